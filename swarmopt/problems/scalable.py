"""The classic test functions of any number of variables. Sums run over i = 1..D.

Some formulas are rearranged so that nothing cancels near the minimum.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from swarmopt.math import constant, cos, e, expm1, pi, sin, sqrt
from swarmopt.problems.base import JAMIL_YANG, Scalable, counting, sum_of_squares, whole_power
from swarmopt.protocols import Array

_SINGH = "As tabulated by K. Singh, McMaster University, 2024"
_FIFTH = constant("0.2")
_SCHWEFEL_BIAS = constant("418.9829")


class Sphere(Scalable):
    """``sum x_i^2``.

    >>> Sphere(3)([1, 2, 3])
    14.0
    """

    source = JAMIL_YANG
    _side = (-5.12, 5.12)

    def _values(self, x: Array) -> Any:
        return sum_of_squares(x)

    def _precise_value(self, point: list[Any]) -> Any:
        first, *rest = point
        total = first * first
        for x in rest:
            total += x * x
        return total


class Rosenbrock(Scalable):
    """``sum_{i<D} 100 (x_{i+1} - x_i^2)^2 + (x_i - 1)^2``."""

    source = "Rosenbrock 1960; De Jong 1975"
    _side = (-5, 10)
    _best_coordinate = 1
    _least_dim = 2

    def _values(self, x: Array) -> Any:
        head = x[:, :-1]
        return 100 * sum_of_squares(x[:, 1:] - head * head) + sum_of_squares(head - 1)

    def _precise_value(self, point: list[Any]) -> Any:
        x, *rest = point
        walls = floors = None
        for following in rest:
            wall, floor = following - x * x, x - 1
            if walls is None:
                walls, floors = wall * wall, floor * floor
            else:
                walls, floors = walls + wall * wall, floors + floor * floor
            x = following
        return 100 * walls + floors  # type: ignore[operator]


class Rastrigin(Scalable):
    """``sum 10 + x_i^2 - 10 cos(2 pi x_i)``."""

    source = "Rastrigin 1974"
    _side = (-5.12, 5.12)

    def _values(self, x: Array) -> Any:
        return sum_of_squares(x) + 20 * sum_of_squares(sin(pi * x))


class Ackley(Scalable):
    """``20 + e - 20 exp(-0.2 sqrt(mean x_i^2)) - exp(mean cos(2 pi x_i))``."""

    source = "Ackley 1987"
    _side = (-32.768, 32.768)

    def _values(self, x: Array) -> Any:
        radius = sqrt(sum_of_squares(x) / self.dim)
        ripple = 2 * sum_of_squares(sin(pi * x)) / self.dim
        return -20 * expm1(_FIFTH * -radius) - e * expm1(-ripple)


class Griewank(Scalable):
    """``1 + sum x_i^2 / 4000 - prod cos(x_i / sqrt(i))``."""

    source = _SINGH
    _side = (-600, 600)

    def _values(self, x: Array) -> Any:
        return sum_of_squares(x) / 4000 + (1 - cos(x / sqrt(counting(x))).prod(axis=1))


class Levy(Scalable):
    """With ``w = 1 + (x - 1) / 4``, the sum of three parts.

    They are ``sin^2(pi w_1)``, ``sum_{i<D} (w_i - 1)^2 (1 + 10 sin^2(pi w_i + 1))`` and
    ``(w_D - 1)^2 (1 + sin^2(2 pi w_D))``.
    """

    source = _SINGH
    _side = (-10, 10)
    _best_coordinate = 1

    def _values(self, x: Array) -> Any:
        gap = (x - 1) / 4  # This is w - 1, and sin^2 has the period pi.
        angle = pi * gap
        head, last = gap[:, :-1], gap[:, -1]
        middle = sum_of_squares(head) + 10 * sum_of_squares(head * sin(angle[:, :-1] + 1))
        return sin(angle[:, 0]) ** 2 + middle + last**2 * (1 + sin(2 * angle[:, -1]) ** 2)


class Schwefel(Scalable):
    """``418.9829 D - sum x_i sin(sqrt|x_i|)``. As the constant is rounded, the minimum is not 0."""

    source = _SINGH
    _side = (-500, 500)
    _best_coordinate = 420.96874635998205
    _best_term = 1.2727566293725214e-05
    _needs_box = True

    def _values(self, x: Array) -> Any:
        return (_SCHWEFEL_BIAS - x * sin(sqrt(abs(x)))).sum(axis=1)


class DixonPrice(Scalable):
    """``(x_1 - 1)^2 + sum_{i>1} i (2 x_i^2 - x_{i-1})^2``."""

    source = _SINGH
    _side = (-10, 10)

    @property
    def solution(self) -> Array:
        """The point with ``x_i = 2^(2^(1-i) - 1)``."""
        return np.exp2(np.ldexp(1.0, -np.arange(self.dim)) - 1)  # type: ignore[no-any-return]

    def _values(self, x: Array) -> Any:
        links = 2 * x[:, 1:] ** 2 - x[:, :-1]
        return (x[:, 0] - 1) ** 2 + (counting(x)[1:] * links**2).sum(axis=1)


class StyblinskiTang(Scalable):
    """``sum (x_i^4 - 16 x_i^2 + 5 x_i) / 2``."""

    source = JAMIL_YANG
    _side = (-5, 5)
    _best_coordinate = -2.903534027771177
    _best_term = -39.16616570377141

    def _values(self, x: Array) -> Any:
        return (((x * x - 16) * x + 5) * x).sum(axis=1) / 2


class Michalewicz(Scalable):
    """``-sum sin(x_i) sin(i x_i^2 / pi)^20``.

    >>> round(Michalewicz(10).optimum, 6)
    -9.660152
    """

    source = _SINGH
    _side = (0, np.pi)
    _needs_box = True

    @property
    def solution(self) -> Array:
        """The best point, found term by term."""
        return _michalewicz_solution(self.dim).copy()

    @property
    def optimum(self) -> float:  # type: ignore[override]
        """The least value in the box."""
        return float(self(self.solution))

    def _values(self, x: Array) -> Any:
        return -_michalewicz_terms(x).sum(axis=1)


def _michalewicz_terms(x: Array) -> Any:
    return sin(x) * whole_power(sin(counting(x) * x * x / pi), 20)


@functools.lru_cache(maxsize=16)
def _michalewicz_solution(dim: int) -> Array:
    """Term i has i lobes, and the highest is next to pi/2: bisect the three that lie there."""
    i = np.arange(1, dim + 1)
    lobes = np.clip(i // 4 + np.array([[-1], [0], [1]]), 0, i - 1)
    low, high = np.pi * np.sqrt(lobes / i), np.pi * np.sqrt((lobes + 1) / i)
    for _ in range(60):
        x = (low + high) / 2
        log_slope = 1 / np.tan(x) + 40 * i * x / np.pi / np.tan(i * x * x / np.pi)
        low, high = np.where(log_slope > 0, (x, high), (low, x))
    return np.choose(_michalewicz_terms(low).argmax(axis=0), low)  # type: ignore[no-any-return]
