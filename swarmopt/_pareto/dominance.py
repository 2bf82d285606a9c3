"""Which rows of objective values are on the front, and which of them to keep."""

from __future__ import annotations

import heapq
import math

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt.protocols import Array

_FURTHEST = 1e6


def faults(scores: Scores) -> Array:
    """Return 0 for a usable point, else its violation; infinity if its values are to blame."""
    violations = np.zeros(len(scores)) if scores.violations is None else scores.violations
    if np.isfinite(scores.values).all():
        return violations
    finite = np.isfinite(scores.values).all(axis=1)
    hopeless = np.isnan(scores.values).any(axis=1) | (~finite & (violations == 0))
    return np.where(hopeless, np.inf, violations)


def dominates(first: Scores, second: Scores) -> Array:
    """Return, row by row, whether ``first`` has the lesser fault or, if usable, dominates."""
    mine, theirs = faults(first), faults(second)
    ahead = (first.values <= second.values).all(axis=1) & (first.values < second.values).any(axis=1)
    wins: Array = (mine < theirs) | (ahead & (mine == 0))
    return wins


def nondominated(values: Array) -> Array:
    """Return the rows that no other dominates, sorted by their values. Of equals, the first."""
    rows = np.lexsort(values.T[::-1])
    later = values[rows, 1:]
    # Only an earlier row can dominate, and it is no worse in the first objective.
    if later.shape[1] == 1:
        kept = np.ones(len(rows), dtype=np.bool_)
        kept[1:] = later[1:, 0] < np.minimum.accumulate(later[:-1, 0])
        return rows[kept]
    covered = np.tri(len(rows), k=-1, dtype=np.bool_)
    for column in later.T:
        covered &= column[:, None] >= column
    return rows[~covered.any(axis=1)]


def scaled(values: Array, settled: int = 0) -> Array:
    """Scale each objective to run from 0 to 1 over the first ``settled`` rows, or else over all."""
    halves = np.ascontiguousarray(values.T) / 2  # Their differences cannot overflow.
    offsets = halves - halves.min(axis=1, keepdims=True)
    whole = offsets.max(axis=1)
    ranges = np.maximum(offsets[:, : settled or None].max(axis=1), whole / _FURTHEST)
    columns: Array = offsets / np.where(ranges > 0, ranges, 1.0)[:, None]
    return columns.T


def crowding(values: Array) -> Array:
    """Return each row's crowding distance: the gaps between its neighbours, over the ranges."""
    distances = np.zeros(len(values))
    for column in _unit_columns(values):
        order = column.argsort(kind="stable")
        padded = np.concatenate([[-np.inf], column[order], [np.inf]])
        distances[order] += padded[2:] - padded[:-2]
    return distances


def thinned(values: Array, size: int) -> Array:
    """Return the ``size`` rows that remain when the most crowded go, one at a time."""
    count = len(values)
    if count <= size:
        return np.arange(count)
    chains = [_chain(column) for column in _unit_columns(values)]
    queue = list(zip(crowding(values).tolist(), range(count), strict=True))
    heapq.heapify(queue)
    # A distance only grows, so an entry need not be renewed before it comes up.
    while len(queue) > size:
        distance, row = queue[0]
        current = 0.0
        for column, below, above in chains:
            current += column[above[row]] - column[below[row]]
        if current > distance:
            heapq.heapreplace(queue, (current, row))
            continue
        heapq.heappop(queue)
        for _, below, above in chains:
            above[below[row]], below[above[row]] = above[row], below[row]
    return np.array(sorted(row for _, row in queue))


def _unit_columns(values: Array) -> Array:
    """Return the objectives that vary, one per row, each scaled to run from 0 to 1."""
    columns = scaled(values).T
    varying: Array = columns[columns.any(axis=1)]
    return varying


def _chain(column: Array) -> tuple[list[float], list[int], list[int]]:
    """Link each row to its neighbours in one objective. Two more rows lie beyond the ends."""
    count = len(column)
    order = np.concatenate([[count], column.argsort(kind="stable"), [count + 1]])
    below, above = np.zeros((2, count + 2), dtype=np.intp)
    below[order[1:]], above[order[:-1]] = order[:-1], order[1:]
    return [*column.tolist(), -math.inf, math.inf], below.tolist(), above.tolist()
