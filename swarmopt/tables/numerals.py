"""Numbers as spreadsheets and people spell them."""

from __future__ import annotations

import math
import re
import unicodedata

_SPACING = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_CURRENCY = re.compile(r"^([-+]?) ?[$€£¥] ?| ?[$€£¥]$")
_FORMS = {
    decimal: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{2,3}})*\{group}\d{{3}})(?:\{decimal}\d*)?"
        rf"|\{decimal}\d+)(?:[eE][-+]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}
DECIMAL_MARKS = tuple(_FORMS)


def read_numeral(cell: str, decimal: str) -> float | None:
    """Return the finite number that the cell shows with this decimal mark, if it shows one.

    The mark "any" stands for either, in a number whose thousands are not marked.

    >>> read_numeral("1.234,5", ","), read_numeral("(12 %)", "."), read_numeral("1,5", ".")
    (1234.5, -0.12, None)
    """
    if decimal == "any":
        return read_numeral(cell.replace(",", "."), ".")
    form, exponent = _FORMS[decimal], ""
    if not form.fullmatch(cell):
        cell, exponent = _undress(cell)
        if not form.fullmatch(cell) or (exponent and "e" in cell.lower()):
            return None
    plain = cell.replace(",", "") if decimal == "." else cell.replace(".", "").replace(",", ".")
    number = float(plain + exponent)
    return number if math.isfinite(number) else None


def is_number(cell: str) -> bool:
    """Return whether the cell is a number with either decimal mark."""
    return any(read_numeral(cell, mark) is not None for mark in DECIMAL_MARKS)


def _undress(cell: str) -> tuple[str, str]:
    """Take off what a cell's format adds, and return the rest with the exponent of a per cent."""
    cell = unicodedata.normalize("NFKC", cell).strip().removeprefix("'")
    cell = re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", cell)
    if wrapped := re.fullmatch(r'="(.*)"', cell):
        cell = wrapped[1]
    if negative := re.fullmatch(r"\((.*)\)|([^-]*)-", cell):
        cell = "-" + (negative[1] or negative[2] or "")
    cell = _SPACING.sub("", _CURRENCY.sub(lambda found: found[1] or "", cell))
    return cell.removesuffix("%").rstrip(), "e-2" * cell.endswith("%")
