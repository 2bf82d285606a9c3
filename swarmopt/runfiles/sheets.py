"""Points as CSV for somebody to evaluate, and their values read back from it."""

from __future__ import annotations

import csv
import io
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swarmopt import Evaluation, tables
from swarmopt.records.export import defused
from swarmopt.tables.decoding import fold, warn
from swarmopt.tables.numerals import DECIMAL_MARKS, read_numeral
from swarmopt.variables import Choice

_VALUE = re.compile(r"(value|fun)\d*")
_CONSTRAINT = re.compile(r"constraints?\d*")
_FAILED = ("nan", "failed", "fail", "error")
# The table reader's messages advise flags that only ``fit`` has.
_FLAGS = re.compile(r"(, or|;|\. If [^,.]*,) give --.*")


class Row(NamedTuple):
    """One result, and where it stands, for a message."""

    place: str
    id: Any
    """A whole number, or whatever else the cell holds; None if it is empty."""
    point: Any
    evaluation: Evaluation


def write_sheet(points: Mapping[int, Any], names: list[str], n_objectives: int) -> str:
    """Return a row per point, with its id and with empty cells for its values."""
    word = "fun" if any(re.fullmatch(r"value\d*", _word(name)) for name in names) else "value"
    values = [word] if n_objectives == 1 else [f"{word}{k}" for k in range(1, n_objectives + 1)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    # Scripts find the variables in the first columns, and put the values in the last.
    writer.writerow([*map(defused, names), _id_column(names), *values])
    for known, point in points.items():
        cells = point.values() if isinstance(point, Mapping) else np.ravel(point).tolist()
        writer.writerow([*(str(defused(cell)) for cell in cells), known, *[""] * len(values)])
    return text.getvalue()


def read_sheet(
    path: Path, names: list[str], variables: Any, *, is_strict: bool = True
) -> list[Row]:
    """Return the rows with a value. Columns that mean nothing else are their ``info``.

    Unless it is strict, a row is left out if one of its choices is none of the options.
    """
    try:
        with warnings.catch_warnings(record=True, action="always") as doubts:
            table = tables.read_table(path, keep_rows=True, exact_labels=True, names=names)
        for doubt in doubts:
            warn(_FLAGS.sub("", str(doubt.message)))
        own = [table.name(n if n in table.columns else defused(n)) for n in names]
    except ValueError as error:
        raise ValueError(_FLAGS.sub("", str(error))) from None
    sheet = _Sheet(table, own, _id_column(names))
    kinds = [variables[name] if variables else None for name in names]
    rows = []
    for row in sheet.filled:
        try:
            cells = [sheet.variable(row, *pair) for pair in zip(own, kinds, strict=True)]
        except _UnknownOptionError:
            if is_strict:
                raise
            continue
        point = dict(zip(names, cells, strict=True)) if variables else cells
        place = f"{table.source}, line {table._layout.lines[row]}"
        rows.append(Row(place, sheet.id(row), point, sheet.evaluation(row)))
    return rows


def read_option(place: str, cell: str, variable: Choice) -> Any:
    """Return the option that a text stands for: exactly, else in another case, else as a number.

    >>> read_option("", "pd", Choice(["Pd", "Pt"])), read_option("", "0,50", Choice([0.25, 0.5]))
    ('Pd', 0.5)
    """
    options = list(variable.options)
    for meaning in (str, _without_case, _as_number):
        texts = {meaning(cell), meaning(cell.removeprefix("'"))} - {None}
        matches = [each for each in options if meaning(str(each)) in texts]
        if len(matches) == 1:
            return matches[0]
    listed = ", ".join(map(str, options[:20])) + ", ..." * (len(options) > 20)
    raise _UnknownOptionError(f"{place}: got {cell!r}; must be one of {listed}")


def check_per_cents(cells: Iterable[tuple[str, str]]) -> None:
    """Refuse per cents beside plain numbers, and point out per cents alone, by their places."""
    numbers = [(place, cell) for place, cell in cells if _as_number(cell) is not None]
    marked = [pair for pair in numbers if "%" in pair[1]]
    plain = [cell for _, cell in numbers if "%" not in cell]
    for place, cell in marked[:1]:
        if plain:
            raise ValueError(
                f"{place}: got {cell!r}, which is {_as_number(cell):g}, beside {plain[0]!r}; "
                "write all of them with a per cent sign, or none"
            )
        warn(f"{place}: {cell!r} was read as {_as_number(cell):g}, and the others alike")


class _UnknownOptionError(ValueError):
    """A cell names none of its variable's options."""


class _Sheet:
    """A table's cells, by what their columns mean."""

    def __init__(self, table: tables.Table, own: list[str], id_name: str) -> None:
        others = [column for column in table.columns if column and column not in own]
        self._values = [column for column in others if _VALUE.fullmatch(_word(column))]
        self._limits = [column for column in others if _CONSTRAINT.fullmatch(_word(column))]
        self._id = next((column for column in others if _word(column) == _word(id_name)), None)
        self._notes = [c for c in others if c not in (*self._values, *self._limits, self._id)]
        if not self._values:
            raise ValueError(
                f"{table.source}: has no column 'value'; its header has {', '.join(table.columns)}"
            )
        for columns in (self._values, self._limits):  # Their numbers count, not their places.
            columns.sort(key=lambda column: int(re.sub(r"\D", "", column) or 0))
        self._table = table
        self._cells = {column: list(table._column(column)) for column in (*own, *others)}
        self._checked: set[str] = set()
        # Appending what ask prints repeats its header.
        rows = enumerate(zip(*(self._cells[column] for column in self._values), strict=True))
        self.filled = [k for k, row in rows if any(row) and not _VALUE.fullmatch(_word(row[0]))]

    def id(self, row: int) -> Any:
        cell = self._cells[self._id][row] if self._id else ""
        number = _as_number(cell)
        return int(number) if number is not None and number.is_integer() else cell or None

    def variable(self, row: int, column: str, variable: Any) -> Any:
        if not isinstance(variable, Choice):
            return self._number(row, column)
        return read_option(self._table.place(row, column), self._cells[column][row], variable)

    def evaluation(self, row: int) -> Evaluation:
        has_failed = self._cells[self._values[0]][row].lower() in _FAILED
        found = [math.nan if has_failed else self._number(row, c) for c in self._values]
        residuals = [] if has_failed else [self._number(row, c) for c in self._limits]
        info = {c: self._cells[c][row] for c in self._notes if self._cells[c][row]}
        return Evaluation(found if found[1:] else found[0], residuals or None, info or None)

    def _number(self, row: int, column: str) -> float:
        cells, place = self._cells[column], self._table.place
        if column not in self._checked:
            self._checked.add(column)
            check_per_cents((place(each, column), cells[each]) for each in self.filled)
        cell = cells[row]
        if cell.lower().lstrip("+-") == "inf" or cell.lower() in _FAILED:
            return math.nan if cell.lower() in _FAILED else float(cell)
        readings = {mark: read_numeral(cell, mark) for mark in DECIMAL_MARKS}
        numbers = {number for number in readings.values() if number is not None}
        if len(numbers) == 1:
            return numbers.pop()
        if (number := readings.get(self._table._reading.decimal or "")) is None:
            allowed = "a number, or 'failed'" if column in self._values else "a number"
            if numbers:
                allowed = f"clear: write {min(numbers, key=abs):.4f} or {max(numbers, key=abs):g}"
            raise ValueError(f"{place(row, column)}: got {cell!r}; must be {allowed}")
        if abs(number) == max(map(abs, numbers)):
            warn(f"{place(row, column)}: {cell!r} was read as {number:g}, with a thousands mark")
        return number


def _id_column(names: list[str]) -> str:
    return "experiment_id" if "id" in map(_word, names) else "id"


def _without_case(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _as_number(text: str) -> float | None:
    return read_numeral(text, "any")


def _word(column: str) -> str:
    return re.sub(r"\W", "", fold(column))
