"""Reading the keys of a TOML or an INI run file, each with the line that it is on."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from swarmopt.runfiles.notation import read_switch
from swarmopt.tables.decoding import fold, read_text, warn
from swarmopt.tables.numerals import is_number

VERSION = 1
_MAIN_SECTIONS = ("run", "swarmopt", "default")
_SECTION = re.compile(r"\[\s*([^\W\d][\w .-]*+)\s*\]")
_ASSIGNMENT = re.compile(r"([^\W\d][\w -]*+)\s*(?:=(?!=)|:(?=\s|$))\s*(.*)")
_COMMENT = re.compile(r"""("[^"]*"|'[^']*')|(?:^|\s)[#;].*""")
_TOML_KEY = re.compile(r"""\s*+\[*+\s*+(?:"([^"]*)"|'([^']*)'|([\w-]++))\s*+[=.\]]""")
_FORMULA = re.compile(r"\w[\[(]|[<>=]=|[\w)\]] ?[<>=^*] ?[-\w(]|\.py:")
_FREE_TEXT = ("label", "name", "target", "feature", "features", "ignore", "categorical")
_QUOTES = str.maketrans("\u201c\u201d\u201e\u2018\u2019", '"""\'\'')
_TOML_HINTS = {
    "[\u201c\u201d\u201e\u2018\u2019]": "use straight quotes",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"\\": "write a path with / or in 'single quotes'",
    r"=\s*[-+]?\d+[, ']\d": "write numbers as 10000 or 0.5, and lists in [brackets]",
    r"=\s*[^\W\d]": 'put text in "quotes"',
    "[^\x00-\x7f]": "retype the line in plain characters",
}


class Entry(NamedTuple):
    """A key as it was written, its raw value, and where."""

    key: str
    value: Any
    place: str = ""
    folder: Path = Path()
    """What a relative path in the value starts from."""


def read_entries(path: Path, encoding: str | None = None) -> list[Entry]:
    """Return the file's settings. A name that ends in .ini, .cfg or .conf means INI, else TOML."""
    text = read_text(path, encoding).replace("\N{NO-BREAK SPACE}", " ")
    is_ini = path.suffix.lower() in (".ini", ".cfg", ".conf")
    found = _read_ini(text, path) if is_ini else _read_toml(text, path)
    entries = [Entry(key, value, f"{path}, line {line}", path.parent) for key, value, line in found]
    for entry in entries:
        if fold(entry.key) == "version" and str(entry.value) not in ("1", "1.0"):
            raise ValueError(
                f"{entry.place}: version: got {entry.value}; this swarmopt reads version {VERSION}"
            )
    return [entry for entry in entries if fold(entry.key) != "version"]


def _read_toml(text: str, path: Path) -> list[tuple[str, Any, int]]:
    lines = text.split("\n")
    try:
        # A float stays text until it is known how many of its digits are wanted.
        document = tomllib.loads(text, parse_float=lambda digits: digits.replace("_", ""))
    except RecursionError:
        raise ValueError(f"{path}: lists or tables are nested too deep") from None
    except tomllib.TOMLDecodeError as error:
        problem, _, position = str(error).rpartition(" (at ")
        number = int(found[0]) if (found := re.search(r"\d+", position)) else len(lines)
        line = lines[number - 1].strip()
        hints = (f"; {hint}" for sign, hint in _TOML_HINTS.items() if re.search(sign, line))
        raise ValueError(
            f"{path}, line {number}: not valid TOML ({problem}): {line[:60]}{next(hints, '')}"
        ) from None
    except ValueError:
        raise ValueError(f"{path}: a whole number has too many digits") from None
    items: list[tuple[str, Any]] = []
    for key, value in document.items():
        is_main = fold(key) in _MAIN_SECTIONS and isinstance(value, dict)
        items += value.items() if is_main else [(key, value)]
    first_lines: dict[str, int] = {}
    for number, line in enumerate(lines, 1):
        if start := _TOML_KEY.match(line):
            first_lines.setdefault("".join(start.groups("")), number)
    return [(key, value, first_lines.get(key, 1)) for key, value in items]


