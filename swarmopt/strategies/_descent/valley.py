"""Predictor steps along a narrow, curved valley, in which a quadratic model allows only a crawl.

As in numerical continuation, the path so far is extrapolated, and a few iterations of the solver
lead back to the valley's floor. The constants were tuned on the fits in tests/benchmarks.
"""

from __future__ import annotations

import numpy as np

from swarmopt.protocols import Array

# Two stretches of the path must agree this well in direction, and to this factor in length.
_COSINE, _EVENNESS = 0.98, 3.0
_FIRST_STEP, _GROWTH, _SHRINKAGE = 5.0, 1.3, 3.0
_MOST_FAILURES = 2


class Valley:
    """The last three points known to lie on the floor, and how far to go on from them."""

    def __init__(self, widths: Array) -> None:
        self._widths = widths
        self._floor: list[Array] = []
        self._step = 0.0
        self._failures = 0

    def is_crawling(self, point: Array) -> bool:
        """Note a point of the solver's path, and tell whether that goes steadily one way."""
        self._floor = [*self._floor[-2:], point]
        if len(self._floor) < 3:
            return False
        chords = np.diff(self._floor, axis=0) / self._widths
        earlier, later = np.linalg.norm(chords, axis=1)
        self._step, self._failures = _FIRST_STEP * later, 0
        is_straight = chords[0] @ chords[1] > _COSINE * earlier * later
        return bool(is_straight and earlier / _EVENNESS < later < earlier * _EVENNESS)

    def predict(self) -> Array:
        """Return the point one step on, along the parabola through the three."""
        chords = np.diff(self._floor, axis=0)
        earlier, later = np.linalg.norm(chords / self._widths, axis=1)
        tangent = chords[1] / later
        bend = (tangent - chords[0] / earlier) / (earlier + later)
        ahead: Array = self._floor[-1] + self._step * (tangent + (self._step + later) * bend)
        return ahead

    def goes_on(self, lower_point: Array | None) -> bool:
        """Hear whether the step led lower, and where; tell whether to take another."""
        if lower_point is None:
            self._step, self._failures = self._step / _SHRINKAGE, self._failures + 1
        else:
            self._step, self._floor = self._step * _GROWTH, [*self._floor[1:], lower_point]
        if self._failures == _MOST_FAILURES:
            self._floor = []
        return bool(self._floor)
