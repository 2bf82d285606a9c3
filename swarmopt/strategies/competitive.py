"""The competitive swarm optimizer."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swarmopt._core import checks
from swarmopt._core.scores import Scores, better, order
from swarmopt._core.space import Space
from swarmopt._core.state import keys
from swarmopt._run.search import Search, SearchSpace, of_run
from swarmopt.protocols import Array
from swarmopt.strategies._base import BuiltinSearch
from swarmopt.strategies._population import Trend, grown_size
from swarmopt.strategies._traits import Builtin

# From how many variables on, which swarm size and which social factor.
_ADVICE = ((5000, 1500, 0.2), (2000, 1000, 0.2), (1000, 500, 0.1), (500, 250, 0.05), (0, 100, 0.0))


@dataclass(frozen=True)
class CompetitiveSwarm(Builtin):
    """The competitive swarm optimizer, CSO, for thousands of variables (Cheng and Jin 2015).

    Particles meet in random pairs. The winner stays, and the loser moves by
    ``v = r1*v + r2*(winner - x) + social*r3*(mean - x)``. By default ``social`` and the size grow
    with the number of variables, as the authors advise for problems that are not separable.

    Parameters
    ----------
    social : float, optional
        The pull to the swarm's mean.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> pso = PSO(CompetitiveSwarm(), rng=0)
    >>> pso.optimize(lambda x: ((x - 1) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(4)
    array([1., 1.])
    """

    social: float | None = None

    def __post_init__(self) -> None:
        if self.social is not None:
            checks.real_number("social", self.social, 0)

    def start(self, space: Space, rng: np.random.Generator) -> Search:
        """Scatter the particles."""
        return _Search(self, of_run(space), rng)


class _Search(BuiltinSearch):
    """Pairs the particles at random; each loser learns from its winner."""

    saved = keys(
        positions="positions", velocities="velocities", scores="_scores", losers="_losers",
        trend="_trend", reach="reach",
    )  # fmt: skip

    def __init__(
        self, part: CompetitiveSwarm, space: SearchSpace, rng: np.random.Generator
    ) -> None:
        super().__init__(space, rng)
        size, social = next(advice[1:] for advice in _ADVICE if self.free.dim >= advice[0])
        size = grown_size(space, size, 2 * space.start.min_batch)
        self._social = social if part.social is None else part.social
        self.positions = self.free.clip(
            self.rng.uniform(self.low, self.high, (size, self.free.dim))
        )
        self.positions[0] = self.start
        self.velocities = np.zeros_like(self.positions)
        self._scores: Scores | None = None
        self._losers = np.arange(size)
        self._trend = Trend(window=30, patience=200)

    def ask(self) -> Array:
        """Hold the contests, and return where the losers went."""
        if self._scores is not None:
            pairs = self.rng.permutation(len(self.positions))[: len(self.positions) // 2 * 2]
            first, second = pairs.reshape(2, -1)
            first_wins = better(self._scores[first].keys(), self._scores[second].keys())
            self._losers = np.where(first_wins, second, first)
            self._move(self._losers, winners=np.where(first_wins, first, second))
        return self.free.embed(self.positions[self._losers])

    def tell(self, points: Array, scores: Scores) -> None:
        """Note the losers' new scores."""
        if self._scores is None:
            self._scores = scores.copy()
        self._scores[self._losers] = scores
        self._trend.judge(self, self._scores, order(self._scores.keys()))

    def _move(self, losers: Array, winners: Array) -> None:
        here = self.positions[losers]
        r1, r2, r3 = self.rng.random((3, *here.shape))
        velocities = r1 * self.velocities[losers] + r2 * (self.positions[winners] - here)
        if self._social:
            velocities += self._social * r3 * (self.positions.mean(axis=0) - here)
        self.velocities[losers] = velocities
        self.positions[losers] = self.free.clip(here + velocities)
