"""Neighbourhoods by distance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from swarmopt._core import checks
from swarmopt._core.swarm import Swarm
from swarmopt.protocols import Array
from swarmopt.topologies.links import Links

# A k-d tree beats comparing all pairs once it has this many points for each of 2**dim cells.
_POINTS_PER_CELL = 8
_BLOCK_NUMBERS = 2**17
_FEWEST_BLOCK_ROWS = 16
# Up to this k, a pass of argmin for each neighbour is faster than one argpartition.
_MOST_PASSES = 24


@dataclass(frozen=True)
class NearestNeighbors:
    """Each particle sees the ``k`` particles nearest to it, itself being one of them.

    Distances are Euclidean, between the present positions, and are measured once an iteration.
    A k-d tree serves few variables and blocks of distances serve many, so that memory grows only
    as the number of particles does.
    """

    k: int = 5

    def __post_init__(self) -> None:
        checks.whole_number("k", self.k, 1)

    def leaders(self, swarm: Swarm) -> Array:
        """Return the index of each particle's leader. On a tie a particle leads itself."""
        table = self._table(swarm)
        leaders: Array = table[np.arange(len(table)), swarm.ranks[table].argmin(axis=1)]
        return leaders

    def links(self, swarm: Swarm) -> Links:
        """Return the present neighbourhoods."""
        table = self._table(swarm)
        size, width = table.shape
        return Links(np.arange(size) * width, np.full(size, width), table.ravel())

    def _table(self, swarm: Swarm) -> Array:
        state = swarm.state
        if getattr(state, "nearest_at", None) != swarm.iteration:
            state.nearest = nearest(_as_doubles(swarm), min(int(self.k), len(swarm)))
            state.nearest_at = swarm.iteration
        table: Array = state.nearest
        return table


def nearest(points: Array, k: int) -> Array:
    """Return a row for each point: its own index, then those of its k - 1 nearest, ascending."""
    size, dim = points.shape
    own = np.arange(size)[:, None]
    if k == 1:
        return own
    others = _by_tree(points, k) if size >> dim >= _POINTS_PER_CELL else _by_blocks(points, k)
    return np.hstack([own, np.sort(others, axis=1)])


def _as_doubles(swarm: Swarm) -> Array:
    """Centre on the best particle and scale to about 1, so that doubles tell close points apart."""
    offsets = swarm.positions / 2
    offsets -= offsets[swarm.ranks.argmin()].copy()
    offsets /= abs(offsets).max() or 1.0
    return np.asarray(offsets, dtype=np.float64)


def _by_tree(points: Array, k: int) -> Array:
    """Return the k - 1 nearest others. Heaps of equal points, which no tree can split, are cut."""
    order = np.lexsort(points.T)
    points, places = points[order], np.arange(len(points))
    is_first = np.append(True, (points[1:] != points[:-1]).any(axis=1))
    place_in_heap = places - np.maximum.accumulate(places * is_first)
    kept = np.flatnonzero(place_in_heap < k)
    found = kept[KDTree(points[kept], balanced_tree=False).query(points, k)[1]]
    is_own = found == places[:, None]
    is_own[~is_own.any(axis=1), -1] = True
    others = np.empty((len(points), k - 1), dtype=np.intp)
    others[order] = order[found[~is_own]].reshape(others.shape)
    return others


def _by_blocks(points: Array, k: int) -> Array:
    """Return the k - 1 nearest others, from ``|a - b|**2 = |a|**2 - 2*a.b + |b|**2``.

    A matrix product is fast but cancels, so rows that its rounding could decide are redone.
    """
    size, dim = points.shape
    squares = np.einsum("ij,ij->i", points, points)
    others = np.empty((size, k - 1), dtype=np.intp)
    stride = max(_FEWEST_BLOCK_ROWS, _BLOCK_NUMBERS // size)
    for first in range(0, size, stride):
        rows = np.arange(first, min(first + stride, size))
        distances = (-2 * points[rows]) @ points.T
        distances += squares  # A row's own square changes no order.
        distances[rows - first, rows] = np.inf
        closest, found = _smallest(distances, k)
        farthest = found[:, :-1].max(axis=1)
        # No point nearer than the farthest found has a square above 4*own + 2*farthest.
        error = (dim + 2) * np.finfo(float).eps * 16 * (squares[rows] + abs(farthest))
        others[rows] = closest[:, :-1]
        unsure = rows[found[:, -1] - farthest <= error]
        if unsure.size:
            exact = cdist(points[unsure], points, "sqeuclidean")
            exact[np.arange(len(unsure)), unsure] = np.inf
            others[unsure] = exact.argsort(axis=1, kind="stable")[:, : k - 1]
    return others


def _smallest(table: Array, count: int) -> tuple[Array, Array]:
    """Return the columns and values of each row's smallest, the largest last. Spoils the table."""
    lines = np.arange(len(table))
    if count > _MOST_PASSES:
        columns = table.argpartition(count - 1, axis=1)[:, :count]
        return columns, table[lines[:, None], columns]
    columns, values = np.empty((len(table), count), dtype=np.intp), np.empty((len(table), count))
    for turn in range(count):
        columns[:, turn] = least = table.argmin(axis=1)
        values[:, turn] = table[lines, least]
        table[lines, least] = np.inf
    return columns, values
