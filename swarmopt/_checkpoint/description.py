"""Describing a value in a few words, to tell whether a checkpoint belongs to a problem.

The words must be the same in every process and in every release. So they hold no addresses, and a
class that is renamed keeps its ``stored_name``.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import hashlib
import inspect
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from swarmopt._core.state import is_frozen

_SHOWN_NUMBERS = 6
_DEEPEST = 6


def describe(value: Any, depth: int = 0, *, is_setting: bool = False) -> str:
    """Return words that differ if the value is plainly another one."""
    inner = functools.partial(describe, depth=depth + 1, is_setting=is_setting)
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | numbers.Number):
        return repr(value)
    if isinstance(value, np.ndarray):
        return _array(value)
    if depth > _DEEPEST:
        return "..."
    if isinstance(value, list | tuple):
        return _shortened(f"[{', '.join(map(inner, value))}]")
    if isinstance(value, Mapping):
        return inner(sorted([inner(key), inner(item)] for key, item in value.items()))
    if isinstance(value, functools.partial):
        return f"partial{inner([value.func, value.args, value.keywords])}"
    if inspect.isroutine(value) and not inspect.ismodule(getattr(value, "__self__", inspect)):
        return f"{inner(value.__self__)}.{value.__name__}"  # type: ignore[union-attr]
    if hasattr(value, "__qualname__"):
        return _function(getattr(value, "py_func", value))
    shown = (f"{name}={inner(item)}" for name, item in _traits(value, is_setting).items())
    kind = vars(type(value)).get("stored_name", type(value).__name__)
    return f"{kind}({', '.join(shown)})"


def _function(function: Any) -> str:
    """Name a function, with the arrays that it encloses. A lambda has only its text to show."""
    traits = []
    if getattr(function, "__name__", "") == "<lambda>":
        code = function.__code__
        constants = [each for each in code.co_consts if isinstance(each, numbers.Number)]
        traits += [*code.co_names, *map(repr, constants)]
    for cell in getattr(function, "__closure__", None) or ():
        with contextlib.suppress(ValueError):  # The cell is empty.
            if isinstance(cell.cell_contents, np.ndarray):
                traits.append(_array(cell.cell_contents))
    return " ".join([function.__qualname__.rpartition(".")[2], *traits])


def _traits(value: Any, is_setting: bool) -> dict[str, Any]:
    """Return the fields that differ from their defaults, or else the attributes that are data."""
    if is_frozen(value):
        return {
            field.name: getattr(value, field.name)
            for field in dataclasses.fields(value)
            if describe(getattr(value, field.name, None), _DEEPEST) != describe(field.default)
            and field.init
            and field.metadata.get("identifies", True)
        }
    # A run works on copies of its parts, but an objective's numbers may be counters or clocks.
    kinds: Any = (np.ndarray, numbers.Number) if is_setting else np.ndarray
    attributes = getattr(value, "__dict__", {}).items()
    return {name: item for name, item in attributes if isinstance(item, kinds)}


def _array(array: np.ndarray[Any, Any]) -> str:
    if array.dtype.hasobject:
        return _shortened(f"[{', '.join(describe(item, _DEEPEST) for item in array.flat)}]")
    if array.size <= _SHOWN_NUMBERS:
        return str(array.tolist())
    return f"an array of shape {array.shape}, digest {_digest(array.tobytes())}"


def _shortened(words: str) -> str:
    return words if len(words) < 200 else f"{words[:40]}... digest {_digest(words.encode())}"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]
