"""Foreseeing which trials of SLSQP's line search would fail, so that they cost no call."""

from __future__ import annotations

import math

from swarmopt.protocols import Array

# SLSQP cuts a step to the vertex of a parabola, but to no less than a tenth. It takes that tenth
# whenever the value lies above the tangent by this many times the tangent's fall.
_FAR_TOO_HIGH = 5.0
_LEEWAY = 2.0


class Backtracking:
    """The trials on a line. A flat first Hessian makes up to ten, each a tenth of the last."""

    def __init__(self) -> None:
        self._is_trusted = True
        self._origin: Array | None = None
        self._trials: list[tuple[float, float]] = []
        """The tangent's fall, and the value's excess over the tangent in units of that."""

    def begin(self, origin: Array, value: float, gradient: Array) -> None:
        """Start a line from an iterate."""
        self._origin, self._value, self._gradient = origin.copy(), value, gradient.copy()
        self._trials = []

    def note(self, point: Array, value: float) -> None:
        """Take a trial's value. One far below the forecast, as beyond a kink, ends the trust."""
        fall = self._fall(point)
        excess = (value - self._value) / fall + 1 if fall > 0 else 0.0
        self._is_trusted &= not _LEEWAY * excess < self._forecast(fall)
        is_telling = _FAR_TOO_HIGH < excess < math.inf
        self._trials = [*self._trials[-1:], (fall, excess)] if is_telling else []

    def would_fail(self, point: Array) -> bool:
        """Tell whether SLSQP would only go on to a tenth of this step."""
        return self._is_trusted and self._forecast(self._fall(point)) > _FAR_TOO_HIGH

    def _forecast(self, fall: float) -> float:
        """Extend the power law of the last two trials, but fall at least as fast as a parabola."""
        if len(self._trials) < 2:
            return math.nan
        (far, far_excess), (near, excess) = self._trials
        if not 0 < fall < near < far:
            return math.nan
        power = max(1.0, math.log(far_excess / excess) / math.log(far / near))
        return float(excess * (fall / near) ** power)

    def _fall(self, point: Array) -> float:
        return 0.0 if self._origin is None else float(self._gradient @ (self._origin - point))
