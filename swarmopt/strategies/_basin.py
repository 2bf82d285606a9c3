"""From one point to the bottom of its basin, and whether that is an optimum already known."""

from __future__ import annotations

import dataclasses
from collections.abc import Generator, Sequence
from typing import TypeVar

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._run.incumbent import Incumbent
from swarmopt._run.search import Search, SearchSpace
from swarmopt.protocols import Array
from swarmopt.strategies._base import Script, ScriptedSearch
from swarmopt.strategies.local import LocalRefinement

Answer = TypeVar("Answer")
Steps = Generator[Array, Scores, Answer]

# Where to look for a ridge, from the worse end, beside which a low one is likeliest.
_PLACES = ((0.5,), (0.25, 0.1, 0.72), (0.03, 0.01, 0.003, 0.17, 0.38, 0.61, 0.87))
# A rise of less than this share of the values, or of their spread, may be rounding.
_LEAST_RISE = 1e-12
# Two ends of descents this close, in widths, differ by their errors. The line between them may
# well leave a curved constraint.
_CLOSE = 1e-4
_MOST_RIVALS = 8
_MOST_DESCENTS = 3
_MOST_INTEGER_STEPS = 1000


class BasinSearch(ScriptedSearch):
    """Descends, unless no ridge parts the start from a better optimum (Ursem 1999).

    ``optima`` are the known ones, best first. When it is done, ``found`` holds the optimum that it
    reached, unless a better one stands for it, and ``replaced`` the rows that this one stands for.
    """

    def __init__(
        self, space: SearchSpace, rng: np.random.Generator, step: float, optima: tuple[Array, Array]
    ) -> None:
        self._part = LocalRefinement(step=step)
        self._optima, self._values = optima
        self.found: Incumbent | None = None
        self.replaced: list[int] = []
        self._run_space = space
        super().__init__(space, rng)

    def script(self) -> Script:
        """Test the start, descend, and test the end."""
        space, best = self._run_space, Incumbent(self._run_space.starts[0])
        if space.start.scores is None:
            best.offer(*(yield from self._score(space.starts)))
        else:
            best.offer(space.starts, space.start.scores)
        if best.is_usable:
            better = [row for row in self._nearest(best, 2) if self._values[row] <= best.key[1]]
            if (yield from self._without_ridge(best, better, _PLACES[:2])):
                return
        if not ((yield from self._descend(best)) and best.is_usable):
            return
        rows = yield from self._without_ridge(best, self._nearest(best, _MOST_RIVALS), _PLACES)
        if all(best.key[1] < self._values[row] for row in rows):
            self.found, self.replaced = best, rows

    def _descend(self, best: Incumbent) -> Steps[bool]:
        """Refine the real variables and step the integers in turn. Return whether that ended."""
        unfinished = 0
        for _ in range(_MOST_INTEGER_STEPS):
            start = self._run_space.start._replace(scores=best.scores)
            space = dataclasses.replace(self._run_space, starts=best.point[None], start=start)
            descent = self._part.start(space, self.rng)
            yield from self._follow(descent, best)
            unfinished += descent.repeats
            if unfinished == _MOST_DESCENTS:
                return False
            before = best.key
            if len(neighbors := self._integer_neighbors(best.point)):
                best.offer(*(yield from self._score(neighbors)))
            if best.key == before and not descent.repeats:
                return True
        return False

    def _follow(self, descent: Search, best: Incumbent) -> Steps[None]:
        try:
            while not descent.done:
                points = descent.ask()
                self.wants_gradients = descent.wants_gradients
                points, scores = yield from self._score(points)
                best.offer(points, dataclasses.replace(scores, gradients=None))
                descent.tell(points, scores)
        finally:
            self.wants_gradients = False
            descent.close()

    def _integer_neighbors(self, point: Array) -> Array:
        """Return the points that differ by one in one integer, or in one choice."""
        space, neighbors = self.space, []
        for column in space.integers.tolist():
            is_choice = column in space.choices
            values = np.arange(space.upper[column]) if is_choice else point[column] + [-1, 1]
            for value in values:
                if value != point[column] and space.lower[column] < value < space.upper[column]:
                    neighbors.append(np.where(np.arange(space.dim) == column, value, point))
        return np.array(neighbors)

    def _without_ridge(
        self, best: Incumbent, rows: list[int], stages: Sequence[Sequence[float]]
    ) -> Steps[list[int]]:
        """Return those of the optima on the straight way to which no point is worse than both."""
        value, distances = best.key[1], self._distances(best)
        for number, places in enumerate(stages):
            tested = [row for row in rows if distances[row] > _CLOSE * (number > 0)]
            if not tested:
                break
            others, values = self._optima[tested, None], self._values[tested, None]
            shares = np.where(values <= value, places, np.subtract(1, places))[..., None]
            between = self.space.clip(best.point * (1 - shares) + others * shares)
            _, scores = yield from self._score(between.reshape(-1, self.space.dim))
            violations, heights = np.reshape(scores.keys(), (2, len(tested), -1))
            rim = np.maximum(values, value)
            rim = rim + _LEAST_RISE * (np.abs(rim) + self._run_space.start.spread)
            is_ridge = np.where(violations > 0, distances[tested, None] > _CLOSE, heights > rim)
            parted = np.array(tested)[is_ridge.any(axis=1)]
            rows = [row for row in rows if row not in parted]
        return rows

    def _distances(self, best: Incumbent) -> Array:
        return np.asarray(np.linalg.norm((self._optima - best.point) / self.space.widths, axis=1))

    def _nearest(self, best: Incumbent, count: int) -> list[int]:
        return list(self._distances(best).argsort(kind="stable")[:count].tolist())

    def _score(self, points: Array) -> Steps[tuple[Array, Scores]]:
        """Have the points evaluated, and return them as they were, with their scores."""
        scores = yield self.free.project(points)
        return self._run_space.context.equalities.place(points), scores
