"""The user's functions, from points to scores."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from swarmopt._core.calls import UserFunction
from swarmopt._core.evaluation import Extra
from swarmopt._core.scores import Columns, Scores, Senses, signed
from swarmopt._evaluators.failures import ExplainedError, Failure, failed
from swarmopt._evaluators.generators import Generators
from swarmopt.constraints.forms import ConstraintSet
from swarmopt.protocols import Array

# A vectorised function gets at most this many numbers a call, which bounds its temporaries.
BATCH_NUMBERS = 2**18


Attempt: TypeAlias = tuple[Scores | None, BaseException | None]
"""The scores of the finished points, and the exception that kept the others from finishing."""


@dataclass(eq=False)
class Functions:
    """The objective, the constraints and the gradient. All that a worker needs is here."""

    objective: UserFunction
    """Its ``function`` is None when the user tells the values."""
    maximize: Senses = False
    constraints: ConstraintSet | None = None
    constraints_first: bool = False
    gradient: UserFunction | None = None
    skips_errors: bool = False
    compiled: dict[UserFunction, Callable[[Array], Array]] = field(default_factory=dict)
    """Faster ways to call functions of one point on a whole batch."""
    generators: Generators | None = None
    """Only a worker process's copy has them."""
    left_by_engine: Attempt | None = None
    """What an engine paid for and could not use. The loop asks for the same points next."""

    @property
    def is_told(self) -> bool:
        """Whether the values come through ``tell``."""
        return self.objective.function is None

    @property
    def is_fit(self) -> bool:
        """Whether each point's ``info`` holds the residuals of a fit, and ``jac`` their slopes."""
        return getattr(self.objective.function, "returns_residuals", None) is True

    @property
    def is_batched(self) -> bool:
        """Whether one call scores many points."""
        return bool(
            self.objective.layout or (self.objective in self.compiled and not self.skips_errors)
        )

    def user_code(self) -> list[Any]:
        """Return the functions on which scores depend, with their arguments."""
        ranges = self.constraints.ranges if self.constraints else []
        calls = [self.objective, *(each.function for each in ranges)]
        return [(call.function, call.args, call.kwargs) for call in calls]

    def batch_limit(self, dim: int) -> int:
        """Return how many points to score in one go."""
        return max(1, BATCH_NUMBERS // dim)

    def attempt(
        self, points: Array, deadline: float | None = None, with_gradients: bool = False
    ) -> Attempt:
        """Score points until the deadline or an exception that is not to be skipped."""
        gradient = self.gradient if with_gradients and not self._skips_infeasible else None
        if gradient is None and (self.objective.layout or (self.compiled and self.is_batched)):
            try:
                return self._score_batch(points, deadline), None
            except BaseException as raised:
                if not self._skips(raised):
                    return None, raised
                if len(points) == 1:  # Else single calls show which points are to blame.
                    return self.failure(failed(raised)), None
        scores, error = self._score_each(points, deadline, gradient)
        if error is None:
            return scores, None
        parts, done = [], 0
        while True:
            if scores is not None:
                parts.append(scores)
                done += len(scores)
            if error is None or not self._skips(error):
                return Scores.join(parts) if parts else None, error
            parts.append(self.failure(failed(error)))
            done, scores, error = done + 1, None, None
            if done < len(points) and (deadline is None or time.monotonic() < deadline):
                scores, error = self._score_each(points[done:], deadline, gradient)

    def score(self, points: Array) -> Scores:
        """Score all the points, outside the run's count."""
        scores, error = self.attempt(points)
        if scores is None or error is not None:
            raise error or ValueError("points: got none")
        return scores

    def failure(self, failure: Failure, count: int = 1) -> Scores:
        """Return the scores of points whose call failed."""
        return Scores(
            self.objective.unknown(count) * np.nan, errors=np.full(count, failure, object)
        )

    def engine_scores(self, points: Array, deadline: float | None) -> Scores | None:
        """Return the scores of all the points, or None if the loop must see to the outcome.

        An engine knows nothing of exceptions, unfinished batches or what an ``Evaluation`` brings.
        """
        scores, error = outcome = self.attempt(points, deadline)
        is_whole = scores is not None and len(scores.values) == len(points)
        if is_whole and error is None and scores.info is None:  # type: ignore[union-attr]
            return scores
        self.left_by_engine = outcome
        return None

    def engine_value(self, point: Array) -> float | None:
        """Do the same for one point without constraints, but let an exception through."""
        extras: list[Extra] = []
        value: float = signed(self.objective.value_at(point, extras), self.maximize)
        if extras:
            self.left_by_engine = _with_extras(Scores(np.array([value])), extras), None
        return None if extras else value

    def adopt(self, points: Array, values: Any, name: str = "values") -> Scores:
        """Check the values that the user worked out, and complete their scores."""
        extras: list[Extra] = []
        to_minimize = self._signed(self.objective.read_told(name, values, points, extras))
        return _with_extras(self.measured(points, to_minimize), extras)

    @property
    def _skips_infeasible(self) -> bool:
        return self.constraints_first and self.constraints is not None

    def _skips(self, error: BaseException) -> bool:
        is_fatal = isinstance(error, ExplainedError) and error.is_fatal
        return self.skips_errors and isinstance(error, Exception) and not is_fatal

    def _signed(self, numbers: Any) -> Any:
        return signed(numbers, self.maximize)

    def _score_each(
        self, points: Array, deadline: float | None, gradient: UserFunction | None
    ) -> Attempt:
        """Call every function at one point in a row, so that a cache that they share hits."""
        objective, constraints, error = self.objective, self.constraints, None
        call, inputs, plain = objective.single_calls(points)
        values: list[Any] = []
        slopes: list[Array] = []
        extras: dict[int, Extra] = {}
        answers, asks, screen = None, None, constraints if self.constraints_first else None
        if constraints is not None:
            everything = self.constraints_first or self.skips_errors
            answers, asks = constraints.to_ask(points, everything=everything)
        try:
            for x in inputs:  # Most of the time beside a cheap objective is spent in this loop.
                if asks:
                    for ask, its_inputs, its_plain, read, keep in asks:
                        if not isinstance(answer := ask(next(its_inputs)), its_plain):
                            answer = read(answer, points[len(values)])
                        keep(answer)
                if screen is not None and screen.is_broken(points[len(values)], answers):
                    value = self._signed(objective.unknown(1)[0])
                elif not isinstance(value := call(x), plain):
                    own: list[Extra] = []
                    value = objective.read_value(value, points[len(values)], own)
                    if own:
                        extras[len(values)] = own[0]
                if gradient is not None:
                    slopes.append(gradient.slopes_at(points[len(values)]))
                values.append(value)
                if deadline is not None and time.monotonic() >= deadline:
                    break
        except BaseException as raised:
            error = raised
        if not (count := len(values)):
            return None, error
        if count < len(points):
            points, answers = (
                points[:count],
                answers and [each and each[:count] for each in answers],
            )
        found = self._signed(np.array(values)) if self.maximize else np.array(values)
        scores = Scores(found) if constraints is None else self.measured(points, found, answers)
        if gradient is not None:
            scores.gradients = self._signed(np.array(slopes[:count]))
        if extras and min(extras) < count:
            scores = _with_extras(scores, [extras.get(row, Extra()) for row in range(count)])
        return scores, error

    def _score_batch(self, points: Array, deadline: float | None) -> Scores:
        extras: list[Extra] = []
        if (constraints := self.constraints) is None:
            scores = Scores(self._values_on(points, extras))
            return _with_extras(scores, extras) if extras else scores
        points, answers = constraints.answers_on(points, deadline, self.compiled)
        violations, residuals, columns = constraints.measure(points, answers)
        if not self.constraints_first:
            values = self._values_on(points, extras)
        else:
            values = self.objective.unknown(len(points))
            if (rows := np.flatnonzero(violations == 0)).size:
                found = self._values_on(points[rows], extras)
                values = values.astype(found.dtype)
                values[rows] = found
                by_row = dict(zip(rows.tolist(), extras, strict=False))
                extras = [by_row.get(row, Extra()) for row in range(len(points))] if extras else []
        scores = Scores(values, violations, residuals, None, columns)
        return _with_extras(scores, extras) if extras else scores

    def _values_on(self, points: Array, extras: list[Extra]) -> Any:
        compiled = self.compiled.get(self.objective)
        values = self.objective.values_on(points, extras) if compiled is None else compiled(points)
        return signed(values, self.maximize) if self.maximize else values

    def measured(self, points: Array, values: Array, answers: Any = None) -> Scores:
        """Add the constraints' scores to values that are to be minimised."""
        if self.constraints is None:
            return Scores(values)
        violations, residuals, columns = self.constraints.measure(points, answers)
        return Scores(values, violations, residuals, columns=columns)


def _with_extras(scores: Scores, extras: list[Extra]) -> Scores:
    """Add what each point's ``Evaluation`` brought."""
    if not extras:
        return scores
    if all(extra.residuals is None for extra in extras):
        return dataclasses.replace(scores, info=np.fromiter((each.info for each in extras), object))
    rows = [scores[row : row + 1] for row in range(len(scores))]
    for row, (residuals, info) in zip(rows, extras, strict=True):
        row.info = np.fromiter([info], object)
        if residuals is not None and residuals.size:
            own = row.columns or Columns((), np.zeros(0, dtype=bool), 0.0)
            names = (f"the Evaluation's constraints[{place}]" for place in range(residuals.size))
            kinds = np.append(own.equalities, np.zeros(residuals.size, dtype=bool))
            row.columns = Columns((*own.names, *names), kinds, own.tolerance, residuals.size)
            row.residuals = np.append([] if row.residuals is None else row.residuals, residuals)[
                None
            ]
            row.violations = row.columns.violations(row.residuals)
    return Scores.join(rows)
