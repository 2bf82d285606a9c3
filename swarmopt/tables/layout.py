"""Finding the table in a text: its header, and the rows that belong to it, stored by column."""

from __future__ import annotations

import itertools
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence

from swarmopt.tables import header as headers
from swarmopt.tables.decoding import fold, warn
from swarmopt.tables.numerals import is_number
from swarmopt.tables.rows import (
    SAMPLED_LINES,
    Dialect,
    Row,
    guess_delimiter,
    lines_of,
    split_rows,
    trimmed,
)

JOINT = "\0"
"""Decoding has removed it from the text."""
_ROWS_AT_ONCE = 100  # More would wake the garbage collector, which doubles the time.
_BLOCK_LENGTH = 10_000
_MOST_PADDING = 10**7
_SUMMARY = re.compile(r"(grand |sub-?)?totals?:?|sum|summe|gesamt|mean|average", re.IGNORECASE)


class Layout:
    """The table without titles, comments, units, totals, and empty rows and columns.

    Attributes:
        names: The header's cells.
        first_rows: The rows among which the header was sought.
        header_line: Where they are; 0 if the columns are only numbered.
        lines: Where each row begins.
        blocks: For each column, its cells joined into a few strings. A string per cell would take
            ten times the memory.
    """

    names: list[str]

    def __init__(
        self,
        pieces: Iterable[str],
        source: str,
        delimiter: str | None,
        quote: str | None,
        header: int | None,
        keep_rows: bool,
        wanted: Sequence[str] = (),
    ) -> None:
        self.source, self._keep_rows, self._wanted = source, keep_rows, wanted
        self.lines = array("q")
        self._padding, self._has_doubted_quote, self._has_short_row = 0, False, False
        body = self._take_header(self._split(lines_of(pieces), delimiter, quote), header)
        self.blocks: list[list[str]] = [[] for _ in self.names]
        self._store_all(self._data_rows(body))
        if not self.lines:
            raise self._no_table()
        used = [
            (name, blocks)
            for name, blocks in zip(self.names, self.blocks, strict=True)
            if name or any(block.strip(JOINT) for block in blocks)
        ]
        self.names, self.blocks = [name for name, _ in used], [blocks for _, blocks in used]

    def _split(self, lines: Iterator[str], given: str | None, quote: str | None) -> Iterator[Row]:
        sample = list(itertools.islice(lines, SAMPLED_LINES))
        if declared := re.match(r'"?sep=([^"\n])', "".join(sample[:1]), re.IGNORECASE):
            given, sample[0] = given or declared[1], "\n"
        self.delimiter = given or guess_delimiter(sample, quote)
        for index, line in enumerate(sample if self._wanted else ()):
            # The names in a comment may have another delimiter than the rows.
            words = re.split(r"[\s,;]+", line.strip())
            if words[0] not in headers.COMMENT_MARKS:
                break
            is_split = self.delimiter in line.strip().removeprefix(words[0]).strip()
            if not is_split and self._wanted[0] in words:
                sample[index] = f"{self.delimiter.join(words[1:])}\n"
        dialect = Dialect(self.delimiter, quote)
        return split_rows(itertools.chain(sample, lines), dialect, self.source)

    def _take_header(self, rows: Iterator[Row], given: int | None) -> Iterator[Row]:
        """Set the names, and return the rows below them and below any units."""
        if given:
            rows = itertools.dropwhile(lambda row: row[0] < given, rows)
        raw = list(itertools.islice(rows, SAMPLED_LINES))
        if given == 0:
            raw = list(itertools.dropwhile(lambda row: row[1][0].startswith("#"), raw)) or raw
        sample = [(line, trimmed(cells)) for line, cells in raw]
        self.first_rows = sample = headers.without_comment_marks(sample)
        if given and not (sample and sample[0][0] == given):
            raise ValueError(f"header: got {given}; that line of {self.source} holds no names")
        if len(sample) < (1 if given == 0 else 2):
            raise self._no_table()
        if given == 0:
            start = headers.find_first_row(sample)
            self.header_line = 0
            self.names = [str(k) for k in range(1, len(sample[start][1]) + 1)]
            return itertools.chain(raw[start:], rows)
        start = 0 if given else self._find_header(sample)
        self.header_line, self.names = sample[start]
        self._require_cells_for_names(sample[start + 1 :])
        for line, cells in raw[: start + 1]:
            self._check_quotes(line, cells)
        if not given and all(map(is_number, filter(None, self.names))):
            self._warn(self.header_line, "these numbers were taken for names", "--header none")
        if not self._keep_rows and headers.begins_with_units(sample[start + 1 :]):
            start += 1
            self._warn(sample[start][0], "left out as units", "--keep-rows")
        return itertools.chain(raw[start + 1 :], rows)

    def _find_header(self, sample: list[Row]) -> int:
        """The line with the user's names wins. Among several, or none, the table's shape tells."""
        named = headers.find_named(sample, self._wanted)
        try:
            likeliest = headers.find_header(sample, self.source)
        except ValueError:
            if not named:
                raise
            return named[-1]
        keys = set(map(headers.key_of, sample[likeliest][1]))
        # With a number among its names, it could not be found by them.
        is_hidden = any(map(is_number, sample[likeliest][1])) and keys & self._first_key
        return likeliest if not named or likeliest in named or is_hidden else named[0]

    @property
    def _first_key(self) -> set[str]:
        return set(map(headers.key_of, self._wanted[:1]))

    def _require_cells_for_names(self, body: list[Row]) -> None:
        """More names than any row has cells mean that a name was split, and the others shifted."""
        most = max((len(cells) for _, cells in body), default=len(self.names))
        if self.delimiter == " " and (mark := self.names[0]) in headers.COMMENT_MARKS:
            warn(
                f"{self.source}, line {self.header_line}: {mark!r} is taken for the name of the "
                f"first of {most} columns. If it marks a comment, name the column that lacks a name"
            )
        if any(self.names[most:]):
            problem = f"has {len(self.names)} names, but the rows have {most} cells"
            advice = f"put quotes around a name with {self.delimiter!r}"
            if self.delimiter == " ":
                raise ValueError(f"{self.source}, line {self.header_line}: {problem}; {advice}")
            warn(f"{self.source}, line {self.header_line}: {problem}. If columns shift, {advice}")

    def _data_rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Yield rows of the header's width. Only one that stands out gets a closer look."""
        width, folded = len(self.names), list(map(fold, self.names))
        words = [k for k, name in enumerate(self.names) if name and not is_number(name)]
        may_repeat = bool(words) and not self._keep_rows
        key = words[0] if words else 0
        key_name = self.names[key].casefold()
        is_spaced = self.delimiter == " "
        for line, cells in rows:
            if is_spaced and cells[0] == "#":
                continue
            if len(cells) != width:
                cells = self._fit_width(line, cells)
            is_suspect = may_repeat and cells[key].strip().casefold() == key_name
            if not (is_suspect and list(map(fold, cells)) == folded):
                yield line, cells
            elif trimmed(cells) != self.names:
                self._warn(line, "left out as a repeat of the header", "--keep-rows")

    def _fit_width(self, line: int, cells: list[str]) -> list[str]:
        width = len(self.names)
        self._padding += max(0, width - len(cells) - 10)
        if any(map(str.strip, cells[width:])) or self._padding > _MOST_PADDING:
            self._check_quotes(line, cells)
            model = f"the header on line {self.header_line}" if self.header_line else "the table"
            raise ValueError(
                f"{self.source}, line {line}: has {len(cells)} cells, but {model} has {width}; "
                f"put quotes around a cell with {self.delimiter!r}, or give --delimiter or --header"
            )
        if self.delimiter == " " and any(self.names[len(cells) :]) and not self._has_short_row:
            self._has_short_row = True
            warn(
                f"{self.source}, line {line}: has too few cells, and the last ones are taken to be "
                "missing. If that is wrong, write NA for each missing value"
            )
        return cells[:width] + [""] * (width - len(cells))

    def _store_all(self, rows: Iterator[Row]) -> None:
        waiting = list(itertools.islice(rows, 1))
        while more := list(itertools.islice(rows, _ROWS_AT_ONCE)):
            self._store([*waiting, *more[:-1]])
            waiting = more[-1:]
        for line, cells in waiting:  # The very last row.
            if self.lines and not self._keep_rows and self._is_summary(trimmed(cells)):
                self._warn(line, "left out as totals", "--keep-rows")
            else:
                self._store(waiting)

    def _store(self, rows: list[Row]) -> None:
        lines, cells = zip(*rows, strict=True)
        self.lines.extend(lines)
        for blocks, column in zip(self.blocks, zip(*cells, strict=True), strict=True):
            block = JOINT.join(column)
            for row in rows if "\n" in block else ():
                self._check_quotes(*row)
            if block.split(None, 1) != [block]:
                block = JOINT.join(trimmed(column))
            if blocks and len(blocks[-1]) < _BLOCK_LENGTH:
                block = blocks.pop() + JOINT + block
            blocks.append(block)

    def _check_quotes(self, line: int, cells: list[str]) -> None:
        """Point out a cell of several lines, if most of them would pass for rows."""
        parts = self.delimiter.join(cells).rstrip("\n").split("\n")
        filled = list(filter(None, parts))
        full = sum(part.count(self.delimiter) >= len(self.names) - 1 for part in filled)
        if 2 * full > len(filled) > 1 and not self._has_doubted_quote:
            self._has_doubted_quote = True
            problem = f"a quote joins the lines up to {line + len(parts) - 1} into one row"
            self._warn(line, problem, "--quote none")

    def _is_summary(self, cells: list[str]) -> bool:
        """Return whether a row begins with a word such as "Total", which no other row has there."""
        column, word = next((k, cell) for k, cell in enumerate(cells) if cell)
        others = (block.split(JOINT) for block in self.blocks[column])
        return bool(_SUMMARY.fullmatch(word)) and not any(word in each for each in others)

    def _warn(self, line: int, guess: str, option: str) -> None:
        warn(f"{self.source}, line {line}: {guess}. If that is wrong, give {option}")

    def _no_table(self) -> ValueError:
        return ValueError(f"{self.source}: has no table; it needs a header and rows below it")
