"""What the models of a neighbourhood say about a point that has not been evaluated."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from scipy import linalg, optimize, special

from swarmopt._core.scores import Scores
from swarmopt._core.state import Stateful, keys
from swarmopt.protocols import Array
from swarmopt.strategies._gaussian_process import GaussianProcess

_SOLVER_ITERATIONS = 5
# The likeliest process is overconfident about a function that is not one of its samples.
_DEVIATION_FACTOR = 2.0
_SHIFTS = np.array([1e-9, 0.25, 1, 2, 4, 8])[:, None]


class Acquisition(Stateful):
    """One process models the objective, one the constraints, and one which calls fail."""

    saved = keys(objective="_objective", constraints="_constraints", failures="_failures")

    def __init__(self, is_ordered: Array) -> None:
        self._objective = GaussianProcess(is_ordered)
        self._constraints = GaussianProcess(is_ordered)
        self._failures = GaussianProcess(is_ordered)

    def fit(self, offsets: Array, scores: Scores, modelled: Array, steps: int) -> None:
        """Fit the models. The centre comes first; only the ``modelled`` constraints count."""
        has_value = np.isfinite(scores.values)
        heights = scores.values[has_value, None] / 2 - scores.values[has_value][:1] / 2
        self._has_values, self._to_beat = bool(has_value.any()), math.inf
        if self._has_values:
            self._objective.fit(offsets[has_value], heights, steps)
        if has_value[0] and not scores.key(0)[0]:  # The mean, since the best value may be luck.
            self._to_beat = self._objective.predict(offsets[:1])[0].item()
        self._limits: list[GaussianProcess] = []
        """The models of all that should be at most zero, or in the ``_equalities`` zero."""
        self._equalities = np.zeros(0, dtype=bool)
        if scores.residuals is not None and scores.columns is not None and modelled.any():
            rows = np.isfinite(scores.residuals).all(axis=1)
            if rows.any():
                self._constraints.fit(offsets[rows], scores.residuals[rows][:, modelled], steps)
                self._limits.append(self._constraints)
                self._equalities = scores.columns.equalities[modelled]
        if (failed := has_failed(scores)).any():
            self._failures.fit(offsets, np.where(failed, 1.0, -1.0)[:, None], steps)
            self._limits.append(self._failures)
            self._equalities = np.append(self._equalities, False)

    def expect(self, offsets: Array) -> None:
        """Believe the predictions for the points that are out (Ginsbourger and others 2010)."""
        for model in [self._objective] * self._has_values + self._limits:
            model.expect(offsets)

    def merits(self, offsets: Array) -> Array:
        """Return the logarithm of the expected improvement times the chance of feasibility."""
        merits = np.zeros(len(offsets))
        if self._to_beat < math.inf:
            means, deviations = (each[:, 0] for each in self._objective.predict(offsets))
            merits += log_expected_improvement(
                self._to_beat - means, deviations * _DEVIATION_FACTOR
            )
        if self._limits:
            means, deviations = self._predict_limits(offsets)
            means = np.where(self._equalities, np.abs(means), means)
            merits += special.log_ndtr(-means / deviations).sum(axis=1)
        return merits

    def newton_steps(self, axes: Array, room: tuple[Array, Array]) -> Array:
        """Return Newton's step from the centre, and some ever more damped ones (Levenberg 1944)."""
        gradient = self._objective.tangent(np.zeros(axes.shape[1]))[1][0]
        is_blocked = np.where(gradient > 0, room[0], room[1]) == 0
        if is_blocked.any():
            axes = linalg.null_space(axes[:, is_blocked].T).T @ axes
        curvatures, turn = np.linalg.eigh(axes @ self._objective.hessian() @ axes.T)
        slopes = gradient @ axes.T @ turn
        steps = -slopes / (np.abs(curvatures) + _SHIFTS * np.linalg.norm(slopes) + 1e-100)
        steps /= np.maximum(1, np.linalg.norm(steps, axis=1, keepdims=True))
        return np.asarray(steps @ turn.T @ axes)

    def minimum(
        self, start: Array, axes: Array, room: tuple[Array, Array], caution: float
    ) -> Array:
        """Return the step to the lowest predicted value within the predicted constraints.

        The step is ``u @ axes`` with each ``u`` from -1 to 1, and stays within the ``room``. It
        keeps ``caution`` of the deviations at the start clear of each inequality.
        """
        if not (self._has_values and len(axes)):
            return 0 * start
        margins = caution * self._predict_limits(start[None])[1][0] * ~self._equalities
        gaps, normals = np.concatenate([-room[0], room[1]]), np.concatenate([axes.T, -axes.T])
        is_near = gaps < np.abs(normals).sum(axis=1)
        gaps, normals = gaps[is_near], normals[is_near]

        @functools.cache
        def tangents(*u: float) -> tuple[Array, Array]:
            pairs = [each.tangent(start + u @ axes) for each in (self._objective, *self._limits)]
            means, gradients = map(np.concatenate, zip(*pairs, strict=True))
            means[1:] += margins
            return means, gradients @ axes.T

        origin = np.zeros(len(axes))
        norms = np.linalg.norm(tangents(*origin)[1], axis=1) + 1e-100

        def constraint(kind: str, rows: Array) -> dict[str, Any]:
            return {
                "type": kind,
                "fun": lambda u: -tangents(*u)[0][rows] / norms[rows],
                "jac": lambda u: -tangents(*u)[1][rows] / norms[rows, None],
            }

        kinds = {"eq": self._equalities, "ineq": ~self._equalities}
        constraints: Any = [
            constraint(k, 1 + np.flatnonzero(m)) for k, m in kinds.items() if m.any()
        ]
        if len(gaps):
            constraints.append(
                {"type": "ineq", "fun": lambda u: gaps + normals @ u, "jac": lambda u: normals}
            )
        options: Any = {"maxiter": _SOLVER_ITERATIONS, "ftol": 1e-5}

        def objective(u: Array) -> float:
            return float(tangents(*u)[0][0] / norms[0])

        def slopes(u: Array) -> Array:
            return np.asarray(tangents(*u)[1][0] / norms[0])

        found = optimize.minimize(
            objective,
            origin,
            jac=slopes,
            method="SLSQP",
            bounds=[(-1.0, 1.0)] * len(axes),
            constraints=constraints,
            options=options,
        )
        step: Array = np.nan_to_num(found.x) @ axes
        return step

    @property
    def metric(self) -> Array:
        """The objective's metric, in which distances are measured."""
        return self._objective.metric

    @property
    def is_plain(self) -> bool:
        """Whether there are values, and neither constraints nor failures to keep clear of."""
        return self._has_values and not self._limits

    def _predict_limits(self, offsets: Array) -> tuple[Array, Array]:
        blank = np.empty((len(offsets), 0))
        pairs = [(blank, blank), *(model.predict(offsets) for model in self._limits)]
        means, deviations = map(np.hstack, zip(*pairs, strict=True))
        return means, deviations


def has_failed(scores: Scores) -> Array:
    """Return which calls gave no number. One that ``constraints_first`` spared has not failed."""
    violations = scores.keys()[0]
    failed: Array = ~np.isfinite(violations) | ((violations == 0) & ~np.isfinite(scores.values))
    return failed


def log_expected_improvement(gains: Array, deviations: Array) -> Array:
    """Return ``log E max(0, N(gains, deviations**2))``, as in Ament and others (2023), eq. 9."""
    u = (gains / deviations).clip(-1e6, 1e100)
    tail = np.log1p(u * math.sqrt(math.pi / 2) * special.erfcx(np.abs(u) / math.sqrt(2)))
    log_density = -(u * u + math.log(2 * math.pi)) / 2
    body = np.log(np.maximum(u * special.ndtr(u) + np.exp(log_density), 1e-300))
    logs: Array = np.log(deviations) + np.where(u < -1, log_density + tail, body)
    return logs
