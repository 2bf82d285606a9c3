"""SciPy's own descent from the guess, with the user's options, as a script."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import scipy.optimize

from swarmopt._fitting.problem import EPSILON, Point, Problem, Script, run, varied
from swarmopt.protocols import Array
from swarmopt.strategies._descent.coroutine import as_script

_PER_PARAMETER = ("x_scale", "diff_step", "diag")
_LEASTSQ = ("ftol", "xtol", "gtol", "factor", "diag")
_LEAST_SQUARES = ("method", "jac", "ftol", "xtol", "gtol", "x_scale", "diff_step")


def scipy_descent(
    problem: Problem, start: Point, options: Mapping[str, Any]
) -> Script[tuple[Point, bool]]:
    """Return where SciPy ends, and whether it has converged. The method may be "leastsq"."""
    solver = _Solver(problem, start, options)
    script: Any = as_script(solver.solve, stays_in_thread=True)
    yield from script
    return solver.best, solver.has_converged


class _Solver:
    def __init__(self, problem: Problem, start: Point, options: Mapping[str, Any]) -> None:
        self._problem, self._options = problem, dict(options)
        self.best = self._latest = start
        self.has_converged = False
        self._slopes: tuple[Array, Array] | None = None
        for name in _PER_PARAMETER:
            if np.shape(options.get(name, 0)) == problem.is_free.shape:
                self._options[name] = np.asarray(options[name])[problem.is_free]

    def solve(self, score: Callable[[Any], Any]) -> None:
        self._score, problem, options = score, self._problem, self._options
        suits_minpack = not (np.isfinite([problem.lower, problem.upper]).any())
        suits_minpack &= not problem.loss.is_robust and len(self.best.residuals) >= problem.dim
        if options["method"] in ("lm", "leastsq") and not suits_minpack:
            options["method"] = "trf"
        # SciPy gives up with one of these where slopes overflow, and the search then goes on.
        with contextlib.suppress(ValueError, np.linalg.LinAlgError):
            if options["method"] == "leastsq":
                self.has_converged = self._leastsq()
            else:
                self.has_converged = self._least_squares()

    def _leastsq(self) -> bool:
        chosen: Any = {name: self._options[name] for name in _LEASTSQ if name in self._options}
        slopes: Any = self._jacobian
        # MINPACK's own differences count as calls, so that its limit is 200 iterations or so.
        trials = 200 * (self._problem.dim + 1)
        found = scipy.optimize.leastsq(
            self._residuals, self.best.x, Dfun=slopes, full_output=True, maxfev=trials, **chosen
        )
        return found[4] in (1, 2, 3, 4)

    def _least_squares(self) -> bool:
        problem = self._problem
        chosen = {name: value for name, value in self._options.items() if name in _LEAST_SQUARES}
        chosen |= {"jac": self._jacobian} if problem.has_jacobian else {"workers": self._batch}
        bounds, solve = (problem.lower, problem.upper), scipy.optimize.least_squares
        found = solve(self._residuals, self.best.x, bounds=bounds, **vars(problem.loss), **chosen)
        return bool(found.success)

    def _residuals(self, x: Array) -> Array:
        if not np.array_equal(x, self._latest.x):
            if not np.isfinite(x).all():
                raise ValueError
            self._latest = run(self._problem.point(x.copy()), self._score)
            self.best = min(self.best, self._latest, key=lambda point: point.cost)
        # A robust loss rescales them in place.
        return self._latest.residuals.copy()

    def _batch(self, _: Any, points: Iterable[Array]) -> Array:
        return run(self._problem.residuals(np.array(list(points))), self._score)

    def _jacobian(self, x: Array) -> Array:
        """Return the user's, or else the differences of MINPACK's fdjac2 from one batch."""
        if self._slopes is None or not np.array_equal(x, self._slopes[0]):
            if self._problem.has_jacobian:
                rows = run(self._problem.jacobian(x.copy()), self._score)[1]
            else:
                share = np.sqrt(max(self._options.get("epsfcn") or 0, EPSILON))
                steps, residuals = share * np.where(x, np.abs(x), 1.0), self._residuals(x)
                rows = self._batch(None, varied(x, np.arange(len(x)), x + steps))
                rows = (rows - residuals) / steps[:, None]
            self._slopes = x.copy(), rows
        return self._slopes[1].T.copy()
