"""The end of an iteration under the feasibility rules.

``keys`` holds the violation and the value by which each personal best ranks, as ``Scores.keys``
gives them. Whoever comes first in their order has the lower rank, so no ranks are worked out.
"""

from __future__ import annotations

import math
from typing import Any

from swarmopt._swarm.engines.kernels.draws import coin
from swarmopt._swarm.engines.kernels.frame import SUCCESSES, tally
from swarmopt._swarm.engines.kernels.iterations import count_iteration, set_record
from swarmopt._swarm.engines.kernels.native import copy, floats, helper, integers, kernel


@helper
def _is_better(violation: float, value: float, other: Any) -> Any:
    return (violation < other[0]) | ((violation == other[0]) & (value < other[1]))


@helper
def _first_of(frame: Any, one: int, other: int) -> Any:
    """Return the particle with the lower rank. Among equals that is the one in the earlier row."""
    earlier, later = min(one, other), max(one, other)
    key = floats(frame.keys, 2 * later)
    return later if _is_better(key[0], key[1], floats(frame.keys, 2 * earlier)) else earlier


@kernel
def settle(frame: Any, scored: Any, bests: Any) -> Any:
    """Do as ``iterations.settle`` does, and return the row of a new record, or -1.

    ``scored`` and ``bests`` are the values, violations and residuals of the points and the bests.
    """
    dim, record, found = frame.dim, floats(frame.keys, 2 * frame.rows), -1
    for row in range(frame.rows):
        value, violation, key = scored[0][row], scored[1][row], floats(frame.keys, 2 * row)
        floats(frame.values, 0)[row] = value
        if value != value:
            violation = value = math.inf
        improved = _is_better(violation, value, key)
        if frame.tie_chance and violation == key[0] and value == key[1]:
            improved = coin(frame, row) < frame.tie_chance
        if improved:
            tally(frame, 0)[SUCCESSES] += 1
            key[0], key[1] = violation, value
            floats(frame.best_values, 0)[row] = bests[0][row] = scored[0][row]
            bests[1][row] = scored[1][row]
            for column in range(scored[2].shape[1]):
                bests[2][row, column] = scored[2][row, column]
            copy(floats(frame.x, row * dim), floats(frame.p, row * dim), dim)
        if _is_better(violation, value, record):
            record[0], record[1], found = violation, value, row
    if found >= 0:
        set_record(frame, found)
    frame.is_over = record[0] == 0 and record[1] <= frame.target
    count_iteration(frame)
    leaders = integers(frame.leaders, 0)
    for row in range(frame.rows):
        if frame.has_one_leader:
            leaders[0] = _first_of(frame, leaders[0], row)
            continue
        neighbors = integers(frame.neighbors, row * frame.neighbor_count)
        leader = neighbors[0]
        for place in range(1, frame.neighbor_count):
            leader = _first_of(frame, leader, neighbors[place])
        leaders[row] = leader
    return found
