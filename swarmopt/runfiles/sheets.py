"""Points as CSV for somebody to evaluate, and their values read back from it."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from swarmopt import Evaluation, tables
from swarmopt.runfiles.variables import read_value
from swarmopt.tables.decoding import fold
from swarmopt.tables.numerals import DECIMAL_MARKS, read_numeral
from swarmopt.variables import Choice

_VALUE = re.compile(r"(value|fun)\d*")
_CONSTRAINT = re.compile(r"constraints?\d*")
_FAILED = ("nan", "failed", "fail", "error")


def write_sheet(points: Any, names: list[str], n_objectives: int) -> str:
    """Return a row per point, with empty cells for its values."""
    values = ["value"] if n_objectives == 1 else [f"value{k}" for k in range(1, n_objectives + 1)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*names, *values])
    for point in points:
        cells = point.values() if isinstance(point, Mapping) else np.ravel(point).tolist()
        writer.writerow([*map(str, cells), *[""] * len(values)])
    return text.getvalue()


def read_sheet(path: Path, names: list[str], variables: Any) -> tuple[list[Any], list[Evaluation]]:
    """Return the points and evaluations of the rows with a value. Other columns are ``info``."""
    table = tables.read_table(path, keep_rows=True, missing_values=(), exact_labels=True)
    own = [table.name(name) for name in names]
    others = [column for column in table.columns if column and column not in own]
    values = [column for column in others if _VALUE.fullmatch(_word(column))]
    limits = [column for column in others if _CONSTRAINT.fullmatch(_word(column))]
    if not values:
        raise ValueError(
            f"{path}: has no column 'value'; its header has {', '.join(table.columns)}"
        )
    cells = {column: list(table._column(column)) for column in (*own, *others)}
    marks = [table._reading.decimal] if table._reading.decimal else DECIMAL_MARKS

    def number(row: int, column: str) -> float:
        cell = cells[column][row]
        if cell.lower().lstrip("+-") == "inf" or cell.lower() in _FAILED:
            return math.nan if cell.lower() in _FAILED else float(cell)
        readings = [
            each for each in {read_numeral(cell, mark) for mark in marks} if each is not None
        ]
        if len(readings) != 1:
            raise ValueError(
                f"{table.place(row, column)}: got {cell!r}; must be 'failed', or a number with the "
                "file's one decimal mark"
            )
        return readings[0]

    def coordinate(row: int, name: str, column: str) -> Any:
        variable = variables[name] if variables else None
        if isinstance(variable, Choice):
            return read_value(cells[column][row], variable)
        return number(row, column)

    points, evaluations = [], []
    for row in range(len(table)):
        if not any(cells[column][row] for column in values):
            continue
        has_failed = cells[values[0]][row].lower() in _FAILED
        point = {
            name: coordinate(row, name, column) for name, column in zip(names, own, strict=True)
        }
        points.append(point if variables else list(point.values()))
        found = [math.nan if has_failed else number(row, column) for column in values]
        info = {c: cells[c][row] for c in others if c not in (*values, *limits) and cells[c][row]}
        residuals = None if has_failed or not limits else [number(row, c) for c in limits]
        evaluations.append(Evaluation(found if found[1:] else found[0], residuals, info or None))
    return points, evaluations


def _word(column: str) -> str:
    return re.sub(r"\W", "", fold(column))
