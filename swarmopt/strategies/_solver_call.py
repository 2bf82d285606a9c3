"""One call of a SciPy solver, on a problem rescaled so that the user's units do not matter."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

from swarmopt.protocols import Array
from swarmopt.strategies._differences import Differences

_MOST_DENSE = 100
# A call stays within this many widths of its origin, which matters only where a side is open.
_STEP_LIMIT = 10.0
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
    """The solver's variables are widths from the point that the model is visiting."""

    def __init__(
        self, model: Differences, margin: float, note: Callable[[tuple[Any, Any]], None]
    ) -> None:
        self._model, self._margin, self._note = model, margin, note
        self._origin, self._first = model.point, model.outputs
        self._iterations = self._trials = self._failures = 0
        self.end = (model.point, model.scores)
        """The last iterate."""

    @property
    def hit_step_limit(self) -> bool:
        """Whether the call went as far as it may."""
        distances = np.abs(self.end[0] - self._origin) / self._model.widths
        return bool(distances.max() > _STEP_LIMIT / 2)

    def run(self, solver: Solver, carefully: bool) -> None:
        """Call the solver, unless there is no slope to follow."""
        model, dim = self._model, len(self._origin)
        if not np.isfinite(self._first).all():
            return
        slopes = np.abs(model.slopes(central=carefully) * model.widths)
        steepness = slopes.max(axis=1)
        if not 0 < steepness.max() < math.inf:
            return
        self._is_sloped = steepness > 0
        self._units = np.where(self._is_sloped, steepness, 1.0)
        constraints = self._constraints()
        # BFGS soon mends a Hessian that is too flat, but one that is too steep only slowly.
        self._units[0] /= solver.step or (10 if constraints else 1e4)
        lower, upper = (
            np.clip((wall - self._origin) / model.widths, -_STEP_LIMIT, _STEP_LIMIT)
            for wall in model.walls
        )
        method = solver.method or ("SLSQP" if constraints or dim <= _MOST_DENSE else "L-BFGS-B")
        options: dict[str, Any] = {"maxiter": 10**6, "ftol": 1e-15 if constraints else 0.0}
        if method == "L-BFGS-B":
            constraints, options = [], options | {"gtol": 0.0, "maxfun": 10**6, "maxcor": 20}
            self._units[0] = steepness[0] or 1.0
        solve: Any = scipy.optimize.minimize
        with contextlib.suppress(Finished):
            solve(
                self._value,
                np.zeros(dim),
                jac=self._gradient,
                bounds=scipy.optimize.Bounds(lower, upper),
                constraints=constraints,
                method=method,
                options=options,
            )

    def _outputs(self, z: Array) -> Array:
        if not np.isfinite(z).all():
            raise Finished
        lower, upper = self._model.walls
        point = self._origin + z * self._model.widths
        return self._model.visit(np.minimum(np.maximum(point, lower), upper))

    def _value(self, z: Array) -> float:
        self._trials += 1
        if self._trials > _MOST_TRIALS:
            raise Finished
        scaled = float((self._outputs(z)[0] - self._first[0]) / self._units[0])
        if self._trials > 2 and self._model.cannot_tell(self._model.point, self.end[0]):
            raise Finished
        return scaled if scaled < _HUGE else _HUGE  # NaN too must look like a step too far.

    def _slopes(self, z: Array) -> Array:
        self._outputs(z)
        central = self._iterations % _CENTRAL_PERIOD == 0
        slopes: Array = self._model.slopes(central) * self._model.widths / self._units[:, None]
        return slopes

    def _gradient(self, z: Array) -> Array:
        self._failures = self._failures + 1 if self._trials > _FAILED_SEARCH else 0
        self._iterations, self._trials = self._iterations + 1, 0
        if self._failures > 1 or not abs(self._outputs(z)[0]) < math.inf:
            raise Finished
        self.end = (self._model.point, self._model.scores)
        self._note(self._model.scores.key(0))
        gradient: Array = self._slopes(z)[0]
        return gradient

    def _constraints(self) -> list[dict[str, Any]]:
        """Return SciPy's constraints. An equality is a band as wide as its tolerance."""
        columns = self._model.scores.columns
        if columns is None or not len(columns.names):
            return []
        equalities = 1 + np.flatnonzero(columns.equalities)
        rows = np.concatenate([np.arange(1, len(self._first)), equalities])
        signs = np.repeat([-1.0, 1.0], [len(columns.names), len(equalities)])
        units, is_band = self._units[rows], np.isin(rows, equalities)
        slack = is_band * columns.tolerance / units
        margins = np.where(is_band, np.minimum(self._margin, slack / 2), self._margin)
        margins *= self._is_sloped[rows]

        def room(z: Array) -> Array:
            residuals = self._outputs(z)[rows]
            # A residual that is cut off at zero can show no margin.
            scaled = signs * residuals / units + slack - margins * (residuals != 0)
            finite: Array = np.fmin(np.fmax(scaled, -_HUGE), _HUGE)
            return finite

        return [
            {"type": "ineq", "fun": room, "jac": lambda z: signs[:, None] * self._slopes(z)[rows]}
        ]
