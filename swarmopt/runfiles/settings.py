"""The settings of one job, from a file, flags or keywords, each with the place it came from."""

from __future__ import annotations

import contextlib
import copy
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from swarmopt._core import checks
from swarmopt.runfiles import user_code, vocabulary
from swarmopt.runfiles.formats import Entry
from swarmopt.runfiles.parts import Builder
from swarmopt.tables.decoding import fold


class Settings:
    """Checks the keys at once, and reads a value when it is asked for."""

    def __init__(self, entries: Iterable[Entry], overrides: Iterable[Entry] = ()) -> None:
        entries, overrides = (
            list(map(_disambiguated, entries)),
            list(map(_disambiguated, overrides)),
        )
        self.command = _command([*entries, *overrides])
        self._keys = vocabulary.keys(self.command)
        self._entries = self._by_name(entries) | self._by_name(overrides)

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def without(self, *names: str) -> Settings:
        """Return the other settings."""
        rest = copy.copy(self)
        rest._entries = {name: entry for name, entry in self._entries.items() if name not in names}
        return rest

    def written(self) -> dict[str, Any]:
        """Return the values as they were given."""
        return {name: entry.value for name, entry in self._entries.items()}

    def folder(self, name: str) -> Path:
        """Return what a relative path in this setting starts from."""
        return self._entries[name].folder

    def require(self, *names: str) -> None:
        """Refuse a job that lacks one of these settings."""
        for name in names:
            if name not in self:
                raise ValueError(f"{name} is missing: {self._keys[name].help}")

    def get(self, name: str) -> Any:
        """Return the setting's value, with parts built; None if it is not given."""
        if name not in self:
            return None
        value, key = self._entries[name].value, self._keys[name]
        with self.blame(name):
            if key.kind == "Path":
                return self.folder(name) / _path(value)
            if key.kind == "str" and isinstance(value, str | int):
                return str(value).strip()
            if key.kind == "str":
                raise TypeError(f"got {value!r}; must be text")
            return Builder(self.folder(name)).build(value, name, key.kind)

    def items(self, name: str) -> list[Any]:
        """Return the raw items of a list."""
        return list(self._entries[name].value) if name in self else []

    def given(self, names: Iterable[str]) -> dict[str, Any]:
        """Return the values of those of these settings that are given."""
        return {name: self.get(name) for name in names if name in self}

    @contextlib.contextmanager
    def blame(self, name: str | None = None) -> Iterator[None]:
        """Add the key and its place to an error. By default the message's first word is the key."""
        try:
            yield
        except (ValueError, TypeError) as error:
            message = str(error)
            name = name or re.split(r"\W", message)[0]
            if name not in self or user_code.is_to_blame(error):
                raise
            entry = self._entries[name]
            message = re.sub(f"^{name}: ", "", message)
            words = (entry.place, *(() if message.startswith(f"{name}[") else [entry.key]), message)
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(": ".join(filter(None, words))) from None

    def _by_name(self, entries: list[Entry]) -> dict[str, Entry]:
        found: dict[str, Entry] = {}
        for entry in entries:
            if fold(entry.key) == "command" or entry.value is None or _is_blank(entry.value):
                continue
            try:
                key = vocabulary.find_key(self.command, entry.key)
                if key.name in found and not key.is_list:
                    raise ValueError(f"{entry.key} is given twice")
            except ValueError as error:
                raise ValueError(": ".join(filter(None, (entry.place, str(error))))) from None
            if key.is_list:
                earlier = found[key.name].value if key.name in found else []
                entry = entry._replace(value=[*earlier, *_as_items(entry.value)])
            found[key.name] = entry
        return found


def _disambiguated(entry: Entry) -> Entry:
    """The key ``command`` names our own command, unless it holds a path or several words."""
    is_program = fold(entry.key) == "command" and re.search(r"\S\s+\S|[/\\]", str(entry.value))
    return entry._replace(key="program") if is_program else entry


def _command(entries: list[Entry]) -> str:
    for entry in reversed(entries):
        if fold(entry.key) == "command":
            command = fold(str(entry.value)).replace("minimise", "minimize")
            checks.one_of(f"{entry.place}: command".lstrip(": "), command, vocabulary.COMMANDS)
            return command
    return "minimize"


def _is_blank(value: Any) -> bool:
    return isinstance(value, str) and not value.strip()


def _as_items(value: Any) -> list[Any]:
    """Take a list as it is, text as one item per line, and named tables as items with a name."""
    if isinstance(value, str):
        return [line.strip() for line in value.strip().split("\n")]
    if isinstance(value, dict) and all(isinstance(table, dict) for table in value.values()):
        return [{"name": name, **table} for name, table in value.items()]
    return list(value) if isinstance(value, list | tuple) else [value]


def _path(value: Any) -> Path:
    if not isinstance(value, str | Path):
        raise TypeError(f"got {value!r}; must be a path")
    if re.search(r"[\x00-\x1f]", text := str(value).strip()):
        raise ValueError(f"got {value!r}; write a path with / or in 'single quotes'")
    return Path(text.replace("\\", "/")).expanduser()
