"""The ways from parents to new points. None of them knows where the walls or the centre are.

The constants were chosen on the tuning set of ``tests/benchmarks/fronts.py``.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from swarmopt._core.space import Space
from swarmopt.protocols import Array

Move: TypeAlias = Callable[[Array, Space, np.random.Generator], Array]
"""Takes five arrays: a point, two mates that may be its neighbours, any other, and an ancestor."""

# The usual index of both simulated binary crossover and polynomial mutation.
_INDEX = 20
_LEAST_SPREAD = 1e-3
_CROSSOVER_RATE = 0.15


def indices(count: int, shape: int | tuple[int, ...], rng: np.random.Generator) -> Array:
    """Draw indices below ``count``. For a few, that is far faster than ``rng.integers``."""
    return (rng.random(shape) * count).astype(np.intp)


def cross(parents: Array, space: Space, rng: np.random.Generator) -> Array:
    """Simulated binary crossover (Deb and Agrawal 1995), then polynomial mutation."""
    point, mate = parents[:2]
    draws, choices, chances = rng.random((3, *point.shape))
    spreads = np.where(draws < 0.5, 2 * draws, 1 / (2 - 2 * draws)) ** (1 / (_INDEX + 1))
    children: Array = np.where(choices < 0.5, point, point + (1 + spreads) / 2 * (mate - point))
    rows, columns = (chances < 1 / space.dim).nonzero()
    draws = 2 * rng.random(len(rows)) - 1
    steps = np.copysign(1 - np.abs(draws) ** (1 / (_INDEX + 1)), draws)
    children[rows, columns] += steps * space.widths[columns]
    return children


def shift_some(parents: Array, space: Space, rng: np.random.Generator) -> Array:
    """Add half or all of a difference to a few variables, which can hop between local fronts."""
    point, _, mate, other, _ = parents
    draws = rng.random(point.shape)
    chosen = draws <= np.maximum(_CROSSOVER_RATE, draws.min(axis=1, keepdims=True))
    factors = np.where(rng.random((len(point), 1)) < 0.5, 0.5, 1.0)
    children: Array = np.where(chosen, point + factors * (other - mate), point)
    return children


def shift_all(parents: Array, space: Space, rng: np.random.Generator) -> Array:
    """Add a part of a difference (Storn and Price 1997). A rotation of the space is no matter."""
    point, first, second = parents[:3]
    children: Array = point + (0.2 + 0.6 * rng.random((len(point), 1))) * (first - second)
    return children


def pull(parents: Array, space: Space, rng: np.random.Generator) -> Array:
    """A particle's step: a random pull towards a leader, with a difference as its velocity."""
    point, leader, mate, other, _ = parents
    strengths, inertias = rng.random((2, len(point), 1))
    pulls = 1.5 * strengths * rng.random(point.shape) * (leader - point)
    children: Array = point + pulls + 0.5 * inertias * (mate - other)
    return children


def go_on(parents: Array, space: Space, rng: np.random.Generator) -> Array:
    """Step one variable by the way that some variable has come since an ancestor.

    That keeps long steps of a proven length in use after the parents have ceased to differ.
    """
    point, mate, _, other, ancestor = parents
    ways = (point - ancestor) / space.widths
    spreads = (abs(mate - other) + abs(point - other)) / space.widths + _LEAST_SPREAD
    rows, sources = np.arange(len(point)), (abs(ways) / spreads * rng.random(ways.shape)).argmax(1)
    is_own, is_back = rng.random((2, len(point))) < 0.5
    targets = np.where(is_own, sources, indices(space.dim, len(point), rng))
    factors = np.where(is_back, np.where(is_own, -0.5, -1.0), 1.0)
    children: Array = point.copy()
    children[rows, targets] += factors * ways[rows, sources] * space.widths[targets]
    return children


def redraw(parents: Array, space: Space, rng: np.random.Generator) -> Array:
    """Draw one variable anew, which finds a basin that all the parents have missed."""
    children: Array = parents[0].copy()
    free = (space.lower < space.upper).nonzero()[0]
    if free.size:
        rows, columns = np.arange(len(children)), free[indices(len(free), len(children), rng)]
        widths = space.widths[columns]
        around = children[rows, columns] - widths / 2
        lows = np.where(space.boxed[columns], space.lower[columns], around)
        children[rows, columns] = lows + widths * rng.random(len(rows))
    return children


MOVES: tuple[Move, ...] = (cross, shift_some, shift_all, pull, go_on, redraw)
