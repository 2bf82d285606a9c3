"""A quasi-Newton descent, in solver calls that each begin with a fresh Hessian."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._run.incumbent import Incumbent
from swarmopt._run.search import SearchSpace
from swarmopt.protocols import Array
from swarmopt.strategies._base import RESOLUTION, Key, is_gain, is_negligible
from swarmopt.strategies._coroutine import Evaluate
from swarmopt.strategies._differences import Differences
from swarmopt.strategies._free_variables import FreeVariables
from swarmopt.strategies._solver_call import Finished, Solver, SolverCall

_MOST_CALLS = 4
_MOST_ITERATIONS = 1000
_WINDOW = 5
# It is hopeless if it would not catch up in this many windows like the last.
_OPTIMISM = 30
# How far inside its constraints, in widths, a call aims. Each call that ends outside widens it.
_FIRST_MARGIN = 1e-12
# Iterates on a constraint jitter by more than rounding.
_CONSTRAINED_RESOLUTION = 1e-11


class Descent:
    """Runs SciPy's solver in the continuous variables, and judges when it has finished."""

    def __init__(self, solver: Solver, space: SearchSpace, has_gradient: bool) -> None:
        free = FreeVariables(space)
        self.reach = math.inf
        self.is_unfinished = False
        self._solver = solver
        self._spread = space.start.spread
        self._whole = free.project(space.starts[0])
        self._known = None if has_gradient else space.start.scores
        self._columns = columns = np.flatnonzero(~free.is_integer)
        self._gradient_columns = free.project(np.arange(space.dim))[columns]
        self.model = Differences(
            self._score,
            (free.lower[columns], free.upper[columns]),
            free.project(space.start_upper - space.start_lower)[columns],
            free.batch_limit,
        )
        self._best = Incumbent(self._whole[columns])
        self._iterations = 0
        self._iterates: list[tuple[Any, Any, Array]] = []

    def run(self, evaluate: Evaluate) -> None:
        """Descend until a fresh call gains nothing."""
        if not len(self._columns):
            return
        self._evaluate = evaluate
        model, best, margin = self.model, self._best, _FIRST_MARGIN
        model.visit(best.point, self._known)
        best.offer(model.point[None], model.scores)
        is_constrained = model.scores.columns is not None
        self._resolution = _CONSTRAINED_RESOLUTION if is_constrained else RESOLUTION
        for number in range(_MOST_CALLS):
            before, origin, self._iterates = best.key, model.point, []
            call = SolverCall(model, margin, self._note)
            call.run(self._solver, carefully=number > 0)
            # With constraints the last iterate is the place to go on from, feasible or not.
            point, scores = call.end if is_constrained else (best.point, best.scores)
            violation, value = scores.key(0)
            self.is_unfinished = self._iterations >= _MOST_ITERATIONS or call.hit_step_limit
            has_gained = is_gain(before, best.key, self._resolution, self._spread)
            has_moved = not model.cannot_tell(origin, point)
            if self.is_unfinished or not (violation or (has_gained and has_moved)):
                return
            if is_constrained:
                self.reach = max(best.key[1] - value, 0) + 0.01 * abs(before[1] - value)
                margin *= 100 if violation else 1
            model.visit(point, scores)

    def _score(self, points: Array) -> Scores:
        whole = points
        if len(self._columns) < len(self._whole):
            whole = np.tile(self._whole, (len(points), 1))
            whole[:, self._columns] = points
        scores = self._evaluate(whole)
        if scores.gradients is not None:
            gradients = scores.gradients[:, self._gradient_columns]
            scores = dataclasses.replace(scores, gradients=gradients)
        if self.model.is_visiting:
            self._best.offer(points, scores)
        return scores

    def _note(self, key: Key) -> None:
        """Hear of an iterate, and end the call if the last few have gone nowhere."""
        self._iterations += 1
        self._iterates = [*self._iterates[1 - _WINDOW :], (*key, self.model.point)]
        if self._iterations >= _MOST_ITERATIONS:
            raise Finished
        if len(self._iterates) < _WINDOW:
            return
        violations, values, points = zip(*self._iterates, strict=True)
        gain = max(values) - min(values)
        if self.model.scores.columns is None:
            self.reach = _OPTIMISM * gain
        nears_feasibility = 0 < violations[-1] < 0.9 * min(violations[:-1])
        is_level = is_negligible(gain, key[1], self._resolution, self._spread)
        if (is_level or self.model.cannot_tell(points[0], points[-1])) and not nears_feasibility:
            raise Finished
