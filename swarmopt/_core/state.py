"""Taking a run's state out as plain data, and putting it back.

Plain data is None, booleans, numbers, strings, arrays, ``Scores``, and lists, tuples and dicts of
these. The keys under which it is saved are part of the checkpoint format; attribute names are not.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any, ClassVar, TypeVar

Part = TypeVar("Part")


def keys(**attributes: str) -> Mapping[str, str]:
    """Declare what a class saves, as ``key_in_the_file="attribute"``."""
    return attributes


class Stateful:
    """An object whose ``saved`` attributes, with its constructor's arguments, determine it."""

    saved: ClassVar[Mapping[str, str]] = keys()

    def save_state(self) -> dict[str, Any]:
        """Return the state. It may share memory with the object."""
        values = {key: getattr(self, attribute) for key, attribute in self.saved.items()}
        return {
            key: value.save_state() if isinstance(value, Stateful) else value
            for key, value in values.items()
        }

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue a newly built object. A key that an older file lacks keeps its first value."""
        for key, attribute in self.saved.items():
            if key in state:
                _restore(self, attribute, state[key])


class Attributes(dict[str, Any]):
    """The attributes of a user's own object. A checkpoint leaves out what is not plain data."""

    @classmethod
    def of(cls, owner: object) -> Attributes:
        """Collect all but the functions."""
        found: Any = object.__getstate__(owner) or {}
        if isinstance(found, tuple):  # It has slots.
            found = {**(found[0] or {}), **found[1]}
        return cls(
            (name, value.save_state() if isinstance(value, Stateful) else value)
            for name, value in found.items()
            if not callable(value)
        )


def restore_attributes(owner: object, attributes: Mapping[str, Any]) -> None:
    """Undo ``Attributes.of``."""
    for name, value in attributes.items():
        _restore(owner, name, value)


def _restore(owner: object, name: str, value: Any) -> None:
    current = getattr(owner, name, None)
    if isinstance(current, Stateful):
        current.load_state(value)
    else:
        object.__setattr__(owner, name, value)


def is_frozen(value: object) -> bool:
    """Return whether this is a frozen dataclass, and so holds settings rather than state."""
    return bool(getattr(getattr(type(value), "__dataclass_params__", None), "frozen", False))


def private_copy(part: Part) -> Part:
    """Copy a part deeply, except for what cannot be copied, such as an open file."""
    try:
        return copy.deepcopy(part)
    except TypeError:
        if not getattr(part, "__dict__", None):
            return part
        twin = copy.copy(part)
        vars(twin).update({name: private_copy(value) for name, value in vars(part).items()})
        return twin
