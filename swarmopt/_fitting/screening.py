"""Choosing the point of a sample from which to descend."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from swarmopt._fitting.linear import Linear, Projected
from swarmopt._fitting.problem import Point, Script
from swarmopt.protocols import Array

Rank: TypeAlias = Callable[[Point], tuple[bool, float]]
"""Whether a point is of no use, and a number that is lowest for the most promising one."""

_MOST_NUMBERS = 2**19


def screen(linear: Linear, sample: Array, rank: Rank, size: int | None) -> Script[Projected]:
    """Return the first in rank. ``size`` is the number of residuals, which limits the batches."""

    def key(found: Projected) -> tuple[int, float]:
        return rank(found.point) if found.point.cost < math.inf else (2, 0.0)

    most, chosen = max(1, _MOST_NUMBERS // (size * (len(linear.columns) + 1))) if size else 4, []
    for first in range(0, len(sample), most):
        chosen += yield from linear.solve(sample[first : first + most])
        chosen = [min(chosen, key=key)]
    return chosen[0]


def avoiding(fit: Point) -> Rank:
    """Rank by cost, but a point that hardly changes the fit would only lead back to it."""

    def rank(point: Point) -> tuple[bool, float]:
        change = point.residuals - fit.residuals
        is_near = change @ change < 0.1 * (fit.residuals @ fit.residuals)
        return is_near and point.cost > 0.99 * fit.cost, point.cost

    return rank


def pursuing(fit: Point, slopes: Array) -> Rank:
    """Prefer the change that is most like the fit's residuals, beyond what small steps can do.

    As in matching pursuit (Mallat and Zhang, 1993), only the direction counts, since the descent
    will see to the amount.
    """
    basis = np.linalg.qr(slopes.T).Q

    def rank(point: Point) -> tuple[bool, float]:
        change = point.residuals - fit.residuals
        change -= basis @ (change @ basis)
        length = np.linalg.norm(change)
        return not length > 1e-3 * math.sqrt(fit.cost), -float(abs(change @ fit.residuals) / length)

    return rank
