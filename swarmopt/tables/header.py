"""Telling a header, and a row of units, from the data below them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from swarmopt.tables.decoding import fold
from swarmopt.tables.numerals import is_number
from swarmopt.tables.rows import Row

MISSING_VALUES = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "?", "-"})
COMMENT_MARKS = ("#", "##", "%", "//", "!")
_YEARS = range(1800, 2200)


def find_header(rows: list[Row], source: str) -> int:
    """Return the index of the last full row of names above the data."""
    usual = _commonest([_count_filled(row) for row in rows])
    header = None
    for index, (line, cells) in enumerate(rows):
        filled = [cell for cell in cells if cell]
        if len(filled) < min(usual, max(2, usual - 1)):
            continue
        numbers, below = sum(map(is_number, filled)), rows[index + 1 :]
        if header is not None and (numbers or _shares_a_word(cells, below)):
            is_short = max(len(filled), _count_filled(rows[header])) < usual
            if not (is_short and _has_full_header(below, usual)):
                return header
            continue  # Both are short lines of details, such as "Gain,10".
        if numbers and 2 * numbers >= len(filled) >= usual and (filled[1:] or usual == 1):
            if _has_numeric_names(cells, below):
                return index
            if not cells[0].endswith(":"):
                raise ValueError(
                    f"{source}, line {line}: numbers come before any header; give --header none "
                    f"to call the columns 1, 2, 3 and so on, or --header {line} if these are names"
                )
        elif header is None or (
            len(filled) >= min(_count_filled(rows[header]), usual) and _heads_numbers(cells, below)
        ):
            header = index
    return next((k for k, row in enumerate(rows) if _count_filled(row) >= usual), 0)


def key_of(name: str) -> str:
    """Return what is left of a name without its case and its signs."""
    return re.sub(r"[\W_]", "", fold(name))


def find_named(rows: list[Row], names: Sequence[str]) -> list[int]:
    """Return the rows that hold the first name, most of the others, and a name for each column.

    Only words above numbers count, since a label may be spelled like a name.
    """
    keys, scores = [key_of(name) for name in names], {}
    usual = _commonest([len(cells) for _, cells in rows] or [0])
    for index, row in enumerate(rows):
        own = set(map(key_of, row[1])) - {""}
        if own.isdisjoint(keys) or any(map(is_number, row[1])):
            continue
        if _heads_numbers(row[1], rows[index + 1 :]):
            scores[index] = (
                keys[0] in own,
                len(own.intersection(keys)),
                -abs(_count_filled(row) - usual),
            )
    return [index for index, score in scores.items() if score == max(scores.values())]


def without_comment_marks(rows: list[Row]) -> list[Row]:
    """Drop a mark that stands as a cell before the names, as ``numpy.savetxt`` writes it."""
    usual = _commonest([len(cells) for _, cells in rows if cells[0] not in COMMENT_MARKS] or [0])
    return [
        (line, cells[1:] if cells[0] in COMMENT_MARKS and len(cells) > usual else cells)
        for line, cells in rows
    ]


def find_first_row(rows: list[Row]) -> int:
    """Return where a table without a header begins, below any title."""
    usual = _commonest([len(cells) for _, cells in rows])
    return next(k for k, (_, cells) in enumerate(rows) if len(cells) >= usual)


def begins_with_units(body: list[Row]) -> bool:
    """Return whether the first row has words where the others have numbers, and none of theirs."""
    if len(body) < 3:
        return False
    (_, first), (_, second), below = body[0], body[1], body[1:]
    is_wordy = not any(map(is_number, first)) and any(map(is_number, second))
    is_foreign = _heads_numbers(first, below) and not _shares_a_word(first, below)
    return is_wordy and (is_foreign or not _words_and_columns(first, below))


def _has_full_header(rows: list[Row], usual: int) -> bool:
    """Return whether the first full row is words above numbers."""
    for index, row in enumerate(rows):
        if _count_filled(row) >= usual:
            return not any(map(is_number, row[1])) and _heads_numbers(row[1], rows[index + 1 :])
    return False


def _commonest(widths: list[int]) -> int:
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width))


def _count_filled(row: Row) -> int:
    return sum(map(bool, row[1]))


def _words_and_columns(cells: list[str], below: list[Row]) -> list[tuple[str, list[str]]]:
    """Pair each word of a row with the cells below it. Repeats of the row do not count."""
    others = [other for _, other in below if other != cells]
    return [
        (cell, [other[k] for other in others if k < len(other)])
        for k, cell in enumerate(cells)
        if cell.lower() not in MISSING_VALUES and not is_number(cell)
    ]


def _shares_a_word(cells: list[str], below: list[Row]) -> bool:
    """Return whether a word recurs in its column. One may be a name, as "ham" over ham."""
    recurs = [word in column for word, column in _words_and_columns(cells, below)]
    return 2 * sum(recurs) >= len(recurs) > 0


def _heads_numbers(cells: list[str], below: list[Row]) -> bool:
    return any(any(map(is_number, column)) for _, column in _words_and_columns(cells, below))


def _has_numeric_names(cells: list[str], below: list[Row]) -> bool:
    """Recognise years, pandas' 0, 1, 2, or numbers beside a word that its column never has."""
    numbers = list(filter(is_number, cells))
    if words := _words_and_columns(cells, below):
        is_foreign = not any(word in column for word, column in words)
        has_kind = any(len(set(column)) < len(column) for _, column in words)
        if is_foreign and (has_kind or _heads_numbers(cells, below)):
            return len(set(numbers)) == len(numbers)
    firsts = (0, *_YEARS) if numbers[1:] and not _shares_a_word(cells, below) else ()
    start = next((first for first in firsts if str(first) == numbers[0]), None)
    return start is not None and numbers == [str(start + k) for k in range(len(numbers))]
