"""The search space without its fixed variables."""

from __future__ import annotations

import dataclasses

import numpy as np

from swarmopt._core.space import WIDEST_START, Space
from swarmopt.protocols import Array

# A batch holds at most this many numbers, so that D points of D variables need not fit in memory.
_BATCH_NUMBERS = 2**21


class FreeVariables:
    """The free variables' bounds, and the way to and from whole points."""

    def __init__(self, space: Space) -> None:
        self.space = space
        is_integer = np.isin(np.arange(space.dim), space.integers)
        self._fixed_point = space.snap(space.start_lower)
        # An integer's interval reaches half a step further on each side.
        self._free = np.flatnonzero(space.upper - is_integer > space.lower)
        self.dim = len(self._free)
        self.lower, self.upper = (wall[self._free] for wall in space.walls)
        self.is_integer = is_integer[self._free]
        self.batch_limit = max(1, _BATCH_NUMBERS // space.dim)

    @property
    def is_choice(self) -> Array:
        """Which of them have options without an order."""
        return np.isin(self._free, self.space.choices)

    def project(self, points: Array) -> Array:
        """Return the free variables of whole points."""
        return points if self.dim == self.space.dim else points[..., self._free]

    def embed(self, points: Array) -> Array:
        """Return the whole points with these free variables."""
        if self.dim == self.space.dim:
            return points
        whole = np.tile(self._fixed_point, (len(points), 1))
        whole[:, self._free] = points
        return whole

    def clip(self, points: Array) -> Array:
        """Return the nearest points inside the walls. NaN goes to the lower wall."""
        clipped: Array = np.fmin(np.fmax(points, self.lower), self.upper)
        return clipped

    def blend(self, point: Array, fresh: Array, most: int, rng: np.random.Generator) -> Array:
        """Return a whole point with a few variables from ``fresh``; an integer steps by one.

        A choice takes any other option.
        """
        chosen = rng.permutation(self.dim)[: rng.integers(most) + 1]
        columns, blended = self._free[chosen], point.copy()
        steps = rng.choice([-1.0, 1.0], size=len(chosen))
        stepped = point[columns] + steps
        steps[(stepped < self.lower[chosen]) | (stepped > self.upper[chosen])] *= -1
        blended[columns] = np.where(self.is_integer[chosen], point[columns] + steps, fresh[columns])
        for column in np.intersect1d(columns, self.space.choices).tolist():
            count = int(self.space.upper[column]) + 1
            blended[column] = (point[column] + rng.integers(1, count)) % count
        return blended

    def widened(self, factor: float) -> Space:
        """Return the space with its start region that many times as wide on the open sides."""
        space = self.space
        margin = np.where(space.boxed, 0.0, space.widths * (factor - 1) / 2)
        low, high = space.clip(space.start_lower - margin), space.clip(space.start_upper + margin)
        return (
            space if factor == 1 else dataclasses.replace(space, start_lower=low, start_upper=high)
        )

    def region(self, best: Array) -> tuple[Array, Array]:
        """Return the whole box in which to look around, given the best point so far.

        It is the bounds where both exist. Elsewhere it surrounds the best point, and is as wide
        as the start region or as the way that the search has come.
        """
        space = self.space
        travelled = np.maximum(space.start_lower - best, best - space.start_upper)
        radius = np.clip(travelled, space.widths / 2, WIDEST_START)
        radius = np.maximum(radius, 1e-8 * np.abs(best))
        lower, upper = space.walls
        return (
            np.where(space.boxed, lower, np.maximum(lower, best - radius)),
            np.where(space.boxed, upper, np.minimum(upper, best + radius)),
        )
