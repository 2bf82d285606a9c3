"""Turning every form of constraint into columns of residuals."""

from __future__ import annotations

import functools
import inspect
import numbers
import reprlib
import time
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from swarmopt import protocols
from swarmopt._core import checks
from swarmopt._core.bounds import require_ordered
from swarmopt._core.calls import UserFunction
from swarmopt._core.scores import Columns
from swarmopt._core.variables import Coding
from swarmopt.constraints.functions import ConstraintFunction, OnOptions, Product
from swarmopt.protocols import Array, ConstraintForm, Layout

Answers: TypeAlias = list[Any]
"""For each constraint, its results at the points; None if it is yet to be called on the batch."""
Ask: TypeAlias = tuple[Any, Iterator[Any], Any, Any, Any]
"""What a function's ``single_calls`` returns, then what checks an answer, and what keeps it."""
_DICT_KEYS = ("type", "fun", "jac", "args")


@dataclass(eq=False)
class Range:
    """``lower <= function(x) <= upper``, to which every form comes down."""

    function: Any
    lower: Any = -np.inf
    upper: Any = 0.0

    def __post_init__(self) -> None:
        self._width: int | None = None

    def single_calls(self, points: Array, answers: list[Any]) -> Ask:
        """Return the means to call the function at one point after another."""
        function = self.function
        if function.layout:
            return self._row_at, iter(points), object, None, answers.append
        call, inputs, plain = function.single_calls(points)
        plain = plain if function.width == 1 else ()
        return call, inputs, plain, function.read_answer, answers.append

    def _row_at(self, point: Array) -> Any:
        return self.function.rows_on(point[None], self._width)[0]

    def residuals(self, points: Array, answers: Any = None) -> Array:
        """Return a column for each finite limit, or one for two equal limits."""
        function = self.function
        if answers is not None:
            rows = np.asarray(answers)
            rows = rows[:, None] if rows.ndim == 1 else rows
        elif self._width and type(function.function) is Product and function.coding is None:
            return self._of_matrix(points)
        else:
            rows = function.rows_on(points, self._width)
        if self._width is None:
            self.lay_out(rows.shape[1])
        if self._is_residual:
            return rows
        with np.errstate(over="ignore"):
            return self._beyond_limits(rows)

    @np.errstate(over="ignore", invalid="ignore")
    def _of_matrix(self, points: Array) -> Array:
        """Our own product needs no copy of the points, and no check of its answer."""
        return self._beyond_limits(self.function.function.of(points))

    def _beyond_limits(self, rows: Array) -> Array:
        residuals: Array = (rows if self._is_capped else rows[:, self.sources]) - self.limits
        return residuals if self._is_capped else residuals * self.signs

    def lay_out(self, width: int) -> None:
        """Match the limits to the function's results, whose number only a call reveals."""
        name = self.function.name
        sides = np.ravel(self.lower), np.ravel(self.upper)
        if any(side.size not in (1, width) for side in sides):
            raise ValueError(
                f"{name}: returned {width} values per point, but its limits have "
                f"{sides[0].size} and {sides[1].size}; they must match"
            )
        lower, upper = (side if side.size == width else side.repeat(width) for side in sides)
        capped = (upper < np.inf).nonzero()[0]
        floored = ((lower > -np.inf) & (lower < upper)).nonzero()[0]
        self.sources = np.concatenate([capped, floored])
        self.limits = np.concatenate([upper[capped], lower[floored]])
        self.signs = np.array([1.0] * len(capped) + [-1.0] * len(floored))
        self.equalities = (lower == upper)[self.sources]
        self.names = [name if width == 1 else f"{name}, row {row}," for row in self.sources]
        self._is_capped = len(capped) == width and not floored.size
        self._is_residual = self._is_capped and not self.limits.any()
        self._width = width


