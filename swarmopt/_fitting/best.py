"""The best fit so far, which only a really better one replaces."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._evaluators.failures import ExplainedError, failed
from swarmopt._fitting.differences import measure_slopes
from swarmopt._fitting.problem import EPSILON, Point, Problem, run
from swarmopt._run.incumbent import Incumbent
from swarmopt._run.search import Request
from swarmopt._run.settings import Settings
from swarmopt.protocols import Array

# Costs that differ by less than this share are a tie.
DEFAULT_TOL = 1e-7
# The calls per parameter that accurate slopes can take.
_ACCURATE_CALLS = 14


def is_really_lower(cost: float, other: float, noise: float, tol: float = DEFAULT_TOL) -> bool:
    """Return whether a cost is lower by more than ``tol``, and than noise of that length can do."""
    return math.sqrt(2 * cost) < math.sqrt(2 * other * max(1 - tol, 0)) - 10 * noise


class _SpentError(Exception):
    """Ends the differences at the limit of calls."""


class BestFit(Incumbent):
    """The best point, with its slopes. Once a descent has settled there, it wins any tie."""

    def __init__(
        self,
        fallback: Array,
        problem: Problem,
        most_calls: float,
        settings: Settings,
    ) -> None:
        super().__init__(fallback)
        self._problem, self._most_calls, self._target = problem, most_calls, settings.target
        self.tol = settings.tol or DEFAULT_TOL
        self.slopes: Array | None = None
        self.has_converged = False
        self.noise: float | None = None
        """That of the residuals; None unless a descent has settled here."""
        self.calls = 0
        """Those for the slopes, which the run does not count."""

    def checked(self, scores: Scores) -> Scores:
        """Return the scores, with short output as a failure: a solver may give up half-way."""
        if scores.info is None:
            return scores
        sizes = {k: len(row) for k, row in enumerate(scores.info) if row is not None}
        wanted = self._problem.size = self._problem.size or max(sizes.values(), default=0)
        if not (wrong := [k for k, size in sizes.items() if size != wanted or not size]):
            return scores
        errors = np.full(len(scores), None) if scores.errors is None else scores.errors.copy()
        values, info = scores.values.copy(), scores.info.copy()
        for row in wrong:
            if sizes[row] >= wanted:
                raise ValueError(
                    f"fun: returned {sizes[row]} residuals, and {wanted} at the first point; their "
                    "number must stay the same, and be at least 1"
                )
            reason = f"the model gave {sizes[row]} of its {wanted} values"
            values[row], info[row], errors[row] = np.nan, None, failed(ExplainedError(reason))
        return dataclasses.replace(scores, values=values, info=info, errors=errors)

    def offer(self, points: Array, scores: Scores) -> None:
        """Keep the best of these points if it is really better, or meets the target."""
        key, before = scores.key(row := scores.best()), self.point
        if not (key < self.key or self.is_empty):
            return
        is_on_target = self._target is not None and key[1] <= self._target
        if (
            self.noise is None
            or is_on_target
            or is_really_lower(key[1], self.key[1], self.noise, self.tol)
        ):
            super().offer(points[row : row + 1], scores[np.array([row])])
        if self.point is not before:
            self.slopes, self.has_converged, self.noise = None, False, None

    def settle(self, point: Point, slopes: Array | None, noise: float, converged: bool) -> None:
        """Take the end of a descent, unless a point on the way was really better."""
        is_on_target = self._target is not None and self.key[1] <= self._target < point.cost
        if not (is_on_target or is_really_lower(self.key[1], point.cost, noise, self.tol)):
            self.forget()
            scores = Scores(np.array([point.cost]), info=np.fromiter([point.residuals], object))
            super().offer(self._problem.whole(point.x[None]), scores)
            self.slopes, self.has_converged, self.noise = slopes, converged, noise

    def as_point(self) -> Point | None:
        """Return the best point in the free parameters, if it has a value."""
        if (info := self.scores.info) is None or not self.key[1] < math.inf:
            return None
        return Point(self.point[self._problem.is_free], info[0], self.key[1])

    @np.errstate(all="ignore")
    def conclude(self, score: Callable[[Array], Scores], nfev: int) -> None:
        """Find the slopes if they are not known, as accurately as the calls that are left allow."""
        problem, point = self._problem, self.as_point()
        if point is None or self.slopes is not None or not problem.dim:
            return

        def answer(request: Request) -> Scores:
            if nfev + self.calls + len(request.points) > self._most_calls:
                raise _SpentError
            self.calls += len(request.points)
            return self.checked(score(request.points))

        with contextlib.suppress(_SpentError):
            if self._most_calls - nfev - self.calls < _ACCURATE_CALLS * problem.dim:
                steps = np.where(point.x, np.abs(point.x), 1.0) * math.sqrt(EPSILON)
                plain = dataclasses.replace(problem, has_jacobian=False)
                script = plain.slopes(point.x, np.arange(problem.dim), steps, point.residuals)
                self.slopes = run(script, answer)[1]
            self.slopes = run(measure_slopes(problem, point), answer).rows

    def save_state(self) -> dict[str, Any]:
        """Return the best point, with what is known there."""
        known = (self._problem.size, self.slopes, self.has_converged, self.noise)
        return super().save_state() | {"fit": known, "calls": self.calls}

    def load_state(self, state: dict[str, Any]) -> None:
        """Make the saved point the best."""
        super().load_state(state)
        if "fit" in state:
            self._problem.size, self.slopes, self.has_converged, self.noise = state["fit"]
            self.calls = state["calls"]
