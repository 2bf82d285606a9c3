"""The user's functions, from points to scores."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from swarmopt._core.calls import UserFunction
from swarmopt._core.scores import Scores
from swarmopt.constraints.forms import ConstraintSet
from swarmopt.protocols import Array

# A vectorised function gets at most this many numbers a call, which bounds its temporaries.
BATCH_NUMBERS = 2**18


@dataclass(eq=False)
class Functions:
    """The objective, the constraints and the gradient. All that a worker needs is here."""

    objective: UserFunction
    """Its ``function`` is None when the user tells the values."""
    maximize: bool = False
    constraints: ConstraintSet | None = None
    constraints_first: bool = False
    gradient: UserFunction | None = None
    compiled_batch: Callable[[Array], Array] | None = None
    """A faster way to call a one-point objective on a whole batch."""

    @property
    def is_told(self) -> bool:
        """Whether the values come through ``tell``."""
        return self.objective.function is None

    def batch_limit(self, dim: int) -> int:
        """Return how many points to score in one go."""
        return max(1, BATCH_NUMBERS // dim)

    def attempt(
        self, points: Array, deadline: float | None = None, with_gradients: bool = False
    ) -> tuple[Scores | None, BaseException | None]:
        """Score points until the deadline or an exception. Return the finished ones, and that."""
        with_gradients &= self.gradient is not None and not self._skips_infeasible
        is_batched = bool(self.objective.layout or self.compiled_batch)
        finished: list[tuple[Any, Any, Any]] = []
        error = None
        try:
            if is_batched and not with_gradients:
                return self._score_batch(points, deadline), None
            for point in points:
                finished.append(self._call_each(point, with_gradients))
                if deadline is not None and time.monotonic() >= deadline:
                    break
        except BaseException as raised:
            error = raised
        return self._collect(points, finished) if finished else None, error

    def score(self, points: Array) -> Scores:
        """Score all the points, outside the run's count."""
        scores, error = self.attempt(points)
        if scores is None or error is not None:
            raise error or ValueError("points: got none")
        return scores

    def batch_values(self, points: Array) -> Array:
        """Return just the values to minimise, from a vectorised objective."""
        values = self.objective.values_on(points)
        return -values if self.maximize else values

    def adopt(self, points: Array, values: Any) -> Scores:
        """Check the values that the user worked out, and complete their scores."""
        signed = self._signed(self.objective.read_told(values, points))
        return self._measured(points, signed)

    @property
    def _skips_infeasible(self) -> bool:
        return self.constraints_first and self.constraints is not None

    def _signed(self, numbers: Any) -> Any:
        return -numbers if self.maximize else numbers

    def _call_each(self, point: Array, with_gradient: bool) -> tuple[Any, Any, Any]:
        """Call every function at one point in a row, so that a cache that they share hits."""
        constraints, answers = self.constraints, None
        if constraints is not None:
            answers = constraints.answers_at(point, everything=self.constraints_first)
            if self.constraints_first and constraints.measure(point[None], [answers])[0].item():
                return self._signed(self.objective.unknown(1)[0]), answers, None
        value = self.objective.value_at(point)
        gradient = self.gradient if with_gradient else None
        return value, answers, gradient and gradient.rows_on(point[None], len(point))[0]

    def _collect(self, points: Array, finished: list[tuple[Any, Any, Any]]) -> Scores:
        values, answers, gradients = zip(*finished, strict=True)
        scores = self._measured(points[: len(values)], self._signed(np.array(values)), answers)
        if gradients[0] is not None:
            scores.gradients = self._signed(np.array(gradients))
        return scores

    def _score_batch(self, points: Array, deadline: float | None) -> Scores:
        values_on = self.compiled_batch or self.objective.values_on
        if self.constraints is None:
            return Scores(self._signed(values_on(points)))
        answers = []
        for point in points if self.constraints.is_pointwise else ():
            answers.append(self.constraints.answers_at(point))
            if deadline is not None and time.monotonic() >= deadline:
                points = points[: len(answers)]
                break
        scores = self._measured(points, self.objective.unknown(len(points)), answers)
        if not self.constraints_first:
            scores.values = self._signed(values_on(points))
        elif (rows := np.flatnonzero(scores.violations == 0)).size:
            values = self._signed(values_on(points[rows]))
            scores.values = scores.values.astype(values.dtype)
            scores.values[rows] = values
        return scores

    def _measured(self, points: Array, values: Array, answers: Any = None) -> Scores:
        if self.constraints is None:
            return Scores(values)
        violations, residuals, columns = self.constraints.measure(points, answers)
        return Scores(values, violations, residuals, columns=columns)