class ConstraintSet:
    """All the constraints of a problem."""

    def __init__(self, ranges: list[Range], tolerance: float) -> None:
        self.ranges = ranges
        self.tolerance = tolerance
        self.is_pointwise = not all(each.function.layout for each in ranges)

    @functools.cached_property
    def may_have_equalities(self) -> bool:
        """Whether a lower limit equals an upper one. It is known before any call."""
        return any(
            not set(np.ravel(each.lower).tolist()).isdisjoint(np.ravel(each.upper).tolist())
            for each in self.ranges
        )

    @functools.cached_property
    def columns(self) -> Columns:
        """What the residuals mean, which is known once a point has been measured."""
        names = tuple(name for each in self.ranges for name in each.names)
        equalities = np.concatenate([each.equalities for each in self.ranges])
        return Columns(names, equalities, self.tolerance)

    def use_coding(self, coding: Coding | None) -> None:
        """Show the user's functions the variables as the objective sees them; a matrix, numbers."""
        if coding is None:
            return
        for each in self.ranges:
            if isinstance(each.function, ConstraintFunction):
                each.function.coding = coding
                continue
            each.function.coding = coding.without_names()
            if tables := _option_values(each, coding):
                each.function.function = OnOptions(each.function.function, tables)

    def to_ask(self, points: Array, *, everything: bool) -> tuple[Answers, list[Ask]]:
        """Return empty answers and their means, for the constraints that take one point or all."""
        answers: Answers = []
        asks = []
        for each in self.ranges:
            own: list[Any] | None = [] if everything or not each.function.layout else None
            answers.append(own)
            if own is not None:
                asks.append(each.single_calls(points, own))
        return answers, asks

    def answers_on(
        self,
        points: Array,
        deadline: float | None = None,
        compiled: Mapping[Any, Any] | None = None,
    ) -> tuple[Array, Answers]:
        """Call the constraints that take one point. Return the points that were in time, too."""
        if not self.is_pointwise:
            return points, [None] * len(self.ranges)
        answers: Answers = []
        asks = []
        for each in self.ranges:
            function = each.function
            if compiled and function in compiled:
                answers.append(compiled[function](points))
            elif function.layout:
                answers.append(None)
            else:
                answers.append([])
                asks.append((function.answer_at, answers[-1].append))
        for count, point in enumerate(points if asks else (), 1):
            for answer_at, note in asks:
                note(answer_at(point))
            if deadline is not None and time.monotonic() >= deadline:
                return points[:count], [own if own is None else own[:count] for own in answers]
        return points, answers

    def is_broken(self, point: Array, answers: Any) -> bool:
        """Return whether the point with the latest of all the answers is infeasible."""
        return bool(self.measure(point[None], [own[-1:] for own in answers])[0].item())

    def measure(
        self, points: Array, answers: Answers | None = None
    ) -> tuple[Array, Array, Columns]:
        """Return the violations, the residuals and their meaning."""
        if answers is None:
            answers = self.answers_on(points)[1]
        blocks = [each.residuals(points, answers[place]) for place, each in enumerate(self.ranges)]
        # Sums over a row round alike in every batch only if the rows lie alike in memory.
        residuals = np.ascontiguousarray(np.concatenate(blocks, 1) if blocks[1:] else blocks[0])
        return (columns := self.columns).violations(residuals), residuals, columns


def _option_values(constraint: Range, coding: Coding) -> dict[int, Array]:
    """Return the options of each choice on which a matrix or a ``Bounds`` bears."""
    if isinstance(product := constraint.function.function, Product):
        is_used = np.ravel(abs(product.matrix).sum(axis=0)) > 0
    else:
        is_used = np.isfinite(constraint.lower) | np.isfinite(constraint.upper)
    is_used = np.resize(is_used, len(coding.labels))
    used = {column: options for column, options in coding.options.items() if is_used[column]}
    for column, options in used.items():
        if not all(isinstance(option, numbers.Real | np.bool_) for option in options):
            raise ValueError(
                f"{constraint.function.name}: bears on {coding.labels[column]}, whose options "
                f"{reprlib.repr(options)} are not all numbers; write the constraint as a function"
            )
    return {column: np.array(options, dtype=float) for column, options in used.items()}


def gather_constraints(
    given: Any, layout: Layout, objective: object, shape: tuple[int, ...], tolerance: float
) -> ConstraintSet | None:
    """Combine the ``constraints`` argument with those that the objective carries."""
    ranges = _ranges("constraints", given, shape, layout)
    carried = protocols.attribute(objective, "constraints")
    # Batching is by opt-in, and evaluate_batch says nothing about the constraints beside it.
    carried_layout = getattr(objective, "constraints_vectorized", layout)
    ranges += _ranges("fun.constraints", carried, shape, carried_layout)
    if hasattr(objective, *ConstraintForm.INDEXED.value):
        ranges += _indexed("fun", objective, shape)
    return ConstraintSet(ranges, tolerance) if ranges else None


def _ranges(name: str, given: Any, shape: tuple[int, ...], layout: Layout) -> list[Range]:
    if given is None:
        return []
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    constraints = given if is_several and not protocols.constraint_form(given) else [given]
    ranges = []
    for index, constraint in enumerate(constraints):
        ranges += _read(f"{name}[{index}]", constraint, shape, layout)
    return ranges


