"""A table of cells, read by column as numbers or as labels."""

from __future__ import annotations

import copy
import functools
import itertools
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt.protocols import Array
from swarmopt.tables import workbooks
from swarmopt.tables.column import Column, Reading
from swarmopt.tables.decoding import PathLike, fold, read_pieces
from swarmopt.tables.header import find_named, key_of
from swarmopt.tables.layout import JOINT, Layout
from swarmopt.tables.numerals import DECIMAL_MARKS, is_number, read_numeral

_SAMPLED_ROWS = 1000
_SAMPLED_CELLS = 100_000


class Table:
    """What ``read_table`` returns. A column's name may be given in any case.

    You do not make one; call ``read_table``.

    Attributes
    ----------
    source
        The file's path.
    columns
        The names in the header. A column without one has the name "".

    Examples
    --------
    >>> from pathlib import Path
    >>> from swarmopt.tables import read_table
    >>> _ = Path("doses.csv").write_text("dose;cured\\n0,5;no\\n1,5;no\\n3,5;yes\\n4,0;yes")
    >>> table = read_table("doses.csv")
    >>> len(table), table.name("DOSE")
    (4, 'dose')
    """

    def __init__(
        self,
        source: str,
        layout: Layout,
        decimal: str | None,
        missing_values: Collection[str] | None = None,
        exact_labels: bool = False,
    ) -> None:
        self.source, self.columns, self._layout = source, layout.names, layout
        mark = decimal or _guess_decimal(layout)
        self._reading = Reading(mark, decimal is not None, missing_values, exact_labels)
        self._read_again: Callable[[Sequence[str]], Table] | None = None
        self._indices: dict[str, list[int]] = {}
        for index, name in enumerate(self.columns):
            self._indices.setdefault(name, []).append(index)

    def __len__(self) -> int:
        return len(self._layout.lines)

    def __repr__(self) -> str:
        return f"<Table of {len(self)} rows: {', '.join(self.columns)}>"

    def name(self, column: str) -> str:
        """Return the header's spelling of a column's name."""
        return self.columns[self._index(column)]

    def numbers(self, column: str) -> Array:
        """Return a column of numbers. Yes and no, or true and false, count as 1 and 0."""
        cells = self._column(column)
        values = cells.numbers()
        cells.require_all(np.isnan(values))
        return values

    def labels(self, column: str) -> Array:
        """Return a column of labels. Those that differ only in case, or as 1 and 1.0, are one."""
        cells = self._column(column)
        factors = cells.factor()
        assert factors is not None
        labels = cells.meanings(*factors)
        cells.require_all(np.array([label is None for label in labels])[factors[1]])
        return np.array(labels)[factors[1]]

    def has_numbers(self, column: str) -> bool:
        """Return whether any cell of the column is a number, or a word that counts as one."""
        truths = ("yes", "no", "true", "false")
        return any(is_number(cell) or cell.lower() in truths for cell in self._column(column))

    def place(self, row: int, column: str) -> str:
        """Say where in the file a cell is, for a message."""
        return f"{self.source}, line {self._layout.lines[row]}, column {column!r}"

    def _headed_by(self, names: Sequence[str]) -> Table:
        """Return the table as it is read with these names, if the header was only a guess."""
        rows = self._layout.first_rows
        lines = [rows[index][0] for index in find_named(rows, names)]
        if self._read_again is None or not lines or self._layout.header_line in lines:
            return self
        return self._read_again(names)

    def _numbered_like(self, model: Table, target: str) -> Table:
        """Without a header, a table that lacks the target takes the numbers of one that has it."""
        if self._layout.header_line or len(self.columns) != len(model.columns) - 1:
            return self
        layout = copy.copy(self._layout)
        layout.names = [name for name in model.columns if name != model.name(target)]
        mark, is_given, missing_values, exact_labels = self._reading
        return Table(self.source, layout, mark if is_given else None, missing_values, exact_labels)

    def _column(self, column: str | int) -> Column:
        index = column if isinstance(column, int) else self._index(column)
        name = self.columns[index] if isinstance(column, int) else column
        return Column(self._layout, index, name, self._reading)

    def _index(self, column: str) -> int:
        matches = self._indices.get(column)
        for key in (fold, key_of):
            alike = (index for index, name in enumerate(self.columns) if key(name) == key(column))
            matches = matches or (list(alike) if key(column) else [])
        line = self._layout.header_line
        where = f"{self.source}, line {line}" if line else self.source
        if not matches:
            hint = checks.suggestion(column, self.columns)
            doubt = ". If that is no header, give --header none, or its line" * (line and not hint)
            for index in find_named(self._layout.first_rows, [column])[:1]:
                doubt = f". Line {self._layout.first_rows[index][0]} has it; give that as --header"
            raise ValueError(
                f"{where}: no column {column!r}{hint}; the header has "
                f"{', '.join(self.columns)[:500]}{doubt}"
            )
        if len(matches) > 1:
            raise ValueError(f"{where}: {len(matches)} columns are named {column!r}; rename one")
        return matches[0]


def read_table(
    path: PathLike,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | str | None = None,
    quote: str = '"',
    keep_rows: bool = False,
    missing_values: Collection[str] | None = None,
    exact_labels: bool = False,
    names: Sequence[str] = (),
    sheet: str | None = None,
) -> Table:
    """Read a CSV file, or with the ``workbooks`` extra an .xlsx, .ods or .xls file.

    What is not given is worked out from the file.

    Parameters
    ----------
    path : str or path
        The file.
    delimiter : str, optional
        The character between cells, or "tab".
    decimal : {".", ",", "any"}, optional
        The decimal mark. With "any" both are one, and neither groups thousands.
    encoding : str, optional
        Such as "cp1251".
    header : int or "none", optional
        The line of the names, from 1. With "none" the columns are called "1", "2" and so on.
    quote : str
        The character that may enclose a cell, or "none".
    keep_rows : bool
        Keep the rows that look like units, totals or a repeated header.
    missing_values : collection of str, optional
        What stands for a missing value beside a blank, in place of NA, N/A, NaN, null, ? and -.
    exact_labels : bool
        Keep labels apart that differ only in case, or as 1.1 and 1.10.
    names : sequence of str, optional
        Names of columns, the surest first. The line that holds them is the header.
    sheet : str, optional
        A workbook's sheet. By default it is the first that holds the first of the names.

    Returns
    -------
    Table

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("doses.csv").write_text("dose;cured\\n0,5;no\\n1,5;no\\n3,5;yes\\n4,0;yes")
    >>> table = read_table("doses.csv")
    >>> table.numbers("dose")
    array([0.5, 1.5, 3.5, 4. ])
    """
    checks.one_of("decimal", decimal, (None, *DECIMAL_MARKS, "any"))
    delimiter = "\t" if delimiter in ("tab", r"\t") else delimiter
    if quote != "none" and (len(quote) != 1 or quote.isspace()):
        raise ValueError(f"quote: got {quote!r}; must be one character, or 'none'")
    enclosing = None if quote == "none" else quote
    if delimiter is not None and (len(delimiter) != 1 or delimiter in ("\r", "\n", enclosing)):
        raise ValueError(f"delimiter: got {delimiter!r}; must be one character, or 'tab'")
    if missing_values is not None:
        is_one = isinstance(missing_values, str)
        missing_values = set(map(str, [missing_values] if is_one else missing_values))
    options = delimiter, enclosing, _header_line(header), keep_rows
    read = functools.partial(
        _read, path, encoding, sheet, options, (decimal, missing_values, exact_labels)
    )
    table = read([names] if isinstance(names, str) else names)
    table._read_again = read if header is None and not names else None
    return table


def _read(
    path: PathLike, encoding: Any, sheet: Any, options: Any, reading: Any, names: Sequence[str]
) -> Table:
    delimiter, quote, header, keep_rows = options
    source, pieces = str(path), read_pieces(path, encoding)
    if workbooks.is_workbook(path):
        title, text = workbooks.read_sheet(path, sheet, names)
        source, pieces, delimiter, quote = f"{path}, sheet {title!r}", iter([text]), ",", '"'
        # Its real numbers are written with a point, whatever those in text cells have.
        reading = "." if reading[0] in (None, ".") else "any", *reading[1:]
    elif sheet is not None:
        raise ValueError(f"sheet: got {sheet!r}; {path} is no workbook")
    layout = Layout(pieces, source, delimiter, quote, header, keep_rows, names)
    return Table(source, layout, *reading)


def _header_line(header: Any) -> int | None:
    word = str(header).lower()
    if header is None or word.isdecimal():
        return None if header is None else int(word)
    if word not in ("none", "no", "false"):
        raise ValueError(f"header: got {header!r}; must be the number of a line, or 'none'")
    return 0


def _guess_decimal(layout: Layout) -> str | None:
    """Return the mark under which more cells make sense; None if that does not tell."""
    rows = min(_SAMPLED_ROWS, max(10, _SAMPLED_CELLS // len(layout.names)))
    cells: set[str] = set()
    for blocks in layout.blocks:
        cells.update(itertools.islice((c for block in blocks for c in block.split(JOINT)), rows))
    points, commas = (
        sum(read_numeral(cell, mark) is not None for cell in cells) for mark in DECIMAL_MARKS
    )
    if points != commas:
        return "." if points > commas else ","
    has_commas = any("," in cell and read_numeral(cell, ",") is not None for cell in cells)
    return "." if layout.delimiter != ";" and not has_commas else None
