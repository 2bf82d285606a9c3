"""``ask`` and ``tell``: a run whose points are evaluated by hand, or by a batch queue."""

from __future__ import annotations

import argparse
import math
import sys
from pathlib import Path
from typing import Any

from swarmopt import Evaluation
from swarmopt.cli import display
from swarmopt.cli.parser import Parser
from swarmopt.comparison.standings import columns
from swarmopt.runfiles import notation, sheets
from swarmopt.runfiles.jobs import ManualJob
from swarmopt.runfiles.sheets import Row
from swarmopt.runfiles.variables import read_point
from swarmopt.variables import Choice

_MOST_IDS = 20
_OUTCOMES = {
    "told": "told",
    "added": "added as",
    "corrected": "corrected",
    "known": "told before",
    "pending": "waiting",
}


def execute(command: str, words: list[str]) -> bool:
    """Take one step. ``ask`` fails when it has no point to give, which ends a shell's loop."""
    given = _parser(command).read(words)
    job = ManualJob(given.file)
    return _ask(job, given) if command == "ask" else _tell(job, given)


def _parser(command: str) -> Parser:
    parser = Parser(command, "FILE" if command == "ask" else "FILE RESULTS.csv")
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        type=Path,
        help="A run file. Its state is saved beside it.",
    )
    if command == "ask":
        add(
            "-n", "--count", type=int, metavar="N", help="How many new points to print (default 1)."
        )
        add("--pending", action="store_true", help="Print the points that wait, and no new ones.")
    else:
        text = "The CSV that ask printed, filled in; or the values of all the waiting points."
        add("results", metavar="RESULTS", nargs="*", help=text)
        add("--id", type=int, metavar="N", help="One experiment, by the id that ask printed.")
        add("--point", nargs="+", metavar="NAME=VALUE", help="One point, as it was run.")
        add("--value", nargs="+", metavar="X", help="Its value, or 'failed'.")
        add("--correct", action="store_true", help="Replace results that were told differently.")
    return parser


def _ask(job: ManualJob, given: argparse.Namespace) -> bool:
    run, experiments = job.run, job.experiments
    if given.count is not None and given.count < 1:
        raise ValueError(f"-n: got {given.count}; must be at least 1")
    points = experiments.pending() if given.pending else experiments.ask(given.count)
    if given.json:
        print(display.as_json(list(points.values())))
    elif points:
        print(sheets.write_sheet(points, job.names, job.n_objectives), end="")
    if not points:
        reason = f"The run is over. {run.result.message}" if run.done else "There is no such point."
        waiting = f" {len(run.pending)} wait for their values." * bool(len(run.pending))
        print(f"swarmopt: {reason}{waiting}", file=sys.stderr)
    return bool(points)


def _tell(job: ManualJob, given: argparse.Namespace) -> bool:
    outcome = job.experiments.tell(_rows(job, given), corrects=given.correct)
    outcome["pending"] = list(job.experiments.pending())
    result = job.result()
    if given.json:
        print(display.as_json({**result, "ids": outcome}))
    else:
        rows = [[_OUTCOMES[kind], _listed(ids)] for kind, ids in outcome.items() if ids]
        print(f"{columns(rows)}\n\n{display.as_text(result)}")
    return True


def _rows(job: ManualJob, given: argparse.Namespace) -> list[Row]:
    results, width = given.results, job.n_objectives
    is_single = given.point or given.id is not None
    if is_single and given.value and not results:
        return [_single_row(job, given)]
    if is_single or given.value or not results:
        raise ValueError("give a CSV file of results, or values, or --value with --id or --point")
    if len(results) == 1 and _number(results[0]) is None:
        if not (rows := sheets.read_sheet(Path(results[0]), job.names, job.variables)):
            raise ValueError(f"{results[0]}: no row has a value yet")
        return rows
    pending, numbers = job.experiments.pending(), _numbers(results, width)
    if len(numbers) != width * len(pending):
        raise ValueError(
            f"got {len(numbers)} values for {len(pending)} waiting points; name one with --id"
        )
    return [
        Row(f"id {known}", known, point, _evaluation(numbers[row * width : (row + 1) * width]))
        for row, (known, point) in enumerate(pending.items())
    ]


def _single_row(job: ManualJob, given: argparse.Namespace) -> Row:
    evaluation = _evaluation(_numbers(given.value, job.n_objectives))
    if not given.point:
        if (point := job.experiments.point(given.id)) is None:
            raise ValueError(f"--id: no experiment has the id {given.id}")
        return Row("--value", given.id, point, evaluation)
    point = read_point(given.point, job.variables or dict.fromkeys(job.names))
    if sorted(point) != sorted(job.names):
        raise ValueError(f"--point: got {', '.join(point)}; must give {', '.join(job.names)}")
    for name, variable in (job.variables or {}).items():
        if isinstance(variable, Choice):
            point[name] = sheets.read_option(f"--point: {name}", str(point[name]), variable)
    point = point if job.variables else [point[name] for name in job.names]
    return Row("--point", given.id, point, evaluation)


def _evaluation(values: list[float]) -> Evaluation:
    return Evaluation(values if values[1:] else values[0])


def _numbers(words: list[str], width: int) -> list[float]:
    for objective in range(width):
        sheets.check_per_cents(("value", word) for word in words[objective::width])
    for word in [word for word in words if _number(word) is None]:
        raise ValueError(f"value: got {word!r}; must be a number, or 'failed'")
    return list(map(_number, words))


def _number(word: str) -> Any:
    special = {"failed": math.nan, "nan": math.nan, "inf": math.inf, "-inf": -math.inf}
    return special.get(word.lower()) or notation.read_number(word, whole=False)


def _listed(ids: list[int]) -> str:
    shown = ", ".join(map(str, ids[:_MOST_IDS]))
    return f"id{'s' * (len(ids) > 1)} {shown}" + f", ... ({len(ids)})" * (len(ids) > _MOST_IDS)
