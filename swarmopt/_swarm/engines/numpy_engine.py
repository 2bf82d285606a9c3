"""The NumPy engine: it works on cache-sized blocks, serves every part, and is the others' base."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any

import numpy as np

from swarmopt import protocols
from swarmopt._core import kinds
from swarmopt._core import scores as ranking
from swarmopt._core.scores import Scores
from swarmopt._core.swarm import Swarm
from swarmopt._evaluators.cores import available_cores
from swarmopt._evaluators.ranks import Ranks
from swarmopt._evaluators.tasks import cut_evenly
from swarmopt._run.observers import Snapshot
from swarmopt._swarm import placement
from swarmopt._swarm.engines.eligibility import Case, can_run, has_classic_step
from swarmopt._swarm.engines.in_place import ClassicStep
from swarmopt._swarm.engines.walls import Walls
from swarmopt.protocols import Array
from swarmopt.topologies.nearest import NearestNeighbors, nearest, neighborhoods

# Looking for noise costs as much as a small swarm's move. So after this many batches it looks only
# at some, if the iterations are so quick that more than this many run in one go.
_WATCHED = 16


class NumpyEngine:
    """Places and moves the particles, keeps their bests and finds their leaders."""

    def __init__(self, swarm: Swarm, case: Case) -> None:
        self.swarm, self.parts, self.context = swarm, case.parts, case.context
        parts, target = case.parts, case.context.budget.target
        self._case, self._is_asynchronous = case, case.context.settings.update == "asynchronous"
        self.runs_iterations = self._can_iterate()
        self.awaits_values = False
        """Whether it has moved particles, and has not got their values."""
        self.last_row = len(swarm) - 1
        """The particle that moved last; an asynchronous iteration may end early."""
        self._is_nearest = type(parts.topology) is NearestNeighbors
        self._goal = -math.inf if target is None else target
        self._is_scheduled = any(map(callable, getattr(parts.policy, "__dict__", {}).values()))
        self._place = protocols.method(parts.policy, "place")
        self._after_iteration = protocols.method(parts.policy, "after_iteration")
        self._is_rowwise = protocols.is_marked(parts.policy, "update", protocols.rowwise)
        self._after_move = protocols.method(parts.policy, "after_move")
        self._moves_singly = getattr(parts.policy, "moves_singly", False)
        self.nudges = swarm.space.integers.size > 0 and self._place is None
        self._snaps = swarm.space.integers.size > 0 or swarm.space.coding is not None
        self.stride = 1
        """How many iterations are quick enough to run in one go."""
        self._watches_noise, self._batches = True, swarm.iteration
        self._deadline: float | None = None

    @cached_property
    def _walls(self) -> Walls:
        return Walls(self.swarm, self.parts.boundary)

    @cached_property
    def _row_starts(self) -> Array:
        assert self.parts.neighbors is not None
        return np.arange(0, self.parts.neighbors.size, self.parts.neighbors.shape[1])

    @cached_property
    def _classic(self) -> ClassicStep | None:
        has_own_offsets = {"periods", "kept_leaders"} & vars(self.swarm.state).keys()
        is_plain = not (has_own_offsets or self.swarm.positions.dtype.hasobject)
        if not (is_plain and has_classic_step(self.parts.policy)):
            return None
        return ClassicStep(self.swarm, self.parts.policy.velocity_clamp, self._walls)

    def scatter(self, starts: Array) -> None:
        """Put the first particles on ``starts``, and the others where the initialiser says."""
        placement.scatter(self.swarm, self.parts.init, starts)

    def keep_start(self, scores: Scores) -> None:
        """Note where the particles stand, and their values."""
        self.swarm.values[...] = scores.values
        self.swarm.best_positions[...] = self.swarm.positions

    def set_off(self, scores: Scores) -> None:
        """Make the start the first personal bests, and give the particles their velocities."""
        swarm = self.swarm
        swarm.best_values[...] = scores.values
        swarm.best_values[scores.values != scores.values] = math.inf
        self._give_velocities()
        if scores.violations is not None:
            swarm.scores, swarm.best_scores = scores.copy(), scores.copy()
            swarm.ranks = ranking.ranks(scores.keys())

    def begin_iteration(self, progress: float) -> None:
        """Work out the iteration's coefficients."""
        self.swarm.progress = progress
        if self._classic is not None:
            self._classic.set_pull(self.parts.policy.pull(self.swarm, progress))

    def move(self, particles: Swarm) -> None:
        """Give the particles their new velocities, and step them to points inside the walls."""
        if self._classic is not None:
            self._classic.move(particles.rows)
            return
        update = self.parts.policy.update
        everyone = None if self._is_rowwise else self._update_everyone(particles)
        # A diverging swarm overflows; the walls catch it.
        with np.errstate(all="ignore"):
            for block in particles.singles() if self._moves_singly else particles.blocks():
                velocities = update(block) if everyone is None else everyone[block.rows]
                block.velocities[...] = kinds.like(velocities, block.velocities)
                if self._place is None:
                    self._walls.step(block.positions, block.velocities)
                else:
                    block.positions[...] = block.space.clip(self._place(block))

    def nudge(self, particles: Swarm) -> None:
        """Keep the integer variables of particles that have moved in question."""
        placement.nudge_integers(particles)

    def remember(self, particles: Swarm, scores: Scores) -> None:
        """Replace the personal bests that the new scores beat. This rule serves every engine."""
        values, chance = scores.values, self.parts.tie_chance
        if scores.violations is None:
            improved = values < particles.best_values
            if chance:  # Going from one undefined point to another is no success.
                tied = (values == particles.best_values) & (values < math.inf)
        else:
            bests, keys = self._note_scores(particles, scores), self.parts.constraint_handling.keys
            new, old = keys(scores, self.swarm), keys(bests, self.swarm)
            improved = ranking.better(new, old)
            if chance:
                tied = (new[0] == old[0]) & (new[1] == old[1])
        if chance:
            improved = improved | self._won_ties(particles, tied)
        if self._after_move:
            self._after_move(particles, scores, improved)
        self._replace_bests(particles, scores, improved)
        if scores.violations is not None:
            self.rank()

    def rank(self) -> None:
        """Order the personal bests. Without constraints their values are their ranks."""
        swarm = self.swarm
        if swarm.best_scores is not None:
            keys = self.parts.constraint_handling.keys(swarm.best_scores, swarm)
            swarm.ranks = ranking.ranks(keys)

    def publish(self) -> None:
        """Let every particle learn who leads its neighbourhood."""
        swarm, neighbors = self.swarm, self.parts.neighbors
        if self._is_nearest:
            neighborhoods(swarm, self.parts.topology.k, self._find_nearest)
        if neighbors is None:
            swarm.leader_indices = self._checked_leaders(self.parts.topology.leaders(swarm))
        else:
            columns = swarm.ranks.take(neighbors).argmin(axis=1)
            columns += self._row_starts
            swarm.leader_indices = neighbors.take(columns)

    def adapt(self) -> None:
        """Let the policy learn from the iteration."""
        if self._after_iteration:
            self._after_iteration(self.swarm)

    def search_nearest(self, points: Array, k: int, rows: slice) -> Array:
        """Return some rows of the table of nearest neighbours."""
        return nearest(points, k, rows, self._allowed_threads or available_cores())

    def snapshot(self) -> Snapshot:
        """Return the whole swarm's arrays, on the host."""
        return snapshot_of(self.swarm)

    def save_swarm(self) -> dict[str, Any]:
        """Return the whole swarm's state."""
        return self.swarm.save_state()

    def may_skip_ahead(self) -> bool:
        """Return whether ``run_iterations`` may be called now. A trace has no violations."""
        is_traced = self.context.trace_readers and self.swarm.best_scores is not None
        return self.runs_iterations and not is_traced

    def run_iterations(self, count: int) -> None:
        """Run iterations back to back, and count them, up to the target.

        On a small swarm the loop's bookkeeping costs as much as the arithmetic.
        """
        budget, readers = self.context.budget, self.context.trace_readers
        before, trace = budget.nit, np.empty((count if readers else 0, self.swarm.space.dim + 1))
        self._deadline = budget.deadline
        self._noise_period = 1 + min(self.stride // _WATCHED, _WATCHED)
        try:
            self._iterate(count, trace)
        finally:
            for read in readers:
                read(trace[: budget.nit - before], len(self.swarm))

    @property
    def _allowed_threads(self) -> int | None:
        return self.context.settings.threads or self.context.team.threads

    def _can_iterate(self) -> bool:
        way = "singly" if self._is_asynchronous else "together"
        rows = ("iterations", "adaptive iterations")
        return can_run(way, self._case) and any(can_run(row, self._case) for row in rows)

    def _iterate(self, count: int, trace: Array) -> None:
        """If ``trace`` has rows, note the best point and value of each iteration there.

        The life cycle begins the first iteration, and ends the last.
        """
        swarm, budget, best = self.swarm, self.context.budget, self.context.best
        take_turns = self._take_turns if self._is_asynchronous else self._take_turn_together
        goal, one_thread = (0.0, self._goal), self.context.one_thread
        for turn in range(count):
            with one_thread:
                if turn:
                    self._end_iteration()
                if turn and self._is_scheduled:
                    self.begin_iteration(budget.progress())
                if not self._is_asynchronous:
                    self.move(swarm)
            if not take_turns():
                return
            if len(trace):
                trace[turn, :-1], trace[turn, -1] = best.point, best.key[1]
            swarm.iteration += 1
            budget.nit += 1
            if best.key <= goal or (self._deadline and time.monotonic() >= self._deadline):
                return

    def _end_iteration(self) -> None:
        self.publish()
        self.adapt()

    def _take_turn_together(self) -> bool:
        """Evaluate the moved swarm, and remember. Return whether the iteration is complete."""
        swarm, best = self.swarm, self.context.best
        if self.nudges:
            self.nudge(swarm)
        if (scores := self._scores(points := self._points())) is None:
            return False
        (violation, value), values = best.key, scores.values
        if violation or not values.item(values.argmin()) >= value:  # A NaN may hide a better one.
            best.offer(points, scores)
        self.remember(swarm, scores)
        return True

    def _take_turns(self) -> bool:
        """Move, evaluate and remember one particle after another."""
        swarm, budget, best = self.swarm, self.context.budget, self.context.best
        positions, values, best_values = swarm.positions, swarm.values, swarm.best_values
        evaluate, deadline = self.context.functions.engine_value, budget.deadline
        last_row = len(swarm) - 1
        for row in self._moves_in_turn():
            self.last_row, self.awaits_values = row, True
            if (value := evaluate(positions[row])) is None:
                return False
            self.awaits_values = False
            budget.nfev += 1
            values[row], own_best = value, best_values.item(row)
            if value < own_best:
                swarm.successes += 1
                best_values[row], swarm.best_positions[row] = value, positions[row]
            elif value == own_best and self.parts.tie_chance:
                self.remember(swarm.part(slice(row, row + 1)), Scores(np.array([value])))
            if value <= own_best and row < last_row:
                self.publish()
            if value < best.key[1]:
                best.offer(positions[row : row + 1], Scores(np.array([value])))
            if best.key[1] <= self._goal or (deadline and time.monotonic() >= deadline):
                break
        return self.last_row == last_row

    def _moves_in_turn(self) -> Iterator[int]:
        """Move the next particle and yield its row."""
        if self._classic is not None:
            yield from self._classic.moves_in_turn()
            return
        for particle in self.swarm.singles():
            self.move(particle)
            yield particle.rows.start

    def _points(self) -> Array:
        swarm = self.swarm
        return swarm.space.snap(swarm.positions) if self._snaps else swarm.positions

    def _scores(self, points: Array) -> Scores | None:
        """Return the scores of the swarm's points and count them; None if the loop must."""
        context, self.awaits_values = self.context, True
        if (scores := context.functions.engine_scores(points, self._deadline)) is not None:
            self.awaits_values = False
            context.budget.nfev += len(points)
            self._batches += 1
            is_due = self._batches < _WATCHED or self._batches % self._noise_period == 0
            if is_due and self._watches_noise:
                context.noise_watch.note(points, scores.values)
        return scores

    def _find_nearest(self, points: Array, k: int) -> Array:
        """Ranks that work in step each search for their own particles."""
        team, in_step = self.context.team, self._case.is_main and not self.context.is_as_completed
        if not (isinstance(team, Ranks) and in_step and 1 < team.size <= len(points)):
            return self.search_nearest(points, k, slice(None))
        rows = slice(*cut_evenly(len(points), team.size)[team.rank : team.rank + 2])
        return team.join_rows(self.search_nearest(points, k, rows), everywhere=True)

    def _give_velocities(self) -> None:
        placement.give_velocities(self.swarm, self.parts.init)

    def _note_scores(self, particles: Swarm, scores: Scores) -> Scores:
        """Keep the particles' constrained scores, and return those of their bests."""
        assert self.swarm.scores is not None
        self.swarm.scores[particles.rows] = scores
        return self._bests_of(particles)

    def _bests_of(self, particles: Swarm) -> Scores:
        bests = self.swarm.bests
        return bests if particles is self.swarm else bests[particles.rows]

    def _won_ties(self, particles: Swarm, tied: Array) -> Array:
        if self.parts.tie_chance < 1 and (rows := tied.nonzero()[0]).size:
            coins = particles.streams.coins(particles.iteration, rows + particles.rows.start)
            tied[rows] = coins < self.parts.tie_chance
        return tied

    def _replace_bests(self, particles: Swarm, scores: Scores, improved: Array) -> None:
        if scores.violations is not None:
            self._bests_of(particles).replace_rows(improved, scores)
        particles.values[...] = scores.values
        if count := len(improved.nonzero()[0]):
            self.swarm.successes += count
            np.putmask(particles.best_values, improved, scores.values)
            self._replace_best_positions(particles, improved)

    def _replace_best_positions(self, particles: Swarm, improved: Array) -> None:
        copy_rows(particles.positions, particles.best_positions, improved)

    def _update_everyone(self, particles: Swarm) -> Array:
        """Run a policy that must see the whole swarm, even if only some particles move."""
        swarm, policy = self.swarm, self.parts.policy
        kept = swarm.velocities
        if particles is not swarm:
            swarm.velocities = kept.copy()  # The policy may work in place.
        try:
            answer = policy.update(swarm)
        finally:
            swarm.velocities = kept
        if np.shape(answer) != kept.shape:
            got = "None" if answer is None else f"shape {np.shape(answer)}"
            raise ValueError(
                f"policy: {type(policy).__name__}.update returned {got}; "
                f"expected the new velocities, of shape {kept.shape}"
            )
        return np.asarray(answer)

    def _checked_leaders(self, answer: Any) -> Array | int:
        size = len(self.swarm.ranks)
        if type(answer) is int and 0 <= answer < size:
            return answer
        indices = np.asarray(answer)
        well_formed = indices.dtype.kind in "iu" and indices.shape in ((), (size,))
        if not (
            well_formed
            and indices.item(indices.argmin()) >= 0
            and indices.item(indices.argmax()) < size
        ):
            raise ValueError(
                f"topology: {type(self.parts.topology).__name__}.leaders returned {answer!r}; "
                f"expected one index from 0 to {size - 1}, or {size} of them"
            )
        return indices.astype(np.intp) if indices.ndim else int(indices)


def snapshot_of(swarm: Swarm) -> Snapshot:
    """Return the arrays of a swarm on the host."""
    bests, counts = swarm.best_positions[: len(swarm)], getattr(swarm.state, "counts", {})
    state = (swarm.positions, swarm.velocities, swarm.values)
    return Snapshot(*state, bests, swarm.best_values, swarm.leaders, counts)


def copy_rows(source: Array, target: Array, chosen: Array) -> None:
    """Copy the chosen rows. Seen as one item, a row is copied in one go and with no temporary."""
    if source.dtype.hasobject:
        target[chosen] = source[chosen]
    else:
        row = _row_type(source.shape[1])
        np.putmask(target.view(row), chosen, source.view(row))


@cache
def _row_type(dim: int) -> np.dtype[Any]:
    return np.dtype((np.void, 8 * dim))
