"""The values of a variable that has a step."""

from __future__ import annotations

import decimal
import math
from dataclasses import dataclass

import numpy as np

from swarmopt._core.aliases import Array

# A float keeps any 15 digits, so sums in this context give 0.3 and not 0.30000000000000004.
_TYPED = decimal.Context(prec=15)
FINEST = 1e-13
"""Relative to the values, a smaller step would be lost in those digits."""


@dataclass(frozen=True)
class Steps:
    """The values ``low + k * step``, where ``k`` is called the index."""

    low: float
    step: float

    def values(self, indices: Array) -> Array:
        """Return the value at each index, after rounding that to a whole number."""
        low, step = (decimal.Decimal(repr(each)) for each in (self.low, self.step))
        whole = np.rint(indices).ravel().tolist()
        found = [float(_TYPED.fma(decimal.Decimal(k), step, low)) for k in whole]
        return np.reshape(found, np.shape(indices))

    @np.errstate(invalid="ignore")
    def indices(self, values: Array) -> Array:
        """Undo ``values``. A value between two steps gets a fraction, and rounding errors none."""
        indices = (values - self.low) / self.step
        error = np.abs(self.values(indices) - values)
        size = np.maximum(np.abs(values), max(abs(self.low), self.step))
        return np.where(error <= FINEST / 10 * size, np.rint(indices) + 0.0, indices)

    def last(self, high: float) -> float:
        """Return the largest value up to ``high``."""
        if high == math.inf:
            return high
        return float(self.values(np.floor(self.indices(np.array(high)))))

    def __str__(self) -> str:
        return f"from {self.low:.15g} in steps of {self.step:.15g}"
