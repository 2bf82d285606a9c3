"""Accurate slopes at one point, whatever the parameters' units and the model's digits.

Each parameter is probed twice with a long step. The parabola through the three points gives the
slope, and its bend says how wrong that may be. The step shrinks until the bend is small, or until
noise makes it look larger again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from swarmopt._fitting.problem import EPSILON, Point, Problem, Script, lengths, varied
from swarmopt.protocols import Array

_FIRST_STEP, _MOST_ROUNDS = 0.25, 7
# The error of a slope is about the square of the bend, which is a share of the change.
_SMALL_BEND, _LARGE_BEND, _LARGEST_CUT = 1e-4, 0.1, 300.0
# A step whose effect is below this share of the largest one grows by the inverse.
_FAINT = 1e-6


class Slopes(NamedTuple):
    """What the probes have shown of each parameter."""

    rows: Array
    steps: Array
    """Those that suit central differences."""
    straight: Array
    """The parameters that showed no bend over a long step, those of the largest effect first."""
    is_idle: Array
    """True for a parameter that changed nothing."""
    effects: Array
    """How much a change of each by its own size would move the residuals, roughly."""
    size: float
    """The length of the model's largest term, roughly."""
    noise: float
    """The length of the errors in the residuals."""


def measure_slopes(problem: Problem, point: Point) -> Script[Slopes]:
    """Probe every parameter. Long steps keep to its side of zero."""
    x, dim = point.x, problem.dim
    trials = _FIRST_STEP * np.where(x, np.abs(x), np.fmin(problem.upper - problem.lower, 1.0))
    rows, steps, bends = np.zeros((dim, len(point.residuals))), trials.copy(), np.full(dim, np.inf)
    effects, long_steps, is_straight = np.zeros(dim), trials.copy(), np.zeros(dim, bool)
    is_growing, columns = np.ones(dim, bool), np.arange(dim)
    size, noise = float(np.linalg.norm(point.residuals)), np.inf
    for number in range(_MOST_ROUNDS):
        slopes, taken, change, error = yield from _parabolas(problem, point, columns, trials)
        # No change at all beats the erratic ones of a step that is far too long or too short.
        bend = np.nan_to_num(np.where(change == 0, 2 * _LARGE_BEND, error / change), nan=np.inf)
        if not number:
            first = change / (_FIRST_STEP + np.fmin(bend, 1))  # A bent change soon levels off.
            size = max(size, first[bend < _LARGE_BEND].max(initial=0))
        noise = min(noise, error[(bend < _LARGE_BEND) & (error > 0)].min(initial=np.inf))
        is_better = bend < bends[columns]
        better = columns[is_better]
        rows[better], steps[better], bends[better] = (
            each[is_better] for each in (slopes, taken, bend)
        )
        is_long = is_growing[columns]
        is_straight[columns[is_long]] = bend[is_long] < 0.1 * _SMALL_BEND
        # An effect that did not grow with its step has levelled off.
        grows = is_long & (change < _FAINT * size) & (taken > 0.5 * trials[columns])
        grows &= change >= 1e3 * effects[columns]
        effects[columns] = np.fmax(effects[columns], change)
        is_growing[columns] = grows
        shrinks = (bend > _SMALL_BEND) & (change != 0) & (is_better | (bend > _LARGE_BEND))
        cuts = np.clip(3 * bend / _SMALL_BEND, 10, _LARGEST_CUT)
        trials[columns] = np.where(
            grows, taken / _FAINT, np.fmin(taken, long_steps[columns]) / cuts
        )
        is_left = grows | (shrinks & (trials[columns] > 10 * EPSILON * np.abs(x[columns])))
        if not len(columns := columns[is_left]):
            break
    straight = np.flatnonzero(is_straight)
    terms = np.nan_to_num(lengths(rows) * np.abs(x), posinf=0.0)
    size = max(size, terms.max())
    noise = max(EPSILON * size, noise if noise < np.inf else 0.0)
    order = np.argsort(-effects[straight], kind="stable")
    return Slopes(rows, steps, straight[order], effects == 0, np.fmin(first, terms), size, noise)


def _parabolas(
    problem: Problem, point: Point, columns: Array, steps: Array
) -> Script[tuple[Array, Array, Array, Array]]:
    """Return the slopes, the steps taken, and the lengths of the changes and of their bends."""
    here, step = point.x[columns], steps[columns]
    above, below = problem.upper[columns] - here, here - problem.lower[columns]
    is_upward = np.where(np.fmin(above, below) < step, above > below, here >= 0)
    is_central = (np.fmin(above, below) >= step) & (step < 0.5 * np.abs(here))
    step = np.where(is_upward, np.fmin(step, above), -np.fmin(step, below))
    # Unequal steps show the bend of an odd function too.
    ends = np.concatenate([here + step, here + step * np.where(is_central, -0.6, 0.4)])
    rows = yield from problem.residuals(varied(point.x, np.tile(columns, 2), ends))
    offsets = ends - np.tile(here, 2)
    rows = rows - point.residuals
    rows /= offsets[:, None]
    count = len(columns)
    one, other, first, second = rows[:count], rows[count:], offsets[:count], offsets[count:]
    gaps, step = one - other, np.abs(step)
    slopes = one - gaps * (first / (first - second))[:, None]
    return slopes, step, np.fmax(lengths(one), lengths(other)) * step, lengths(gaps) * step
