"""A search by densities, which gets the most from a few evaluations where there are no slopes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.space import Space
from swarmopt._core.state import keys
from swarmopt._run.search import Search, SearchSpace, of_run
from swarmopt.protocols import Array
from swarmopt.strategies._base import Builtin, BuiltinSearch

# Tuned on made-up mixed problems, and on samples of the tasks in tests/benchmarks/tuning.py with
# other splits. A pair holds the first and the last value; lengths are in widths.
_EVALUATIONS_PER_VARIABLE = 30
_CANDIDATES = 24
_GOOD_SHARE = 0.07
_BANDWIDTH, _REDRAW_CHANCE = (0.15, 0.04), (0.5, 0.2)
_CURIOSITY = 2.0


@dataclass(frozen=True)
class ParzenSearch(Builtin):
    """Tries the candidate with the largest share of good points around it, or with few at all.

    This is the Parzen estimator of Bergstra, Bardenet, Bengio and Kegl (2011), with a bonus for
    unexplored places that fades. It uses only ranks, and needs no order among a choice's options.
    """

    follows_opening = True

    def start(self, space: Space, rng: np.random.Generator) -> Search:
        """Take over the opening's points."""
        return _Search(of_run(space), rng)


class _Search(BuiltinSearch):
    saved = keys(points="_points", values="_values")
    is_population = False
    urgency = math.inf

    def __init__(self, space: SearchSpace, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        assert space.start.opening is not None
        points, self._values = space.start.opening
        self._points = self.free.project(points)
        self._is_choice = self.free.is_choice
        self._length = min(_EVALUATIONS_PER_VARIABLE * self.free.dim, space.start.left)
        self.done = space.start.number > 0

    def ask(self) -> Array:
        """Return the most promising of some variations of the good points."""
        rng, free, count = self.rng, self.free, len(self._values)
        progress, shape = min(count / self._length, 1.0), (_CANDIDATES, free.dim)
        bandwidth, chance = (a * (b / a) ** progress for a, b in (_BANDWIDTH, _REDRAW_CHANCE))
        lengths = np.maximum(bandwidth * (self.high - self.low), 0.4 * free.is_integer)
        # Ties are broken anew each time, so that the search roams a plateau.
        ranked = self._points[np.lexsort((rng.random(count), self._values))]
        good = math.ceil(_GOOD_SHARE * count)
        drawn = ranked[rng.integers(good, size=_CANDIDATES)]
        drawn += lengths * rng.standard_normal(shape) * ~self._is_choice
        drawn = 2 * free.clip(drawn) - drawn
        drawn = np.where(rng.random(shape) < chance, rng.uniform(self.low, self.high, shape), drawn)
        drawn = np.where(free.is_integer, np.rint(free.clip(drawn)), free.clip(drawn))

        offsets = drawn[:, None] - ranked
        distances = np.where(self._is_choice, offsets != 0, (offsets / lengths) ** 2 / 2).sum(
            axis=2
        )
        kernels = np.exp(-distances)
        density = kernels.sum(axis=1)
        share = (kernels[:, :good].sum(axis=1) + 0.1 * _GOOD_SHARE) / (density + 0.1)
        merits = share + _CURIOSITY * (1 - progress) / np.sqrt(1 + density)
        return free.embed(drawn[[(merits * distances.all(axis=1)).argmax()]])

    def tell(self, points: Array, scores: Scores) -> None:
        """Note the point."""
        self._points = np.concatenate([self._points, self.free.project(points)])
        self._values = np.append(self._values, scores.values)
        self.done = len(self._values) >= self._length
