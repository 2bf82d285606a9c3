"""Which points survive, by how much of the front each one alone provides.

The gap from one point to another is by how much the first is better, summed in squares over the
objectives: the distance of IGD+ (Ishibuchi et al. 2015) and of shift-based density (Li, Yang and
Liu 2014). It is small for a point that is crowded, and also for one that lags behind its
neighbours, so it pushes towards the front even where no point dominates another.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from swarmopt._pareto.dominance import nondominated, scaled, thinned
from swarmopt.protocols import Array

# An end of the front must gain this much in its objective for each unit lost in the others. With
# more than two objectives, far-off points that nothing dominates would else pass for ends.
_TRADE_OFF = 1e-2
# Gaps under this share of an even spacing count alike, which keeps their sums within float32.
_LEAST_GAP = 0.03
# The table of gaps grows with the square of this.
_MOST_COMPARED = 1500


class Survivors(NamedTuple):
    """The rows to keep."""

    rows: Array
    gains: Array
    """How far each candidate reaches beyond the settled ones."""
    is_front: bool
    """Whether none of the rows is dominated."""


class Selection:
    """Keeps its tables between calls, since fresh memory costs more than the arithmetic."""

    def __init__(self) -> None:
        self._memory = np.zeros((3, 0), dtype=np.float32)

    def survivors(self, values: Array, settled: int, fewest: int, most: int) -> Survivors:
        """Choose among the ``settled`` survivors of last time, and the new rows that follow them.

        Up to ``most`` rows of the front stay. If it has under ``fewest``, the least dominated join.
        """
        if len(values) > _MOST_COMPARED:
            rows = nondominated(values)
            return Survivors(rows[thinned(values[rows], most)], np.ones(len(values)), True)
        units = scaled(values, settled).astype(np.float32)
        gaps, spare = self._squared_gaps(units)
        repeats = _repeats(units)
        gaps[repeats] = np.inf  # Of equal rows the first stands for all.
        gains = gaps[: settled or 1].min(axis=0)
        is_on_front = np.minimum(gains, gaps[settled or 1 :].min(axis=0, initial=np.inf)) > 0
        gains = np.sqrt(np.minimum(gains, 1)) if settled > 1 else np.ones(len(values))
        if np.count_nonzero(is_on_front) < fewest:
            dominators = (gaps == 0).sum(axis=0, dtype=np.int16)
            dominators[repeats] = len(values)
            return Survivors(np.lexsort((units.sum(axis=1), dominators))[:fewest], gains, False)
        if units.shape[1] == 2:
            rows = np.flatnonzero(is_on_front)
            return Survivors(rows[_largest_areas(units[rows], most)], gains, True)
        spare.fill((_LEAST_GAP / most) ** 2)
        energies = np.divide(1, np.maximum(gaps, spare, out=gaps), out=gaps)
        return Survivors(_least_crowded(units, energies, is_on_front, most), gains, True)

    def _squared_gaps(self, units: Array) -> tuple[Array, Array]:
        """Return at ``[i, j]`` by how much row j beats row i; and a spare table."""
        count = len(units)
        if self._memory.shape[1] < count**2:
            self._memory = np.zeros((3, count**2), dtype=np.float32)
        gaps, part, zeros = (each[: count**2].reshape(count, count) for each in self._memory)
        # The product of (u, 1) and (1, -u) is the exact differences, thrice as fast as NumPy's.
        left, right = np.ones((2, units.shape[1], 2, count), dtype=np.float32)
        left[:, 0], right[:, 1] = units.T, -units.T
        for number in range(units.shape[1]):
            table = part if number else gaps
            np.matmul(left[number].T, right[number], out=table)
            np.maximum(table, zeros, out=table)  # With a scalar it is far slower.
            np.square(table, out=table)
            if number:
                gaps += part
        gaps.ravel()[:: count + 1] = np.inf
        return gaps, part


def spread_out(front: Array, size: int) -> Array:
    """Return the ``size`` rows that best stand for a front."""
    if len(front) <= size:
        return np.arange(len(front))
    return np.sort(Selection().survivors(front, 0, size, size).rows)


def _repeats(units: Array) -> Array:
    """Return the rows that equal an earlier one."""
    weights = np.sqrt(np.arange(units.shape[1]) + np.pi)
    sums = (units.T * weights[:, None]).sum(axis=0)
    order = sums.argsort(kind="stable")
    sums = sums[order]
    repeats: Array = order[1:][sums[1:] == sums[:-1]]
    return repeats


def _largest_areas(front: Array, size: int) -> Array:
    """Drop the row that alone dominates the least area (Beume et al. 2007). The ends stay."""
    order, last = front[:, 0].argsort(), len(front) - 1
    if len(front) <= size:
        return order
    columns = front[order].T.astype(float)
    areas = np.diff(columns[0])[1:] * -np.diff(columns[1])[:-1]
    first, second = columns.tolist()
    before, after = list(range(-1, last)), list(range(1, last + 2))

    def area(row: int) -> float:
        return float((first[after[row]] - first[row]) * (second[before[row]] - second[row]))

    queue = list(zip(areas.tolist(), range(1, last), strict=True))
    heapq.heapify(queue)
    # An area only grows, so an entry need not be renewed before it comes up.
    while len(queue) > max(size - 2, 0):
        noted, row = queue[0]
        if (current := area(row)) > noted:
            heapq.heapreplace(queue, (current, row))
        else:
            heapq.heappop(queue)
            after[before[row]], before[after[row]] = after[row], before[row]
    return order[[0, last, *(row for _, row in queue)]]


def _least_crowded(units: Array, energies: Array, is_on_front: Array, size: int) -> Array:
    """Drop the row with the largest sum of inverse gaps, again and again. The ends stay."""
    is_dominated = ~is_on_front
    energies[is_dominated] = 0.0
    totals = energies.sum(axis=0)
    totals[(units + _TRADE_OFF * units.sum(axis=1, keepdims=True)).argmin(axis=0)] = -1.0
    totals[is_dominated] = -np.inf
    energies.ravel()[:: len(units) + 1] = np.inf
    for _ in range(np.count_nonzero(is_on_front) - size):
        totals -= energies[totals.argmax()]
    return np.flatnonzero(totals > -np.inf)
