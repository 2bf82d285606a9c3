"""Keeping a benchmark's finished runs in a file, so that they are not repeated."""

import json
from pathlib import Path

STORED = Path(__file__).resolve().parent / "peers"
"""The peers' results. Delete a file to have them run again."""


def run_all(run, cases, path):
    """Return ``run(*case)`` for each case, from the file at ``path`` where that has it."""
    lines = path.read_text().splitlines() if path and path.exists() else []
    known = {tuple(case): outcome for case, outcome in map(json.loads, lines)}
    cases = list(cases)
    for case in cases:
        if case not in known:
            known[case] = run(*case)
            if path:
                with path.open("a") as file:
                    print(json.dumps([case, known[case]]), file=file)
    return [known[case] for case in cases]
