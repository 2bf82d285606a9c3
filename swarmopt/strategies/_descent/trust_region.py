"""The descent of a least-squares fit: SciPy's trust-region solver, on the residuals."""

from __future__ import annotations

import contextlib
import math
from typing import Any

import numpy as np
import scipy.optimize

from swarmopt._core.scores import Scores
from swarmopt._core.space import WIDEST_START
from swarmopt.protocols import Array
from swarmopt.strategies._descent.differences import Differences
from swarmopt.strategies._descent.solver_call import Call, Finished, Solver
from swarmopt.strategies._descent.steps import EPSILON

# The first radius of the trust region, in widths.
_RADIUS = 0.1
# A first call ends at SciPy's usual tolerance, since most starts deserve no more digits.
_FIRST_TOLERANCE = 1e-8
_MOST_TRIALS = 30


class ResidualDifferences(Differences):
    """Its outputs are the residuals of a fit, which arrive as each point's ``info``."""

    # The far tails of a peak hardly change, which says nothing about the model's digits.
    _quorum = 0.5

    @property
    def noise(self) -> float:
        """The noise of the cost."""
        return float(np.linalg.norm(self._noise * self.outputs))

    def read(self, scores: Scores) -> Array:
        """Return a row of residuals per point; NaN where the call failed."""
        rows = [None] * len(scores) if scores.info is None else scores.info
        size = next((len(row) for row in rows if row is not None), len(self.outputs))
        return np.array([np.full(size, np.nan) if row is None else row for row in rows])

    def _is_level(self, slopes: Array) -> Array:
        return np.asarray(~slopes.any(axis=1))

    def _weights(self, coarseness: Array) -> Array:
        """All residuals count alike, so the noisiest one sets the standard."""
        return np.full(len(self._noise), 1 / (self._noise.max() or math.inf))


class TrustRegionCall(Call):
    """One call of ``scipy.optimize.least_squares``, from the point that the model is visiting."""

    def run(self, solver: Solver, carefully: bool) -> None:
        """Call the solver, unless there is no slope to follow."""
        model, self._is_careful = self._model, carefully
        if not math.isfinite(model.scores.values[0]):
            return
        slopes, size = model.slopes(central=carefully), float(np.linalg.norm(self._first))
        if not (size and slopes.any()):
            return
        # A variable's unit changes the residuals by their own size, unless it would reach too far.
        natural = size / np.linalg.norm(slopes, axis=0)
        gaps = np.array(model.walls) - self._origin
        is_open = np.abs(gaps) > WIDEST_START
        is_unchecked = is_open.any(axis=0) & (solver.step is None) & (natural < np.inf)
        longest = np.where(is_unchecked, np.inf, (solver.step or _RADIUS) * model.widths)
        self._lengths = np.fmax(np.fmin(natural, longest), 1 / WIDEST_START)
        lower, upper = np.where(is_open, gaps * np.inf, gaps / self._lengths)
        solve: Any = scipy.optimize.least_squares
        # SciPy's first radius is the length of its start, which it also moves off any wall.
        self._shift = 1 / math.sqrt(len(lower))
        # Slopes that overflow end the call with one of the other two errors.
        with contextlib.suppress(Finished, np.linalg.LinAlgError, ValueError):
            solve(
                self._residuals,
                np.full(len(lower), self._shift),
                self._jacobian,
                bounds=(lower + self._shift, upper + self._shift),
                ftol=4 * EPSILON if carefully else _FIRST_TOLERANCE,
                xtol=4 * EPSILON,
                gtol=None,
                max_nfev=10**4,
                **solver.loss,
            )

    def _residuals(self, z: Array) -> Array:
        self._trials += 1
        model = self._model
        residuals = self._visit(z - self._shift)
        if self._trials > _MOST_TRIALS or (
            self._trials > 1 and model.cannot_tell(model.point, self.end[0])
        ):
            raise Finished
        return residuals.copy()  # A robust loss rescales them in place.

    def _jacobian(self, z: Array) -> Array:
        model, self._trials = self._model, 0
        self._visit(z - self._shift)
        self.end = (model.point, model.scores)
        self._note(model.scores.key(0))
        slopes = model.slopes(self._is_careful, next_is_central=self._is_careful)
        return np.asarray(slopes * self._lengths)
