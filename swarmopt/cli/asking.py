"""``ask`` and ``tell``: a run whose points are evaluated by hand, or by a batch queue."""

from __future__ import annotations

import argparse
import math
import sys
from pathlib import Path
from typing import Any

from swarmopt.cli import display
from swarmopt.cli.parser import Parser
from swarmopt.runfiles import notation, sheets
from swarmopt.runfiles.jobs import ManualJob
from swarmopt.runfiles.variables import read_point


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
        add("--point", nargs="+", metavar="NAME=VALUE", help="One point that was asked for.")
        add("--value", nargs="+", metavar="X", help="That point's value, or 'failed'.")
    return parser


def _ask(job: ManualJob, given: argparse.Namespace) -> bool:
    run = job.run
    points = run.pending if given.pending else [] if run.done else run.ask(given.count)
    if given.json:
        print(display.as_json(points))
    elif len(points):
        print(sheets.write_sheet(points, job.names, job.n_objectives), end="")
    if not len(points):
        reason = f"The run is over. {run.result.message}" if run.done else "There is no such point."
        waiting = f" {len(run.pending)} wait for their values." * bool(len(run.pending))
        print(f"swarmopt: {reason}{waiting}", file=sys.stderr)
    return len(points) > 0


def _tell(job: ManualJob, given: argparse.Namespace) -> bool:
    run, results = job.run, given.results
    points: Any
    values: list[Any]
    if given.point and given.value and not results:
        values = [list(map(_number, given.value))]
        points = [read_point(given.point, job.variables or dict.fromkeys(job.names))]
        points = points if job.variables else [[points[0][name] for name in job.names]]
    elif given.point or given.value or not results:
        raise ValueError("give a CSV file of results, or values, or --point and --value")
    elif len(results) == 1 and _number(results[0], strict=False) is None:
        points, values = sheets.read_sheet(Path(results[0]), job.names, job.variables)
        if not values:
            raise ValueError(f"{results[0]}: no row has a value yet")
    else:
        points, numbers, width = run.pending, list(map(_number, results)), job.n_objectives
        if len(numbers) != width * len(points):
            raise ValueError(
                f"got {len(numbers)} values for {len(points)} waiting points; name one with --point"
            )
        values = [numbers[first : first + width] for first in range(0, len(numbers), width)]
    run.tell(values, points=points)
    result = job.result()
    print(display.as_json(result) if given.json else display.as_text(result))
    return True


def _number(word: str, *, strict: bool = True) -> Any:
    special = {"failed": math.nan, "nan": math.nan, "inf": math.inf, "-inf": -math.inf}
    number = special.get(word.lower()) or notation.read_number(word, whole=False)
    if number is None and strict:
        raise ValueError(f"value: got {word!r}; must be a number, or 'failed'")
    return number
