"""Searching the logarithms of the variables whose order of magnitude is in question."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.space import WIDEST_START, Space
from swarmopt._core.swarm import Swarm
from swarmopt._run.search import Search, SearchSpace
from swarmopt.protocols import Array
from swarmopt.strategies._portfolio.translated import Translated

# A range counts as spanning decades from this ratio of its ends on.
_WIDE_RATIO = 1e3
# Beyond an open side a start may go this many times as far from zero as its region reaches,
# much as a descent on the plain scale does, and this many times nearer than its first point.
_FURTHER, _NEARER = 20.0, 1e12
# A descent from the user's guess may need a thousand iterations in a curved valley. It is never
# given up, unless a variable shrinks by this factor, as one of the wrong sign does.
_VANISHING = 1e-4
# Where a side is open, starts lie within these numbers of decades of a guess, in turn.
_OPEN_DECADES = (0.0, 1.0, 0.1, 2.0, 0.3)


def spans_decades(space: Space, point: Array) -> Array:
    """Return which variables have a one-signed range of decades, or an open one and a sign."""
    near, far = np.sort(np.abs([space.lower, space.upper]), axis=0)
    is_one_signed = (space.lower > 0) | (space.upper < 0)
    has_size = (np.abs(point) > 1 / WIDEST_START) & (np.abs(point) < WIDEST_START)
    chosen: Array = np.where(space.boxed, is_one_signed & (far / _WIDE_RATIO >= near), has_size)
    chosen[space.integers] = False
    chosen &= space.lower < space.upper
    return chosen & ~space.coding.is_log if space.coding else chosen


def draw_over_decades(
    space: Space, guess: Array, region: tuple[Array, Array], shares: Array, number: int
) -> Array:
    """Return the point at these shares of the region in which that start may begin."""
    scale = _Scale(space, guess)
    low, high = scale.region(*region, _OPEN_DECADES[number % len(_OPEN_DECADES)])
    return scale.to_points(low + (high - low) * shares)


class _Scale:
    """The way to the logarithms and back, on one point's side of zero."""

    def __init__(self, space: Space, point: Array) -> None:
        self._space, self._point = space, point
        self.columns = np.flatnonzero(spans_decades(space, point))
        self._open = self.columns[~space.boxed[self.columns]]
        self._signs = np.sign(point[self.columns])

    def to_logs(self, points: Array) -> Array:
        """Take logarithms. They rise with the variable, so that bounds keep their order."""
        logs, sizes = points.copy(), self._signs * points[..., self.columns]
        sizes = np.clip(sizes, 1 / WIDEST_START, WIDEST_START)
        logs[..., self.columns] = self._signs * np.log(sizes)
        return logs

    def to_points(self, logs: Array) -> Array:
        points = logs.copy()
        points[..., self.columns] = self._signs * np.exp(self._signs * logs[..., self.columns])
        return self._space.clip(points)

    def walls(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Return the logarithms of the bounds, with open sides closed some way from the region."""
        space, columns = self._space, self._open
        furthest = _FURTHER * np.abs([low, high, self._point]).max(axis=0) * np.sign(self._point)
        ends = np.sort([self._point / _NEARER, furthest], axis=0)
        lower, upper = space.lower.copy(), space.upper.copy()
        lower[columns], upper[columns] = space.clip(ends)[:, columns]
        return self.to_logs(lower), self.to_logs(upper)

    def region(self, low: Array, high: Array, decades: float = 1.0) -> tuple[Array, Array]:
        """Return the logarithms of the box, or of the point's surroundings where it is open."""
        columns, region = self._open, self.to_logs(np.stack([low, high]))
        around = self.to_logs(self._point) + decades * np.log(10) * np.array([[-1], [1]])
        region[:, columns] = np.clip(around, *self.walls(low, high))[:, columns]
        return region[0], region[1]


class OnLogarithms(Translated):
    """Shows a search ``log(abs(x))`` for the variables that span decades, which keep their sign."""

    def __init__(self, start: Callable[[SearchSpace], Search], space: SearchSpace) -> None:
        self._scale = scale = _Scale(space, space.starts[0])
        low, high = scale.region(space.start_lower, space.start_upper)
        lower, upper = scale.walls(space.start_lower, space.start_upper)
        logs = dataclasses.replace(
            space,
            lower=lower,
            upper=upper,
            start_lower=low,
            start_upper=high,
            starts=scale.to_logs(space.starts),
        )
        super().__init__(start(logs))
        self._first, guesses = space.starts[0], space.context.space.starts[:1]
        is_guess = len(guesses) > 0 and np.allclose(guesses[0], self._first, 1e-12, 0)
        self._follows_guess = is_guess and space.start.scores is None and not self.is_population

    def tell(self, points: Array, scores: Scores) -> None:
        """Tell the search, with any slopes taken by the logarithms too."""
        if scores.gradients is not None:
            factors = np.ones_like(points)
            factors[:, self._scale.columns] = np.abs(points[:, self._scale.columns])
            scores = dataclasses.replace(scores, gradients=scores.gradients * factors)
        super().tell(points, scores)
        kept = np.abs(points[0]) >= _VANISHING * np.abs(self._first)
        if self._follows_guess and kept[self._scale.columns].all():
            self.reach = np.inf

    def _inward(self, points: Array) -> Array:
        return self._scale.to_logs(points)

    def _outward(self, points: Array) -> Array:
        return self._scale.to_points(points)


class OverDecades:
    """Opens with most points spread evenly over the decades of a box, and the rest uniformly."""

    def positions(self, swarm: Swarm) -> Array:
        """Return one row per particle."""
        space, points = swarm.space, swarm.uniform_points()
        scale = _Scale(space, np.where(space.boxed, space.start_lower, 0.0))
        low, high = scale.region(space.start_lower, space.start_upper)
        rows = points[len(points) // 4 :]
        drawn = scale.to_points(swarm.rng.uniform(low, high, rows.shape))
        rows[:, scale.columns] = drawn[:, scale.columns]
        return points
