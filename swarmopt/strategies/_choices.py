"""Searching variables whose options have no order."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.space import Space
from swarmopt._run.search import Search, SearchSpace, of_run
from swarmopt.protocols import Array
from swarmopt.strategies._base import Builtin, Script, ScriptedSearch


@dataclass(frozen=True)
class OptionSweep(Builtin):
    """Tries every other option of one choice after the other, and keeps the best each time."""

    def start(self, space: Space, rng: np.random.Generator) -> Search:
        """Begin one sweep through the starting point."""
        return _Sweep(of_run(space), rng)


class _Sweep(ScriptedSearch):
    repeats = True

    def script(self) -> Script:
        point, free = self.start, self.free
        record = (self.space.start.scores or (yield point[None])).key(0)
        for column in self.rng.permutation(np.flatnonzero(free.is_choice)):
            others = np.setdiff1d(np.arange(free.upper[column]), point[column])
            trials = np.tile(point, (len(others), 1))
            trials[:, column] = others
            scores = yield trials
            if scores.best_key() < record:
                point, record = trials[scores.best()], scores.best_key()


class ShuffledOptions(Search):
    """Shows a search each choice's options in a random order, so that no two stay neighbours."""

    def __init__(
        self, start: Callable[[SearchSpace], Search], space: SearchSpace, rng: np.random.Generator
    ) -> None:
        self._space = space
        self._orders = {c: rng.permutation(int(space.upper[c]) + 1) for c in space.choices.tolist()}
        self._search = start(dataclasses.replace(space, starts=self._shuffled(space.starts)))
        self._mirror()

    def ask(self) -> Array:
        """Return the search's points, with the true indices."""
        points = self._search.ask().copy()
        for column, order in self._orders.items():
            places = np.clip(np.rint(points[:, column]), 0, len(order) - 1)
            points[:, column] = order[places.astype(np.intp)]
        self._mirror()
        return points

    def tell(self, points: Array, scores: Scores) -> None:
        """Tell the search of the points as it knows them."""
        self._search.tell(self._shuffled(points), scores)
        self._mirror()

    def close(self) -> None:
        """Close the search."""
        self._search.close()

    def save_state(self) -> dict[str, Any]:
        """Return the search's state; the order follows from the start's seed."""
        return self._search.save_state()

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue the search."""
        self._search.load_state(state)
        self._mirror()

    def _mirror(self) -> None:
        for name in ("done", "reach", "wants_gradients", "is_population", "repeats"):
            setattr(self, name, getattr(self._search, name))

    def _shuffled(self, points: Array) -> Array:
        shuffled = points.copy()
        for column, order in self._orders.items():
            shuffled[:, column] = order.argsort()[
                np.rint(points[:, column]).astype(np.intp).clip(0, len(order) - 1)
            ]
        return shuffled
