"""The Numba engine: fused kernels where the parts have a twin, and NumPy for the rest."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.swarm import Swarm
from swarmopt._swarm.engines import kernels
from swarmopt._swarm.engines.compiled_objective import CompiledObjective
from swarmopt._swarm.engines.eligibility import Case, can_run
from swarmopt._swarm.engines.numpy_engine import NumpyEngine
from swarmopt._swarm.engines.threads import useful_threads, with_threads
from swarmopt.protocols import Array

# A tile's velocities, leaders and limits stay in the first-level cache between the passes.
_TILE_NUMBERS = 400


class NumbaEngine(NumpyEngine):
    """Runs the classic policies with clipping in one compiled pass."""

    def __init__(self, swarm: Swarm, case: Case) -> None:
        super().__init__(swarm, case)
        space, streams, parts, context = swarm.space, swarm.streams, case.parts, case.context
        allowed = context.settings.threads or context.team.threads
        self.threads = self._objective_threads = useful_threads(allowed, swarm.positions.size)
        self._objective = CompiledObjective.of(context.functions.objective)
        if self._objective is not None:
            context.functions.compiled_batch = self._objective.values_on
            self.runs_iterations = can_run("iterations", case)
            # An array among the args may be scratch space, which threads would trample.
            if allowed is None and not all(map(np.isscalar, context.functions.objective.args)):
                self._objective_threads = 1
        sign = -1.0 if context.functions.maximize else 1.0
        clamp = parts.policy.velocity_clamp
        limits = [*space.walls, (clamp or 0.0) * space.widths, space.widths]
        self.limits = np.tile(limits, max(1, _TILE_NUMBERS // space.dim))
        self.stream = np.array(
            [
                streams.channel_key(0),
                streams.coin_key,
                streams.page_rows,
                streams.iterations_per_page,
                streams.pages_per_iteration,
                streams.n_particles,
                streams.offset,
            ],
            dtype=np.uint64,
        )
        self.settings = np.array(
            [parts.boundary.velocity, clamp is not None, parts.tie_chance, sign, float(self._goal)]
        )
        self._pull: tuple[float, ...] = ()
        self._one_leader = np.zeros(1, dtype=np.intp)
        self.neighbors = np.empty((0, 0), np.intp) if parts.neighbors is None else parts.neighbors

    def moving_arrays(self) -> tuple[Array, ...]:
        """Return the arrays that the kernels' move takes, in its order."""
        swarm, leaders = self.swarm, self.swarm.leader_indices
        if isinstance(leaders, int):
            self._one_leader[0] = leaders
            leaders = self._one_leader
        state = (swarm.positions, swarm.velocities, swarm.best_positions, leaders)
        return (*state, swarm.streams.table, self.limits, self.stream, self.settings)

    def begin_iteration(self, progress: float) -> None:
        """Work out the iteration's coefficients."""
        self.swarm.progress = progress
        self._pull = tuple(self.parts.policy.pull(self.swarm, progress))

    def move(self, particles: Swarm) -> None:
        """Draw, accelerate, step and clip in one pass."""
        arguments: Any = (*self.moving_arrays(), self._pull, self.swarm.iteration)
        self._run(kernels.move, kernels.move_rows, arguments, particles)

    def remember(self, particles: Swarm, scores: Scores) -> None:
        """Replace the personal bests that the new scores beat."""
        if scores.violations is not None:
            super().remember(particles, scores)
            return
        swarm = self.swarm
        particles.values[...] = scores.values
        state = (swarm.positions, swarm.best_positions, swarm.values, swarm.best_values)
        arguments = (*state, self.stream, self.settings, swarm.iteration)
        swarm.successes += self._run(kernels.remember, kernels.remember_rows, arguments, particles)

    def publish(self) -> None:
        """Let every particle learn who leads its neighbourhood."""
        swarm = self.swarm
        if not len(self.neighbors) or isinstance(swarm.leader_indices, int):
            super().publish()
        else:
            kernels.find_leaders(swarm.ranks, self.neighbors, swarm.leader_indices)

    def _run(self, on_all: Any, on_rows: Any, arguments: tuple[Any, ...], particles: Swarm) -> Any:
        if self.threads == 1 or particles is not self.swarm:
            return on_rows(*arguments, particles.rows.start, particles.rows.stop)
        return with_threads(self.threads, functools.partial(on_all, *arguments))

    def _iterate(self, count: int, trace: Array) -> None:
        swarm, best, budget = self.swarm, self.context.best, self.context.budget
        record, tally = np.append(best.point, best.key[1]), np.array([0, 0, -1])
        drive = self._iterate_around_calls if self._objective is None else self._iterate_compiled
        try:
            task = functools.partial(drive, self._pulls(count), record, tally, trace)
            with_threads(self._objective_threads, task)
        finally:  # Ctrl-C or the objective's exception must not lose what was found.
            best.offer(record[None, :-1], Scores(record[-1:]))
            done, successes, failed_row = tally.tolist()
            swarm.iteration += done
            swarm.successes += successes
            budget.nit += done
            budget.nfev += done * len(swarm)
        if self._objective is not None and failed_row >= 0:
            self._objective.raise_failure(swarm.positions[failed_row])

    def _pulls(self, count: int) -> Array:
        swarm, policy = self.swarm, self.parts.policy
        if not self._is_scheduled:
            return np.full((count, 4), policy.pull(swarm, 0.0))
        progress = self.context.budget.progress
        return np.array([policy.pull(swarm, progress(i, i * len(swarm))) for i in range(count)])

    def _iterate_compiled(
        self, pulls: Array, record: Array, tally: Array, trace: Array, threads: int
    ) -> None:
        assert self._objective is not None
        swarm = self.swarm
        arrays = (*self.moving_arrays(), self.neighbors, swarm.values, swarm.best_values)
        notes = (record, tally, trace)
        self._objective.run(kernels.iterate, arrays, pulls, swarm.iteration, threads, *notes)

    def _iterate_around_calls(
        self, pulls: Array, record: Array, tally: Array, trace: Array, threads: int
    ) -> None:
        swarm = self.swarm
        evaluate, arrays = self._batch_values, self.moving_arrays()
        positions, _, bests, leaders, _, _, stream, settings = arrays
        fixed = (positions, bests, leaders, stream, settings, self.neighbors, swarm.best_values)
        move: Any = kernels.move
        values, is_traced = swarm.values, len(trace) > 0
        for iteration, pull in enumerate(map(tuple, pulls.tolist()), swarm.iteration):
            move(*arrays, pull, iteration, threads)
            values = evaluate(positions)
            on_target = kernels.settle(*fixed, values, iteration, threads, record, tally)
            if is_traced:
                trace[iteration - swarm.iteration] = record
            if on_target:
                break
        swarm.values[...] = values
