"""A sheet of a workbook, as the text of a CSV file whose lines are its rows."""

from __future__ import annotations

import csv
import io
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from swarmopt._core import checks
from swarmopt.tables.decoding import WORKBOOKS, PathLike
from swarmopt.tables.header import key_of
from swarmopt.tables.rows import SAMPLED_LINES


def is_workbook(path: PathLike) -> bool:
    """Return whether a file begins as .xlsx, .ods or .xls do. A pipe is not looked into."""
    if not Path(path).is_file():
        return False
    with open(path, "rb") as file:
        return file.read(4).startswith(WORKBOOKS)


def read_sheet(path: PathLike, sheet: str | None, names: Sequence[str]) -> tuple[str, str]:
    """Return a sheet's name and text. By default it is the first with the first of the names."""
    calamine = checks.import_extra("python_calamine", "workbooks", f"Reading the workbook {path}")
    try:
        with open(path, "rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
            titles = book.sheet_names
            if sheet is not None:
                titles = [checks.in_any_case(str(sheet), titles)]
                checks.one_of("sheet", titles[0], book.sheet_names)
            sheets = {
                title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
                for title in titles
            }
    except calamine.CalamineError as error:
        raise ValueError(
            f"{path}: is no workbook that can be read ({error}); save it as CSV"
        ) from None

    def rank(title: str) -> tuple[bool, bool]:
        cells = (key_of(_text(cell)) for row in sheets[title][:SAMPLED_LINES] for cell in row)
        return not (names and key_of(names[0]) in cells), not sheets[title]

    title, text = min(sheets, key=rank, default=""), io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        map(_text, row) for row in sheets.get(title, ())
    )
    return title, unicodedata.normalize("NFC", text.getvalue())


def _text(cell: Any) -> str:
    """A workbook keeps every number as a float, even a label or a year."""
    if isinstance(cell, float):
        return str(cell).removesuffix(".0")
    return " ".join(str(cell).replace("\0", "").split())
