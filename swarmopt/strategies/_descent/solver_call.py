"""One call of a SciPy solver, on a problem rescaled so that the user's units do not matter."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

from swarmopt._core.scores import Columns
from swarmopt.protocols import Array
from swarmopt.strategies._descent.differences import Differences

_MOST_DENSE = 100
# A call stays within this many widths of its origin, which matters only where a side is open.
STEP_LIMIT = 10.0
_MOST_TRIALS = 14
# After this many trials SLSQP takes a step that gains nothing, and would creep on so for ever.
_FAILED_SEARCH = 10
_CENTRAL_PERIOD = 10
_HUGE = 1e30


class Finished(Exception):
    """Ends the solver from inside one of its calls."""


class Solver(NamedTuple):
    """The settings of ``LocalRefinement``."""

    method: str | None
    step: float | None


class SolverCall:
    """One call of SLSQP or L-BFGS-B. Its variables are offsets from the first point, in widths."""

    def __init__(
        self, model: Differences, margin: float, note: Callable[[tuple[Any, Any]], None]
    ) -> None:
        self._model, self._margin, self._note = model, margin, note
        self._origin, self._first = model.point, model.outputs
        self._widths, self._place = model.widths, b""
        self._iterations = self._trials = self._failures = 0
        self.end = (model.point, model.scores)
        """The last iterate."""

    @property
    def hit_step_limit(self) -> bool:
        """Whether the call went as far as it may."""
        distances = np.abs(self.end[0] - self._origin) / self._widths
        return bool(distances.max() > STEP_LIMIT / 2)

    def _bounds(self) -> tuple[Array, Array]:
        limit = STEP_LIMIT * self._widths
        lower, upper = (np.clip(wall - self._origin, -limit, limit) for wall in self._model.walls)
        return lower / self._widths, upper / self._widths

    def run(self, solver: Solver, carefully: bool) -> None:
        """Call the solver, unless there is no slope to follow."""
        model, dim = self._model, len(self._origin)
        # Under constraints_first an infeasible point has no value, and only the constraints lead.
        self._restores = self._first[0] == math.inf and model.scores.key(0)[0] > 0
        if not np.isfinite(self._first[int(self._restores) :]).all():
            return
        slopes = model.slopes(central=carefully) * self._widths
        steepness = np.abs(slopes).max(axis=1)
        if not 0 < steepness.max() < math.inf:
            return
        self._is_sloped = steepness > 0
        self._units = np.where(self._is_sloped, steepness, 1.0)
        constraints = self._constraints(slopes)
        # BFGS soon mends a Hessian that is too flat, but one that is too steep only slowly.
        self._units[0] /= solver.step or (10 if constraints else 1e4)
        method = solver.method or ("SLSQP" if dim <= _MOST_DENSE else "L-BFGS-B")
        method = "SLSQP" if constraints else method  # The other knows only bounds.
        options: dict[str, Any] = {"maxiter": 10**6, "ftol": 1e-15 if constraints else 0.0}
        if method == "L-BFGS-B":
            options |= {"gtol": 0.0, "maxfun": 10**6, "maxcor": 20}
            self._units[0] = steepness[0] or 1.0
        solve: Any = scipy.optimize.minimize
        with contextlib.suppress(Finished):
            solve(
                self._value,
                np.zeros(dim),
                jac=self._gradient,
                bounds=scipy.optimize.Bounds(*self._bounds()),
                constraints=constraints,
                method=method,
                options=options,
            )

    def _outputs(self, z: Array) -> Array:
        model = self._model
        if (place := z.tobytes()) != self._place:  # The solver asks several things at each point.
            if not np.isfinite(z).all():
                raise Finished
            self._place, (lower, upper) = place, model.walls
            point = np.minimum(np.maximum(self._origin + z * self._widths, lower), upper)
            model.visit(point if model.plane is None else model.plane.project(point[None])[0])
        if self._restores and not model.scores.key(0)[0]:
            self.end = (model.point, model.scores)
            raise Finished
        return model.outputs

    def _value(self, z: Array) -> float:
        self._trials += 1
        if self._trials > _MOST_TRIALS:
            raise Finished
        scaled = float((self._outputs(z)[0] - self._first[0]) / self._units[0])
        if self._trials > 2 and self._model.cannot_tell(self._model.point, self.end[0]):
            raise Finished
        if self._restores:
            return 0.0
        return scaled if scaled < _HUGE else _HUGE  # NaN too must look like a step too far.

    def _slopes(self, z: Array) -> Array:
        self._outputs(z)
        slopes = self._model.slopes(central=self._iterations % _CENTRAL_PERIOD == 0)
        return np.asarray(slopes * self._widths / self._units[:, None])

    def _gradient(self, z: Array) -> Array:
        self._failures = self._failures + 1 if self._trials > _FAILED_SEARCH else 0
        self._iterations, self._trials = self._iterations + 1, 0
        if self._failures > 1 or not (abs(self._outputs(z)[0]) < math.inf or self._restores):
            raise Finished
        self.end = (self._model.point, self._model.scores)
        self._note(self._model.scores.key(0))
        gradient: Array = self._slopes(z)[0]
        return gradient

    def _constraints(self, slopes: Array) -> list[dict[str, Any]]:
        """Return SciPy's constraints: the plane that all points lie in, and the others."""
        columns, plane = self._model.scores.columns, self._model.plane
        if columns is None or not len(columns.names):
            return []
        if plane is None:
            return self._inequalities(columns, np.arange(len(columns.names)), slopes)
        normals = plane.normals(self._widths)
        others = self._inequalities(columns, np.flatnonzero(~plane.covers(columns)), slopes)
        return [{"type": "eq", "fun": lambda z: normals @ z, "jac": lambda _: normals}, *others]

    def _inequalities(self, columns: Columns, chosen: Array, slopes: Array) -> list[dict[str, Any]]:
        """Return the chosen constraints. An equality is a band as wide as its tolerance."""
        if not len(chosen):
            return []
        equalities = 1 + chosen[columns.equalities[chosen]]
        rows = np.concatenate([1 + chosen, equalities])
        signs = np.repeat([-1.0, 1.0], [len(chosen), len(equalities)])
        units = self._units[rows]
        slack = (columns.equalities * columns.tolerance)[rows - 1] / units
        bands = _band_widths(
            signs * self._first[rows] / units + slack, (signs / units)[:, None] * slopes[rows]
        )
        margins = np.minimum(self._margin, bands / 4) * self._is_sloped[rows]

        def room(z: Array) -> Array:
            residuals = self._outputs(z)[rows]
            # A residual that is cut off at zero can show no margin.
            scaled = signs * residuals / units + slack - margins * (residuals != 0)
            finite: Array = np.fmin(np.fmax(scaled, -_HUGE), _HUGE)
            return finite

        return [
            {"type": "ineq", "fun": room, "jac": lambda z: signs[:, None] * self._slopes(z)[rows]}
        ]


def _band_widths(rooms: Array, slopes: Array) -> Array:
    """Return how far each constraint lies from one with the opposite slopes; inf if there is none.

    Two such make a band, however the user wrote them, and a margin must leave some of it.
    """
    rows = {row.tobytes(): index for index, row in enumerate(slopes.round(3) + 0.0)}
    partners = np.array([rows.get(row.tobytes(), -1) for row in 0.0 - slopes.round(3)])
    widths = rooms + rooms[partners]
    return np.where((partners >= 0) & (widths >= 0), widths, math.inf)
