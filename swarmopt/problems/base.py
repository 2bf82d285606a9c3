"""What every problem of the suite offers, and the two kinds of test function."""

from __future__ import annotations

import abc
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt.math import constant
from swarmopt.problems.decimals import DecimalArray
from swarmopt.protocols import Array

Box = Sequence[tuple[float, float]]

JAMIL_YANG = "Jamil and Yang 2013, arXiv:1308.4008"
ENSMALLEN = "ensmallen 3.11"

_FLOAT, _OBJECT = np.dtype(np.float64), np.dtype(object)


class Problem(abc.ABC):
    """A function to minimise, with what is known about it, so that ``optimize`` needs nothing else.

    Points are float arrays, or object arrays of ``gmpy2.mpfr``, which are evaluated at the
    precision of the current context. Where a function is undefined it is NaN, without a warning.
    Except for the models, a point gets the same bits alone and in any batch.

    A constrained problem also has ``constraints``, and the methods ``inequalities(x)``, which must
    be at most 0, and ``equalities(x)``. One with several objectives has ``pareto_front(n_points)``,
    which returns at most that many points of the true front.

    Attributes
    ----------
    dim : int
        The number of variables.
    n_objectives : int
        The number of values at a point.
    source : str
        Where the definition comes from.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.problems import Booth
    >>> problem = Booth()
    >>> PSO(rng=0, maxfev=500).optimize(problem).fun - problem.optimum < 1e-9
    True
    """

    dim: int
    source: str
    n_objectives: int = 1
    optimum: float | None = None
    """The best known value."""

    _box: Box | None = None
    _best: Sequence[float] | Array | None = None
    _needs_box: bool = False
    """Whether there are points outside the box that beat ``optimum``, or that have no value."""

    @property
    def name(self) -> str:
        """The name of the problem."""
        return type(self).__name__

    @property
    def bounds(self) -> list[tuple[float, float]] | None:
        """One ``(low, high)`` pair per variable."""
        return None if self._box is None else [(float(a), float(b)) for a, b in self._box]

    @property
    def solution(self) -> Array | None:
        """One point at which the value is ``optimum``."""
        return None if self._best is None else np.array(self._best, dtype=np.float64)

    def evaluate(self, x: Any) -> Any:
        """Return the value at one point."""
        if type(x) is np.ndarray and x.dtype is _OBJECT and x.shape == (self.dim,):
            coordinates = x.tolist()
            if _all_mpfr(coordinates):
                return self._precise_value(coordinates)
        point = as_points("x", x)
        if point.shape != (self.dim,):
            raise ValueError(
                f"x: got shape {point.shape}; {self.name} takes one point of shape ({self.dim},). "
                "For one point per row, call evaluate_batch"
            )
        if point.dtype.hasobject:
            return self._precise_value(point.tolist())
        values = self._quiet_values(point[None])
        return values.item() if values.ndim == 1 else values[0]

    def __call__(self, x: Any) -> Any:
        """Return the value at one point."""
        return self.evaluate(x)

    def evaluate_batch(self, X: Any) -> Array:
        """Return the value at each row."""
        if type(X) is np.ndarray and X.dtype is _OBJECT and X.shape == (1, self.dim):
            [coordinates] = X.tolist()
            if _all_mpfr(coordinates):
                values = np.empty(1 if self.n_objectives == 1 else (1, self.n_objectives), _OBJECT)
                values[0] = self._precise_value(coordinates)
                return values
        points = as_points("X", X)
        if points.ndim != 2 or points.shape[1] != self.dim:
            raise ValueError(
                f"X: got shape {points.shape}; {self.name} takes one point per row, "
                f"in shape (n, {self.dim})"
            )
        return self._quiet_values(points)

    @abc.abstractmethod
    def _values(self, x: Array, /) -> Array:
        """Return the value at each row of a checked batch, which must stay as it is."""

    @np.errstate(all="ignore")
    def _quiet_values(self, points: Array) -> Array:
        return self._values(points)

    def _precise_value(self, point: list[Any]) -> Any:
        """Return the value at one mpfr point. A plain loop can do this faster than NumPy."""
        return self._quiet_values(np.array([point], _OBJECT))[0]

    def _point_or_rows(self, x: Any) -> Array:
        """Check an argument that may be one point or a batch."""
        points = as_points("x", x)
        if points.ndim > 2 or points.shape[-1:] != (self.dim,):
            raise ValueError(
                f"x: got shape {points.shape}; must be ({self.dim},) or (n, {self.dim})"
            )
        return points

    def __repr__(self) -> str:
        settings = (f"{key}={value!r}" for key, value in vars(self).items() if key[0] != "_")
        return f"{type(self).__name__}({', '.join(settings)})"


