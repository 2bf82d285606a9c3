"""Plain data as JSON and a list of numeric arrays, and back. Decoding runs no code from the data.

Whatever JSON lacks becomes an object whose one key names its kind; docs/checkpoints.md lists them.
"""

from __future__ import annotations

import collections
import dataclasses
import math
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from swarmopt._core import checks, digits
from swarmopt._core.scores import Columns, Scores
from swarmopt._core.state import Attributes, is_frozen
from swarmopt.protocols import Array

_BIT_GENERATORS = {
    kind.__name__: kind
    for kind in (
        np.random.MT19937, np.random.PCG64, np.random.PCG64DXSM, np.random.Philox, np.random.SFC64
    )
}  # fmt: skip
_MOST_BITS = 2**28
_COLLECTIONS: dict[str, Callable[[Any], Any]] = {"tuple": tuple, "set": set, "frozenset": frozenset}


class NotPlainError(TypeError):
    """A value that a checkpoint cannot hold."""


class Encoder:
    """Collects the arrays of one state. An array that occurs twice is one array when loaded."""

    def __init__(self, run_rng: np.random.Generator | None = None) -> None:
        self.arrays: list[Array] = []
        self.skipped: list[str] = []
        """The attributes of the user's own parts that are not plain data."""
        self._run_rng = run_rng
        self._seen: dict[int, tuple[Array, dict[str, Any]]] = {}

    def encode(self, value: Any, where: str = "state") -> Any:
        """Return what ``json`` can write. ``where`` names the value in an error."""
        if isinstance(value, np.ndarray):
            return self._array(value, where)
        if isinstance(value, np.generic):
            return {"scalar": self._array(np.array(value), where)}
        if value is None or type(value) in (bool, int, str):
            return value
        if type(value) is float:
            return value if math.isfinite(value) else {"float": repr(value)}
        if digits.is_mpfr(value):
            with digits.context(value.precision):
                return {"mpfr": [value.precision, format(value, "a")]}
        if type(value) is list:
            return self._items(value, where)
        if type(value) in (dict, Attributes):
            return {"dict": self._entries(value, where)}
        return self._record(value, where)

    def _record(self, value: Any, where: str) -> dict[str, Any]:
        if type(value) in _COLLECTIONS.values():
            return {type(value).__name__: self._items(value, where)}
        if isinstance(value, Scores):
            fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
            if value.info is not None:
                fields["info"] = np.fromiter(map(self._plain_or_text, value.info), object)
            return {"scores": self._entries(fields, where)}
        if isinstance(value, tuple) and hasattr(value, "_asdict"):
            kind = "columns" if isinstance(value, Columns) else "namedtuple"
            return {kind: self._entries(value._asdict(), where)}
        if isinstance(value, SimpleNamespace):
            return {"namespace": self._entries(vars(value), where)}
        if isinstance(value, collections.deque):
            return {"deque": [value.maxlen, self._items(value, where)]}
        if isinstance(value, slice):
            return {"slice": self._items((value.start, value.stop, value.step), where)}
        if isinstance(value, np.random.Generator):
            state = None if value is self._run_rng else value.bit_generator.state
            return {"generator": self.encode(state, where)}
        raise _not_plain(value, where)

    def _plain_or_text(self, info: Any) -> Any:
        try:
            Encoder().encode(info)
        except (NotPlainError, RecursionError):
            self.skipped += ["Evaluation.info"] * ("Evaluation.info" not in self.skipped)
            return repr(info)
        return info

    def _items(self, values: Any, where: str) -> list[Any]:
        return [self.encode(value, where) for value in values]

    def _entries(self, values: dict[Any, Any], where: str) -> list[list[Any]]:
        entries = []
        for key, value in values.items():
            try:
                entries.append([self.encode(key, where), self.encode(value, f"{where}.{key}")])
            except (NotPlainError, RecursionError):
                if not isinstance(values, Attributes):
                    raise
                if not is_frozen(value):
                    self.skipped.append(f"{where.rpartition('.')[2]}.{key}")
        return entries

    def _array(self, array: Array, where: str) -> dict[str, Any]:
        if array.dtype == object:
            return {"objects": [list(array.shape), self._items(array.ravel().tolist(), where)]}
        if array.dtype.hasobject:
            raise _not_plain(array, where)
        if id(array) not in self._seen:
            self._seen[id(array)] = (array, {"array": len(self.arrays)})
            self.arrays.append(array)
        return self._seen[id(array)][1]


class Decoder:
    """Undoes ``Encoder``."""

    def __init__(self, arrays: Sequence[Array], run_rng: np.random.Generator | None = None) -> None:
        self._arrays = arrays
        self._run_rng = run_rng

    def decode(self, node: Any) -> Any:
        """Return the value that a piece of JSON stands for."""
        if isinstance(node, list):
            return [self.decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        [(kind, content)] = node.items()
        return self._build(kind, self.decode(content))

    def _build(self, kind: str, content: Any) -> Any:
        match kind:
            case "array":
                return self._arrays[content]
            case "scalar":
                return content[()]
            case "float":
                return float(content)
            case "mpfr":
                gmpy2 = checks.import_extra("gmpy2", "precision", "This checkpoint")
                if content[0] > _MOST_BITS:  # GMP aborts the process when memory runs out.
                    raise ValueError(f"a number claims to have {content[0]} bits")
                return gmpy2.mpfr(content[1], content[0], 16)
            case "objects":
                return np.fromiter(content[1], object, len(content[1])).reshape(content[0])
            case "dict":
                return dict(content)
            case "scores":
                return Scores(**dict(content))
            case "columns":
                return Columns(**dict(content))
            case "namedtuple":
                return _named_tuple(dict(content))
            case "namespace":
                return SimpleNamespace(**dict(content))
            case "deque":
                return collections.deque(content[1], content[0])
            case "slice":
                return slice(*content)
            case "generator":
                return self._run_rng if content is None else _generator(content)
        return _COLLECTIONS[kind](content)


def _named_tuple(fields: dict[str, Any]) -> Any:
    """Return a tuple with these names. ``namedtuple`` refuses any that is not an identifier."""
    define: Any = collections.namedtuple
    return define("Saved", list(fields))(*fields.values())


def _generator(state: dict[str, Any]) -> np.random.Generator:
    bits: Any = _BIT_GENERATORS[state["bit_generator"]](0)
    bits.state = state
    return np.random.Generator(bits)


def _not_plain(value: Any, where: str) -> NotPlainError:
    return NotPlainError(
        f"checkpoint: cannot save the {type(value).__name__} in {where}; a part must keep its "
        "state as numbers, strings, arrays, and lists, tuples and dicts of these"
    )
