"""Problems with several objectives, each with a reference Pareto front."""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt.math import constant, cos, exp, expm1, pi, sin, sqrt
from swarmopt.problems.base import ENSMALLEN, Problem, sum_of_squares, whole_power
from swarmopt.protocols import Array


class MultiObjective(Problem):
    """A problem that gives ``n_objectives`` values per point, and so has no single optimum."""

    n_objectives = 2
    _needs_box = True

    def pareto_front(self, n_points: int = 100) -> Array:
        """Return points of the true front, one per row.

        With two objectives there are ``n_points``; with more, the largest lattice that fits in it.
        """
        return self._front(checks.whole_number("n_points", n_points, self.n_objectives))

    @abc.abstractmethod
    def _front(self, n_points: int) -> Array: ...


def _table(*objectives: Array) -> Array:
    return np.stack(objectives, axis=1)


def undominated(cost: Callable[[Array], Array], count: int, start: float = 0) -> Array:
    """Spread points over the stretches of [start, 1] where ``cost`` is lower than ever before."""
    grid = np.linspace(start, 1, max(200_001, 10 * count))
    costs = cost(grid)
    records = grid[costs == np.minimum.accumulate(costs)]
    return records[np.linspace(0, len(records) - 1, count).round().astype(int)]  # type: ignore[no-any-return]


class SchafferN1(MultiObjective):
    """``x^2`` and ``(x - 2)^2``. The Pareto set is [0, 2]."""

    source = ENSMALLEN

    def __init__(self, dim: int = 1) -> None:
        checks.one_of("dim", dim, (1,))
        self.dim, self._box = 1, [(-1000, 1000)]

    def _values(self, x: Array) -> Array:
        return _table(x[:, 0] ** 2, (x[:, 0] - 2) ** 2)

    def _front(self, n_points: int) -> Array:
        return self._values(np.linspace([0], [2], n_points))


class FonsecaFleming(MultiObjective):
    """``1 - exp(-sum (x_i - 1 / sqrt(D))^2)``, and the same with a plus."""

    source = ENSMALLEN

    def __init__(self, dim: int = 3) -> None:
        self.dim = checks.whole_number("dim", dim, 1)
        self._box = [(-4, 4)] * self.dim

    def _values(self, x: Array) -> Array:
        reach = 1 / sqrt(constant(self.dim, like=x))
        return _table(-expm1(-sum_of_squares(x - reach)), -expm1(-sum_of_squares(x + reach)))

    def _front(self, n_points: int) -> Array:
        end = np.full(self.dim, self.dim**-0.5)
        return self._values(np.linspace(end, -end, n_points))


class _ZDT(MultiObjective):
    """``f1(x_1)`` and ``g h(f1, g)``, where g depends on the other variables and is 1 at best."""

    source = "Zitzler, Deb and Thiele 2000"
    _usual_dim = 30
    _tail_side = (0, 1)
    _least_first = 0.0

    def __init__(self, dim: int | None = None) -> None:
        self.dim = self._usual_dim if dim is None else checks.whole_number("dim", dim, 2)
        self._box = [(0, 1)] + [self._tail_side] * (self.dim - 1)

    def _first(self, x1: Array) -> Any:
        return x1

    def _distance(self, tail: Array) -> Any:
        return 1 + 9 * tail.sum(axis=1) / (self.dim - 1)

    def _shape(self, f1: Array, g: Any) -> Any:
        return 1 - sqrt(f1 / g)

    def _values(self, x: Array) -> Array:
        f1, g = self._first(x[:, 0]), self._distance(x[:, 1:])
        return _table(f1, g * self._shape(f1, g))

    def _front(self, n_points: int) -> Array:
        f1 = undominated(lambda f1: self._shape(f1, 1), n_points, self._least_first)
        return _table(f1, self._shape(f1, 1))


class ZDT1(_ZDT):
    """A convex front: ``g = 1 + 9 mean(x_2..x_D)`` and ``h = 1 - sqrt(f1 / g)``.

    >>> ZDT1(2)([0.25, 0])
    array([0.25, 0.5 ])
    """


class ZDT2(_ZDT):
    """A concave front: ZDT1 with ``h = 1 - (f1 / g)^2``."""

    def _shape(self, f1: Array, g: Any) -> Any:
        return 1 - (f1 / g) ** 2


class ZDT3(_ZDT):
    """A front in five pieces: ZDT1 with ``h = 1 - sqrt(f1 / g) - f1 / g sin(10 pi f1)``."""

    def _shape(self, f1: Array, g: Any) -> Any:
        return 1 - sqrt(f1 / g) - f1 / g * sin(10 * pi * f1)


class ZDT4(_ZDT):
    """Many local fronts: ZDT1 with ``g = 1 + sum_{i>1} 10 + x_i^2 - 10 cos(4 pi x_i)``."""

    _usual_dim = 10
    _tail_side = (-5, 5)

    def _distance(self, tail: Array) -> Any:
        return 1 + (tail * tail + 10 * (1 - cos(4 * pi * tail))).sum(axis=1)


class ZDT6(ZDT2):
    """ZDT2 with ``f1 = 1 - exp(-4 x_1) sin^6(6 pi x_1)`` and ``g = 1 + 9 mean(x_2..x_D)^(1/4)``."""

    _usual_dim = 10
    _least_first = (
        1 - np.exp(-4 * np.arctan(9 * np.pi) / (6 * np.pi)) / (1 + (9 * np.pi) ** -2) ** 3
    )

    def _first(self, x1: Array) -> Any:
        return 1 - exp(-4 * x1) * whole_power(sin(6 * pi * x1), 6)

    def _distance(self, tail: Array) -> Any:
        return 1 + 9 * sqrt(sqrt(tail.sum(axis=1) / (self.dim - 1)))
