"""Kinds of variable, and the way between the user's values and a search's coordinates.

A *coordinate* is what a search moves: a logarithm on a log scale, and an index for a choice or
for a variable with a step. A *number* is the variable's own value, but still a choice's index.
"""

from __future__ import annotations

import contextlib
import copy
import functools
import itertools
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, is_dataclass
from typing import Any, TypeAlias

import numpy as np

from swarmopt._core import checks
from swarmopt._core.aliases import Array
from swarmopt._core.steps import FINEST, Steps

_MOST_OPTIONS = 10**6


@dataclass(frozen=True, repr=False)
class _Range:
    low: float | None
    high: float | None
    _: KW_ONLY
    log: bool = False
    step: float | None = None

    def __repr__(self) -> str:
        step = "" if self.step is None else f", step={self.step!r}"
        return f"{type(self).__name__}(low={self.low!r}, high={self.high!r}, log={self.log}{step})"


@dataclass(frozen=True, repr=False)
class Real(_Range):
    """A variable that takes any value between two limits.

    Parameters
    ----------
    low, high : float or None
        The limits, both included. None leaves a side open.
    log : bool, default False
        Search the logarithm, so that every decade gets equal attention. Both limits must be
        finite and above 0.
    step : float, optional
        Take only the values ``low + k * step``, each as the decimal that a person would type: 0.3,
        not 0.30000000000000004. It needs a finite ``low``, and no log scale.

    Examples
    --------
    >>> Real(1e-6, 1, log=True)
    Real(low=1e-06, high=1, log=True)
    >>> Real(20, 80, step=0.5)
    Real(low=20, high=80, log=False, step=0.5)
    """


@dataclass(frozen=True, repr=False)
class Integer(_Range):
    """A variable that takes whole values.

    Parameters
    ----------
    low, high : int or None
        The limits, both included. None leaves a side open.
    log : bool, default False
        Search the logarithm, so that every decade gets equal attention. Both limits must be
        finite and above 0.
    step : int, optional
        Take only the values ``low + k * step``. It needs a finite ``low``, and no log scale.

    Examples
    --------
    >>> Integer(1, 20)
    Integer(low=1, high=20, log=False)
    """


@dataclass(frozen=True)
class Choice:
    """A variable that takes one of some options, which have no order.

    Parameters
    ----------
    options : sequence
        Any objects, all different, and at most a million. The objective gets the object itself.

    Examples
    --------
    >>> Choice(["rbf", "poly"])
    Choice(options=('rbf', 'poly'))
    """

    options: Iterable[Any]

    def __post_init__(self) -> None:
        if isinstance(self.options, Iterable) and not isinstance(self.options, str | bytes):
            # A set of strings has another order in every process, which no checkpoint survives.
            is_set = isinstance(self.options, set | frozenset)
            options = tuple(itertools.islice(self.options, _MOST_OPTIONS + 1))
            if len(options) > _MOST_OPTIONS:
                raise ValueError(
                    f"options: got {reprlib.repr(self.options)}; must be at most a million. "
                    "For a range of numbers, use Integer or Real, perhaps with a step"
                )
            object.__setattr__(
                self, "options", tuple(sorted(options, key=repr)) if is_set else options
            )


Variable: TypeAlias = Real | Integer | Choice


