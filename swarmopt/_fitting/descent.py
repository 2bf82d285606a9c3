"""Levenberg and Marquardt's descent in the parameters that are not linear.

The linear ones are solved for at every trial point, and the slopes are Kaufman's (1975). Steps are
taken in ``asinh(x / scale)``: they are factors for a parameter well above its scale, and below it
they can cross zero.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from swarmopt._fitting.linear import Linear, Projected
from swarmopt._fitting.problem import EPSILON, Point, Problem, Script, lengths
from swarmopt.protocols import Array

_MOST_ITERATIONS, _LARGEST_RADIUS = 30, 3.0
# The dampings to choose from, as shares of the largest curvature.
_DAMPINGS = np.append(0.0, np.logspace(-30, 12, 127))[:, None]
# A descent is hopeless if it would not catch up in this many times its last few iterations.
_WINDOW, _EXTRAPOLATION = 4, 10


class Course(NamedTuple):
    """Where one descent may go, and how closely it looks."""

    region: Array
    scales: Array
    steps: Array
    """Those of the differences, in the descent's own coordinates."""
    tolerance: float
    """It has converged when less than this share of the cost is left to gain."""
    rival: float = math.inf
    """The cost to beat."""
    is_central: bool = False


def descend(
    problem: Problem, linear: Linear, start: Projected, course: Course
) -> Script[tuple[Point, bool]]:
    """Return the last point, which has been evaluated, and whether the descent has converged."""
    loss, columns, scales = problem.loss, linear.others, course.scales[linear.others]
    lower, upper = course.region[:, columns]
    (point, basis), radius, costs = start, 0.5, list[float]()
    while True:
        x, spans = point.x, np.hypot(point.x, course.scales)
        known = None if len(linear.columns) else point.residuals
        residuals, slopes = yield from problem.slopes(
            x, columns, course.steps * spans, known, central=course.is_central
        )
        point = Point(x, residuals, cost := loss.cost(residuals))
        costs.append(cost)
        is_hopeless = len(costs) > _WINDOW and (
            _EXTRAPOLATION * (costs[-1 - _WINDOW] - cost) < cost - course.rival
        )
        if is_hopeless or len(costs) > _MOST_ITERATIONS or cost == math.inf:
            return point, False
        slopes = loss.weigh(slopes * spans[columns, None], residuals)
        slopes[~(lengths(slopes) < math.inf)] = 0.0
        if basis is not None:
            slopes -= slopes @ basis.T @ basis
        weighted, here = loss.weigh(residuals, residuals), x[columns]
        gradient = slopes @ weighted
        slopes[np.where(gradient > 0, here <= lower, here >= upper)] = 0.0
        if not slopes.any():
            return point, True
        directions, sizes, axes = np.linalg.svd(slopes.T, full_matrices=False)
        along, shares = weighted @ directions, sizes / sizes[0]
        moves = -along / sizes[0] * shares / (shares**2 + _DAMPINGS + EPSILON**2)
        distances, origin = lengths(moves), np.arcsinh(here / scales)
        while True:
            move = moves[min(np.count_nonzero(distances > radius), len(moves) - 1)]
            move = move * min(1.0, radius / np.linalg.norm(move))  # On a plateau none is short.
            change, distance = move * sizes, math.sqrt(move @ move)
            expected = -change @ (along + change / 2)
            if not (expected > course.tolerance * cost and distance > EPSILON):
                return point, True
            trial = x.copy()
            trial[columns] = np.clip(scales * np.sinh(origin + move @ axes), lower, upper)
            [found] = yield from linear.solve(trial[None], residuals)
            ratio = (min(cost, start.point.cost) - found.point.cost) / expected
            if ratio > 0.75:
                radius = min(max(radius, 2 * distance), _LARGEST_RADIUS)
            elif ratio < 0.25:
                radius = min(radius, distance) / 4
            if ratio > 0:
                point, basis = start = found
                break
