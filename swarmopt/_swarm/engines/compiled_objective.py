"""An objective made by ``numba.njit``, in the form in which the kernels call it."""

from __future__ import annotations

import weakref
from typing import Any, NoReturn

import numba
import numpy as np

from swarmopt._core.calls import UserFunction
from swarmopt._swarm.engines.kernels import iterations
from swarmopt._swarm.engines.kernels.frame import STAGE, Frame, entry
from swarmopt._swarm.engines.kernels.native import address_of
from swarmopt.protocols import Array

# Numba takes a millisecond to match types, which a short run would notice.
_known: weakref.WeakKeyDictionary[Any, dict[Any, Any]] = weakref.WeakKeyDictionary()


class CompiledObjective:
    """Passes the objective to the kernels as an address, so their disk cache holds."""

    def __init__(self, original: UserFunction, address: int, call_type: Any) -> None:
        self.original, self.address = original, address
        self.call, self.call_type = (original.args, original.shape, 0), call_type
        """The kernels' argument ``call``, and the type to which Numba converts it."""

    @classmethod
    def of(cls, objective: UserFunction) -> CompiledObjective | None:
        """Return the objective's compiled form, if it maps one point to one real number."""
        function: Any = objective.function
        key = (len(objective.shape), *map(numba.typeof, objective.args))
        known = _known.setdefault(function, {})
        if key not in known or known[key][0] not in function.overloads.values():
            found = _compile(function, (numba.typeof(np.empty(objective.shape)), *key[1:]))
            if found is None:
                return None
            known[key] = found
        return cls(objective, *known[key][1:])

    def values_on(self, points: Array) -> Array:
        """Evaluate a batch without returning to Python between its points."""
        values, dim = np.empty(len(points)), points.shape[1]
        frame = Frame(objective=self.address, dim=dim, tile_rows=1, sign=1.0, failed_row=-1)
        frame.bind(x=np.ascontiguousarray(points, np.float64), values=values, scratch=np.empty(dim))
        entry(iterations.score, (*STAGE, self.call_type))(frame, 0, 0, len(points), self.call)
        if frame.failed_row >= 0:
            self.raise_failure(points[frame.failed_row])
        return values

    def raise_failure(self, point: Array) -> NoReturn:
        """Repeat a failed call from Python, so that the user's own exception is raised."""
        self.original.at(point)
        raise RuntimeError(f"fun: raised an exception at {point}, but not when called there again")


def _compile(function: Any, types: tuple[Any, ...]) -> tuple[Any, int, Any] | None:
    """Return the compiled function, its address, and the type of ``call``."""
    if types in function.overloads:
        signature = function.overloads[types].signature
    else:
        signature = function.typingctx.resolve_function_type(numba.typeof(function), types, {})
    returns = getattr(signature, "return_type", None)
    if not isinstance(returns, numba.types.Float | numba.types.Integer):
        return None
    compiled = function.overloads.get(signature.args)
    if compiled is None or len(signature.args) != len(types):
        return None
    if not isinstance(signature.args[0], numba.types.Array):  # Arrays alone look alike in memory.
        return None
    shape = numba.types.UniTuple(numba.types.intp, types[0].ndim)
    call_type = numba.types.Tuple([numba.types.Tuple(signature.args[1:]), shape, returns])
    return compiled, address_of(function, signature.args), call_type