class Coding:
    """The variables of a space that has names, logarithms, steps or choices."""

    def __init__(self, variables: Sequence[Any], names: Sequence[str] | None) -> None:
        self.names = None if names is None else tuple(names)
        self.labels = [f"bounds[{key!r}]" for key in names or range(len(variables))]
        self.variables = list(map(_checked, self.labels, variables))
        kinds = self.variables
        self.options: dict[int, Any] = {
            place: each.options for place, each in enumerate(kinds) if isinstance(each, Choice)
        }
        if self.options and names is None:
            raise TypeError(
                f"{self.labels[min(self.options)]}: got a Choice in a list; it needs a name, so "
                "pass bounds as a dict"
            )
        self.limits = np.array([_limits(each) for each in kinds], dtype=float)
        self.is_log = np.array([getattr(each, "log", False) for each in kinds], dtype=bool)
        self.steps = {place: steps for place, each in enumerate(kinds) if (steps := _steps(each))}
        self._is_int = [not isinstance(each, Real) for each in kinds]
        self.is_whole = np.array(self._is_int)
        """Which variables are discrete."""
        for column, steps in self.steps.items():
            self.is_whole[column] = True
            self.limits[column, 1] = steps.last(self.limits[column, 1])
            self.labels[column] += f" {steps}"  # A checkpoint knows a variable by its label.
        self._given: dict[tuple[int, float], float] = {}
        """The user's own numbers by coordinate, since exp(log(x)) need not be x."""
        self.coordinates(self.limits.T)

    @classmethod
    def of(cls, bounds: Any) -> Coding | None:
        """Return the coding of these bounds; None for plain pairs."""
        if isinstance(bounds, Mapping):
            if not bounds:
                raise ValueError("bounds: got an empty dict; must hold at least one variable")
            for name in bounds:
                if not isinstance(name, str):
                    raise TypeError(f"bounds: got the key {name!r}; a name must be a string")
            return cls(list(bounds.values()), list(bounds))
        kinds = set(map(type, bounds)) if isinstance(bounds, list | tuple) else ()
        return cls(bounds, None) if any(issubclass(each, Variable) for each in kinds) else None

    @property
    def changes_points(self) -> bool:
        """Whether the user's points are anything but the coordinates themselves."""
        return self.names is not None or bool(self.steps or self.is_log.any())

    def without_names(self) -> Coding:
        """Return the coding whose points are arrays of numbers."""
        plain = copy.copy(self)
        plain.names = None
        return plain

    def without_steps(self) -> Coding:
        """Return the coding in which the number of a variable with a step is its index."""
        plain = copy.copy(self)
        plain.steps, plain.limits = {}, self.limits.copy()
        for column, steps in self.steps.items():
            plain.limits[column] = steps.indices(self.limits[column])
        return plain

    def bounds(self) -> Array:
        """Return a pair of coordinates per variable."""
        limits = self.without_steps().limits
        limits[self.is_log & self.is_whole] += [-0.5, 0.5]
        limits[self.is_log] = np.log(limits[self.is_log])
        return limits

    def numbers(self, points: Array) -> Array:
        """Return a copy of the coordinates, as numbers."""
        values = np.array(points, dtype=float)
        for column in np.flatnonzero(self.is_log).tolist():
            logs = values[..., column]
            found = [self._given.get((column, u)) or _exp(u) for u in logs.ravel().tolist()]
            found = np.clip(
                np.rint(found) if self.is_whole[column] else found, *self.limits[column]
            )
            values[..., column] = np.reshape(found, logs.shape)
        for column, steps in self.steps.items():
            values[..., column] = np.clip(steps.values(values[..., column]), *self.limits[column])
        return values

    def coordinates(self, values: Array, *, remember: bool = True) -> Array:
        """Undo ``numbers``."""
        points = np.array(values, dtype=float)
        for column in np.flatnonzero(self.is_log).tolist():
            own = points[..., column].ravel().tolist()
            logs = [math.log(value) if value > 0 else -math.inf for value in own]
            if remember:
                self._given |= {(column, u): value for u, value in zip(logs, own, strict=True)}
            points[..., column] = np.reshape(logs, points.shape[:-1])
        for column, steps in self.steps.items():
            points[..., column] = steps.indices(points[..., column])
        return points

    def snap(self, points: Array) -> Array:
        """Move the integers of a log scale to the logarithms of whole numbers."""
        if not (stepped := self.is_log & self.is_whole).any():
            return points
        return np.where(stepped, self.coordinates(self.numbers(points), remember=False), points)

    def decode(self, point: Array) -> Any:
        """Return one point as the user sees it."""
        return self.with_names(self.numbers(point))

    def with_names(self, values: Array) -> Any:
        """Return one point's numbers as a dict, if the variables have names."""
        if self.names is None:
            return values
        items = [
            int(x) if whole else x for x, whole in zip(values.tolist(), self._is_int, strict=True)
        ]
        for column, options in self.options.items():
            items[column] = options[items[column]]
        return dict(zip(self.names, items, strict=True))

    def decode_rows(self, points: Array) -> Any:
        """Return a batch as the user sees it: with names, a dict of arrays."""
        values = self.numbers(points)
        if self.names is None:
            return values
        columns = [
            c.astype(int if w else float) for c, w in zip(values.T, self._is_int, strict=True)
        ]
        for column, table in self._tables.items():
            columns[column] = table[columns[column]]
        return dict(zip(self.names, columns, strict=True))

    def read(self, argument: str, point: Any, *, strict: bool = True) -> Array:
        """Return the numbers of one of the user's points. If lenient, a lost option is -1."""
        if self.names is not None:
            if not isinstance(point, Mapping):
                raise TypeError(
                    f"{argument}: got {reprlib.repr(point)}; must be a dict with the keys "
                    f"{', '.join(self.names)}, as bounds is one"
                )
            for name in [name for name in point if name not in self.names]:
                hint = checks.suggestion(str(name), self.names)
                raise ValueError(f"{argument}: got the key {name!r}{hint}, which bounds lacks")
            for name in [name for name in self.names if name not in point]:
                raise ValueError(f"{argument}: got no value for {name!r}; must have every variable")
        elif np.shape(point) != (len(self.variables),):
            raise ValueError(
                f"{argument}: got shape {np.shape(point)}; must be {len(self.variables)} numbers"
            )
        keys = self.names or range(len(self.variables))
        return np.array(
            [self._number(f"{argument}[{k!r}]", c, point[k], strict) for c, k in enumerate(keys)]
        )

    def read_rows(self, argument: str, points: Any, *, strict: bool = True) -> Array:
        """Return the numbers of a list of points, or of a dict of columns."""
        if self.names is not None and hasattr(points, "keys"):
            columns = {name: list(points[name]) for name in points}
            if len(set(map(len, columns.values()))) > 1:
                raise ValueError(f"{argument}: got columns of unequal length; must be alike")
            points = [
                dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            ]
        rows = [self.read(f"{argument}[{i}]", each, strict=strict) for i, each in enumerate(points)]
        return np.reshape(rows, (-1, len(self.variables)))

    @functools.cached_property
    def _tables(self) -> dict[int, Array]:
        tables = {}
        for column, options in self.options.items():
            is_plain = len(set(map(type, options))) == 1 and np.isscalar(options[0])
            tables[column] = np.array(options) if is_plain else np.fromiter(options, object)
        return tables

    @functools.cached_property
    def _places(self) -> dict[tuple[int, Any], list[int]]:
        """The options that a value may equal, by column and ``_hashable``."""
        places: dict[tuple[int, Any], list[int]] = {}
        for column, options in self.options.items():
            for place, option in enumerate(options):
                places.setdefault((column, _hashable(option)), []).append(place)
        return places

    def _number(self, label: str, column: int, value: Any, strict: bool) -> float:
        if column in self.options:
            options = self.options[column]
            place = _place_of(value, options, self._places.get((column, _hashable(value)), []))
            if place < 0 and strict:
                raise ValueError(f"{label}: got {value!r}; must be one of {reprlib.repr(options)}")
            return place
        number, (low, high) = checks.real_number(label, value), self.limits[column]
        if steps := self.steps.get(column):
            if (index := steps.indices(np.array(number))) % 1 == 0:
                number = float(steps.values(index))
            elif strict:
                raise ValueError(f"{label}: got {value}; must be a value {steps}")
        if strict and not low <= number <= high:
            raise ValueError(f"{label}: {value} is outside its bounds [{low}, {high}]")
        if strict and self._is_int[column] and number % 1:
            raise ValueError(f"{label}: got {value}; must be a whole number")
        return number


