"""Values written as text: numbers, lists, and calls such as ``Ring(width=2)``. Nothing is run."""

from __future__ import annotations

import ast
import math
import re
import warnings
from typing import Any

from swarmopt.expressions.source import MAX_LENGTH
from swarmopt.tables.numerals import DECIMAL_MARKS, read_numeral

TYPE, POSITIONAL = "type", "*"
"""Where a call, once it is a dict, has its name and its unnamed arguments."""

_WORDS = {"true": True, "false": False, "none": None, "inf": math.inf, "infinity": math.inf}
_SWITCHES = {"yes": True, "on": True, "1": True, "no": False, "off": False, "0": False}
_PLAIN_NUMBER = re.compile(r"[-+]?(\d++\.?\d*|\.\d+)([eE][-+]?\d+)?")
_DASHES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")
_DEEPEST = 20


def read_switch(text: str) -> bool | None:
    """Return what a word such as "yes" or "False" says, if it is such a word."""
    return {**_SWITCHES, "true": True, "false": False}.get(text.lower())


def read_number(text: str, *, whole: bool) -> int | float | None:
    """Return the one number that the text shows, if it does. ``whole`` rules out fractions.

    >>> read_number("10,000", whole=False)
    Traceback (most recent call last):
    ValueError: '10,000' may have a decimal or a thousands mark; write it as 10000 or 10
    """
    if re.fullmatch(r"[-+]?\d+(_\d+)*", text):
        return int(text)
    if _PLAIN_NUMBER.fullmatch(text) and not (whole and re.fullmatch(r"\d{1,3}\.\d{3}", text)):
        return float(text)
    readings = sorted({read_numeral(text, mark) for mark in DECIMAL_MARKS} - {None}, key=str)
    numbers = [number for number in readings if number is not None]
    if whole and len(numbers) > 1:  # Nobody writes a count with three decimals.
        return int(max(numbers, key=abs))
    if len(numbers) > 1:
        raise ValueError(
            f"{text!r} may have a decimal or a thousands mark; write it as "
            + " or ".join(f"{number:g}" for number in sorted(numbers, key=abs, reverse=True))
        )
    return None if not numbers else int(numbers[0]) if numbers[0].is_integer() else numbers[0]


def parse(text: str) -> Any:
    """Return plain data. A word that means nothing here stays a string, and a call is a dict.

    >>> parse("Clip(velocity=RandomBack)"), parse("-5 inf")
    ({'type': 'Clip', '*': [], 'velocity': 'RandomBack'}, [-5, inf])
    """
    text = " ".join(text.translate(_DASHES).split())
    if re.fullmatch(r"[^\W\d][\w -]*", text) and text.lower().split()[0] not in _WORDS:
        return text
    for numbers in re.split(r"[][()]", text):
        if re.search(r"\d,\d", numbers) and re.search(r"\d[,;]? +[-+]?\d", numbers):
            raise ValueError(f"cannot tell the commas apart in {text!r}; write decimals as 0.5")
    if not re.search(r"[,(\[{]", text):
        text = re.sub(r"\s*;\s*|\s+", ", ", text)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text if len(text) <= 100 * MAX_LENGTH else "", mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(
            f"cannot read {text[:60]!r}; expected a number, a list such as [1, 2], or a part "
            "such as Ring(width=2)"
        ) from None
    try:
        return _data(tree.body, _DEEPEST)
    except RecursionError:  # In spelling out a long sum, for the message.
        raise ValueError(f"cannot use {text[:60]!r}; a value holds no arithmetic") from None


def _data(node: ast.expr, room: int) -> Any:
    if not room:
        raise ValueError(f"the value is nested more than {_DEEPEST} deep")
    match node:
        case ast.Constant(int() | float() | str() | None as value):
            return value
        case ast.Name(word):
            return _WORDS.get(word.lower(), word)
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            if isinstance(number := _data(operand, room - 1), int | float):
                return -number if isinstance(sign, ast.USub) else number
        case ast.List(items) | ast.Tuple(items):
            return [_data(item, room - 1) for item in items]
        case ast.Dict(names, values) if all(names):
            pairs = zip(filter(None, names), values, strict=True)
            return {str(_data(name, room - 1)): _data(value, room - 1) for name, value in pairs}
        case ast.Call(ast.Name(name), arguments, keywords) if all(word.arg for word in keywords):
            named = {str(word.arg): _data(word.value, room - 1) for word in keywords}
            return {TYPE: name, POSITIONAL: [_data(each, room - 1) for each in arguments], **named}
    raise ValueError(
        f"cannot use {ast.unparse(node)[:60]!r}; a value holds only numbers, lists, parts, "
        "and text in quotes"
    )
