"""An objective made by ``numba.njit``, in the form in which the kernels call it."""

from __future__ import annotations

from typing import Any, NoReturn

import numba
import numpy as np

from swarmopt import protocols
from swarmopt._core.calls import UserFunction
from swarmopt._swarm.engines import kernels
from swarmopt.protocols import Array

# Numba takes milliseconds to match types, which a short run would notice.
_entry_points: dict[tuple[Any, ...], Any] = {}


class CompiledObjective:
    """Passes the objective to the kernels as a function pointer, so their disk cache holds."""

    def __init__(self, original: UserFunction, types: tuple[Any, ...], signature: Any) -> None:
        self.original = original
        self._types = types
        self._signature = signature

    @classmethod
    def of(cls, objective: UserFunction) -> CompiledObjective | None:
        """Return the objective's compiled form, if it maps one point to one real number."""
        function: Any = objective.function
        if (
            not protocols.is_compiled(function)
            or objective.layout
            or objective.kwargs
            or objective.coding
        ):
            return None
        types = tuple(map(numba.typeof, (np.empty(objective.shape), *objective.args)))
        signature = _signature(function, types)
        is_real = isinstance(
            getattr(signature, "return_type", None), numba.types.Float | numba.types.Integer
        )
        if not is_real or len(signature.args) != len(types):
            return None
        return cls(objective, types, signature)

    def run(self, kernel: Any, *arguments: Any) -> Any:
        """Call a kernel whose first arguments are the objective, its args and its shape."""
        original = self.original
        arguments = (original.args, original.shape, *arguments)
        key = (kernel, self._signature, self._types)
        if key not in _entry_points:
            pointer = numba.types.FunctionType(self._signature)
            _entry_points[key] = kernel.compile((pointer, *map(numba.typeof, arguments)))
        return _entry_points[key](original.function, *arguments)

    def values_on(self, points: Array) -> Array:
        """Evaluate a batch without returning to Python between its points."""
        values = np.empty(len(points))
        points = np.ascontiguousarray(points)
        failed = self.run(kernels.score_rows, points, values, 1.0, 0, len(points))
        if failed < len(points):
            self.raise_failure(points[failed])
        return values

    def raise_failure(self, point: Array) -> NoReturn:
        """Repeat a failed call from Python, so that the user's own exception is raised."""
        self.original.at(point)
        raise RuntimeError(f"fun: raised an exception at {point}, but not when called there again")


def _signature(function: Any, types: tuple[Any, ...]) -> Any:
    if types in function.overloads:
        return function.overloads[types].signature
    return function.typingctx.resolve_function_type(numba.typeof(function), types, {})
