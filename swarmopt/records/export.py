"""A record's tables as CSV, in which text stays text."""

from __future__ import annotations

import csv
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from swarmopt.records.evaluations import named, to_json
from swarmopt.records.stored_run import StoredRun

Rows: TypeAlias = Iterator[Sequence[Any]]


def write_csv(path: str | os.PathLike[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a header and its rows. All text is quoted, and none can pass for a formula."""
    rows = iter(rows)
    header = next(rows)  # If there is nothing to write, this raises before a file is touched.
    # Without the byte-order mark, Excel would read the file in a legacy code page.
    with open(path, "w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(defused, header))
        writer.writerows(map(defused, row) for row in rows)


def defused(cell: Any) -> Any:
    """Return the cell, with an apostrophe before text that a spreadsheet would calculate."""
    if isinstance(cell, np.generic):
        cell = cell.item()
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def _indexed(name: str, count: int) -> list[str]:
    return [f"{name}[{index}]" for index in range(count)]


def _cells(record: StoredRun, x: Any) -> list[Any]:
    """Return a point's values, with the option for each choice."""
    if record.names and not isinstance(x, dict) and np.isfinite(x).all():
        x = named(x, record._coding)
    return [*x.values()] if isinstance(x, dict) else [*x]


def _require(record: StoredRun, count: int, what: str) -> None:
    if not count:
        raise ValueError(f"{record.path.name}: run {record.run} recorded no {what}")


def _iterations(record: StoredRun) -> Rows:
    yield ["nit", "nfev", "fun", "maxcv", *record._titles]
    for *row, x in zip(record.nit, record.nfev, record.fun, record.maxcv, record.x, strict=True):
        yield [*row, *_cells(record, x)]


def _statistics(record: StoredRun) -> Rows:
    _require(record, len(record.statistics), "statistics")
    yield ["statistic", "nit", "index", "value"]
    for name in record.statistics:
        for nit, row in zip(*record.statistic(name), strict=True):
            yield from ([name, nit, index, value] for index, value in enumerate(row))


def _particles(record: StoredRun) -> Rows:
    _require(record, len(record.swarm_nit), "particles")
    for turn, (nit, *arrays) in enumerate(record.swarms()):
        if turn == 0:
            names = zip(("x", "v", "fun", "best_x", "best_fun"), arrays, strict=True)
            titles = (_indexed(name, a.shape[1]) if a.ndim > 1 else [name] for name, a in names)
            header = ["nit", "particle", *(title for group in titles for title in group)]
            by_index = dict(zip(_indexed("", record.dim), record.names or (), strict=False))
            yield [_with_name(title, by_index) for title in header]
        yield from ([nit, index, *row] for index, row in enumerate(np.column_stack(arrays)))


def _with_name(title: str, names: dict[str, str]) -> str:
    kind, bracket, rest = title.partition("[")
    is_named = kind in ("x", "v", "best_x") and bracket + rest in names
    return f"{kind}[{names[bracket + rest]}]" if is_named else title


def evaluations(record: StoredRun) -> Rows:
    """Yield a header, and a row for each call. What a call lacks is None."""
    if not (calls := record.evaluations):
        raise ValueError(record._lacks_evaluations())
    objectives = max(np.size(call.fun) for call in calls)
    width = max(0 if call.constraints is None else len(call.constraints) for call in calls)
    values = ["fun"] if objectives == 1 else _indexed("fun", objectives)
    rest = [*_indexed("constraints", width), "violation", "info", "error"]
    yield ["number", *record._titles, *values, *rest]
    for number, (x, fun, constraints, *notes) in enumerate(calls, 1):
        returned = [None] * width if constraints is None else constraints
        yield [number, *_cells(record, x), *np.resize(fun, objectives), *returned, *notes]


def _evaluations(record: StoredRun) -> Rows:
    yield next(rows := evaluations(record))
    for *cells, info, error in rows:
        texts = ["" if info is None else to_json(info), error or ""]
        yield [*("" if cell is None else cell for cell in cells), *texts]


def _front(record: StoredRun) -> Rows:
    points, front = record.front
    _require(record, len(front), "front")
    yield [*_indexed("fun", front.shape[1]), *record._titles]
    yield from ([*fun, *_cells(record, x)] for fun, x in zip(front, points, strict=True))


def _settings(record: StoredRun) -> Rows:
    yield ["name", "value"]
    yield from ([name, getattr(record, name)] for name in ("label", "started", "objective", "dim"))
    for group in ("settings", "notes", "versions"):
        for name, value in getattr(record, group).items():
            yield [f"{group}.{name}", str(value) if isinstance(value, list | dict) else value]


TABLES: dict[str, Callable[[StoredRun], Rows]] = {
    "iterations": _iterations,
    "evaluations": _evaluations,
    "statistics": _statistics,
    "particles": _particles,
    "front": _front,
    "settings": _settings,
}
