"""The Numba engine: kernels where the parts have a twin, and NumPy for the rest."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from swarmopt import protocols
from swarmopt._core.scores import Scores
from swarmopt._core.swarm import Swarm
from swarmopt._evaluators.functions import Functions
from swarmopt._swarm.engines import compiled_nearest, twins
from swarmopt._swarm.engines.compiled_function import CompiledFunction
from swarmopt._swarm.engines.eligibility import UNIFORM, Case, can_run, generator_users
from swarmopt._swarm.engines.kernels import draws, iterations, rounding, uniform_start, velocities
from swarmopt._swarm.engines.kernels.frame import (
    EVALUATIONS,
    FRAME,
    INDEX,
    STAGE,
    START_LOWER,
    SUCCESSES,
    Frame,
    entry,
    link,
)
from swarmopt._swarm.engines.numpy_engine import NumpyEngine
from swarmopt._swarm.engines.threads import link_threads, run_stage, useful_threads, with_threads
from swarmopt.boundaries import InfiniteOutside
from swarmopt.protocols import Array
from swarmopt.topologies.nearest import nearest

# A tile's velocities, leaders and limits stay in the cache between the stages.
_TILE_NUMBERS = 1000
# An asynchronous tile is moved anew when its leader changes, so it is smaller.
_NUMBERS_AHEAD = 250
# So many terms of a distance take as long as moving one coordinate.
_TERMS_PER_NUMBER = 40
_START_SHARES = {"half-difference": 0.5, "difference": 1.0}


class NumbaEngine(NumpyEngine):
    """Moves, evaluates and remembers in kernels, which it calls one by one."""

    def __init__(self, swarm: Swarm, case: Case) -> None:
        functions, parts = case.context.functions, case.parts
        objective = _compile_functions(functions)
        self._objective = objective if can_run("compiled objective", case) else None
        """The objective, if the kernels that move the swarm call it too."""
        super().__init__(swarm, case)
        self._watches_noise &= objective is None
        draws_in_order = generator_users(parts)
        allowed = 1 if draws_in_order else self._allowed_threads
        self.threads = self._objective_threads = useful_threads(allowed, swarm.positions.size)
        # An array among the args may be scratch space, which threads would trample.
        has_arrays = not all(map(np.isscalar, functions.objective.args))
        if self._objective is not None and has_arrays and allowed is None:
            self._objective_threads = 1
        self._skips_outside = type(parts.boundary) is InfiniteOutside
        self._starts_uniformly = UNIFORM.holds(case)
        self._one_leader = np.zeros(1, dtype=np.intp)
        self._frame = self._new_frame()
        self._twin = twins.link_move(parts, swarm, self._frame)
        self._frame.set_limits(START_LOWER, swarm.space.start_lower, swarm.space.start_upper)
        if self.nudges:
            twins.link_integers(swarm, self._frame)
        if draws_in_order or self._frame.adapt or self.nudges:
            self._link_generator()

    def scatter(self, starts: Array) -> None:
        """Put the first particles on ``starts``, and the others where the initialiser says."""
        if not self._starts_uniformly:
            super().scatter(starts)
            return
        self._bind_particles()
        run_stage(self._frame, 1, uniform_start.scatter, self.swarm.rows)
        self.swarm.positions[: len(starts)] = starts

    def begin_iteration(self, progress: float) -> None:
        """Work out the iteration's coefficients."""
        self.swarm.progress = progress
        self._frame.bind(coefficients=np.array(self._twin.coefficients(progress), dtype=float))

    def move(self, particles: Swarm) -> None:
        """Take the particles through the stages of a move."""
        self._bind()
        move, threads = self._mover(), self.threads if len(particles) > 1 else 1
        for block in particles.blocks() if self._twin.draws_in_numpy else [particles]:
            self._twin.bind_block(block)
            with_threads(self._frame, threads, move, block.rows.start, block.rows.stop)

    def nudge(self, particles: Swarm) -> None:
        """Keep the integer variables of particles that have moved in question."""
        run_stage(self._frame, 1, rounding.nudge, particles.rows)

    def remember(self, particles: Swarm, scores: Scores) -> None:
        """Replace the personal bests that the new scores beat."""
        if scores.violations is not None:
            super().remember(particles, scores)
            return
        particles.values[...] = scores.values
        self._bind_particles()
        threads = self.threads if len(particles) > 1 else 1
        run_stage(self._frame, threads, iterations.remember, particles.rows)
        self.swarm.successes += self._frame.take_count(SUCCESSES)

    def publish(self) -> None:
        """Let every particle learn who leads its neighbourhood."""
        swarm, frame = self.swarm, self._frame
        if self.parts.neighbors is None or swarm.ranks is not swarm.best_values:
            super().publish()
            return
        if isinstance(swarm.leader_indices, int):
            swarm.leader_indices = np.empty(len(swarm), np.intp)
        frame.bind(best_values=swarm.best_values, leaders=swarm.leader_indices)
        entry(iterations.lead_locally)(frame, 0, 0, len(swarm))

    def search_nearest(self, points: Array, k: int, rows: slice) -> Array:
        """Return some rows of the table of nearest neighbours."""
        work = points.size * len(points) // _TERMS_PER_NUMBER
        threads = useful_threads(self._allowed_threads, work)
        by_pairs = functools.partial(compiled_nearest.by_pairs, threads=threads)
        return nearest(points, k, rows, threads, by_pairs)

    def may_skip_ahead(self) -> bool:
        """A trace counts as many evaluations as there are particles."""
        return super().may_skip_ahead() and not (self._skips_outside and self.context.trace_readers)

    def _give_velocities(self) -> None:
        if not (self._starts_uniformly and self.parts.init.velocity in _START_SHARES):
            super()._give_velocities()
            return
        self._bind_particles()
        self._frame.start_share = _START_SHARES[self.parts.init.velocity]
        run_stage(self._frame, 1, uniform_start.give_velocities, self.swarm.rows)

    def _can_iterate(self) -> bool:
        if self._objective is None:
            return super()._can_iterate()
        return can_run("iterations", self._case)

    def _new_frame(self) -> Frame:
        swarm, streams, neighbors = self.swarm, self.swarm.streams, self.parts.neighbors
        size, dim = len(swarm), swarm.space.dim
        numbers = _NUMBERS_AHEAD if self._is_asynchronous else _TILE_NUMBERS
        tile_rows = max(1, min(numbers // dim, size))
        frame = Frame(
            self.threads, rows=size, dim=dim, tile_rows=tile_rows, key=streams.key,
            n_particles=streams.n_particles, offset=streams.offset, page_rows=streams.page_rows,
            iterations_per_page=streams.iterations_per_page, table_pairs=streams.table_pairs,
            pages_per_iteration=streams.pages_per_iteration, tie_chance=self.parts.tie_chance,
            sign=-1.0 if self.context.functions.maximize else 1.0, target=float(self._goal),
            skips_outside=self._skips_outside, remember=link(iterations.remember),
        )  # fmt: skip
        frame.bind(table=np.empty(2 * streams.table_pairs, np.uint32))
        frame.reserve(tile_rows * dim)
        entry(draws.open_streams, (FRAME,))(frame)
        if neighbors is not None:
            frame.bind(neighbors=np.ascontiguousarray(neighbors, dtype=np.intp))
            frame.neighbor_count = neighbors.shape[1]
        return frame

    def _mover(self) -> Any:
        """Return the kernel for a move that Python evaluates."""
        self._frame.move = link(iterations.move)
        if self.threads > 1:
            link_threads(self._frame)
        return entry(iterations.move_together, (FRAME, INDEX, INDEX))

    def _link_generator(self) -> None:
        interface = self.swarm.rng.bit_generator.ctypes
        self._frame.generator = interface.state_address
        for name in ("next_double", "next_uint32"):
            setattr(self._frame, name, ctypes.cast(getattr(interface, name), ctypes.c_void_p).value)

    @functools.cached_property
    def _own_rows(self) -> Array:
        return np.arange(len(self.swarm))

    def _bind_particles(self) -> None:
        swarm = self.swarm
        self._frame.bind(
            x=swarm.positions, v=swarm.velocities, p=swarm.best_positions, values=swarm.values,
            best_values=swarm.best_values,
        )  # fmt: skip
        self._frame.iteration = swarm.iteration

    def _bind(self) -> None:
        """Parts and checkpoints may replace arrays, so the frame is checked before each use."""
        swarm, frame, leaders = self.swarm, self._frame, self.swarm.leader_indices
        self._bind_particles()
        self._twin.bind()
        has_one = isinstance(leaders, int)
        if isinstance(leaders, int):
            self._one_leader[0], leaders = leaders, self._one_leader
        if (kept := getattr(swarm.state, "kept_leaders", None)) is None:
            frame.bind(leaders=leaders, followed=swarm.best_positions, sources=leaders)
        else:
            frame.bind(leaders=leaders, followed=kept, sources=self._own_rows)
        frame.has_one_leader = has_one
        frame.has_leader_tile = has_one and not self._is_asynchronous

    def _moves_in_turn(self) -> Iterator[int]:
        move = entry(iterations.move)
        for block in self.swarm.blocks():
            self._twin.bind_block(block)
            for row in range(block.rows.start, block.rows.stop):
                self._bind()
                move(self._frame, 0, row, row + 1)
                yield row

    def _end_iteration(self) -> None:
        if not self._frame.adapt or self.swarm.best_scores is not None:  # It ranks by value.
            super()._end_iteration()
            return
        self.publish()
        self._bind()
        run_stage(self._frame, 1, velocities.renew_exemplars, self.swarm.rows)

    def _scores(self, points: Array) -> Scores | None:
        if (objective := self._objective) is None:
            return super()._scores(points)
        frame = self._frame
        frame.objective, frame.failed_row = objective.address, -1
        score = entry(iterations.score, (*STAGE, objective.call_type))
        score(frame, 0, 0, len(self.swarm), objective.call)
        spent = frame.take_count(EVALUATIONS)
        self._raise_any_failure()
        self.context.budget.nfev += spent
        if not spent:
            self._evaluate_best_again()
        return Scores(self.swarm.values.copy())

    def _evaluate_best_again(self) -> None:
        """As in the general loop, so that maxfev ends a run whose particles are all outside."""
        context = self.context
        points = context.best.point[None]
        context.best.offer(points, context.functions.score(points))
        context.budget.nfev += 1

    def _raise_any_failure(self) -> None:
        if self._objective is not None and (row := self._frame.failed_row) >= 0:
            self.awaits_values = True
            point = self.swarm.positions[row, None]
            if view := protocols.method(self.parts.boundary, "view"):
                point = view(point, self.swarm.space)[0]
            self._objective.raise_failure(self.swarm.space.snap(point)[0])


def _compile_functions(functions: Functions) -> CompiledFunction | None:
    """Let the evaluator call compiled functions on whole batches, and return the objective."""
    if objective := CompiledFunction.of(functions.objective):
        functions.compiled[functions.objective] = objective
    if functions.constraints and functions.is_batched and not functions.is_told:
        for each in functions.constraints.ranges:
            if constraint := CompiledFunction.of(each.function):
                functions.compiled[each.function] = constraint
    return objective
