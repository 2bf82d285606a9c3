"""An objective or a constraint made by ``numba.njit``, in the form in which kernels call it."""

from __future__ import annotations

import math
import weakref
from typing import Any, NoReturn

import numba
import numpy as np
from numba import types

from swarmopt import protocols
from swarmopt._core.calls import UserFunction
from swarmopt._swarm.engines.kernels import iterations
from swarmopt._swarm.engines.kernels.frame import INDEX, entry
from swarmopt._swarm.engines.kernels.native import address_of
from swarmopt.constraints.functions import ConstraintFunction
from swarmopt.protocols import Array

_ROW, _ROWS, _NUMBERS = types.float64[::1], types.float64[:, ::1], types.Float | types.Integer
# Numba takes a millisecond to match types, which a short run would notice.
_known: weakref.WeakKeyDictionary[Any, dict[Any, Any]] = weakref.WeakKeyDictionary()


class CompiledFunction:
    """Passes the function to the kernels as an address, so their disk cache holds."""

    def __init__(self, original: UserFunction, address: int, call_type: Any, example: Any) -> None:
        self.original, self.address = original, address
        self.call, self.call_type = (original.args, original.shape, example), call_type
        """The kernels' argument ``call``, and the type to which Numba converts it."""
        self._kernel: Any = None
        self._own = np.empty(math.prod(original.shape))

    @classmethod
    def of(cls, original: UserFunction) -> CompiledFunction | None:
        """Return the compiled form of a function of one point, if kernels can read its answer."""
        function: Any = original.function
        is_plain = not (original.layout or original.kwargs or original.coding)
        if not (is_plain and protocols.is_compiled(function)):
            return None
        key = (len(original.shape), *map(numba.typeof, original.args))
        known = _known.setdefault(function, {})
        if key not in known or known[key][0] not in function.overloads.values():
            found = _compile(function, (numba.typeof(np.empty(original.shape)), *key[1:]))
            if found is None:
                return None
            known[key] = found
        if isinstance(original, ConstraintFunction):
            return _CompiledConstraint(original, *known[key][1:])
        return cls(original, *known[key][1:]) if type(known[key][-1]) is int else None

    def __call__(self, points: Array) -> Array:
        """Evaluate a batch without returning to Python between its points."""
        self._fill(points, values := np.empty(len(points)), None)
        return values

    def raise_failure(self, point: Array) -> NoReturn:
        """Repeat a failed call from Python, so that the user's own exception is raised."""
        self._call_from_python(point)
        raise RuntimeError(
            f"{self.original.name}: raised an exception at {point}, but not when called there again"
        )

    def _call_from_python(self, point: Array) -> Any:
        return self.original.at(point)

    def _fill(self, points: Array, values: Array | None, rows: Array | None) -> None:
        if self._kernel is None:
            targets = (_ROW, types.none) if rows is None else (types.none, _ROWS)
            kinds = (INDEX, self.call_type, _ROWS, _ROW, *targets)
            self._kernel = entry(iterations.call_on_rows, kinds)
        points = np.ascontiguousarray(points, np.float64)
        if (failed := self._kernel(self.address, self.call, points, self._own, values, rows)) >= 0:
            self.raise_failure(points[failed])


class _CompiledConstraint(CompiledFunction):
    """It may also return a boolean, or a row of numbers."""

    original: ConstraintFunction

    def __call__(self, points: Array) -> Array:
        if type(example := self.call[-1]) is int:
            return super().__call__(points)
        if type(example) is bool:
            return np.where(super().__call__(points), *self.original.truths[::-1])
        if self.original.width is None:  # The first call shows it.
            first = np.reshape(self._call_from_python(points[0]), (1, -1))
            return np.concatenate([first, self(points[1:])])
        self._fill(points, None, rows := np.empty((len(points), self.original.width)))
        return rows

    def _call_from_python(self, point: Array) -> Any:
        return self.original.answer_at(point)


def _compile(function: Any, kinds: tuple[Any, ...]) -> tuple[Any, int, Any, Any] | None:
    """Return the compiled function, its address, the type of ``call``, and an answer's example."""
    if kinds in function.overloads:
        signature = function.overloads[kinds].signature
    else:
        signature = function.typingctx.resolve_function_type(numba.typeof(function), kinds, {})
    if (example := _example_of(getattr(signature, "return_type", None))) is None:
        return None
    compiled = function.overloads.get(signature.args)
    if compiled is None or len(signature.args) != len(kinds):
        return None
    if not isinstance(signature.args[0], types.Array):  # Arrays alone look alike in memory.
        return None
    shape = types.UniTuple(types.intp, kinds[0].ndim)
    call_type = types.Tuple([types.Tuple(signature.args[1:]), shape, signature.return_type])
    return compiled, address_of(function, signature.args), call_type, example


def _example_of(kind: Any) -> Any:
    """Return a value that Numba converts to this type; None if the kernels cannot read the type."""
    if isinstance(kind, types.Boolean):
        return False
    if isinstance(kind, types.UniTuple) and isinstance(kind.dtype, _NUMBERS):
        return (0,) * kind.count
    if isinstance(kind, types.Array) and kind.ndim == 1 and isinstance(kind.dtype, _NUMBERS):
        return np.empty(0, kind.dtype.name)
    return 0 if isinstance(kind, _NUMBERS) else None