def _read(name: str, constraint: Any, shape: tuple[int, ...], layout: Layout) -> list[Range]:
    protocols.require_instance(name, constraint)
    function: UserFunction
    match protocols.constraint_form(constraint):
        case ConstraintForm.INDEXED:
            return _indexed(name, constraint, shape)
        case ConstraintForm.VIOLATION:
            return [Range(ConstraintFunction(name, constraint.violation, shape, layout))]
        case ConstraintForm.CALLABLE:
            return [Range(ConstraintFunction(name, constraint, shape, layout, truths=(1.0, 0.0)))]
        case ConstraintForm.DICT:
            return [_from_dict(name, constraint, shape, layout)]
        case ConstraintForm.NONLINEAR:
            _require_callable(f"{name}.fun", constraint.fun)
            function = ConstraintFunction(name, constraint.fun, shape, layout)
        case ConstraintForm.LINEAR:
            function = _product(name, constraint.A, int(np.prod(shape)))
        case ConstraintForm.BOUNDS:
            function = UserFunction(name, np.asarray, shape, layout=True)
        case None:
            raise TypeError(
                f"{name}: {constraint!r} must be a callable, a dict, a LinearConstraint, a "
                "NonlinearConstraint, or have a method violation(x)"
            )
    lower = checks.real_array(f"{name}.lb", constraint.lb, finite=False)
    upper = checks.real_array(f"{name}.ub", constraint.ub, finite=False)
    if 1 in (lower.size, upper.size) or lower.shape == upper.shape:
        require_ordered(name, *np.broadcast_arrays(lower, upper))
    return [Range(function, lower, upper)]


def _product(name: str, matrix: Any, dim: int) -> UserFunction:
    if protocols.method(matrix, "tocsr"):
        matrix = matrix.tocsr(copy=True)
        checks.real_array(f"{name}.A.data", matrix.data)
    else:
        checks.real_array(f"{name}.A", matrix)
        # The copy keeps the order in memory, on which the rounding of the user's A @ x depends.
        matrix = np.array(matrix, dtype=np.float64, ndmin=2)
    if matrix.shape[1:] != (dim,):
        raise ValueError(f"{name}.A: got shape {matrix.shape}; must have {dim} columns")
    return UserFunction(name, Product(matrix), (dim,), layout=True)


def _require_callable(name: str, function: Any) -> None:
    if not callable(function):
        raise TypeError(f"{name}: got {function!r}; must be callable")


def _from_dict(
    name: str, entry: Mapping[str, Any], shape: tuple[int, ...], layout: Layout
) -> Range:
    absent = [key for key in _DICT_KEYS if key not in entry]
    for key in entry:
        if "fun" in absent or "type" in absent:
            checks.one_of(f"{name}: key", key, _DICT_KEYS)
        if key not in _DICT_KEYS and (hint := checks.suggestion(str(key).lower(), absent)):
            warnings.warn(f"{name}: the key {key!r} is ignored{hint}", stacklevel=2)
    kind = str(entry.get("type")).lower()
    checks.one_of(f"{name}['type']", kind, ("eq", "ineq"))
    _require_callable(f"{name}['fun']", entry.get("fun"))
    args = _read_args(name, entry["fun"], entry.get("args", ()))
    upper, truths = (0.0, (1.0, 0.0)) if kind == "eq" else (np.inf, (-1.0, 0.0))
    function = ConstraintFunction(name, entry["fun"], shape, layout, args, truths=truths)
    return Range(function, 0.0, upper)


def _read_args(name: str, function: Any, args: Any) -> tuple[Any, ...]:
    """Unpack an array as SLSQP does, unless the function can take it as one argument."""
    if isinstance(args, tuple | list):
        return tuple(args)
    is_array = isinstance(args, Collection) and getattr(args, "ndim", None) != 0
    if not is_array or isinstance(args, str | Mapping) or not _takes(function, 1 + len(args)):
        return (args,)
    if not _takes(function, 2):
        return tuple(args)
    if len(args) != 1:
        warnings.warn(
            f"{name}['args']: passed as one argument, where SLSQP would unpack it. Write "
            "tuple(args) for that, or (args,) for this",
            stacklevel=2,
        )
    return (args,)


def _takes(function: Any, count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except (TypeError, ValueError):
        return False
    return True


def _indexed(name: str, owner: Any, shape: tuple[int, ...]) -> list[Range]:
    count = protocols.attribute(owner, "num_constraints")
    calls = [
        functools.partial(owner.evaluate_constraint, index)
        for index in range(checks.whole_number(f"{name}.num_constraints", count, 0))
    ]
    return [
        Range(ConstraintFunction(f"{name}.evaluate_constraint({index}, x)", call, shape))
        for index, call in enumerate(calls)
    ]
