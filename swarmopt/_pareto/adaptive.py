"""The default search for a front: the best points so far, varied by the moves that pay."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.space import Space
from swarmopt._core.state import keys
from swarmopt._pareto.dominance import faults, scaled
from swarmopt._pareto.moves import MOVES, indices, redraw
from swarmopt._pareto.relaxed import RelaxedElite
from swarmopt._pareto.repair import SecantRepair
from swarmopt._pareto.search import FrontSearch, shows_no_way
from swarmopt._pareto.selection import Selection
from swarmopt._run.observers import Snapshot
from swarmopt._run.search import MainSearch, SearchSpace, WholeRun, of_run
from swarmopt.protocols import Array

# These were chosen on the tuning set of tests/benchmarks/fronts.py.
_LEAST_SHARE = 0.04
_MEMORY = 0.9
_STALE_SHARE, _MOST_AHEAD = 0.8, 4
_RENEWED_SHARE = 0.04
_NEAR_SHARE = 0.5
_RIVAL_MATES = 8


@dataclass(frozen=True)
class AdaptiveMoves(WholeRun):
    """The default strategy of ``MOPSO``."""

    def start(self, space: Space, rng: np.random.Generator) -> MainSearch:
        """Scatter the particles."""
        return _Search(of_run(space), rng)


class _Search(FrontSearch):
    """Each particle sets out from one of the elite, which the archive keeps.

    A move's share follows how far its points have lately extended the front. With constraints
    some set out from a second, relaxed elite.
    """

    saved = keys(
        **FrontSearch.saved, elite="_elite", relaxed="_relaxed", credits="_credits",
        moves="_moves", repair="_repair", ancestors="_ancestors", stock="_stock",
        turnover="_turnover",
    )  # fmt: skip

    def __init__(self, space: SearchSpace, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._elite: tuple[Array, Array] | None = None
        """Its points and their values."""
        self._ancestors = self.swarm.positions.copy()
        """A sample of earlier elites."""
        self._stock: list[Array] = []
        self._turnover = 1.0
        """The share of the elite that the last generation replaced; 1 until it is a front."""
        self._credits = np.ones(len(MOVES))
        self._moves = np.zeros(0, dtype=np.int64)
        """The move behind each point of the generation; after ``tell``, of those under repair."""
        self._repair = SecantRepair(space)
        self._selection = Selection()
        self._relaxed = RelaxedElite(len(self.swarm) // 2 + 1, self._selection)

    def ask(self) -> Array:
        """Return the points under repair, and new ones."""
        swarm = self.swarm
        if self._elite is None and swarm.iteration:
            self._select()  # A checkpoint of SMPSO has a front, but no elite.
        if self._elite is not None:
            trials = self._repair.trials
            starts, children, moves = self._take(len(swarm) - len(trials))
            self._moves = np.concatenate([self._moves[: len(trials)], moves])
            swarm.positions = np.concatenate([trials, children])
            swarm.best_positions = np.concatenate([trials, starts])
        elif swarm.iteration:
            self.scatter_again()
        return swarm.positions

    def tell(self, points: Array, scores: Scores) -> bool:
        """Choose the next elite, and credit the moves."""
        self.swarm.iteration += 1
        self.swarm.scores = scores
        candidates, gains = self._select()
        gains = _gains_of(points, candidates, gains)
        if len(self._moves) != len(points):
            self._moves = np.arange(len(points)) % len(MOVES)
        else:
            self._credit(gains)
        continued = np.zeros(0, dtype=np.intp)
        if scores.columns is not None and self._elite is not None:
            self._relaxed.offer(points, scores)
            if self._repair.review(scores, gains, self.swarm.iteration):
                elite = self.archive.candidates()[1]
                is_dominated = _are_dominated(scores.values, elite.values[faults(elite) == 0])
                continued = self._repair.plan(points, scores, ~is_dominated)
        self._moves = self._moves[continued]
        return True

    def snapshot(self) -> Snapshot:
        """Return the generation, with the elite as its personal bests and its leaders."""
        swarm = self.swarm
        values = swarm.values if swarm.scores is None else swarm.scores.values
        points, best_values = self._elite or (swarm.positions, values)
        rows = np.arange(len(swarm)) % len(points)
        with np.errstate(over="ignore"):
            steps = (swarm.positions - swarm.best_positions) * (swarm.iteration > 1)
        bests = points[rows]
        return Snapshot(swarm.positions, steps, values, bests, best_values[rows], bests)

    def _select(self) -> tuple[Array, Array]:
        """Keep the best candidates. Return all of them, with what each has gained the front."""
        points, scores = self.archive.candidates()
        size, flaws, gains = len(self.swarm), faults(scores), np.zeros(len(points))
        usable = (flaws == 0).nonzero()[0]
        settled = 0 if self._elite is None else len(self._elite[0])
        if len(usable) > size:
            old = int(usable.searchsorted(settled))
            most = max(size, self.archive.size)
            kept, reaches, is_front = self._selection.survivors(
                scores.values[usable], old, size, most
            )
            rows = usable[kept]
            gains[rows] = reaches[kept]
        else:
            rows = flaws.argsort(kind="stable")[:size]
            rows = rows[: np.count_nonzero(flaws[rows] < np.inf) or 1]
            gains[rows], is_front = 1.0, False
        elite = points[rows], scores[rows]
        self._turnover = int(np.count_nonzero(rows >= settled)) / len(rows) if is_front else 1.0
        self.archive.keep(*elite)
        if self._elite is not None or not shows_no_way(scores):
            self._elite = elite[0], elite[1].values
        return points, gains

    def _credit(self, gains: Array) -> None:
        if total := gains.sum():
            earned = np.bincount(self._moves, gains * (len(gains) / total), len(MOVES))
            tries = np.maximum(np.bincount(self._moves, minlength=len(MOVES)), 1)
            self._credits = _MEMORY * self._credits + (1 - _MEMORY) * earned / tries

    def _take(self, count: int) -> list[Array]:
        """Return new points from the stock, as ``_vary`` does.

        Making many costs little more than making a few, so while the elite changes slowly one
        stock serves several generations.
        """
        if not self._stock or len(self._stock[0]) < count:
            generations = int(_STALE_SHARE / max(self._turnover, _STALE_SHARE / _MOST_AHEAD)) or 1
            order = self.swarm.rng.permutation(generations * count)
            self._stock = [each.take(order, axis=0) for each in self._vary(len(order))]
        taken = [each[:count] for each in self._stock]
        self._stock = [each[count:] for each in self._stock]
        return taken

    @np.errstate(over="ignore", invalid="ignore")  # Far out on an open side; the walls catch it.
    def _vary(self, count: int) -> tuple[Array, Array, Array]:
        """Return the points from which particles set out, where they arrive, and by which move."""
        space, rng = self.swarm.space, self.swarm.rng
        earned = self._credits / self._credits.sum()
        counts = rng.multinomial(count, _LEAST_SHARE + (1 - _LEAST_SHARE * len(MOVES)) * earned)
        parents = self._parents(count)
        edges = itertools.pairwise([0, *counts.cumsum().tolist()])
        children = np.concatenate(
            [move(parents[:, a:b], space, rng) for move, (a, b) in zip(MOVES, edges, strict=True)]
        )
        children = space.snap(space.clip(children))
        if (idle := (children == parents[0]).all(axis=1).nonzero()[0]).size:
            children[idle] = space.clip(redraw(parents[:, idle], space, rng))
        return parents[0], children, np.arange(len(MOVES)).repeat(counts)

    def _parents(self, count: int) -> Array:
        """Return five parents for each particle. Some get mates with values like their own."""
        assert self._elite is not None
        (points, values), rng = self._elite, self.swarm.rng
        firsts = rng.permutation(max(count, len(points)))[:count] % len(points)
        if len((relaxed := self._relaxed).points):
            picks = len(points) + indices(len(relaxed.points), count, rng)
            firsts = np.where(rng.random(count) < relaxed.share, picks, firsts)
            points = np.concatenate([points, relaxed.points])
            values = np.concatenate([values, relaxed.values])
        rows = indices(len(points), (5, count), rng)
        rows[0] = firsts
        near = (rng.random(count) < _NEAR_SHARE).nonzero()[0]
        rows[1:3, near] = _neighbors(values, firsts[near], rng)
        chosen: Array = points.take(rows, axis=0)
        places = indices(len(self._ancestors), count, rng)
        chosen[4] = self._ancestors[places]
        renewed = math.ceil(_RENEWED_SHARE * count)
        self._ancestors[places[:renewed]] = chosen[3, :renewed]
        return chosen


def _neighbors(values: Array, rows: Array, rng: np.random.Generator) -> Array:
    """Return two mates for each row, each the nearest of a few random others."""
    steps = indices(len(values) - 1, (2 * len(rows), _RIVAL_MATES), rng)
    own = np.concatenate([rows, rows])[:, None]
    rivals = steps + (steps >= own) * (len(values) > 1)
    columns = scaled(values).T
    offsets = columns.take(rivals, axis=1) - columns.take(own, axis=1)
    nearest = np.square(offsets).sum(axis=0).argmin(axis=1)
    mates: Array = rivals[np.arange(len(rivals)), nearest].reshape(2, -1)
    return mates


def _are_dominated(values: Array, front: Array) -> Array:
    is_beaten = np.ones((len(front), len(values)), dtype=np.bool_)
    for theirs, own in zip(front.T, values.T, strict=True):
        is_beaten &= theirs[:, None] < own
    return np.asarray(is_beaten.any(axis=0))


def _gains_of(points: Array, candidates: Array, gains: Array) -> Array:
    """Find the generation among the candidates. In lockstep it is the last of them."""
    if np.array_equal(candidates[-len(points) :], points):
        return gains[-len(points) :]
    by_point = {point.tobytes(): gain for point, gain in zip(candidates, gains, strict=True)}
    return np.array([by_point.get(point.tobytes(), 0.0) for point in points])
