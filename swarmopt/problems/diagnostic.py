"""Functions that each isolate one difficulty, for studying how a swarm converges.

They are those of HiPPSO, under other names. Sums run over i = 1..D. Unless stated, the box is
[-100, 100] and the minimum is 0 at the origin.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from swarmopt import math
from swarmopt._core import checks
from swarmopt.problems.base import Scalable, counting, sum_of_squares, times_rows, whole_power
from swarmopt.problems.scalable import Schwefel
from swarmopt.protocols import Array

_HIPPSO = "HiPPSO"


class _Diagnostic(Scalable):
    source = _HIPPSO


def _power(base: Array, exponent: float) -> Any:
    return whole_power(base, int(exponent)) if exponent in range(1, 65) else base**exponent


class AbsoluteSum(_Diagnostic):
    """``sum |x_i|``."""

    def _values(self, x: Array) -> Any:
        return abs(x).sum(axis=1)


class AbsoluteMax(_Diagnostic):
    """``max |x_i|``."""

    def _values(self, x: Array) -> Any:
        return abs(x).max(axis=1)


class PowerSum(_Diagnostic):
    """``sum |x_i|^power``: flat at the bottom for a high power, nearly a cone for one close to 1.

    >>> PowerSum(2, power=3)([1, -2])
    9.0
    """

    def __init__(self, dim: int = 2, power: float = 4) -> None:
        super().__init__(dim)
        self.power = checks.real_number("power", power, above=0)

    def _values(self, x: Array) -> Any:
        return _power(abs(x), self.power).sum(axis=1)


class FirstSquare(_Diagnostic):
    """``x_1^2``. The other variables have no effect."""

    def _values(self, x: Array) -> Any:
        return x[:, 0] ** 2


class NonNegativeSphere(_Diagnostic):
    """``sum x_i^2`` where no coordinate is negative, and infinity elsewhere."""

    def _values(self, x: Array) -> Any:
        return sum_of_squares(x) + np.where((x < 0).any(axis=1), np.inf, 0.0)


class Ellipsoid(_Diagnostic):
    """``sum condition^((i - 1) / (D - 1)) x_i^2``."""

    def __init__(self, dim: int = 2, condition: float = 1e6) -> None:
        super().__init__(dim)
        self.condition = checks.real_number("condition", condition, above=0)

    def _values(self, x: Array) -> Any:
        weights = self.condition ** ((counting(x) - 1) / max(self.dim - 1, 1))
        return (weights * x * x).sum(axis=1)


class HadamardEllipsoid(Ellipsoid):
    """The ellipsoid of ``H x``, where ``H_jk = (-1)^popcount(j AND k)`` for j, k = 0..D-1.

    H is not normalised. When D is a power of two, it is ``sqrt(D)`` times an orthogonal matrix.
    """

    def __init__(self, dim: int = 2, condition: float = 1e6) -> None:
        super().__init__(dim, condition)
        index = np.arange(self.dim)
        self._matrix = 1.0 - 2.0 * (np.bitwise_count(index[:, None] & index) % 2)

    def _values(self, x: Array) -> Any:
        return super()._values(times_rows(self._matrix, x))


class RandomEllipsoid(_Diagnostic):
    """``sum r_i x_i^2``, with ``weights`` r drawn uniformly from (0, 1]."""

    def __init__(self, dim: int = 2, *, rng: Any = 0) -> None:
        super().__init__(dim)
        self.weights = 1 - checks.generator(rng).random(self.dim)

    def _values(self, x: Array) -> Any:
        return (self.weights * x * x).sum(axis=1)


class RandomQuadratic(_Diagnostic):
    """``|B x|^2``, with the entries of the ``matrix`` B drawn uniformly from [-1, 1)."""

    def __init__(self, dim: int = 2, *, rng: Any = 0) -> None:
        super().__init__(dim)
        self.matrix = checks.generator(rng).uniform(-1, 1, (self.dim, self.dim))

    def _values(self, x: Array) -> Any:
        return sum_of_squares(times_rows(self.matrix, x))


class DiagonalValley(_Diagnostic):
    """``sum x_i^2 + weight (sum x_i)^2``: steep along the main diagonal only."""

    def __init__(self, dim: int = 2, weight: float = 1e6) -> None:
        super().__init__(dim)
        self.weight = checks.real_number("weight", weight, 0)

    def _values(self, x: Array) -> Any:
        return sum_of_squares(x) + self.weight * x.sum(axis=1) ** 2


class DistinctDirection(_Diagnostic):
    """``|p|^(2 along) + |x - p|^(2 across)``, where p is the projection of x on a direction.

    ``direction`` is ``"first"`` (the first axis), ``"diagonal"``, ``"random"`` or a vector.
    """

    def __init__(
        self,
        dim: int = 2,
        along: float = 2,
        across: float = 1,
        direction: Any = "first",
        *,
        rng: Any = 0,
    ) -> None:
        super().__init__(dim)
        self.along = checks.real_number("along", along, above=0)
        self.across = checks.real_number("across", across, above=0)
        if isinstance(direction, str):
            named = {
                "first": np.eye(1, self.dim)[0],
                "diagonal": np.ones(self.dim),
                "random": checks.generator(rng).standard_normal(self.dim),
            }
            checks.one_of("direction", direction, list(named))
            direction = named[direction]
        self.direction = checks.real_array("direction", direction)
        if self.direction.shape != (self.dim,) or not self.direction.any():
            raise ValueError(f"direction: got {direction!r}; must be {self.dim} numbers, not all 0")

    def _values(self, x: Array) -> Any:
        axis = self.direction * math.constant(1, like=x)
        projection = (x * axis).sum(axis=1, keepdims=True) / sum_of_squares(axis) * axis
        along, across = sum_of_squares(projection), sum_of_squares(x - projection)
        return _power(along, self.along) + _power(across, self.across)


class SchwefelDoubleSum(_Diagnostic):
    """``sum_i (x_1 + .. + x_i)^2``, known as Schwefel's problem 1.2."""

    def _values(self, x: Array) -> Any:
        return sum_of_squares(x.cumsum(axis=1))


