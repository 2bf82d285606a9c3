"""Neighbourhoods by distance."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from swarmopt._core import checks
from swarmopt._core.scores import better
from swarmopt._core.swarm import Swarm
from swarmopt.protocols import Array
from swarmopt.topologies.links import Links

# A k-d tree beats comparing all pairs once it has this many points for each of 2**dim cells.
_POINTS_PER_CELL = 8
_BLOCK_NUMBERS = 2**17
_FEWEST_BLOCK_ROWS = 16
# Up to this k, a pass of argmin for each neighbour is faster than one argpartition.
_MOST_PASSES = 24
# With fewer queries, starting a thread costs more than it saves.
_QUERIES_PER_THREAD = 1000


@dataclass(frozen=True)
class NearestNeighbors:
    """Each particle sees the ``k`` particles nearest to it, itself being one of them.

    Distances are Euclidean, between the present positions, and are measured once an iteration.
    A k-d tree serves few variables and blocks of distances serve many, so that memory grows only
    as the number of particles does.

    Parameters
    ----------
    k : int
        The size of a neighbourhood.
    remember : bool
        Whether a particle keeps the best point that any of its neighbourhoods has held, so that
        its leader never gets worse. This takes one more array of the swarm's size. It does not
        affect ``FIPS`` and ``CLPSO``, which follow no leader.

    Examples
    --------
    >>> from swarmopt import PSO, policies
    >>> pso = PSO(policies.InertiaWeight(), topology=NearestNeighbors(3, remember=True), rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(3)
    array([2., 2.])
    """

    k: int = 5
    _: KW_ONLY
    remember: bool = False

    def __post_init__(self) -> None:
        checks.whole_number("k", self.k, 1)
        checks.one_of("remember", self.remember, (False, True))

    def leaders(self, swarm: Swarm) -> Array:
        """Return the index of each particle's leader. On a tie a particle leads itself."""
        table = neighborhoods(swarm, self.k, nearest)
        leaders: Array = table[np.arange(len(table)), swarm.ranks.take(table).argmin(axis=1)]
        return _keep_best(swarm, leaders) if self.remember else leaders

    def links(self, swarm: Swarm) -> Links:
        """Return the present neighbourhoods."""
        table = neighborhoods(swarm, self.k, nearest)
        size, width = table.shape
        return Links(np.arange(size) * width, np.full(size, width), table.ravel())

    def initialize(self, swarm: Swarm) -> None:
        """Forget the kept leaders, which were those of more particles, or had fewer bits."""
        vars(swarm.state).pop("kept_leaders", None)

    after_rescoring = initialize


def neighborhoods(swarm: Swarm, k: int, search: Callable[[Array, int], Array]) -> Array:
    """Return this iteration's table. An engine comes first, with its own ``search``."""
    state = swarm.state
    if getattr(state, "nearest_at", None) != swarm.iteration:
        state.nearest = search(_as_doubles(swarm), min(int(k), len(swarm)))
        state.nearest_at = swarm.iteration
    table: Array = state.nearest
    return table


def suits_a_tree(size: int, dim: int) -> bool:
    """Return whether a k-d tree searches these points, rather than a comparison of all pairs."""
    return size >> dim >= _POINTS_PER_CELL


def nearest(
    points: Array,
    k: int,
    rows: slice = slice(None),
    threads: int = 1,
    by_pairs: Callable[[Array, int, Array], Array] | None = None,
) -> Array:
    """Return for each of the rows its own index, then those of its k - 1 nearest, ascending."""
    own = np.arange(len(points))[rows]
    if k == 1:
        return own[:, None]
    if suits_a_tree(*points.shape):
        others = _by_tree(points, k, own, threads)
    else:
        others = (by_pairs or _by_blocks)(points, k, own)
    return np.concatenate([own[:, None], others], axis=1)


def _keep_best(swarm: Swarm, leaders: Array) -> Array:
    """Keep each leader unless the kept one is better, and return whose bests the kept ones were."""
    state, keys = swarm.state, np.array(swarm.bests.keys())[:, leaders]
    if not hasattr(state, "kept_leaders"):
        state.kept_leaders = swarm.best_positions[leaders]
        state.kept_keys, state.kept_from = keys, leaders
    rows = np.flatnonzero(~better(tuple(state.kept_keys), tuple(keys)))
    state.kept_leaders[rows] = swarm.best_positions[leaders[rows]]
    state.kept_keys[:, rows], state.kept_from[rows] = keys[:, rows], leaders[rows]
    owners: Array = state.kept_from
    return owners


def _as_doubles(swarm: Swarm) -> Array:
    """Centre on the best particle and scale to about 1, so that doubles tell close points apart."""
    offsets = swarm.positions / 2
    offsets -= offsets[swarm.ranks.argmin()].copy()
    offsets /= abs(offsets).max() or 1.0
    return np.asarray(offsets, dtype=np.float64)


def _by_tree(points: Array, k: int, own: Array, threads: int) -> Array:
    """Return the k - 1 nearest others. Heaps of equal points, which no tree can split, are cut."""
    order = np.lexsort(points.T)
    points, places = points[order], np.arange(len(points))
    is_first = np.append(True, (points[1:] != points[:-1]).any(axis=1))
    place_in_heap = places - np.maximum.accumulate(places * is_first)
    kept = np.flatnonzero(place_in_heap < k)
    places[order] = places.copy()
    asking, workers = np.sort(places[own]), max(1, min(threads, len(own) // _QUERIES_PER_THREAD))
    tree = KDTree(points[kept], balanced_tree=False)
    found = kept[tree.query(points[asking], k, workers=workers)[1]]
    is_own = found == asking[:, None]
    is_own[~is_own.any(axis=1), -1] = True
    others = np.empty((len(own), k - 1), dtype=np.intp)
    others[order[asking] - own[0]] = order[found[~is_own]].reshape(others.shape)
    return np.sort(others, axis=1)


def _by_blocks(points: Array, k: int, own: Array) -> Array:
    """Return the k - 1 nearest others, from ``|a - b|**2 = |a|**2 - 2*a.b + |b|**2``.

    A matrix product is fast but cancels, so rows that its rounding could decide are redone.
    """
    size, dim = points.shape
    squares = np.einsum("ij,ij->i", points, points)
    others = np.empty((len(own), k - 1), dtype=np.intp)
    stride = max(_FEWEST_BLOCK_ROWS, _BLOCK_NUMBERS // size)
    for first in range(0, len(own), stride):
        rows = own[first : first + stride]
        distances = (-2 * points[rows]) @ points.T
        distances += squares  # A row's own square changes no order.
        distances[rows - rows[0], rows] = np.inf
        closest, found = _smallest(distances, k)
        farthest = found[:, :-1].max(axis=1)
        # No point nearer than the farthest found has a square above 4*own + 2*farthest.
        error = (dim + 2) * np.finfo(float).eps * 16 * (squares[rows] + abs(farthest))
        error += np.finfo(float).tiny  # Squares may underflow.
        others[rows - own[0]] = closest[:, :-1]
        unsure = rows[found[:, -1] - farthest <= error]
        if unsure.size:
            exact = cdist(points[unsure], points, "sqeuclidean")
            exact[np.arange(len(unsure)), unsure] = np.inf
            others[unsure - own[0]] = exact.argsort(axis=1, kind="stable")[:, : k - 1]
    return np.sort(others, axis=1)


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
