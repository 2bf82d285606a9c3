"""Whole asynchronous iterations of a classic policy, on lists of mpfr.

One particle's turn in the general loop costs ten times its arithmetic. This engine does the same
operations in the same order without it, for as long as no limit, check or callback falls due.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from gmpy2 import mpfr  # type: ignore[import-untyped]

from swarmopt import protocols
from swarmopt._core import digits
from swarmopt._core.scores import Scores
from swarmopt._core.streams import WORD_UNIT
from swarmopt._core.swarm import Swarm
from swarmopt._core.velocity import accelerate
from swarmopt._swarm.engines.eligibility import Case
from swarmopt._swarm.engines.numpy_engine import NumpyEngine

_ARRAYS = ("positions", "velocities", "values", "best_positions", "best_values")
_OBJECT = np.dtype(object)


class MpfrEngine(NumpyEngine):
    """Takes the swarm out into lists, runs, and puts it back."""

    read_short_value: Callable[[Any], None]
    """Sees each value that has no more bits than a double."""
    read_iteration: Callable[..., bool]
    """Sees the lists after each iteration, and tells whether to stop for more bits."""

    def __init__(self, swarm: Swarm, case: Case) -> None:
        super().__init__(swarm, case)
        self.runs_iterations = True
        self._view = protocols.method(self.parts.boundary, "view")
        self._neighbors = None if self.parts.neighbors is None else self.parts.neighbors.tolist()
        self._limits = [wall.tolist() for wall in swarm.space.walls]
        self._goal = digits.exact(self._goal)
        self._lists: list[list[Any]] = []
        self._record: tuple[Any, list[Any]] = (math.inf, [])

    def run_iterations(self, count: int) -> None:
        """Run up to ``count`` iterations, and count them."""
        swarm, best = self.swarm, self.context.best
        self._lists = [getattr(swarm, name).tolist() for name in _ARRAYS]
        self._record = (best.key[1], best.point.tolist())
        try:
            self._run(count)
        finally:
            for name, numbers in zip(_ARRAYS, self._lists, strict=True):
                getattr(swarm, name)[...] = numbers
            value, point = self._record
            best.offer(np.array([point]), Scores(np.array([value])))

    def _run(self, count: int) -> None:
        swarm, budget = self.swarm, self.context.budget
        positions, velocities, values, _, best_values = self._lists
        for turn in range(count):
            if turn == 0 or self._is_scheduled:
                pull = self._coefficients()
            spent = budget.nfev
            is_over = self._move_everyone(pull)
            if self.last_row < len(values) - 1:
                return
            if budget.nfev == spent:  # As in the general loop, so that maxfev ends every run.
                self._evaluate(self._record[1])
            swarm.iteration += 1
            budget.nit += 1
            for read in self.context.trace_readers:
                read(np.array([[*self._record[1], self._record[0]]], object), len(values))
            if self.read_iteration(positions, velocities, values, best_values) or is_over:
                return

    def _move_everyone(self, pull: tuple[Any, ...]) -> bool:
        """Give each particle its turn, and return whether the target or the time cut this short."""
        swarm, neighbors, (lower, upper) = self.swarm, self._neighbors, self._limits
        positions, velocities, values, bests, best_values = self._lists
        deadline, leader = self.context.budget.deadline, best_values.index(min(best_values))
        firsts, seconds = swarm.streams.words(swarm.iteration, 0, len(values)).tolist()
        for row, here in enumerate(positions):
            if neighbors is not None:
                leader = min(neighbors[row], key=best_values.__getitem__)
            best, guide = bests[row], bests[leader]
            old, r1, r2 = velocities[row], firsts[row], seconds[row]
            step, there, is_inside = [], [], True
            for d, x in enumerate(here):
                v = accelerate(old[d], best[d] - x, guide[d] - x, r1[d], r2[d], pull)
                y = x + v
                step.append(v)
                there.append(y)
                if not lower[d] <= y <= upper[d]:
                    is_inside = False
            seen = there
            if not is_inside:
                there, step, seen = self._meet_walls(here, step, there)
            value = self._evaluate(seen) if seen else mpfr(math.inf)
            positions[row], velocities[row], values[row], self.last_row = there, step, value, row
            if value < best_values[row]:
                bests[row], best_values[row] = there, value
                swarm.successes += 1
                if (value, row) < (best_values[leader], leader):
                    leader = row
                if value < self._record[0]:
                    self._record = (value, seen)
                    if value <= self._goal:
                        return True
            if deadline is not None and time.monotonic() >= deadline:
                return True
        return False

    def _coefficients(self) -> tuple[Any, ...]:
        """Return the pull as mpfr, which multiply faster than floats do."""
        swarm = self.swarm
        swarm.progress = self.context.budget.progress()
        inertia, cognitive, social, _ = self.parts.policy.pull(swarm, swarm.progress)
        return tuple(map(digits.exact, (inertia, cognitive * WORD_UNIT, social * WORD_UNIT)))

    def _meet_walls(self, here: list[Any], step: list[Any], there: list[Any]) -> tuple[Any, ...]:
        """Return the position, the velocity, and the point to evaluate if there is one."""
        if self._view is not None:
            points, counted = self._view(np.array([there]), self.swarm.space)
            return there, step, points[0].tolist() if counted is None or counted[0] else None
        positions, velocities = np.array([here]), np.array([step])
        self._walls.step(positions, velocities)
        return positions[0].tolist(), velocities[0].tolist(), positions[0].tolist()

    def _evaluate(self, numbers: list[Any]) -> Any:
        functions = self.context.functions
        value = functions.objective.value_of_own(np.fromiter(numbers, _OBJECT, len(numbers)))
        self.context.budget.nfev += 1
        if functions.maximize:
            value = -value
        if type(value) is not mpfr or value.precision <= digits.DOUBLE_BITS:
            value = digits.exact(value)
            self.read_short_value(value)
        return value
