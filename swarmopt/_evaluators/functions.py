"""The user's functions, from points to scores."""

from __future__ import annotations

import dataclasses
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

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


class _Answers(NamedTuple):
    """What the functions said at one point."""

    value: Any
    constraints: Any
    gradient: Any
    extras: list[Extra]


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
    compiled_batch: Callable[[Array], Array] | None = None
    """A faster way to call a one-point objective on a whole batch."""
    generators: Generators | None = None
    """Only a worker process's copy has them."""
    _answered: tuple[Array, Scores] | None = None
    """Points that an engine has paid for, and whose scores the loop is about to ask for."""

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
        return bool(self.objective.layout or (self.compiled_batch and not self.skips_errors))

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
    ) -> tuple[Scores | None, BaseException | None]:
        """Score points until the deadline or an exception. Return the finished ones, and that."""
        if (answered := self._answered) is not None:
            self._answered = None
            if np.array_equal(answered[0], points):
                return answered[1], None
        with_gradients &= self.gradient is not None and not self._skips_infeasible
        if self.is_batched and not with_gradients:
            try:
                return self._score_batch(points, deadline), None
            except BaseException as raised:
                if not self._skips(raised):
                    return None, raised
                if len(points) == 1:  # Else single calls show which points are to blame.
                    return self.failure(failed(raised)), None
        finished: list[_Answers | Failure] = []
        error = None
        try:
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

    def failure(self, failure: Failure, count: int = 1) -> Scores:
        """Return the scores of points whose call failed."""
        return Scores(
            self.objective.unknown(count) * np.nan, errors=np.full(count, failure, object)
        )

    def batch_values(self, points: Array) -> Array | None:
        """Return just the values to minimise, from a vectorised objective.

        If an ``Evaluation`` brings more, return None, and keep it all for the next ``attempt``.
        """
        extras: list[Extra] = []
        values: Array = self._signed(self.objective.values_on(points, extras))
        if extras:
            self._answered = points.copy(), _with_extras(Scores(values), extras)
        return None if extras else values

    def single_value(self, point: Array) -> float | None:
        """Do the same for one point, and any objective."""
        extras: list[Extra] = []
        value: float = self._signed(self.objective.value_at(point, extras))
        if extras:
            self._answered = point[None].copy(), _with_extras(Scores(np.array([value])), extras)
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

    def _call_each(self, point: Array, with_gradient: bool) -> _Answers | Failure:
        """Call every function at one point in a row, so that a cache that they share hits."""
        constraints, answers = self.constraints, None
        extras: list[Extra] = []
        try:
            if constraints is not None:
                everything = self.constraints_first or self.skips_errors
                answers = constraints.answers_at(point, everything=everything)
                if self.constraints_first and constraints.measure(point[None], [answers])[0].item():
                    return _Answers(self._signed(self.objective.unknown(1)[0]), answers, None, [])
            value, gradient = self.objective.value_at(point, extras), self.gradient
            slopes = gradient.slopes_at(point) if gradient and with_gradient else None
        except Exception as error:
            if self._skips(error):
                return failed(error)
            raise
        return _Answers(value, answers, slopes, extras)

    def _collect(self, points: Array, finished: list[Any]) -> Scores:
        parts: list[Scores] = []
        first = 0
        for kind, group in itertools.groupby(finished, type):
            items = list(group)
            own = points[first : (first := first + len(items))]
            if kind is Failure:
                parts += map(self.failure, items)
                continue
            values, answers, gradients, extras = zip(*items, strict=True)
            scores = self.measured(own, self._signed(np.array(values)), answers)
            if gradients[0] is not None:
                scores.gradients = self._signed(np.array(gradients))
            if any(extras):
                scores = _with_extras(scores, [each[0] if each else Extra() for each in extras])
            parts.append(scores)
        return Scores.join(parts)

    def _score_batch(self, points: Array, deadline: float | None) -> Scores:
        extras: list[Extra] = []
        if self.constraints is None:
            return _with_extras(Scores(self._values_on(points, extras)), extras)
        answers = []
        for point in points if self.constraints.is_pointwise else ():
            answers.append(self.constraints.answers_at(point))
            if deadline is not None and time.monotonic() >= deadline:
                points = points[: len(answers)]
                break
        scores = self.measured(points, self.objective.unknown(len(points)), answers)
        if not self.constraints_first:
            scores.values = self._values_on(points, extras)
        elif (rows := np.flatnonzero(scores.violations == 0)).size:
            values = self._values_on(points[rows], extras)
            scores.values = scores.values.astype(values.dtype)
            scores.values[rows] = values
            by_row = dict(zip(rows.tolist(), extras, strict=False))
            extras = [by_row.get(row, Extra()) for row in range(len(points))] if extras else []
        return _with_extras(scores, extras)

    def _values_on(self, points: Array, extras: list[Extra]) -> Any:
        if self.compiled_batch is not None:
            return self._signed(self.compiled_batch(points))
        return self._signed(self.objective.values_on(points, extras))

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
            row.violations = row.columns.excess(row.residuals).sum(axis=1)
    return Scores.join(rows)
