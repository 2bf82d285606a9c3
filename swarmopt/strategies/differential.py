"""Differential evolution that adapts its own settings while its population shrinks."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from swarmopt._core import checks
from swarmopt._core.scores import Scores, better, order
from swarmopt._core.space import Space
from swarmopt._core.state import Stateful, keys
from swarmopt._run.search import Search, SearchSpace, of_run
from swarmopt.protocols import Array
from swarmopt.strategies._base import BuiltinSearch
from swarmopt.strategies._population import Trend, grown_size
from swarmopt.strategies._traits import Builtin

# From jSO: the memory's length, the spread of a draw, and the share that counts as the best.
_SLOTS = 5
_SPREAD = 0.1
_BEST_SHARE = 0.25
# Tuned on seeds 1 to 3 of the CEC 2011 and 2017 problems in tests/benchmarks/competitions.py.
_SIZE_PER_ROOT_OF_LENGTH = 1.3
_LAST_SIZE = 6
_EVALUATIONS_PER_VARIABLE = 2500


@dataclass(frozen=True)
class DifferentialEvolution(Builtin):
    """Adaptive differential evolution of the L-SHADE family, for rugged problems.

    Each point ``x`` gets the mutant ``x + F*(p - x) + F*(a - b)``: ``p`` is one of the best
    points, and ``a`` and ``b`` are two others, ``a`` the better one; ``b`` may be a point that was
    replaced earlier. The trial takes each variable from the mutant with probability ``CR``, and
    replaces ``x`` unless it is worse. ``F`` and ``CR`` are drawn around the values that gained
    most of late (Tanabe and Fukunaga 2014; Brest, Maucec and Boskovic 2017).

    The population starts at ``1.3*sqrt(evaluations)``, or ``n_particles``, and shrinks along a
    parabola to 6, where the start ends.

    Parameters
    ----------
    evaluations : int, optional
        The length of a start, if ``maxfev`` leaves that much. By default it is 2,500 per variable
        in ``Restarts``, and on its own all of ``maxfev``.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.problems import Rastrigin, Shifted
    >>> pso = PSO(DifferentialEvolution(), maxfev=20_000, rng=0)
    >>> pso.optimize(Shifted(Rastrigin(5))).fun < 1e-6
    True
    """

    evaluations: int | None = None

    def __post_init__(self) -> None:
        if self.evaluations is not None:
            checks.whole_number("evaluations", self.evaluations, 1)

    def start(self, space: Space, rng: np.random.Generator) -> Search:
        """Scatter the population."""
        return _Search(self, of_run(space), rng)


class _SuccessHistory(Stateful):
    """The recent means of the successful ``F`` and ``CR``. The last slot stays at 0.9."""

    saved = keys(means="_means", slot="_slot")

    def __init__(self) -> None:
        self._means = np.full((2, _SLOTS), 0.9)
        self._means[0, :-1] = 0.5
        self._slot = 0

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return a row of ``F``, from the positive part of a Cauchy law, and a row of ``CR``."""
        drawn: Array = self._means[:, rng.integers(_SLOTS, size=count)]
        lowest = np.arctan(-drawn[0] / _SPREAD)
        drawn[0] += _SPREAD * np.tan(lowest + (math.pi / 2 - lowest) * rng.random(count))
        drawn[1] += _SPREAD * rng.standard_normal(count)
        return drawn.clip(0, 1)

    def learn(self, successful: Array, gains: Array) -> None:
        """Move the next slot halfway to the Lehmer means, weighted by the gains."""
        weights = gains / gains.max() if 0 < gains.min() <= gains.max() < math.inf else 1.0
        weighted = successful * weights
        means = (weighted * successful).sum(axis=1) / np.maximum(weighted.sum(axis=1), 1e-300)
        self._means[:, self._slot] = (self._means[:, self._slot] + means) / 2
        self._slot = (self._slot + 1) % (_SLOTS - 1)


