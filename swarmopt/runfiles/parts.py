"""From plain data to objects, guided by the constructors' signatures."""

from __future__ import annotations

import functools
import importlib
import inspect
import re
from pathlib import Path
from typing import Any

from swarmopt._core import checks
from swarmopt.runfiles import notation, user_code, vocabulary
from swarmopt.runfiles.notation import POSITIONAL, TYPE
from swarmopt.tables.decoding import fold

MODULES = {
    "policy": "policies",
    "topology": "topologies",
    "boundary": "boundaries",
    "init": "initializers",
    "constraint_handling": "constraints",
    "schedule": "schedules",
    "precision": "precision",
    "statistics": "statistics",
    "problem": "problems",
}
"""The module that holds the parts of each role."""


@functools.cache
def catalogue(role: str | None = None) -> dict[str, type]:
    """Return the exported classes of one role, or of all."""
    if role is None:
        everything = {name: kind for each in MODULES for name, kind in catalogue(each).items()}
        return everything | vocabulary.optimizers()
    module = importlib.import_module(f"swarmopt.{MODULES[role]}")
    members = {name: getattr(module, name) for name in module.__all__}
    return {
        name: member
        for name, member in members.items()
        if inspect.isclass(member)
        and not (inspect.isabstract(member) or issubclass(member, Exception))
    }


def find_class(name: str, role: str | None = None) -> type | None:
    """Return the class of that name, whatever its case and separators."""
    return next(
        (kind for known, kind in catalogue(role).items() if fold(known) == fold(name)), None
    )


class Builder:
    """Makes values. ``folder`` is where file.py is looked for; ``dim`` goes to every problem."""

    def __init__(self, folder: Path | None, dim: int | None = None) -> None:
        self._folder, self._dim = folder, dim

    def build(self, value: Any, name: str, annotation: str = "Any") -> Any:
        """Return the value for the parameter of that name and annotation."""
        role = name if name in MODULES else None
        if isinstance(value, str):
            return self._from_text(value.strip(), name, annotation, role)
        if isinstance(value, list):
            return tuple(self.build(item, name, annotation) for item in value)
        if not isinstance(value, dict):
            return value
        table = {TYPE if fold(key) == TYPE else key: item for key, item in value.items()}
        if TYPE in table and name != "kwargs":
            return self._construct(table, role)
        if role:
            raise ValueError(f'a table for {name} needs the key "type", such as {_example(role)}')
        return {key: self.build(item, "") for key, item in table.items()}

    def _from_text(self, text: str, name: str, annotation: str, role: str | None) -> Any:
        choices = re.findall(r"""['"]([^'"]+)['"]""", annotation)
        choices += ["columns"] * ("Layout" in annotation)
        kinds = set(re.findall(r"\w+", annotation)) - {"None", *choices}
        if matching := [choice for choice in choices if fold(choice) == fold(text)]:
            return matching[0]
        if kinds & {"bool", "Layout"} and (switch := notation.read_switch(text)) is not None:
            return switch
        if user_code.is_reference(text):
            found = user_code.load(text, self._folder)
            return found() if inspect.isclass(found) else found
        if kinds & {"int", "float", "Coefficient"} and not kinds & {"Iterable", "Sequence"}:
            number = notation.read_number(text, whole=not kinds & {"float", "Coefficient"})
            if number is not None:
                return number
        if kinds == {"Literal"} or ("str" in kinds and "Mapping" not in kinds):
            return text
        try:
            data = notation.parse(text)
        except ValueError:
            if name in ("", "args", "kwargs"):  # What is meant for the user's code can be any text.
                return text
            raise
        if not isinstance(data, str):
            return self.build(data, name, annotation)
        is_part = role or (name not in ("", "args") and not choices and find_class(data))
        return self._construct({TYPE: data}, role) if is_part else data

    def _construct(self, table: dict[str, Any], role: str | None) -> Any:
        name, positional = str(table.pop(TYPE)).strip(), table.pop(POSITIONAL, [])
        kind = self._class(name, role)
        known = vocabulary.parameters(kind)
        if len(positional) > len(known):
            raise ValueError(f"{name} takes only these settings: {', '.join(known) or 'none'}")
        given = dict(zip(known, positional, strict=False))
        for word, value in table.items():
            key = next((key for key in known if fold(key) == fold(word)), None)
            if key is None:
                hint, allowed = checks.suggestion(word, known), ", ".join(known) or "none"
                raise ValueError(f"{name} has no setting {word!r}{hint}; it has {allowed}")
            if key in given:
                raise ValueError(f"{name}: {key} is given twice")
            given[key] = value
        arguments = {key: self.build(value, key, known[key]) for key, value in given.items()}
        if "dim" in known and self._dim is not None:
            arguments.setdefault("dim", self._dim)
        try:
            inspect.signature(kind).bind(**arguments)
        except TypeError as error:
            raise TypeError(f"{name}: {error}") from None
        return kind(**arguments)

    def _class(self, name: str, role: str | None) -> Any:
        if user_code.is_reference(name):
            return user_code.load(name, self._folder)
        if kind := find_class(name, role):
            return kind
        spellings = {known.lower(): known for known in catalogue(role)}
        hint = checks.suggestion(fold(name), spellings)
        hint = re.sub(r"'(\w+)'", lambda word: repr(spellings[word[1]]), hint)
        listing = f"swarmopt list {MODULES[role]}" if role else "swarmopt list"
        raise ValueError(f"unknown name {name!r}{hint}; '{listing}' shows the names")


def _example(role: str) -> str:
    return f'type = "{next(iter(catalogue(role)))}"'