class SchwefelSine(Schwefel):
    """``-sum x_i sin(sqrt|x_i|)`` on [-500, 500]: ``Schwefel`` without its constant."""

    source = _HIPPSO
    _best_term = -418.9828872724337

    def _values(self, x: Array) -> Any:
        return -(x * math.sin(math.sqrt(abs(x)))).sum(axis=1)


class CenteredRosenbrock(_Diagnostic):
    """``Rosenbrock`` of ``x + 1`` on [-31, 29], which keeps the digits of a tiny x."""

    _side = (-31, 29)
    _least_dim = 2

    def _values(self, x: Array) -> Any:
        head = x[:, :-1]
        return 100 * sum_of_squares(x[:, 1:] - head * (head + 2)) + sum_of_squares(head)


class InclinedPlane(_Diagnostic):
    """``-sum x_i``. The best point is a corner, and outside the box it falls for ever."""

    _best_coordinate = 100
    _best_term: float = -100
    _needs_box = True

    def _values(self, x: Array) -> Any:
        return -x.sum(axis=1)


class WeightedPlane(InclinedPlane):
    """``-sum i x_i``: an inclined plane with a different slope along each axis."""

    def __init__(self, dim: int = 2) -> None:
        super().__init__(dim)
        self._best_term = -100 * (self.dim + 1) / 2

    def _values(self, x: Array) -> Any:
        return -(counting(x) * x).sum(axis=1)


class TwoCups(_Diagnostic):
    """The sum of ``(x_i + 1)^2`` where ``x_i <= 0`` and ``(x_i - 1)^4`` elsewhere.

    It is 0 at each of the ``2^D`` points whose coordinates are 1 or -1.
    """

    _best_coordinate = 1

    def _values(self, x: Array) -> Any:
        return sum_of_squares(np.where(x <= 0, x + 1, (x - 1) ** 2))


class Inversions(_Diagnostic):
    """The number of pairs i < j with ``x_i >= x_j``: all plateaus, and 0 where x increases."""

    @property
    def solution(self) -> Array:
        """One increasing point."""
        return np.linspace(-50, 50, self.dim)

    def _values(self, x: Array) -> Any:
        counts = np.zeros(len(x), dtype=np.int64)
        for lag in range(1, self.dim):
            counts += (x[:, :-lag] >= x[:, lag:]).sum(axis=1)
        return counts * math.constant(1, like=x)
