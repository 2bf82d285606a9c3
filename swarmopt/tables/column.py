"""One column's cells, read as numbers or as labels."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from swarmopt.protocols import Array
from swarmopt.tables.decoding import warn
from swarmopt.tables.header import MISSING_VALUES
from swarmopt.tables.layout import JOINT, Layout
from swarmopt.tables.numerals import DECIMAL_MARKS, is_number, read_numeral

_TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_SAMPLED_CELLS = 2000
# Cells that float() then accepts mean the same to read_numeral, which is ten times slower.
_FOR_FLOAT = {
    decimal: str.maketrans(f"_{DECIMAL_MARKS[0]}{DECIMAL_MARKS[1]}", f"x{marks}")
    for decimal, marks in {".": ".x", ",": "x.", "any": "..", None: "xx"}.items()
}
# Beside one of these labels, a word for a missing value is a label too.
_COMPANIONS = {
    "-": re.compile(r"\++"),
    "NA": re.compile(r"(?!NO|OK)[A-Z]{2}|EMEA|APAC|LATAM"),
    "Na": re.compile(r"(?!No|Ok)[A-Z][a-z]"),
}


class Reading(NamedTuple):
    """How the cells of one file are to be understood."""

    decimal: str | None
    """None if the file does not tell."""
    is_decimal_given: bool
    missing_values: Collection[str] | None
    exact_labels: bool


class Column:
    """The cells below one name."""

    def __init__(self, layout: Layout, index: int, name: str, reading: Reading) -> None:
        self._layout, self._blocks = layout, layout.blocks[index]
        self.source, self.name, self._reading = layout.source, name, reading

    def __iter__(self) -> Iterator[str]:
        return (cell for block in self._blocks for cell in block.split(JOINT))

    def place(self, row: int) -> str:
        """Say where in the file a cell is, for a message."""
        return f"{self.source}, line {self._layout.lines[row]}, column {self.name!r}"

    def is_missing(self, cell: str) -> bool:
        """Return whether the cell stands for no value."""
        given = self._reading.missing_values
        return cell.lower() in MISSING_VALUES if given is None else not cell or cell in given

    def require_all(self, is_absent: Array) -> None:
        """Refuse the first of these rows, and name the ways out."""
        if is_absent.any():
            row = int(is_absent.argmax())
            cell = next(cell for k, cell in enumerate(self) if k == row)
            raise ValueError(
                f"{self.place(row)}: the value is missing{f' ({cell!r})' * bool(cell)}; give "
                "--missing drop or --missing fill"
                + (", or --missing-values blank if it is a label" if cell else "")
            )

    @functools.cached_property
    def sample(self) -> Counter[str]:
        """The first cells that are not missing."""
        counts: Counter[str] = Counter()
        for block in self._blocks:
            cells = block.split(JOINT)[:_SAMPLED_CELLS]
            counts.update(cell for cell in cells if not self.is_missing(cell))
            if counts.total() >= _SAMPLED_CELLS:
                break
        return counts

    def holds_numbers(self) -> bool:
        """Return whether it is meant as numbers, or as yes and no, whatever slips it has."""
        words = {cell: count for cell, count in self.sample.items() if not is_number(cell)}
        if all(word.lower() in _TRUTHS for word in words):
            return bool(self.sample)
        # A word or two among numbers is a slip; many kinds of them make it a column of codes.
        return sum(words.values()) <= self.sample.total() * (0.5 if len(words) < 3 else 0.15)

    def numbers(self) -> Array:
        """Return the numbers, with NaN for a missing one."""
        values, start = np.empty(len(self._layout.lines)), 0
        is_yes_no = all(cell.lower() in _TRUTHS for cell in self.sample)
        read = functools.lru_cache(_SAMPLED_CELLS)(self._truth if is_yes_no else self._number)
        group = {".": ",", ",": "."}.get(self._reading.decimal or "")
        for block in self._blocks:
            part = _plain_numbers(block.translate(_FOR_FLOAT[self._reading.decimal]))
            odd = np.flatnonzero(~np.isfinite(part) | is_yes_no).tolist()
            cells = block.split(JOINT) if odd else []
            for k in odd:
                try:
                    part[k] = read(cells[k])
                except ValueError as error:
                    raise ValueError(f"{self.place(start + k)}: {cells[k]!r} {error}") from None
            values[start : start + len(part)] = part
            start += len(part)
        for marker in self._reading.missing_values or ():  # Such as -999.
            values[values == read_numeral(marker, self._reading.decimal or ".")] = math.nan
        if group and not self._reading.is_decimal_given:
            self._doubt_thousands(group)
        return values

    def factor(self, most: float = math.inf) -> tuple[list[str], Array] | None:
        """Return the different cells and which each row has; None if there are over ``most``."""
        known: dict[str, int] = {}
        codes = []
        for block in self._blocks:
            cells = block.split(JOINT)
            for cell in dict.fromkeys(cells):
                known.setdefault(cell, len(known))
            if len(known) > most:
                return None
            codes.append(np.fromiter(map(known.__getitem__, cells), np.int32, len(cells)))
        return list(known), np.concatenate(codes)

    def meanings(self, cells: list[str], codes: Array) -> list[Any]:
        """Return the label that each cell from ``factor`` stands for; None for a missing one."""
        counts = np.bincount(codes)
        present = [k for k, cell in enumerate(cells) if not self._lacks_label(cell, cells, codes)]
        numbers = {k: read_numeral(cells[k], self._reading.decimal or ".") for k in present}
        is_numeric = None not in numbers.values()
        if self._reading.exact_labels and len(set(numbers.values())) < len(numbers):
            is_numeric = False
        is_whole = is_numeric and all(n % 1 == 0 and abs(n) < 2**53 for n in numbers.values() if n)
        groups: dict[Any, list[int]] = {}
        for k in sorted(present, key=lambda k: -counts[k]):
            groups.setdefault(numbers[k] if is_numeric else self.gist(cells[k]), []).append(k)
        labels: list[Any] = [None] * len(cells)
        for key, group in groups.items():
            for k in group:
                labels[k] = int(key) if is_whole else key if is_numeric else cells[group[0]]
            if group[1:]:
                warn(
                    f"{self.place(int((codes == group[1]).argmax()))}: "
                    f"{', '.join(repr(cells[k]) for k in group)} were read as one label. "
                    "If they differ, give --exact-labels"
                )
        return labels

    def gist(self, label: Any) -> Any:
        """Return what two spellings of one label have in common."""
        if self._reading.exact_labels or not isinstance(label, str):
            return label
        return unicodedata.normalize("NFKC", label).casefold().removesuffix(".")

    def find(self, cell: str, labels: list[Any]) -> int | None:
        """Return which of these labels, perhaps another file's, the cell stands for."""
        number = read_numeral(cell, self._reading.decimal or ".")
        gists = list(map(self.gist, labels))
        return next((gists.index(key) for key in (self.gist(cell), number) if key in gists), None)

    def _lacks_label(self, cell: str, cells: list[str], codes: Array) -> bool:
        companion = _COMPANIONS.get(cell) if self._reading.missing_values is None else None
        if companion is None or not any(map(companion.fullmatch, set(cells) - {cell})):
            return self.is_missing(cell)
        if cell != "-":
            place = self.place(int((codes == cells.index(cell)).argmax()))
            warn(f"{place}: {cell!r} was read as a label. If not, give --missing-values {cell}")
        return False

    def _truth(self, cell: str) -> float:
        if cell.lower() not in _TRUTHS and not self.is_missing(cell):
            raise ValueError("is neither yes nor no; correct it, or give --categorical")
        return _TRUTHS.get(cell.lower(), math.nan)

    def _number(self, cell: str) -> float:
        if self.is_missing(cell):
            return math.nan
        decimal = self._reading.decimal
        number = read_numeral(cell, decimal or ".")
        if decimal is None and number != read_numeral(cell, ","):
            raise ValueError("may have a decimal or a thousands mark; give --decimal as '.' or ','")
        if number is None:
            cure = "--missing-values, --categorical or --ignore"
            raise ValueError(
                f"is not a number with the decimal mark {decimal or '.'!r}; correct it, or give "
                + ("--decimal any" if is_number(cell) else cure)
            )
        return number

    def _doubt_thousands(self, group: str) -> None:
        """Point out a cell such as 2.125 read as 2125, unless the column shows that habit."""
        habit = re.compile(rf"\{group}\d{{2,3}}[.,]\d")
        marked = [block for block in self._blocks if group in block]
        if not marked or any(map(habit.search, marked)):
            return
        for row, cell in enumerate(self):
            if group in cell and not self.is_missing(cell):
                warn(
                    f"{self.place(row)}: {cell!r} was read as {self._number(cell):g}. If that is "
                    f"wrong, give --decimal any; if right, --decimal {self._reading.decimal}"
                )
                return


def _plain_numbers(block: str) -> Array:
    cells = block.split(JOINT)
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return np.fromiter(map(_float_or_nan, cells), float, len(cells))


def _float_or_nan(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan
