"""Splitting text into rows of cells, and working out the delimiter."""

from __future__ import annotations

import contextlib
import csv
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

SAMPLED_LINES = 200
_DELIMITERS = "\t;|,"
"""In order of trust: a comma may be a decimal mark. A space is the last resort."""

Row: TypeAlias = tuple[int, list[str]]
"""The line on which a row begins, and its cells."""


class Dialect(NamedTuple):
    """What separates the cells, and what may enclose one."""

    delimiter: str
    quote: str | None


def lines_of(pieces: Iterable[str]) -> Iterator[str]:
    """Yield each line with its end. ``splitlines`` would also break at rarer characters."""
    split = ([f"{line}\n" for line in piece.removesuffix("\n").split("\n")] for piece in pieces)
    return itertools.chain.from_iterable(split)


def split_rows(lines: Iterable[str], dialect: Dialect, source: str) -> Iterator[Row]:
    """Yield the rows that are neither empty nor a comment, with their cells untrimmed."""
    reader = csv.reader(
        lines,
        delimiter=dialect.delimiter,
        quotechar=dialect.quote,
        quoting=csv.QUOTE_MINIMAL if dialect.quote else csv.QUOTE_NONE,
        skipinitialspace=True,
    )
    line = 1
    try:
        for cells in reader:
            first = cells[0].strip() if cells else ""
            if (first and first[0] != "#") or any(map(str.strip, cells[1:])):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{source}, line {line}: {error}; is a quote open?") from None


def trimmed(cells: Iterable[str]) -> list[str]:
    """Return the cells with no space around them, and single spaces within."""
    return [" ".join(cell.split()) for cell in cells]


def guess_delimiter(lines: list[str], quote: str | None) -> str:
    """Return the most trusted one that splits most lines alike, and the header too."""
    regular: dict[str, tuple[dict[int, int], int]] = {}
    for each in f"{_DELIMITERS} ":
        widths = {}
        with contextlib.suppress(ValueError):  # Under the wrong delimiter a quote may stay open.
            for line, cells in split_rows(lines, Dialect(each, quote), ""):
                widths[line] = len(cells)
        for width, count in Counter(widths.values()).most_common(2):
            if width > 1 and 2 * count >= len(widths):
                regular.setdefault(each, (widths, width))
    rivals = [regular[each] for each in _DELIMITERS if each in regular]
    for each, (widths, _) in regular.items():
        first = next(line for line, width in widths.items() if width > 1)
        # It is part of the cells if another delimiter's table has begun on the line before.
        if not any(other.get(first - 1) == other.get(first) == usual for other, usual in rivals):
            return each
    return next(iter(regular), _DELIMITERS[0])