def _exp(power: float) -> float:
    """Unlike NumPy's, this one rounds alike in a batch of any size."""
    return math.exp(min(power, 709.0))


def _place_of(value: Any, options: Sequence[Any], likely: list[int]) -> int:
    """Prefer the same object, then the same type: 1, 1.0 and True are equal."""
    value = value.item() if isinstance(value, np.generic) else value
    for places in (likely, range(len(options))):
        matches = [
            (options[place] is not value, type(options[place]) is not type(value), place)
            for place in places
            if options[place] is value or _are_equal(options[place], value)
        ]
        if matches:
            return min(matches)[2]
    # A record, or a table, has only the text of an option, or a list for a tuple.
    as_text = [str(list(each) if isinstance(each, tuple) else each) for each in options]
    if isinstance(value, str | list) and as_text.count(str(value)) == 1:
        return as_text.index(str(value))
    return -1


def _hashable(option: Any) -> Any:
    """Return a key that equal options share."""
    if isinstance(option, np.ndarray):
        return _hashable(option.tolist())
    if isinstance(option, list | tuple):
        return tuple(map(_hashable, option))
    if isinstance(option, Mapping):
        return frozenset((key, _hashable(item)) for key, item in option.items())
    if isinstance(option, set):
        return frozenset(option)
    with contextlib.suppress(TypeError):
        return hash(option)
    if is_dataclass(option):
        return _hashable([getattr(option, each.name) for each in fields(option) if each.compare])
    return _hashable(getattr(option, "__dict__", None))


