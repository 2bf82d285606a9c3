"""Keeping arrays in the swarm's kind of number: doubles, or gmpy2's mpfr."""

from __future__ import annotations

from typing import Any

import numpy as np

from swarmopt._core import digits
from swarmopt._core.aliases import Array
from swarmopt.math import sqrt


def like(values: Any, model: Array) -> Array:
    """Return the values as an array of the numbers that ``model`` holds. No digit is lost."""
    return digits.exactly(values) if model.dtype.hasobject else np.asarray(values, dtype=np.float64)


def is_finite(values: Array) -> Array:
    """Return which values are neither infinite nor NaN."""
    if getattr(values, "dtype", None) == np.float64:
        return np.asarray(np.isfinite(values))
    with np.errstate(invalid="ignore"):
        finite: Array = abs(values) < np.inf
    return finite


def clip(values: Array, lower: Array, upper: Array) -> Array:
    """Return the nearest values within the limits. NaN goes to the lower one."""
    with np.errstate(invalid="ignore"):
        raised = np.where(values >= lower, values, lower)
        return like(np.where(raised <= upper, raised, upper), values)


def length(vectors: Array) -> Array:
    """Return the Euclidean length of each row, as a column. No square overflows or vanishes."""
    largest = abs(vectors).max(axis=-1, keepdims=True)
    scaled = vectors / np.where(largest > 0, largest, 1.0)
    lengths: Array = largest * sqrt((scaled * scaled).sum(axis=-1, keepdims=True))
    return lengths


def unit(vectors: Array) -> Array:
    """Return each row scaled to length 1. A row of zeros stays as it is."""
    lengths = length(vectors)
    units: Array = vectors / np.where(lengths > 0, lengths, 1.0)
    return units
