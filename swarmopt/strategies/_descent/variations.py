"""Where to begin a descent that is to beat the point which the model is visiting.

A few variables change, and the rest keep what has been found. The constants were tuned on the fits
in tests/benchmarks, and on seeds 100 to 127 of CEC 2006's g02.
"""

from __future__ import annotations

import numpy as np

from swarmopt.protocols import Array
from swarmopt.strategies._descent.coroutine import Evaluate
from swarmopt.strategies._descent.differences import Differences

_MOVES_PER_VARIABLE, _MOST_POINTS = 2, 200
# A variable is idle if a nudge, in widths, changes the value by less than this share.
_NUDGE, _IDLE = 0.02, 1e-3
# A move of less than this share of a width is likely to stay in the basin.
_NEAR = 0.1
_SWAP_CHANCE = 1 / 3


def varied(model: Differences, score: Evaluate, region: Array, rng: np.random.Generator) -> Array:
    """Return a start, by the rule that suits the problem. ``region`` has two rows of limits."""
    if model.scores.columns is not None:
        return _moved(model, score, region, rng)
    return _resized(model, region, rng)


def _resized(model: Differences, region: Array, rng: np.random.Generator) -> Array:
    """Give the variables that matter least the sizes of others.

    A sum of like terms often ends with one of them vanished, or far from the data. No slope leads
    back, and over many decades a random draw all but never does. The other terms show what fits.
    """
    point, nudges, (lower, upper) = model.point, _NUDGE * model.widths, model.walls
    effects = model.effects(nudges)
    idle = np.count_nonzero(effects < _IDLE * abs(model.outputs[0]))
    count = max(int(idle), int(rng.integers(len(point) // 2 + 1)) + 1)
    chosen, working = np.split(np.lexsort((rng.random(len(point)), effects)), [count])
    result, others = point.copy(), point[working]
    for column in chosen:
        sizes = others[(lower[column] < others) & (others < upper[column])]
        if len(sizes):
            result[column] = rng.normal(rng.choice(sizes), nudges[column])
        else:
            result[column] = rng.uniform(*region[:, column])
    return np.asarray(np.clip(result, lower, upper))


def _moved(model: Differences, score: Evaluate, region: Array, rng: np.random.Generator) -> Array:
    """Take the best of a few moves that redraw one variable, or that swap two.

    From a point on a constraint the good moves are seldom feasible, and the descent can repair
    them. So a violation has only a price, which is drawn anew each time to vary the choice.
    """
    point, count = model.point, min(_MOVES_PER_VARIABLE * len(model.point), _MOST_POINTS)
    points, rows = np.tile(point, (count, 1)), np.arange(count)
    one, other = rng.integers(len(point), size=(2, count))
    if rng.random() < _SWAP_CHANCE:
        points[rows, one], points[rows, other] = point[other], point[one]
    else:
        points[rows, one] = rng.uniform(*region[:, one])
    points = np.clip(points, *model.walls)
    points = points[(np.abs(points - point) > _NEAR * model.widths).any(axis=1)]
    if not len(points):
        return np.asarray(rng.uniform(*region))
    violations, values = score(points).keys()
    typical = np.median(violations[violations > 0]) if violations.any() else 1.0
    price = 10 ** rng.uniform(-2, 1) * np.median(np.abs(values - model.outputs[0])) / typical
    return np.asarray(points[np.nan_to_num(values + price * violations, nan=np.inf).argmin()])