def _read_ini(text: str, path: Path) -> list[tuple[str, Any, int]]:
    """Read INI. ``configparser`` keeps no line numbers, and glues an indented key to the last."""
    tables: dict[str, Any] = {}
    found: list[tuple[str, Any, int]] = []
    section: list[str] = []
    for number, key, value in _ini_statements(text, path):
        if value is None:
            section = [name.strip() for name in key.split(".")]
            section = section[fold(section[0]) in _MAIN_SECTIONS :]
            if section and fold(section[0]) not in tables:
                found.append((section[0], tables.setdefault(fold(section[0]), {}), number))
        elif not section:
            found.append((key, _unquoted(value), number))
        else:
            table = tables[fold(section[0])]
            for name in section[1:]:
                table = table.setdefault(name, {}) if isinstance(table, dict) else None
            if not isinstance(table, dict) or key in table:
                raise ValueError(f"{path}, line {number}: {key} is given twice")
            table[key] = _unquoted(value)
    return found


def _ini_statements(text: str, path: Path) -> list[tuple[int, str, str | None]]:
    """Return each header as its name and None, and each key with its value's lines joined."""
    statements: list[tuple[int, str, list[str] | None]] = []
    open_brackets = 0
    for number, raw in enumerate(text.translate(_QUOTES).split("\n"), 1):
        comment = next((found[0] for found in _COMMENT.finditer(raw) if not found[1]), "")
        line = added = raw.removesuffix(comment).strip()
        parts = statements[-1][2] if statements else None
        if not line:
            continue
        if parts is not None and open_brackets > 0:
            parts.append(f" {line}")
        elif header := _SECTION.fullmatch(line):
            statements.append((number, header[1].rstrip(), None))
            added, comment, open_brackets = "", "", 0
        elif assignment := _ASSIGNMENT.fullmatch(line):
            statements.append((number, assignment[1].rstrip(), [assignment[2]]))
            added, open_brackets = assignment[2], 0
        elif raw[0].isspace() and parts is not None:
            parts.append(f"\n{line}")
        else:
            raise ValueError(
                f"{path}, line {number}: expected 'key = value', '[section]' or a comment "
                f"after '#': {line[:60]}"
            )
        open_brackets += _count_open(added)
        is_set_off = f" {comment}" in raw and comment.startswith((" # ", "\t# "))
        if comment and not is_set_off and _may_be_value(comment, statements[-1][1], added):
            warn(
                f"{path}, line {number}: dropped {comment.strip()[:60]!r} as a comment. If it "
                "belongs to the value, put that in quotes, and each item of a list on its own line"
            )
    if open_brackets > 0 and (parts := statements[-1][2]) and parts[1:]:
        raise ValueError(
            f"{path}, line {statements[-1][0]}: a bracket is never closed, and takes in "
            f"{''.join(parts[1:]).strip()[:60]!r}; close it, or put the value in quotes"
        )
    return [(n, key, "".join(parts).strip() if parts else None) for n, key, parts in statements]


def _count_open(text: str) -> int:
    bare = _COMMENT.sub("", text)  # A bracket within quotes is only a character.
    return sum(map(bare.count, "([")) - sum(map(bare.count, ")]"))


def _may_be_value(comment: str, key: str, value: str) -> bool:
    """Return whether what follows a value may be more of it, and not a remark on it."""
    mark, rest = comment.lstrip()[0], comment.lstrip()[1:]
    if not value:
        return not re.search(r"\s[^\W\d]{2}", rest) or fold(key) in _FREE_TEXT
    is_scalar = is_number(value) or read_switch(value) is not None
    is_whole = _unquoted(value) != value or (is_scalar and fold(key) != "label")
    if fold(key) in _FREE_TEXT and not is_whole:
        return bool(rest)
    if not rest or (mark == "#" and rest[0].isspace()):
        return False
    words = re.findall(r"[^\W\d]\w+", rest)
    return bool(_FORMULA.search(rest)) or len(words) < (1 if is_whole else 2)


def _unquoted(value: str) -> str:
    lines = (re.sub(r"""^(["'])((?:(?!\1).)*)\1$""", r"\2", line) for line in value.split("\n"))
    return "\n".join(lines)
