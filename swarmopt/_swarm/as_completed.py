"""Truly asynchronous PSO: a particle moves when its own result is in (Koh et al. 2006)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from swarmopt import protocols
from swarmopt._core.scores import Scores, shows_no_way
from swarmopt._core.state import keys
from swarmopt._run.search import Request, SearchSpace
from swarmopt._swarm.life_cycle import SwarmSearch
from swarmopt._swarm.parts import Parts
from swarmopt.protocols import Array


class AsCompletedSwarm(SwarmSearch):
    """The same life cycle, one particle at a time and in the order in which results arrive.

    With more workers than particles, a particle flies on while its last position is still out.
    A tag is the particle's id, its position, which rounding or a wall may hide from the point, and
    the number of the start.
    """

    saved = keys(
        **SwarmSearch.saved, asked="_asked", out="_out", last_moved="_last_moved", moves="_moves",
        firsts="_firsts", turns="_turns",
    )  # fmt: skip

    def __init__(self, parts: Parts, space: SearchSpace, rng: np.random.Generator) -> None:
        if protocols.method(parts.init, "detour"):
            raise ValueError(
                f"init: got {parts.init!r}, which waits for the whole swarm; with "
                'update="as_completed" it must be a sampler, such as Sobol()'
            )
        super().__init__(parts, space, rng, is_main=True)
        self._view = protocols.method(parts.boundary, "view")
        self._asked = self._turns = 0
        self._out, self._last_moved, self._moves = np.zeros((3, len(self.swarm)), dtype=np.int64)
        self._firsts: dict[int, tuple[Array, Scores]] = {}
        """Before the start: the best position that each particle has tried."""

    def ask_next(self, *, must: bool) -> Request | None:
        """Move the particle that has waited longest, at the last moment and so with all news."""
        if not must:
            return None
        if self._has_ended:
            self._start_again()
        has_unplaced = self._asked < len(self.swarm) + len(self._spare_starts)
        if not self._has_started and (has_unplaced or not self._set_off()):
            return self._place()
        for _ in range(10 * len(self.swarm)):
            ids = self.swarm.ids
            row = int(np.lexsort((self._last_moved[ids], self._out[ids]))[0])
            position = self._move(row)
            points, counted = (
                self._view(position, self.swarm.space) if self._view else (position, None)
            )
            if counted is None or counted[0]:
                return self._request(row, position, points)
            outside = Scores(np.array([math.inf]))
            self._remember(row, position, self.context.conformed(outside, violation=math.inf))
        return Request(self.swarm.space.clip(position))

    def tell_next(self, tag: Any, points: Array, scores: Scores) -> bool:
        """Update one particle's best, and return whether an iteration has ended."""
        particle, position, *start = tag
        row = int(self.swarm.ids.searchsorted(particle))
        if sum(start) != self._restarts or particle not in self.swarm.ids[row : row + 1]:
            return False  # It has left the swarm.
        self._out[particle] -= 1
        if not self._has_started:
            if row not in self._firsts or scores.key(0) < self._firsts[row][1].key(0):
                self._firsts[row] = position, scores
            return len(self._firsts) == len(self.swarm) and self._set_off() and self._begin_count()
        self._remember(row, position, scores)
        if self._turns < 0:
            return self._begin_count()
        if self._turns < len(self.swarm):
            return False
        self._turns = 0
        self.swarm.iteration += 1
        self._end_iteration()
        return True

    def _place(self) -> Request:
        """Return the next starting point; once these are out, a fresh one."""
        swarm, space, turn = self.swarm, self.swarm.space, self._asked - len(self._spare_starts)
        if turn < 0:
            position = self._spare_starts[turn]
        elif turn < len(swarm):
            position = swarm.positions[turn]
        else:
            position = swarm.rng.uniform(space.start_lower, space.start_upper)
        row, position, self._asked = turn % len(swarm), position[None].copy(), self._asked + 1
        return self._request(row, position, position)

    def _request(self, row: int, position: Array, points: Array) -> Request:
        particle = self.swarm.ids.item(row)
        self._out[particle] += 1
        return Request(points, tag=(particle, position, self._restarts))

    def _start_again(self) -> None:
        super()._start_again()
        self._asked, self._turns, self._spare_starts = 0, 0, self._spare_starts[:0]
        self._out, self._last_moved, self._moves = np.zeros((3, len(self.swarm)), dtype=np.int64)

    def _set_off(self) -> bool:
        """Start with the results so far, if they show a way. The others join when they are in."""
        keys_so_far = [scores.key(0) for _, scores in self._firsts.values()]
        if not keys_so_far or shows_no_way(min(keys_so_far)):
            return False
        rows = [self.context.unknown_scores()] * len(self.swarm)
        for row, (position, scores) in self._firsts.items():
            self.swarm.positions[row], rows[row] = position[0], scores
        self._firsts, self._turns = {}, -1
        self._start(self.context.conformed(Scores.join(rows)))
        return True

    def _begin_count(self) -> bool:
        """The start is an iteration of its own, which ends with the first result after it."""
        self._turns = 0
        return True

    def _move(self, row: int) -> Array:
        swarm = self.swarm
        self.engine.begin_iteration(self._progress())
        particle = swarm.part(slice(row, row + 1))
        own = swarm.ids[row]
        swarm.streams.lead = int(self._moves[own]) - swarm.iteration
        self.engine.move(particle)
        if self.engine.nudges:
            self.engine.nudge(particle)
        self._asked += 1
        self._moves[own], self._last_moved[own] = self._moves[own] + 1, self._asked
        return particle.positions.copy()

    def _remember(self, row: int, position: Array, scores: Scores) -> None:
        particle = self.swarm.part(slice(row, row + 1))
        present = particle.positions.copy()
        particle.positions[...] = position
        self.engine.remember(particle, scores)
        particle.positions[...] = present
        self.engine.publish()
        self._turns += self._turns >= 0
