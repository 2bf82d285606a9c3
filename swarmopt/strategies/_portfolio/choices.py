"""Searching variables whose options have no order."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from swarmopt._run.search import Search, SearchSpace
from swarmopt.protocols import Array
from swarmopt.strategies._portfolio.translated import Translated


class ShuffledOptions(Translated):
    """Shows a search each choice's options in a random order, so that no two stay neighbours."""

    def __init__(
        self, start: Callable[[SearchSpace], Search], space: SearchSpace, rng: np.random.Generator
    ) -> None:
        self._orders = {c: rng.permutation(int(space.upper[c]) + 1) for c in space.choices.tolist()}
        self._places = {column: order.argsort() for column, order in self._orders.items()}
        super().__init__(start(dataclasses.replace(space, starts=self._inward(space.starts))))

    def _inward(self, points: Array) -> Array:
        return _looked_up(points, self._places)

    def _outward(self, points: Array) -> Array:
        return _looked_up(points, self._orders)


def _looked_up(points: Array, tables: dict[int, Array]) -> Array:
    points = points.copy()
    for column, table in tables.items():
        points[:, column] = table.take(np.rint(points[:, column]).astype(np.intp), mode="clip")
    return points
