"""The command ``list``: what can be named, and the runs in a record."""

from __future__ import annotations

import inspect
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from swarmopt import problems, statistics
from swarmopt.cli import display
from swarmopt.cli.parser import Parser, suggestion
from swarmopt.comparison import SCIPY_OPTIMIZERS
from swarmopt.comparison.standings import columns
from swarmopt.expressions.compiler import FUNCTIONS
from swarmopt.records import read_records
from swarmopt.runfiles.parts import MODULES, catalogue

_WIDTH = 100


def execute(command: str, words: list[str]) -> bool:
    """Print one subject in detail, a record's runs, or the names of all subjects."""
    subjects = _subjects()
    parser = Parser(command, "[SUBJECT | RECORD]")
    parser.add_argument("subject", nargs="?", help=f"A record file, or: {', '.join(subjects)}.")
    given = parser.read(words)
    subject = MODULES.get(given.subject, given.subject)
    if subject is None:
        listing: Any = {name: list(members) for name, members in subjects.items()}
        text = "\n\n".join(f"{name}\n{_wrap(', '.join(names))}" for name, names in listing.items())
        text += "\n\n'swarmopt list SUBJECT' gives the details."
    elif subject in subjects:
        listing = subjects[subject]
        text = "\n".join(f"{name}\n{_wrap(about)}".strip() for name, about in listing.items())
    elif Path(subject).exists():
        listing = _runs(Path(subject))
        cells = [["" if cell is None else str(cell) for cell in run.values()] for run in listing]
        text = columns([list(listing[0]), *cells]) if listing else "no runs"
    else:
        parser.error(f"{subject!r} is no subject and no file{suggestion(subject, list(subjects))}")
    print(display.as_json(listing) if given.json else text)
    return True


def _subjects() -> dict[str, dict[str, str]]:
    subjects = {
        module: {name: _describe(name, kind) for name, kind in catalogue(role).items()}
        for role, module in MODULES.items()
    }
    usable = {*problems.names(), "Shifted", "Rotated"}
    subjects["problems"] = {n: about for n, about in subjects["problems"].items() if n in usable}
    subjects["statistics"] = {name: _summary(each) for name, each in statistics.SOURCES.items()}
    subjects["scipy"] = dict.fromkeys(SCIPY_OPTIMIZERS, "")
    subjects["functions"] = dict.fromkeys(sorted(FUNCTIONS), "")
    return subjects


def _describe(name: str, kind: type) -> str:
    settings = [
        each.name if each.default is each.empty else f"{each.name}={each.default!r}"
        for each in inspect.signature(kind).parameters.values()
    ]
    return f"{_summary(kind)}\n{name}({', '.join(settings)})"


def _summary(thing: Any) -> str:
    paragraph = (inspect.getdoc(thing) or "").partition("\n\n")[0]
    return " ".join(paragraph.replace("``", "").split())


def _wrap(text: str) -> str:
    indents: dict[str, Any] = {"initial_indent": "    ", "subsequent_indent": "    "}
    return "\n".join(textwrap.fill(line, _WIDTH, **indents) for line in text.split("\n"))


def _runs(path: Path) -> list[dict[str, Any]]:
    runs = []
    for record in read_records(path):
        end = record._so_far()
        runs.append(
            {
                name: getattr(record, name)
                for name in ("run", "label", "started", "objective", "seed")
            }
            | {"nfev": end.nfev, "fun": None if np.ndim(end.fun) else end.fun}
            | {"stop": end.stop or "unfinished"}
        )
    return runs
