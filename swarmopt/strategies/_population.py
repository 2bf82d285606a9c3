"""What the searches that work with a population share: its size, its ranking and its end."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from swarmopt._core.scores import Scores, order
from swarmopt._core.state import Stateful, keys
from swarmopt._run.search import SearchSpace
from swarmopt.protocols import Array
from swarmopt.strategies._base import LEAST_GAIN, BuiltinSearch, is_negligible

# Growth stops where a swarm's arrays would hold more numbers, or more particles, than this.
_MOST_NUMBERS = 2**23
_MOST_PARTICLES = 2**12
_FORGIVEN_SHARE = 0.4
_LEVEL_DECAY = 0.95
# A swarm may yet gain this many times the range of its recent values.
_EXTRAPOLATION = 10


def grown_size(space: SearchSpace, default: int, least: int, growth: float = 0.0) -> int:
    """Return the size of a start's population, which by default grows as the start says."""
    first = max(space.context.settings.n_particles or default, least)
    most = min(_MOST_PARTICLES, _MOST_NUMBERS // space.dim)
    return max(first, round(min(first * (growth or space.start.growth), most)))


class Ranking(Stateful):
    """Orders a population, forgiving violations up to a level that falls with the population's.

    Strict feasibility rules would pin a swarm to the first feasible spot that it finds.
    """

    saved = keys(level="level")

    def __init__(self) -> None:
        self.level = math.inf

    def order(self, scores: Scores) -> Array:
        """Return the rows from best to worst."""
        if scores.violations is None:
            return scores.values.argsort(kind="stable")  # NaN sorts last.
        violations, values = scores.keys()
        self.level = min(
            _LEVEL_DECAY * self.level,
            float(np.sort(violations)[int(len(scores) * _FORGIVEN_SHARE)]),
        )
        known = values < math.inf
        return order((np.where(known & (violations < self.level), 0.0, violations), values))


class Trend(Stateful):
    """Watches a population's values, to tell when it has converged or stopped getting better."""

    saved = keys(leaders="_leaders", record="_record", idle="_idle")

    def __init__(self, window: int, patience: int) -> None:
        self._window, self._patience = window, patience
        self._leaders: list[float] = []
        self._record: tuple[Any, ...] = (math.inf, math.inf)
        self._idle = 0

    def judge(self, search: BuiltinSearch, scores: Scores, ranked: Array) -> None:
        """Set the search's ``reach`` and ``done`` after a generation."""
        best, middle = scores.key(ranked[0]), scores.key(ranked[len(ranked) // 2])
        self._idle = 0 if middle < self._record else self._idle + 1
        self._record = min(self._record, middle)
        self._leaders = [*self._leaders[1 - self._window :], best[1]]
        search.done = self._idle > self._patience
        if len(self._leaders) == self._window:
            spread = max(*self._leaders, middle[1]) - min(self._leaders)
            search.reach = _EXTRAPOLATION * spread if spread == spread else math.inf
            is_level = is_negligible(spread, best[1], LEAST_GAIN, search.space.start.spread)
            search.done |= spread < math.inf and is_level