class Scalable(Problem):
    """A function of any number of variables, which all have the same limits."""

    _side: tuple[float, float] = (-100, 100)
    _best_coordinate: float = 0
    _best_term: float = 0
    _least_dim: int = 1

    def __init__(self, dim: int = 2) -> None:
        self.dim = checks.whole_number("dim", dim, self._least_dim)
        self._box = [self._side] * self.dim

    @property
    def solution(self) -> Array:
        """One point at which the value is ``optimum``."""
        return np.full(self.dim, self._best_coordinate, dtype=np.float64)

    @property
    def optimum(self) -> float:  # type: ignore[override]
        """The least value in the box."""
        return float(self._best_term * self.dim)


class FixedSize(Problem):
    """A function of a set number of variables, whose formula may use decimals freely."""

    _box: Box

    def __init__(self, dim: int | None = None) -> None:
        self.dim = len(self._box)
        if dim is not None and checks.whole_number("dim", dim, 1) != self.dim:
            raise ValueError(f"dim: got {dim!r}; must be {self.dim}, the only size of {self.name}")

    @abc.abstractmethod
    def _objective(self, x: Array, /) -> Any:
        """Return the values, given one row per variable."""

    def _values(self, points: Array) -> Array:
        return np.asarray(self._objective(by_variable(points)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


def as_points(name: str, given: Any) -> Array:
    """Return float64 or mpfr numbers in C order, in which each row's sums round alike."""
    try:
        points = np.asarray(given, order="C")
        if points.dtype is _FLOAT:
            return points
        if points.dtype == _OBJECT:
            return _without_mixture(points)
        if points.dtype.kind in "biuf":
            return points.astype(_FLOAT, copy=False)
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name}: got {reprlib.repr(given)}; must be an array of real numbers")


def _all_mpfr(numbers: list[Any]) -> bool:
    kind = type(numbers[0])
    for number in numbers:  # For a few numbers this beats all().
        if type(number) is not kind:
            return False
    return kind.__name__ == "mpfr"


def _without_mixture(points: Array) -> Array:
    """Make all the numbers mpfr if one is, and otherwise floats."""
    numbers = points.ravel().tolist()
    kinds = set(map(type, numbers))
    for kind in kinds:
        if kind.__name__ == "mpfr":
            return points if len(kinds) == 1 else np.frompyfunc(_promoted, 2, 1)(points, kind)
    return np.array([float(number) for number in numbers]).reshape(points.shape)


def _promoted(number: Any, mpfr: type) -> Any:
    return number if isinstance(number, mpfr) else mpfr(number)


def by_variable(points: Array) -> Array:
    """Return one contiguous row per variable: on strided ones NumPy may round differently."""
    variables = points.T.copy()
    return variables.view(DecimalArray) if points.dtype.hasobject else variables


def sum_of_squares(x: Array) -> Any:
    """Return the sum of the squares in each row."""
    return (x * x).sum(axis=-1) if x.dtype.hasobject else np.vecdot(x, x)


def whole_power(x: Array, exponent: int) -> Array:
    """Return ``x ** exponent`` by squaring, which is several times faster than ``pow``."""
    if exponent == 1:
        return x
    even = whole_power(x * x, exponent // 2)
    return even * x if exponent % 2 else even


def times_rows(matrix: Array, points: Array) -> Array:
    """Return ``matrix @ point`` for each row. One big product would round by the batch's size."""
    return np.matmul(matrix, points[..., None])[..., 0]  # type: ignore[no-any-return]


def counting(x: Array) -> Any:
    """Return 1, 2, ... for the coordinates of ``x``, as numbers of its own kind."""
    counts = np.arange(1, x.shape[-1] + 1, dtype=x.dtype)
    return counts * constant(1, like=x) if x.dtype.hasobject else counts
