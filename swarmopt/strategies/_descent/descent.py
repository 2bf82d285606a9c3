"""A descent, in solver calls that each begin with a fresh model of the function."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._run.incumbent import Incumbent
from swarmopt._run.search import SearchSpace
from swarmopt._run.stopping import RESOLUTION
from swarmopt.protocols import Array
from swarmopt.strategies._base import FEW_WORKERS, Key, is_gain, is_negligible
from swarmopt.strategies._descent.concurrent import ConcurrentDifferences
from swarmopt.strategies._descent.coroutine import Evaluate
from swarmopt.strategies._descent.differences import Differences, Plane
from swarmopt.strategies._descent.newton import Newton
from swarmopt.strategies._descent.solver_call import Finished, Solver, SolverCall
from swarmopt.strategies._descent.variations import varied
from swarmopt.strategies._free_variables import FreeVariables

_MOST_CALLS = 4
_MOST_ITERATIONS = 1000
_WINDOW = 5
# After this many iterations, and five per variable, a descent is worth better differences.
# After every further as many, it is worth Newton's method.
_LONG = 30
# A Hessian by differences costs half the square of the number of variables.
_MOST_NEWTON = 10
# It may yet gain as much as in this many windows like the last.
_EXTRAPOLATION = 30
# How far inside its constraints, in widths, a call aims. Each call that ends outside widens it.
_FIRST_MARGIN = 1e-11
# Iterates on a constraint jitter by more than rounding.
_CONSTRAINED_RESOLUTION = 1e-11
# A gain of fewer standard deviations of the measured noise is none.
_NOISES = 2


class Descent:
    """Runs SciPy's solver in the continuous variables, and judges when it has finished."""

    def __init__(
        self,
        solver: Solver,
        space: SearchSpace,
        has_gradient: bool,
        varies_by: np.random.Generator | None,
    ) -> None:
        free = FreeVariables(space)
        self.reach = math.inf
        self.is_unfinished = False
        self._solver, self._varies_by = solver, varies_by
        self._spread = space.start.spread
        self._whole = free.project(space.starts[0])
        self._known = None if has_gradient else space.start.scores
        self._columns = columns = np.flatnonzero(~free.is_integer)
        self._gradient_columns = free.project(np.arange(space.dim))[columns]
        self._free = free
        self._equalities = linear = space.context.equalities.linear
        self.dim, workers = len(columns), space.start.min_batch
        kind: Callable[..., Differences] = Differences
        if space.context.is_as_completed and not (has_gradient or linear):
            # Refining the best point is worth some more calls, if there are workers to spare.
            has_spares = workers > FEW_WORKERS and 2 * self.dim <= free.batch_limit
            spare = workers if has_spares and self._known is not None else 0
            kind = functools.partial(ConcurrentDifferences, spare_workers=spare)
        self.model = kind(
            self._score,
            (free.lower[columns], free.upper[columns]),
            free.project(space.start_upper - space.start_lower)[columns],
            free.batch_limit,
            Plane(self._project, linear.normals, linear.covers) if linear else None,
        )
        self._region = free.project(np.stack([space.start_lower, space.start_upper]))[:, columns]
        self._best = Incumbent(self._whole[columns])
        self._iterations, self._needs_newton = 0, False
        self._suits_newton = self.dim <= _MOST_NEWTON and not has_gradient
        self._iterates: list[tuple[Any, Any, Array]] = []

    def run(self, evaluate: Evaluate) -> None:
        """Descend until a fresh call gains nothing."""
        if not len(self._columns):
            return
        self._evaluate = evaluate
        model, margin, start = self.model, _FIRST_MARGIN, self._first_point()
        self._best = best = Incumbent(start)
        model.visit(start, self._known if (start == self._whole[self._columns]).all() else None)
        best.offer(model.point[None], model.scores)
        is_constrained = model.scores.columns is not None
        self._resolution = _CONSTRAINED_RESOLUTION if is_constrained else RESOLUTION
        for number in range(_MOST_CALLS):
            before, origin = best.key, model.point
            call = self._call(margin, carefully=number > 0)
            while self._needs_newton:
                self._run_newton()
                self._needs_newton = False
                model.visit(best.point, best.scores)
                call = self._call(margin, carefully=number > 0)
            # With constraints the last iterate is the place to go on from, feasible or not.
            point, scores = call.end if is_constrained else (best.point, best.scores)
            violation, value = scores.key(0)
            self.is_unfinished = self._iterations >= _MOST_ITERATIONS or call.hit_step_limit
            has_gained = is_gain(before, best.key, self._resolution, self._spread)
            has_gained &= before[0] > best.key[0] or before[1] - best.key[1] > _NOISES * model.noise
            has_moved = not model.cannot_tell(origin, point)
            if self.is_unfinished:
                return
            model.visit(point, scores)
            if not (violation or (has_gained and has_moved) or self._tunes()):
                return
            if is_constrained:
                self.reach = max(best.key[1] - value, 0) + 0.01 * abs(before[1] - value)
                margin *= 100 if violation else 1

    def planned_probes(self) -> Array | None:
        """Return the points of the differences at the point being visited, if they are known."""
        probes = self.model.planned_probes()
        return None if probes is None else self._with_integers(probes)

    def _first_point(self) -> Array:
        start = self._whole[self._columns]
        if self._varies_by is not None:
            self.model.visit(start)
            start = varied(self.model, self._score, self._region, self._varies_by)
        return np.asarray(start if self.model.plane is None else self._project(start[None])[0])

    def _call(self, margin: float, *, carefully: bool) -> SolverCall:
        call = SolverCall(self.model, margin, self._note)
        self._iterates = []
        call.run(self._solver, carefully)
        return call

    def _run_newton(self) -> None:
        """Let Newton's method go as far as it can."""
        values, self.reach = [self._best.key[1]], math.inf
        for value in Newton(self.model).descend():
            self._iterations += 1
            values.append(value)
            if len(values) >= _WINDOW:
                self.reach = _EXTRAPOLATION * (values[-_WINDOW] - value)
            if self._iterations >= _MOST_ITERATIONS:
                break

    def _tunes(self) -> bool:
        """Before giving up, see whether the steps were wrong for the noise."""
        model = self.model
        return not model.is_tuned and bool(np.isfinite(model.outputs).all()) and model.tune()

    def _with_integers(self, points: Array) -> Array:
        if len(self._columns) == len(self._whole):
            return points
        whole = np.tile(self._whole, (len(points), 1))
        whole[:, self._columns] = points
        return whole

    def _project(self, points: Array) -> Array:
        assert self._equalities is not None
        whole = self._equalities.project(self._free.embed(self._with_integers(points)))
        return whole[:, self._equalities.columns]

    def _score(self, points: Array) -> Scores:
        scores = self._evaluate(self._with_integers(points))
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
        is_unconstrained, long = self.model.scores.columns is None, _LONG + 5 * self.dim
        if is_unconstrained and self._iterations == long:
            self.model.tune(always=True)
        elif is_unconstrained and self._suits_newton and self._iterations % long == 0:
            self._needs_newton = True
            raise Finished
        if len(self._iterates) < _WINDOW:
            return
        violations, values, points = zip(*self._iterates, strict=True)
        gain = max(values) - min(values)
        if is_unconstrained:
            self.reach = _EXTRAPOLATION * gain
        nears_feasibility = 0 < violations[-1] < 0.9 * min(violations[:-1])
        is_level = is_negligible(gain, key[1], self._resolution, self._spread)
        is_level |= gain <= _NOISES * self.model.noise
        if (is_level or self.model.cannot_tell(points[0], points[-1])) and not nears_feasibility:
            raise Finished
