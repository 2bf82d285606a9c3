"""The lengths of the steps of finite differences."""

from __future__ import annotations

import numpy as np

from swarmopt.protocols import Array

EPSILON = float(np.finfo(np.float64).eps)
# A tuned step makes the second difference this many times the noise, so it has three digits.
_BEND = 1000.0
# An output that does not bend needs no longer step than gives its slope nine digits.
_SLOPE = 1e9
_LONGEST = 0.02  # In widths.
# Central differences bear longer steps: this many times, up to this share of a width.
_STRETCH, _LONGEST_STRETCHED = 100.0, 1e-5
# A step that is off by more than this factor is taken again.
_FAR_OFF = 8


class StepSizes:
    """One step per variable. They assume double precision until the noise has been measured.

    From then on each follows the noise and its variable's curvature, as in Gill, Murray, Saunders
    and Wright, "Computing forward-difference intervals for numerical optimization" (1983).
    """

    def __init__(self, widths: Array) -> None:
        self._widths = widths
        self._tuned: Array | None = None
        self._weights = np.zeros(1)
        self.is_stretched = False
        """Whether they are to be as long as only central differences allow."""

    @property
    def is_tuned(self) -> bool:
        """Whether they follow measurements."""
        return self._tuned is not None

    def at(self, point: Array, ideal: Array | None = None) -> Array:
        """Return the steps. Until they are tuned, a sharp bend's ``ideal`` ones shorten them."""
        size, typical = np.abs(point), 0.01 * self._widths
        if self._tuned is None:
            steps = np.sqrt(EPSILON * np.maximum(size, typical)) * np.sqrt(typical)
            steps = steps if ideal is None else np.fmax(np.fmin(ideal, steps), steps / 100)
        else:
            steps = np.minimum(self._tuned, _LONGEST * np.maximum(self._widths, size))
            if self.is_stretched:
                steps = np.clip(_LONGEST_STRETCHED * self._widths, steps, _STRETCH * steps)
        return np.asarray(np.maximum(steps, 4 * EPSILON * size))

    def follow(self, weights: Array, steps: Array) -> None:
        """Go on from these steps. An output's weight is one over its noise, or 0 to ignore it."""
        self._weights, self._tuned = weights, steps

    def learn(
        self, point: Array, columns: Array, first: Array, second: Array, is_central: Array
    ) -> Array:
        """Take the first and second differences in some variables; return those to do again."""
        if self._tuned is None:
            return columns[:0]
        first, second = ((np.abs(each) * self._weights).max(axis=1) for each in (first, second))
        # At a wall there is no second difference, and the first one must do.
        excess = np.where(is_central, np.sqrt(second / _BEND), first / _BEND)
        if len(self._weights) > 1:
            excess = np.maximum(excess, first / _SLOPE)
        excess = np.where(excess == excess, np.clip(excess, 0.03, 1e4), 10)
        before, self._tuned = self.at(point), self._tuned.copy()
        self._tuned[columns] = before[columns] / excess
        ratios = (self.at(point) / before)[columns]
        far_off: Array = columns[(ratios > _FAR_OFF) | (ratios < 1 / _FAR_OFF)]
        return far_off
