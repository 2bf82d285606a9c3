"""The commands that read a record: ``plot`` and ``export``."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from swarmopt import plots
from swarmopt.cli import display
from swarmopt.cli.parser import Parser
from swarmopt.expressions import Comparison
from swarmopt.plots import canvas
from swarmopt.records import Record, export, read_record, read_records
from swarmopt.runfiles import objectives, user_code

_KINDS = (
    "convergence", "values", "importance", "failures", "diversity", "potential", "statistic",
    "front", "parallel_coordinates", "contour", "animation",
)  # fmt: skip


def execute(command: str, words: list[str]) -> bool:
    """Write the file, and print its name."""
    parser = Parser(command, "RECORD")
    parser.add_argument("record", metavar="RECORD", type=Path, help="A file made by --record.")
    parser.add_argument("--run", type=int, metavar="N", help="Which run; by default the latest.")
    parser.add_argument("--output", type=Path, metavar="FILE", help="By default beside the record.")
    if command == "plot":
        _add_plot_flags(parser)
    else:
        parser.add_argument(
            "--table", choices=list(export.TABLES), default="iterations", help="What to write."
        )
    given = parser.read(words)
    record = read_record(given.record, given.run)
    if command == "plot":
        output = _plot(record, given)
    else:
        output = _output(given, given.table, ".csv")
        record.to_csv(output, given.table)
    print(display.as_json({"output": output}) if given.json else output)
    return True


def _add_plot_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("--kind", choices=_KINDS, help="By default convergence (of all the runs), or the front.")
    add("--optimum", type=float, metavar="X", help="Show convergence as the distance from this.")
    add("--statistic", metavar="NAME", help="The recorded statistic to draw.")
    add("--iteration", type=int, metavar="N", help="The swarm for a contour; by default the last.")
    add("--variables", type=_axis, nargs=2, default=(0, 1), metavar="I", help="A contour's axes.")
    add("--objective", metavar="TEXT", help="A contour's function, if it is not in the record.")
    add("--frames", type=int, default=60, metavar="N", help="The most frames of an animation.")


def _axis(word: str) -> int | str:
    return int(word) if word.lstrip("-").isdigit() else word


def _output(given: argparse.Namespace, what: str, suffix: str) -> Path:
    output: Path = given.output or given.record.with_name(f"{given.record.stem}-{what}{suffix}")
    if output.exists() and output.samefile(given.record):
        raise ValueError(f"--output: {output} is the record itself")
    return output


def _plot(record: Record, given: argparse.Namespace) -> Path:
    usual = "statistic" if given.statistic else "front" if len(record.front[0]) else "convergence"
    kind = given.kind or usual
    output = _output(given, kind, ".gif" if kind == "animation" else ".png")
    if kind == "animation":
        options = {"variables": given.variables, "frames": given.frames}
        plots.animation(record, path=output, **_landscape(record, given), **options)
    else:
        canvas.require_format(output)
        _figure(kind, record, given).savefig(output)
    return output


def _figure(kind: str, record: Record, given: argparse.Namespace) -> Any:
    if kind == "convergence":
        runs = [record] if given.run else read_records(given.record)
        alike = [run for run in runs if (run.objective, run.dim) == (record.objective, record.dim)]
        return plots.convergence(alike, optimum=given.optimum)
    if kind == "statistic":
        return plots.statistic(record, given.statistic or next(iter(record.statistics), ""))
    if kind == "contour":
        options = {"nit": given.iteration, "variables": given.variables}
        return plots.contour(record, **_landscape(record, given), **options)
    return getattr(plots, kind)(record)


def _landscape(record: Record, given: argparse.Namespace) -> dict[str, Any]:
    """Rebuild the objective. A record may come from anyone, so it never gets to name code."""
    written = given.objective or record.notes.get("objective")
    if written is None:
        raise ValueError(
            f"the record does not hold the function {record.objective}; give --objective"
        )
    layout = str(record.notes.get("vectorized")).lower()
    limits = record.notes.get("constraints", [])
    is_plain = all(isinstance(text, str) and not user_code.is_reference(text) for text in limits)
    named = record.variables
    comparisons = [Comparison(text, record.dim, variables=named) for text in limits if is_plain]
    return {
        "constraints": comparisons,
        "fun": objectives.read_objective(
            written, record.dim, Path() if given.objective else None, named
        ),
        "vectorized": "columns" if layout == "columns" else layout in ("true", "yes", "on", "1"),
    }