class _Search(BuiltinSearch):
    """Keeps the population in order, from best to worst."""

    saved = keys(
        points="_points", scores="_scores", trials="_trials", drawn="_drawn", archive="_archive",
        history="_history", trend="_trend", reach="reach", spent="_spent", began_at="_began_at",
    )  # fmt: skip

    def __init__(
        self, part: DifferentialEvolution, space: SearchSpace, rng: np.random.Generator
    ) -> None:
        super().__init__(space, rng)
        dim, start = self.free.dim, space.start
        usual = _EVALUATIONS_PER_VARIABLE * dim * start.growth
        takes_all = start.is_alone and start.left < math.inf
        self._length = min(part.evaluations or (math.inf if takes_all else usual), start.left)
        self._last_size = max(_LAST_SIZE, start.min_batch)
        size = round(_SIZE_PER_ROOT_OF_LENGTH * math.sqrt(self._length / start.growth))
        self._first_size = grown_size(space, size, self._last_size)
        self._points = self.free.clip(rng.uniform(self.low, self.high, (self._first_size, dim)))
        self._points[0] = self.start
        self._trials, self._drawn, self._archive = self._points, np.empty((2, 0)), self._points[:0]
        self._scores: Scores | None = None
        self._history = _SuccessHistory()
        self._trend = Trend(window=30, patience=200)
        self._spent, self._began_at = 0, space.context.budget.nfev

    @property
    def _progress(self) -> float:
        """The spent share of its length; or of what the run had left, if others use that up."""
        elapsed = self.space.context.budget.nfev - self._began_at
        return min(1.0, max(self._spent / self._length, elapsed / self.space.start.left))

    def ask(self) -> Array:
        """Return a trial for each point. One that would cross a wall goes halfway there."""
        if self._scores is not None:
            points, rng = self._points, self.rng
            size, dim = points.shape
            self._drawn = self._history.draw(size, rng)
            factors, rates = self._drawn[:, :, None]
            crossed = rng.random((size, dim), dtype=np.float32) < rates.astype(np.float32)
            crossed[np.arange(size), rng.integers(dim, size=size)] = True
            trials = points + self._directions() * factors * crossed
            inside = self.free.clip(trials)
            self._trials = np.where(inside == trials, trials, points + (inside - points) / 2)
        return self.free.embed(self._trials)

    def tell(self, points: Array, scores: Scores) -> None:
        """Keep the trials that are no worse, and drop the worst points."""
        self._spent += len(scores)
        scores = Scores(scores.values, scores.violations)
        self._select(scores if self._scores is None else self._compete(self._scores, scores))

    def _directions(self) -> Array:
        points, size = self._points, len(self._points)
        pool = np.concatenate([points, self._archive])
        best_count = max(2, _BEST_SHARE * (1 - self._progress / 2) * size)
        counts = np.array([[best_count], [size], [len(pool) - 1]])
        best, one, other = (self.rng.random((3, size)) * counts).astype(np.intp)
        other += other >= one
        directions: Array = points[best] - points
        directions += pool[np.minimum(one, other)]
        directions -= pool[np.maximum(one, other)]
        return directions

    def _compete(self, parents: Scores, trials: Scores) -> Scores:
        old, new = parents.keys(), trials.keys()
        won, kept = better(new, old), ~better(old, new)
        if won.any():
            gains = np.where(old[0] > new[0], old[0] - new[0], old[1] - new[1])
            self._history.learn(self._drawn[:, won], gains[won])
            self._archive = np.concatenate([self._archive, self._points[won]])
        self._points = np.where(kept[:, None], self._trials, self._points)
        violations = None if trials.violations is None else np.where(kept, new[0], old[0])
        return Scores(np.where(kept, trials.values, parents.values), violations)

    def _select(self, scores: Scores) -> None:
        progress = self._progress
        size = round(self._last_size + (self._first_size - self._last_size) * (1 - progress) ** 2)
        ranked = order(scores.keys())[:size]
        self._trend.judge(self, scores, ranked)
        self._points, self._scores = self._points[ranked], scores[ranked]
        if len(self._archive) > size:
            self._archive = self._archive[self.rng.permutation(len(self._archive))[:size]]
        self.done |= progress == 1
