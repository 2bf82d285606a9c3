"""Telling which names in a formula are columns of a table."""

from __future__ import annotations

import keyword
import re
from collections.abc import Collection, Sequence

from swarmopt.tables.decoding import warn


def spelled(column: str) -> str:
    """Return a column's name as a formula can have it.

    >>> spelled("Time (s)"), spelled("2"), spelled("yield")
    ('Time_s', '_2', 'yield_')
    """
    name = re.sub(r"\W+", "_", column, flags=re.ASCII).strip("_")
    return "_" * name[:1].isdigit() + name + "_" * keyword.iskeyword(name)


def columns_among(
    names: Sequence[str], columns: Sequence[str], others: Collection[str]
) -> dict[str, str]:
    """Return the column that each name stands for. ``others`` need their exact spelling.

    A name in another case is the column too, but not a single letter beside exact names, as t and
    T are often two things. Wherever the user may have meant it otherwise, there is a warning.
    """
    spellings = {spelled(column): column for column in columns} | {each: each for each in columns}
    exact = {name: spellings[name] for name in names if name in spellings}
    found = dict(exact)
    unused = [each for each in columns if each not in exact.values() and each not in others]
    for name in [name for name in names if name not in exact and name not in others]:
        alike = [each for each in unused if spelled(each).lower() == name.lower()]
        if len(alike) == 1 and (len(name) > 1 or not exact):
            found[name] = column = alike[0]
            if exact:
                warn(f"model: {name} is read as the column {column!r}, and not as a parameter")
            continue
        alike += [each for each in unused if name[1:] and _first_word(each) == name.lower()]
        for column in alike[:1]:
            remedy = f"for the column {column!r}, write {spelled(column)}"
            warn(f"model: {name} is fitted as a parameter; {remedy}")
    return found


def listed(columns: Sequence[str]) -> str:
    """Return the columns for a message, with the spelling of each that needs one."""
    shown = (each if spelled(each) == each else f"{spelled(each)} for {each!r}" for each in columns)
    return ", ".join(filter(None, shown))[:500]


def _first_word(column: str) -> str:
    return spelled(column).partition("_")[0].lower()
