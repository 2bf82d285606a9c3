"""What the ways of handling constraints share. All of it also serves arrays of mpfr."""

from __future__ import annotations

import numpy as np

from swarmopt._core import kinds
from swarmopt._core.scores import Keys, Scores
from swarmopt.protocols import Array


def excess_of(scores: Scores | None) -> Array:
    """Return by how much each point (row) breaks each constraint (column)."""
    assert scores is not None
    assert scores.columns is not None
    assert scores.residuals is not None
    return scores.columns.excess(scores.residuals)


def violations_of(scores: Scores | None) -> Array:
    """Return each point's summed violation."""
    assert scores is not None
    assert scores.violations is not None
    return scores.violations


def finite_or_zero(numbers: Array) -> Array:
    """Blank out what would spoil a scale."""
    return np.where(kinds.is_finite(numbers), numbers, 0.0)


def ranked(scores: Scores, first: Array, second: Array) -> Keys:
    """Return two arrays as sort keys, with the points whose value is NaN last."""
    unknown = scores.values != scores.values
    return np.where(unknown, np.inf, first), np.where(unknown, np.inf, second)


def penalised(scores: Scores, totals: Array) -> Keys:
    """Rank by a penalised value. Points that have no finite one follow, by their violation."""
    violations = violations_of(scores)
    with np.errstate(invalid="ignore"):
        known = totals < np.inf
    return ranked(scores, np.where(known, 0.0, violations), np.where(known, totals, np.inf))
