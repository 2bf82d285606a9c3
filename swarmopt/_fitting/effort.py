"""How far and how long to search, by what the best fit looks like."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from swarmopt._fitting import uncertainty
from swarmopt._fitting.differences import Slopes
from swarmopt._fitting.problem import Point
from swarmopt._fitting.starts import FAR, NEAR, REACHES
from swarmopt.protocols import Array

# Neighbouring residuals that are more correlated than this show a pattern, and not noise.
_PATTERN = 0.5
# A fit explains the data if a parameter moves the model by this many times the residuals.
_SIGNAL = 2.0


class Effort(NamedTuple):
    """The default is for a fit that says nothing."""

    reaches: int = len(REACHES)
    """How many of them to use."""
    quorum: int = 30
    """The search ends when this many independent starts have agreed."""
    calls: int = 1000
    """It also ends after this many calls per parameter without a gain."""


def undetermined(point: Point, slopes: Array, nonlinear: Array) -> Array:
    """Return those of the parameters whose standard error is at least half their size."""
    x, residuals, cost = point
    variances = uncertainty.covariance(slopes).diagonal()
    errors = np.sqrt(variances * 2 * cost / max(len(residuals) - len(x), 1))
    return np.asarray(nonlinear[~(errors < np.abs(x) / 2)[nonlinear]])


def effort_for(point: Point, slopes: Slopes, nonlinear: Array) -> Effort:
    """Judge a fit. The linear parameters are the best that they can be, even if near zero."""
    _, residuals, cost = point
    is_determined = not len(undetermined(point, slopes.rows, nonlinear))
    is_noise = residuals[1:] @ residuals[:-1] <= _PATTERN * (residuals @ residuals)
    if slopes.effects[nonlinear].max(initial=0) <= _SIGNAL * np.sqrt(2 * cost):
        return Effort(FAR if is_determined else len(REACHES))
    if is_determined:
        return Effort(NEAR, 5, 150) if is_noise else Effort(NEAR, 10, 300)
    return Effort(NEAR, 10, 300) if is_noise else Effort()
