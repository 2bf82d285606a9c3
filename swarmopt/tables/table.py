"""A table of cells, read by column as numbers or as labels."""

from __future__ import annotations

import unicodedata
import warnings
from collections import Counter
from functools import cached_property

import numpy as np

from swarmopt._core import checks
from swarmopt.protocols import Array
from swarmopt.tables.decoding import PathLike, ReadingWarning, fold, read_text
from swarmopt.tables.layout import Layout, find_layout, is_number
from swarmopt.tables.numerals import DECIMAL_MARKS, read_numeral

_TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "?", "-"}


class Table:
    """What ``read_table`` returns. A column's name may be given in any case.

    Attributes:
        source: The file's path.
        columns: The names in the header. A column without one has the name "".
    """

    def __init__(self, source: str, layout: Layout, decimal: str | None) -> None:
        self.source = source
        self.columns = layout.header.cells
        self._layout = layout
        self._given_decimal = decimal

    def __len__(self) -> int:
        return len(self._layout.rows)

    def __repr__(self) -> str:
        return f"<Table of {len(self)} rows: {', '.join(self.columns)}>"

    def name(self, column: str) -> str:
        """Return the header's spelling of a column's name."""
        matches = [name for name in self.columns if name == column] or [
            name for name in self.columns if fold(name) == fold(column)
        ]
        where = f"{self.source}, line {self._layout.header.line}"
        if not matches:
            hint = checks.suggestion(column, self.columns)
            raise ValueError(
                f"{where}: no column {column!r}{hint}; the header has {', '.join(self.columns)}"
            )
        if len(matches) > 1:
            raise ValueError(f"{where}: {len(matches)} columns are named {column!r}; rename one")
        return matches[0]

    def numbers(self, column: str) -> Array:
        """Return a column of numbers. Yes and no, or true and false, count as 1 and 0."""
        cells = self._cells(column)
        if all(cell.lower() in _TRUTHS for _, cell in cells):
            return np.array([_TRUTHS[cell.lower()] for _, cell in cells])
        return np.array([self._number(row, column, cell) for row, cell in cells])

    def labels(self, column: str) -> Array:
        """Return a column of labels. Those that differ only in case, or as 1 and 1.0, are one."""
        cells = [cell for _, cell in self._cells(column)]
        numbers = {cell: read_numeral(cell, self._decimal or ".") for cell in set(cells)}
        if None not in numbers.values():
            values = np.array([numbers[cell] for cell in cells])
            is_whole = (values % 1 == 0).all() and abs(values).max(initial=0) < 2**53
            return values.astype(int) if is_whole else values
        spellings: dict[str, str] = {}
        counts = Counter(cells).most_common()
        usual = {cell: spellings.setdefault(_gist(cell), cell) for cell, _ in counts}
        return np.array([usual[cell] for cell in cells])

    def has_numbers(self, column: str) -> bool:
        """Tell whether any cell of the column is a number, or a word that counts as one."""
        index = self.columns.index(self.name(column))
        cells = (row.cells[index] for row in self._layout.rows)
        return any(is_number(cell) or cell.lower() in _TRUTHS for cell in cells)

    def place(self, row: int, column: str) -> str:
        """Say where in the file a cell is, for a message."""
        return f"{self.source}, line {self._layout.rows[row].line}, column {column!r}"

    def _cells(self, column: str) -> list[tuple[int, str]]:
        index = self.columns.index(self.name(column))
        cells = list(enumerate(row.cells[index] for row in self._layout.rows))
        for row, cell in cells:
            if cell.lower() in _MISSING:
                shown = f" ({cell!r})" if cell else ""
                raise self._fault(
                    row, column, f"the value is missing{shown}; fill or delete the row"
                )
        return cells

    def _number(self, row: int, column: str, cell: str) -> float:
        number = read_numeral(cell, self._decimal or ".")
        if self._decimal is None and number != read_numeral(cell, ","):
            problem = f"{cell!r} may have a decimal or a thousands mark; give decimal as '.' or ','"
            raise self._fault(row, column, problem)
        if number is None:
            problem = f"{cell!r} is not a number with the decimal mark {self._decimal or '.'!r}"
            raise self._fault(row, column, f"{problem}; correct it, or ignore the column")
        return number

    @cached_property
    def _decimal(self) -> str | None:
        """The mark under which more cells make sense; None if that does not tell."""
        if self._given_decimal:
            return self._given_decimal
        cells = {cell for row in self._layout.rows[:1000] for cell in row.cells}
        points, commas = (
            sum(read_numeral(cell, mark) is not None for cell in cells) for mark in DECIMAL_MARKS
        )
        if points != commas:
            return "." if points > commas else ","
        has_commas = any("," in cell and read_numeral(cell, ",") is not None for cell in cells)
        return "." if self._layout.delimiter != ";" and not has_commas else None

    def _fault(self, row: int, column: str, problem: str) -> ValueError:
        return ValueError(f"{self.place(row, column)}: {problem}")


def _gist(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().removesuffix(".")


def read_table(
    path: PathLike,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a CSV file with a header. What is not given is worked out from the file."""
    checks.one_of("decimal", decimal, (None, *DECIMAL_MARKS))
    delimiter = "\t" if delimiter in ("tab", r"\t") else delimiter
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise ValueError(f"delimiter: got {delimiter!r}; must be one character, or 'tab'")
    layout = find_layout(read_text(path, encoding), str(path), delimiter)
    for row in layout.left_out:
        warnings.warn(f"{path}, line {row.line}: left out as units or totals", ReadingWarning, 2)
    return Table(str(path), layout, decimal)
