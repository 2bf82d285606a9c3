"""A fit as its search sees it: the free parameters, and scripts that ask for their residuals."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._fitting.residuals import Loss
from swarmopt._run.search import Request
from swarmopt.protocols import Array

_Value = TypeVar("_Value")
Script: TypeAlias = Generator[Request, Scores, _Value]
"""Yields the points that it needs, and is sent their scores. It never calls the model itself."""

EPSILON = float(np.finfo(float).eps)


class Point(NamedTuple):
    """Values of the free parameters, and how well they fit."""

    x: Array
    residuals: Array
    cost: float


@dataclass(eq=False)
class Problem:
    """The bounds and the loss. Slopes have a row per parameter, and a column per residual."""

    walls: Array
    """The lower and the upper bounds of all parameters, as two rows."""
    loss: Loss
    has_jacobian: bool
    size: int | None
    """The number of residuals, once it is known."""

    def __post_init__(self) -> None:
        self.is_free: Array = self.walls[0] < self.walls[1]
        self.lower, self.upper = self.walls[:, self.is_free]
        self.dim = len(self.lower)

    def whole(self, points: Array) -> Array:
        """Return rows of free parameters within their bounds, with the fixed ones added."""
        points = np.fmin(np.fmax(points, self.lower), self.upper)
        if self.dim == len(self.is_free):
            return points
        whole = self.walls[:1].repeat(len(points), axis=0)
        whole[:, self.is_free] = points
        return whole

    def residuals(self, points: Array) -> Script[Array]:
        """Return a row per point, which is NaN if its call failed."""
        return self._rows((yield Request(self.whole(points))))

    def point(self, x: Array) -> Script[Point]:
        """Evaluate one point."""
        [residuals] = yield from self.residuals(x[None])
        return Point(x, residuals, self.loss.cost(residuals))

    def jacobian(self, x: Array) -> Script[tuple[Array, Array]]:
        """Return the residuals, and the slopes that the user's function gives."""
        scores = yield Request(self.whole(x[None]), with_gradients=True)
        [residuals] = self._rows(scores)
        if scores.gradients is None or not np.isfinite(residuals).all():
            return residuals, np.full((self.dim, len(residuals)), np.nan)
        matrix = scores.gradients.reshape(-1, len(self.is_free))
        if len(matrix) != len(residuals):
            raise ValueError(f"jac: returned {len(matrix)} rows for {len(residuals)} residuals")
        return residuals, matrix.T[self.is_free]

    def slopes(
        self,
        x: Array,
        columns: Array,
        steps: Array,
        residuals: Array | None = None,
        *,
        central: bool = False,
    ) -> Script[tuple[Array, Array]]:
        """Return the residuals, unless they are known, and the slopes in some parameters."""
        if self.has_jacobian:
            residuals, slopes = yield from self.jacobian(x)
            return residuals, slopes[columns]
        here, sizes = x[columns], steps[columns]
        lower, upper = self.lower[columns], self.upper[columns]
        ahead, behind = np.fmin(here + sizes, upper), np.fmax(here - sizes, lower)
        if central:
            points = np.concatenate([varied(x, columns, ahead), varied(x, columns, behind)])
        else:
            ahead, behind = np.where(ahead - here >= 0.5 * (here - behind), ahead, behind), here
            points = varied(x, columns, ahead)
        if residuals is None:
            points = np.concatenate([points, x[None]])
        rows = (yield from self.residuals(points)) if len(points) else np.empty((0, 1))
        residuals, count = rows[-1].copy() if residuals is None else residuals, len(columns)
        changes = rows[:count] - (rows[count : 2 * count] if central else residuals)
        return residuals, changes / (ahead - behind)[:, None]

    def _rows(self, scores: Scores) -> Array:
        rows = [None] * len(scores) if scores.info is None else scores.info
        return np.array([np.full(self.size or 1, np.nan) if row is None else row for row in rows])


def varied(x: Array, columns: Array, values: Array) -> Array:
    """Return copies of ``x``, with one of ``columns`` at a time set to its new value."""
    points = x[None].repeat(len(columns), axis=0)
    points[np.arange(len(columns)), columns] = values
    return points


def lengths(rows: Array) -> Array:
    """Return the length of each row."""
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", rows, rows)))


def run(script: Script[_Value], score: Callable[[Request], Scores]) -> _Value:
    """Take a script to its end."""
    try:
        request = next(script)
        while True:
            request = script.send(score(request))
    except StopIteration as end:
        value: _Value = end.value
        return value
