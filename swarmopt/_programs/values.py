"""Reading a program's value from what it wrote."""

from __future__ import annotations

import contextlib
import json
import os
import re
from typing import IO, Any

from swarmopt._core.encodings import marked_encoding, wide_encoding
from swarmopt._core.evaluation import Evaluation

# Fortran writes 1.0D+00. A number must end where its word does, as 1,5 may mean 1.5.
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|(?i:nan|inf(?:inity)?))"
_NUMBER_AFTER_LABEL = re.compile(rf"[ \t=:\"]*({_NUMBER})(?![.,]?\d|[-+]\d)")
_REST_OF_NUMBER = re.compile(r"(?:[eEdD][-+]?|\.)?\d")
_JSON_START = re.compile(r"^[ \t]*[{\[]", re.MULTILINE)
_MOST_JSON_STARTS = 10_000


class NoValueError(ValueError):
    """The text holds no value. The message continues "The program ..."."""


def read_text(file: IO[bytes], most_bytes: int) -> str:
    """Return the end of a file as text, with plain line ends."""
    file.seek(0)
    start = file.read(400)
    encoding = marked_encoding(start) or wide_encoding(start) or "utf-8"
    file.seek(max(0, file.seek(0, os.SEEK_END) - most_bytes) // 4 * 4)  # At a whole character.
    text = file.read().decode(encoding, "replace")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_pattern(given: str | re.Pattern[str]) -> re.Pattern[str]:
    """Compile the user's pattern, in which ``^`` and ``$`` are the ends of a line."""
    try:
        return given if isinstance(given, re.Pattern) else re.compile(given, re.MULTILINE)
    except (re.error, TypeError) as error:
        raise ValueError(
            f"pattern: got {given!r}; must be a regular expression ({error}). Put a backslash "
            "before a bracket that is plain text"
        ) from None


def value_by_pattern(text: str, pattern: re.Pattern[str]) -> Any:
    """Return the groups of the last match; without groups, the number that follows it."""
    match = None
    for match in pattern.finditer(text):  # noqa: B007 - only the last one counts.
        pass
    if match is None:
        raise NoValueError(f"wrote nothing that matches {pattern.pattern!r}")
    groups = [group for group in range(1, pattern.groups + 1) if match[group] is not None]
    found = " ".join(match[group] for group in groups)
    if not pattern.groups:
        after = _NUMBER_AFTER_LABEL.match(text, match.end())
        groups = [0] if re.fullmatch(_NUMBER, match[0]) else []
        found = match[0] if groups else after[1] if after else ""
    if any(
        match[group][-1:].isdigit() and _REST_OF_NUMBER.match(text, match.end(group))
        for group in groups
    ):
        raise NoValueError(f"wrote a number of which {pattern.pattern!r} matches only {found!r}")
    with contextlib.suppress(ValueError):
        return _numbers(found)
    raise NoValueError(f"wrote no number at the last match of {pattern.pattern!r}")


def value_at_end(text: str) -> Any:
    """Return the numbers in the last line, or the JSON that ends the text."""
    text = text.rstrip()
    with contextlib.suppress(ValueError):
        return _numbers(text.rpartition("\n")[2].strip().strip("[]"))
    starts = [each.end() - 1 for each in _JSON_START.finditer(text)] if text[-1:] in "]}" else []
    for start in reversed(starts[-_MOST_JSON_STARTS:]):
        try:
            found, end = json.JSONDecoder().raw_decode(text, start)
        except ValueError:
            continue
        if end == len(text):
            return _evaluation(found) if isinstance(found, dict) else _checked(found, "its list")
    raise NoValueError("printed no number in its last line")


def _evaluation(fields: dict[str, Any]) -> Evaluation:
    if "value" not in fields:
        raise NoValueError(f'wrote JSON without the key "value", but with {list(fields)}')
    value, constraints = _checked(fields.pop("value"), '"value"'), fields.pop("constraints", None)
    info = fields.pop("info", None) if set(fields) <= {"info"} else fields
    return Evaluation(value, constraints, info)


def _checked(value: Any, place: str) -> Any:
    items = value if isinstance(value, list) else [value]
    if not items or not all(isinstance(item, int | float) for item in items):
        raise NoValueError(f"wrote JSON with no number in {place}")
    return value


def _numbers(line: str) -> Any:
    words = re.split(r",?\s+", re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", line.strip()))
    numbers = list(map(float, words))
    return numbers[0] if len(numbers) == 1 else numbers
