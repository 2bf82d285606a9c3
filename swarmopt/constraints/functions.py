"""Calling a constraint, whose answers may be booleans, numbers, or a mixture."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from swarmopt._core.calls import UserFunction, as_numbers
from swarmopt._core.masks import unmasked
from swarmopt.protocols import Array

_BOOLEANS = (bool, np.bool_)


@dataclass(eq=False)
class ConstraintFunction(UserFunction):
    """A user's constraint. Each boolean is read before it can be mistaken for a number."""

    truths: tuple[float, float] = (0.0, 1.0)
    """The numbers that false and true stand for."""
    width: int | None = None
    """How many numbers it gives for one point, once that is known."""

    def on(self, points: Array, extras: Any = None) -> Any:
        """Call a constraint that takes a batch."""
        return self._without_booleans(super().on(points))

    def answer_at(self, point: Array) -> Any:
        """Return the checked answer at one point."""
        return self.read_answer(self.function(self.shown(point), *self.args), point)

    def read_answer(self, answer: Any, point: Array) -> Any:
        """Return a number, or a row of as many numbers as every other point has."""
        width = 1
        if not isinstance(answer, float):
            row = as_numbers(self.name, self._without_booleans(answer), points=point).ravel()
            answer, width = row.item() if row.size == 1 else row, row.size
        if width != self.width:
            if self.width is not None:
                raise ValueError(
                    f"{self.name}: returned {width} numbers for one point; expected {self.width}"
                )
            self.width = width
        return answer

    def _without_booleans(self, answer: Any) -> Any:
        if type(answer) is np.ndarray and answer.dtype.kind == "f":
            return answer
        if isinstance(answer, _BOOLEANS):
            return self.truths[bool(answer)]
        if isinstance(answer, list | tuple):
            read = self._without_booleans
            return [item if isinstance(item, float) else read(item) for item in answer]
        if hasattr(answer := unmasked(answer), "__array__"):
            array = np.asarray(answer)
            if array.dtype.kind == "b":
                return np.where(array, self.truths[1], self.truths[0])
            if array.dtype.kind == "O":
                return self._without_booleans(array.tolist())
        return answer


@dataclass(frozen=True, eq=False)
class Product:
    """``matrix @ x`` for each row x of a batch, rounded as it is for one point."""

    matrix: Any

    @np.errstate(over="ignore", invalid="ignore")
    def __call__(self, points: Array) -> Any:
        """Return one row of products per point."""
        return self.of(points)

    def of(self, points: Array) -> Any:
        """Do the same for a caller that has silenced NumPy's warnings of overflow."""
        matrix = self.matrix
        if not isinstance(matrix, np.ndarray):
            if not points.dtype.hasobject:
                return (matrix @ points.T).T
            matrix = matrix.toarray()
        return np.matmul(matrix, points[..., None])[..., 0]


@dataclass(frozen=True, eq=False)
class OnOptions:
    """A function of rows of numbers that gets each choice's option in place of its index."""

    function: Any
    options: dict[int, Array]

    def __call__(self, points: Array) -> Any:
        """Return the function's results for a batch, which is the caller's own copy."""
        for column, values in self.options.items():
            points[:, column] = values[points[:, column].astype(int)]
        return self.function(points)
