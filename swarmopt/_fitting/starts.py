"""Where a fit's descents begin: ever further from the guess, and with other signs last."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from swarmopt._fitting.problem import Problem
from swarmopt.protocols import Array


class Reach(NamedTuple):
    """How far from the guess a start may lie, where a side is open."""

    decades: float
    flips_signs: bool = False


REACHES = (
    *map(Reach, (0.15, 0.3, 0.5, 1.0, 2.0, 3.0)),
    *(Reach(decades, flips_signs=True) for decades in (1.0, 2.0)),
)
NEAR, FAR = 3, 6
"""How many of the reaches stay near the guess, and how many keep its signs."""
# A box that holds zero is searched over this many decades below its size.
_DECADES_TO_ZERO = 4


class Starts:
    """Draws values for all free parameters. ``data`` has the least and greatest of each column."""

    def __init__(
        self, problem: Problem, guess: Array | None, data: Array, rng: np.random.Generator
    ) -> None:
        self._lower, self._upper, self._rng = problem.lower, problem.upper, rng
        self._is_boxed = np.isfinite(problem.lower) & np.isfinite(problem.upper)
        self._has_guess, self._data = guess is not None, data
        self._box = np.where(self._is_boxed, [problem.lower, problem.upper], [[1.0], [2.0]])
        self._guess = np.abs(self._box).max(axis=0) if guess is None else guess

    def fresh(self, count: int, reach: Reach, *, trusts_guess: bool) -> Array:
        """Return points that owe nothing to the fits so far."""
        rng, shape, guess = self._rng, (count, len(self._guess)), self._guess
        points = np.where(guess, guess, 1.0) * 10 ** (reach.decades * rng.uniform(-1, 1, shape))
        if len(self._data) and not trusts_guess:
            points = np.where(rng.random(shape) < 0.75, self._of_data(shape), points)
        flips = np.where(guess, 0.3 * reach.flips_signs, 0.5)
        points = np.where(rng.random(shape) < flips, -points, points)
        if self._is_boxed.any():
            chance = (
                min(2 * reach.decades, 0.75) if self._has_guess else 1 - 0.3 * bool(len(self._data))
            )
            is_outside = (points < self._lower) | (points > self._upper)
            is_drawn = self._is_boxed & (is_outside | (rng.random(shape) < chance))
            points = np.where(is_drawn, self._in_box(shape), points)
        return self._inside(points)

    def variations(
        self, x: Array, columns: Array, undetermined: Array, fresh: Array, reach: Reach
    ) -> Array:
        """Return copies of a fit in which the undetermined parameters change, or a few neighbours.

        They are fresh, nudged, or like those some places further among ``columns``. A sum of like
        terms often ends with one far from the data, while another does the work of two.
        """
        rng, shape, one_each = self._rng, fresh.shape, (len(fresh), 1)
        decades = min(reach.decades, 1) * 10 ** rng.uniform(-1, 0, one_each)
        nudged = x * 10 ** (decades * rng.uniform(-1, 1, shape))
        places = np.arange(len(columns))
        others = columns[(places + rng.integers(1, len(columns), one_each)) % len(columns)]
        alike = nudged.copy()
        alike[:, columns] *= np.abs(x[others] / x[columns])
        low, high = self.region(x[None], fresh)
        alike = np.where((low <= alike) & (alike <= high), alike, fresh)
        drawn = (fresh, nudged, alike, alike)[rng.integers(4)]  # In one sample, nudges would win.
        after_first = (places - rng.integers(len(columns), size=one_each)) % len(columns)
        is_changed = np.zeros(shape, bool)
        is_changed[:, columns] = after_first < rng.integers(1, 4, one_each)
        if len(undetermined):
            is_changed[::2] = np.isin(np.arange(len(x)), undetermined)
        return self._inside(np.where(is_changed, drawn, x))

    def region(self, *groups: Array) -> Array:
        """Return the box of a descent: the user's, or else somewhat more than these points span.

        So a model that cannot bear other signs or wild sizes meets none by accident.
        """
        points = np.concatenate(groups)
        low, high = points.min(axis=0), points.max(axis=0)
        low, high = np.fmin(low * 2, low / 2), np.fmax(high * 2, high / 2)
        near = np.array([np.fmax(low, self._lower), np.fmin(high, self._upper)])
        return np.where(self._is_boxed, self._box, near)

    def _in_box(self, shape: tuple[int, int]) -> Array:
        """Draw evenly, or evenly over the decades; mostly the latter if the bounds span many."""
        rng, (lower, upper) = self._rng, self._box
        even = lower + rng.random(shape) * (upper - lower)
        far = np.where(even < 0, -lower, upper)
        near = np.where(lower * upper > 0, np.abs(self._box).min(axis=0), 0.0)
        chance = np.where(near, 0.9, 0.4)
        near = np.where(near, near, far / 10**_DECADES_TO_ZERO)
        by_decades = np.copysign(near * (far / near) ** rng.random(shape), even)
        return np.asarray(np.where(rng.random(shape) < chance, by_decades, even))

    def _of_data(self, shape: tuple[int, int]) -> Array:
        """Draw a place in the range of a column, a width within it, or a rate over it."""
        rng = self._rng
        low, high = np.moveaxis(self._data[rng.integers(len(self._data), size=shape)], -1, 0)
        widths = (high - low) * 10 ** rng.uniform(-2.3, 0.3, shape)
        places = low + rng.random(shape) * (high - low)
        return np.choose(rng.integers(3, size=shape), [places, widths, 1 / widths])

    def _inside(self, points: Array) -> Array:
        points = np.where(points < self._lower, 2 * self._lower - points, points)
        points = np.where(points > self._upper, 2 * self._upper - points, points)
        return np.asarray(np.clip(points, self._lower, self._upper))
