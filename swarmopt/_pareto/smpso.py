"""The speed-constrained multi-objective swarm (Nebro et al. 2009)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.space import Space
from swarmopt._core.state import keys
from swarmopt._pareto.dominance import crowding, dominates
from swarmopt._pareto.search import FrontSearch, shows_no_way
from swarmopt._run.observers import Snapshot
from swarmopt._run.search import MainSearch, SearchSpace, WholeRun, of_run
from swarmopt._swarm.placement import nudge_integers
from swarmopt.protocols import Array

INERTIA = 0.1
PULL_RANGE = (1.5, 2.5)
MUTATE_EVERY = 6
MUTATION_INDEX = 20


@dataclass(frozen=True)
class SMPSO(WholeRun):
    """The strategy of ``MOPSO`` when it is given a ``bred_share``."""

    bred_share: float

    def start(self, space: Space, rng: np.random.Generator) -> MainSearch:
        """Scatter the particles."""
        return _Search(of_run(space), rng, self.bred_share)


class _Search(FrontSearch):
    """Particles follow leaders from the archive, preferring those in sparse parts of the front.

    A share of them is bred from two leaders instead, which is no part of the published method.
    Its step scales all variables alike, so it lands exactly on walls and, through the speed
    limit, on the centre of the box, but it is poor at finding anything in between.
    """

    saved = keys(**FrontSearch.saved, leaders="_leaders")

    def __init__(self, space: SearchSpace, rng: np.random.Generator, bred_share: float) -> None:
        super().__init__(space, rng)
        self._n_bred = int(bred_share * len(self.swarm))
        self._leaders: Array | None = None

    def ask(self) -> Array:
        """Move the particles, and return where they are."""
        swarm = self.swarm
        if self._leaders is not None:
            self._move(self._leaders)
            if self._n_bred:
                self._breed(self._leaders)
            if swarm.space.integers.size:
                nudge_integers(swarm)
        elif swarm.iteration:
            self.scatter_again()
        return swarm.positions

    def tell(self, points: Array, scores: Scores) -> bool:
        """Update the personal bests and the archive, and choose the next leaders."""
        swarm = self.swarm
        swarm.iteration += 1
        swarm.scores = scores
        members, front = self.archive.settle()
        if self._leaders is None:
            swarm.best_positions[...], swarm.best_scores = swarm.positions, scores.copy()
            if shows_no_way(scores):
                return True
        else:
            assert swarm.best_scores is not None
            replaced = ~dominates(swarm.best_scores, scores)
            swarm.best_positions[replaced] = swarm.positions[replaced]
            swarm.best_scores[replaced] = scores[replaced]
        self._leaders = members[tournament(front.values, len(swarm), swarm.rng)]
        return True

    def snapshot(self) -> Snapshot:
        """Return the swarm's arrays, with one row of values per particle."""
        swarm = self.swarm
        return Snapshot(
            swarm.positions,
            swarm.velocities,
            swarm.values if swarm.scores is None else swarm.scores.values,
            swarm.best_positions,
            swarm.best_values if swarm.best_scores is None else swarm.best_scores.values,
            swarm.best_positions if self._leaders is None else self._leaders,
        )

    @np.errstate(over="ignore", invalid="ignore")  # Far out on an open side; the walls catch it.
    def _move(self, leaders: Array) -> None:
        swarm, space, rng = self.swarm, self.swarm.space, self.swarm.rng
        r1, r2 = rng.random((2, len(swarm), 1))
        c1, c2 = rng.uniform(*PULL_RANGE, (2, len(swarm), 1))
        pulls = c1 * r1 * swarm.to_bests() + c2 * r2 * (leaders - swarm.positions)
        velocities = constriction(c1 + c2) * (INERTIA * swarm.velocities + pulls)
        velocities = np.fmin(np.fmax(velocities, -space.widths / 2), space.widths / 2)
        ends = swarm.positions + velocities
        swarm.positions[...] = space.clip(ends)
        swarm.velocities[...] = np.where(swarm.positions == ends, velocities, -velocities)
        mutants = swarm.positions[::MUTATE_EVERY]
        chosen = rng.random(mutants.shape) < 1 / space.dim
        mutants[chosen] = mutated(mutants, rng.random(mutants.shape), space)[chosen]

    @np.errstate(over="ignore", invalid="ignore")
    def _breed(self, leaders: Array) -> None:
        """Give the last particles each variable from one of two leaders, and mutate one or so."""
        swarm, space, rng, count = self.swarm, self.swarm.space, self.swarm.rng, self._n_bred
        inherit, mutate, draws = rng.random((3, count, space.dim))
        mates = leaders[rng.integers(len(leaders), size=count)]
        children = np.where(inherit < 0.5, leaders[-count:], mates)
        chosen = mutate <= np.maximum(1 / space.dim, mutate.min(axis=1, keepdims=True))
        swarm.positions[-count:] = np.where(chosen, mutated(children, draws, space), children)
        swarm.velocities[-count:] = 0.0


def constriction(phi: Array) -> Array:
    """Return SMPSO's factor: 1 up to ``phi = 4``, and negative above, unlike Clerc's."""
    root = np.sqrt(np.maximum(phi * phi - 4 * phi, 0.0))
    return np.where(phi > 4, 2 / (2 - phi - root), 1.0)


def mutated(points: Array, draws: Array, space: Space) -> Array:
    """Apply polynomial mutation: a draw of 0 leads to the lower wall, and 1 to the upper."""
    power, down = MUTATION_INDEX + 1, draws < 0.5
    room = np.minimum(np.where(down, points - space.lower, space.upper - points) / space.widths, 1)
    share = 2 * np.where(down, draws, 1 - draws)
    steps = 1 - (share + (1 - share) * (1 - room) ** power) ** (1 / power)
    return space.clip(points + np.where(down, -steps, steps) * space.widths)


def tournament(front: Array, count: int, rng: np.random.Generator) -> Array:
    """Return ``count`` rows of the front, each the less crowded of two different ones."""
    if len(front) == 1:
        return np.zeros(count, dtype=np.intp)
    first = rng.integers(len(front), size=count)
    second = (first + rng.integers(1, len(front), size=count)) % len(front)
    distances = crowding(front)
    return np.where(distances[first] >= distances[second], first, second)