def _are_equal(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    return bool(one == other)


def _limits(variable: Any) -> tuple[float, float]:
    if isinstance(variable, Choice):
        return 0, len(tuple(variable.options)) - 1
    low = -math.inf if variable.low is None else variable.low
    high = math.inf if variable.high is None else variable.high
    return (np.ceil(low), np.floor(high)) if isinstance(variable, Integer) else (low, high)


def _steps(variable: Variable) -> Steps | None:
    if isinstance(variable, Choice) or variable.step is None:
        return None
    is_plain = isinstance(variable, Integer) and variable.step == 1
    return None if is_plain else Steps(float(_limits(variable)[0]), float(variable.step))


def _check_step(label: str, variable: Real | Integer) -> None:
    step, (low, high) = checks.real_number(f"{label}.step", variable.step), _limits(variable)
    if not 0 < step < math.inf or (isinstance(variable, Integer) and step % 1):
        kind = "whole number" if isinstance(variable, Integer) else "finite number"
        raise ValueError(f"{label}: got the step {variable.step!r}; must be a {kind} above 0")
    if _steps(variable) is None:
        return
    if variable.log or low == -math.inf:
        raise ValueError(f"{label}: got {variable!r}; a step needs a finite low, and no log scale")
    if step < FINEST * max(abs(low), abs(high) if high < math.inf else 0):
        raise ValueError(f"{label}: got {variable!r}; the step is too small for floats to show")


def _checked(label: str, given: Any) -> Variable:
    """Variables are checked here rather than when they are made, where their name is unknown."""
    if isinstance(given, Choice):
        options = given.options
        if not isinstance(options, tuple) or not options:
            raise ValueError(
                f"{label}: got the options {options!r}; must be a list of at least one"
            )
        seen: dict[Any, list[Any]] = {}
        for option in options:
            alike = seen.setdefault(_hashable(option), [])
            if any(type(o) is type(option) and _are_equal(o, option) for o in alike):
                raise ValueError(f"{label}: got the option {option!r} twice; all must differ")
            alike.append(option)
        return given
    is_pair = isinstance(given, list | tuple | np.ndarray) and len(given) == 2
    variable = Real(*given) if is_pair else given
    limits = (variable.low, variable.high) if isinstance(variable, Real | Integer) else ("",)
    if not all(
        each is None or (isinstance(each, numbers.Real) and each == each) for each in limits
    ):
        raise TypeError(
            f"{label}: got {given!r}; must be a (low, high) pair of numbers, a Real or an Integer "
            "with such limits, or a Choice"
        )
    low, high = _limits(variable)
    if low > high or low == math.inf or high == -math.inf:
        raise ValueError(f"{label}: got {given!r}, which holds no value; low must be at most high")
    checks.one_of(f"{label}.log", variable.log, (False, True))
    if variable.log and not 0 < low <= high < math.inf:
        raise ValueError(f"{label}: got {given!r}; a log scale needs two finite limits above 0")
    if variable.step is not None:
        _check_step(label, variable)
    checked: Variable = variable
    return checked
