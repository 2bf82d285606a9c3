"""Noticing an objective that computes in doubles, as ``math.sin(x[0])`` does without a word."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from gmpy2 import is_finite, mpfr  # type: ignore[import-untyped]

from swarmopt._core.digits import DOUBLE_BITS, WorkingPrecision
from swarmopt._core.space import Space
from swarmopt._core.state import Stateful, keys
from swarmopt.precision.settings import PrecisionWarning
from swarmopt.protocols import Array

_ADVICE = (
    "so the result has few good digits. Avoid math, float and astype(float) by using swarmopt.math"
    ", and between ask and tell enter gmpy2.context(precision=run.precision)."
)
# A penalty or a plateau may well be a double. So many different ones are no accident.
_MANY_DOUBLES = 8

# The probe lies on a stretch so short that a smooth function is a polynomial there, and so long
# that doubles make hundreds of stairs. Even spacing could fall in step with the stairs.
_NODES = [math.sqrt(k / 5) for k in range(6)]
_OFFSET, _STRETCH, _SMOOTH = 2.0**-12, 2.0**-44, 2.0**-40
_GOLDEN = (math.sqrt(5) - 1) / 2
PROBE_BITS = 112
"""With fewer bits than this, their own rounding would look rough."""


class DoublesWatch(Stateful):
    """Warns once: of values that are doubles, or that are mpfr with doubles inside."""

    saved = keys(has_warned="has_warned", seen="_seen")

    def __init__(self, precision: WorkingPrecision) -> None:
        self._precision = precision
        self._seen: list[float] = []
        self.has_warned = False

    def read_value(self, value: Any) -> None:
        """Count the value if it has the precision of a double. Whole numbers are exact."""
        is_short = value.precision <= DOUBLE_BITS < self._precision.bits
        if self.has_warned or not is_short or not is_finite(value) or value.is_integer():
            return
        self._seen = sorted({*self._seen, float(value)})
        if len(self._seen) >= _MANY_DOUBLES:
            self._warn("The objective returns doubles")

    def read_probe(self, values: Sequence[Any]) -> None:
        """Compare the highest divided difference of the probe's values with their range."""
        if self.has_warned or not all(map(is_finite, values)):
            return
        nodes = [mpfr(node) for node in _NODES]
        weights = [1 / math.prod(a - b for b in nodes if b != a) for a in nodes]
        bend = sum(w * (value - values[0]) for w, value in zip(weights, values, strict=True))
        rounding = abs(values[0]) * mpfr(2) ** (16 - self._precision.current)
        if abs(bend) / sum(map(abs, weights)) > _SMOOTH * (max(values) - min(values)) + rounding:
            self._warn("The objective is noisy, or rounds to doubles somewhere inside")

    def _warn(self, finding: str) -> None:
        self.has_warned = True
        report(self._precision, f"{finding}, {_ADVICE}")


def probe_points(point: Array, space: Space) -> Array:
    """Return points on a line, a little way from ``point`` towards the start region's inside."""
    shares = np.arange(1, space.dim + 1) * _GOLDEN % 1
    direction = space.start_lower + shares * (space.start_upper - space.start_lower) - point
    return np.array([point + direction * (mpfr(node) * _STRETCH + _OFFSET) for node in _NODES])


def report(precision: WorkingPrecision, fault: str) -> None:
    """Warn, and keep the words for the result's message."""
    precision.faults = (*precision.faults, fault)
    warnings.warn(fault, PrecisionWarning, stacklevel=2)
