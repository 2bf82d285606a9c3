"""The DTLZ problems, which have any number M of objectives."""

from __future__ import annotations

import itertools
from math import comb
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt.math import constant, cos, pi, sin
from swarmopt.problems.base import sum_of_squares, whole_power
from swarmopt.problems.multiobjective import MultiObjective, undominated
from swarmopt.protocols import Array


class _DTLZ(MultiObjective):
    """The first M - 1 variables place a point along the front, and the tail sets its distance g."""

    source = "Deb et al. 2005"
    _usual_tail = 10

    def __init__(self, dim: int | None = None, n_objectives: int = 3) -> None:
        count = checks.whole_number("n_objectives", n_objectives, 2)
        usual = count - 1 + self._usual_tail
        self.dim = usual if dim is None else checks.whole_number("dim", dim, count)
        self.n_objectives = count
        self._box = [(0, 1)] * self.dim

    def _values(self, x: Array) -> Any:
        split = self.n_objectives - 1
        return self._place(x[:, :split], self._distance(x[:, split:].copy())[:, None])

    def _distance(self, tail: Array) -> Any:
        return sum_of_squares(tail - 0.5)

    def _place(self, position: Array, g: Array) -> Any:
        angles = pi / 2 * position
        return (1 + g) * _nested_products(cos(angles), sin(angles))

    def _front(self, n_points: int) -> Any:
        directions = _simplex_lattice(self.n_objectives, n_points)
        return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _nested_products(a: Array, b: Array) -> Array:
    """Return the columns ``a1 a2 .. ak``, ``a1 .. a(k-1) bk``, and so on down to ``b1``."""
    products = np.cumprod(a, axis=1)
    return np.hstack([products[:, -1:], (products[:, :-1] * b[:, 1:])[:, ::-1], b[:, :1]])


def _rugged_distance(tail: Array) -> Any:
    gap = tail - 0.5
    return 100 * (gap * gap + (1 - cos(20 * pi * gap))).sum(axis=1)


def _simplex_lattice(size: int, most: int) -> Array:
    """Return the finest even lattice of at most ``most`` points whose coordinates sum to 1."""
    steps = next(n for n in itertools.count(1) if comb(n + size, size - 1) > most)
    cuts = list(itertools.combinations_with_replacement(range(steps + 1), size - 1))
    return np.diff(cuts, prepend=0, append=steps) / steps


class DTLZ1(_DTLZ):
    """The plane ``sum f = 1/2``, behind many local fronts.

    Over the tail, ``g = 100 sum 1 + (x - 1/2)^2 - cos(20 pi (x - 1/2))``.
    """

    _usual_tail = 5

    def _distance(self, tail: Array) -> Any:
        return _rugged_distance(tail)

    def _place(self, position: Array, g: Array) -> Any:
        return (1 + g) / 2 * _nested_products(position, 1 - position)

    def _front(self, n_points: int) -> Array:
        return _simplex_lattice(self.n_objectives, n_points) / 2


class DTLZ2(_DTLZ):
    """The unit sphere, at the angles ``pi x / 2``. Over the tail, ``g = sum (x - 1/2)^2``."""


class DTLZ3(_DTLZ):
    """DTLZ2 with the g of DTLZ1."""

    def _distance(self, tail: Array) -> Any:
        return _rugged_distance(tail)


class DTLZ4(_DTLZ):
    """DTLZ2 with the angles ``pi x^100 / 2``, which crowd the points towards one edge."""

    def _place(self, position: Array, g: Array) -> Any:
        return super()._place(whole_power(position, 100), g)


class DTLZ5(_DTLZ):
    """A curve: DTLZ2 with all angles but the first at ``pi (1 + 2 g x) / (4 (1 + g))``."""

    def _place(self, position: Array, g: Array) -> Any:
        squeezed = (1 + 2 * g * position[:, 1:]) / (2 * (1 + g))
        return super()._place(np.hstack([position[:, :1], squeezed]), g)

    def _front(self, n_points: int) -> Any:
        if self.n_objectives > 3:  # There, points with g > 0 join the front.
            raise ValueError(
                f"n_objectives: got {self.n_objectives}; {self.name} has a reference front "
                "only for 2 or 3"
            )
        position = np.linspace(0, np.ones(self.n_objectives - 1), n_points)
        return self._place(position, np.zeros((n_points, 1)))


class DTLZ6(DTLZ5):
    """DTLZ5 with ``g = sum x^0.1`` over the tail."""

    def _distance(self, tail: Array) -> Any:
        return (tail ** constant("0.1", like=tail)).sum(axis=1)


class DTLZ7(_DTLZ):
    """A front in ``2^(M-1)`` pieces.

    ``f_i = x_i`` for i < M, and ``f_M = M (1 + g) - sum f_i (1 + sin(3 pi f_i))`` with
    ``g = 1 + 9 mean(tail)``.
    """

    _usual_tail = 20

    def _distance(self, tail: Array) -> Any:
        return 1 + 9 * tail.sum(axis=1) / tail.shape[1]

    def _place(self, position: Array, g: Array) -> Any:
        last = self.n_objectives * (1 + g) - _gain(position).sum(axis=1, keepdims=True)
        return np.hstack([position, last])

    def _front(self, n_points: int) -> Any:
        axes = self.n_objectives - 1
        per_axis = next(n for n in itertools.count(1) if (n + 1) ** axes > n_points)
        ticks = undominated(lambda x: -_gain(x), per_axis)
        position = np.array(list(itertools.product(ticks, repeat=axes)))
        return self._place(position, np.ones((len(position), 1)))


def _gain(position: Array) -> Any:
    return position * (1 + sin(3 * pi * position))
