"""The Numba engine for parts that need no Python between two iterations."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._swarm.engines import compiled_nearest
from swarmopt._swarm.engines.eligibility import generator_users
from swarmopt._swarm.engines.kernels import feasibility, iterations, rounding
from swarmopt._swarm.engines.kernels.frame import (
    EVALUATIONS,
    FRAME,
    INDEX,
    STAGE,
    SUCCESSES,
    entry,
    link,
)
from swarmopt._swarm.engines.numba_engine import NumbaEngine
from swarmopt._swarm.engines.threads import link_threads, with_threads
from swarmopt.protocols import Array

_SCORES = numba.types.Tuple([numba.float64[:], numba.float64[:], numba.float64[:, :]])


class NumbaLoopEngine(NumbaEngine):
    """Runs many iterations in one kernel, or in two around the evaluator's calls."""

    _record_scores: tuple[Scores, int] | None
    """Under constraints, the batch and the row of the latest record."""

    def _iterate(self, count: int, trace: Array) -> None:
        if self._needs_python():
            super()._iterate(count, trace)
            return
        frame, best = self._frame, self.context.best
        record = np.concatenate((best.point, best.key[1:]))
        self._bind()
        frame.bind(record=record, trace=trace, coefficients=self._coefficients(count))
        frame.lead, frame.is_traced = self._lead, len(trace) > 0
        frame.failed_row, frame.last_row = -1, len(self.swarm) - 1
        frame.is_idle = frame.is_over = False
        nfev, self._record_scores = self.context.budget.nfev, None
        drive = self._iterate_around_calls if self._objective is None else self._iterate_compiled
        try:
            drive(count)
        finally:  # Ctrl-C or the objective's exception must not lose what was found.
            if self.swarm.best_scores is None:
                best.offer(record[None, :-1], Scores(record[-1:]))
            else:
                self._end_constrained(record[None, :-1])
            self._count_work(nfev)
        self._raise_any_failure()
        if frame.is_idle:
            self._evaluate_best_again()

    def _end_constrained(self, point: Array) -> None:
        if self._record_scores is not None:
            scores, row = self._record_scores
            self.context.best.offer(point, scores[row : row + 1])
        assert self.swarm.scores is not None
        self.swarm.scores = self.swarm.scores.copy()  # The best point may hold them too.
        self.rank()

    def _needs_python(self) -> bool:
        if self._objective is None:
            coding = self.swarm.space.coding
            rounds_logs = coding is not None and (coding.is_log & coding.is_whole).any()
            return bool(self._is_asynchronous or self._frame.adapt or rounds_logs)
        # Under maxfev, a schedule depends on how many particles will have been inside.
        return self._is_scheduled and self._skips_outside and bool(self.context.settings.maxfev)

    def _count_work(self, nfev: int) -> None:
        """Count what the kernels have done, since the run had made that many evaluations."""
        swarm, frame, budget, size = self.swarm, self._frame, self.context.budget, len(self.swarm)
        done = frame.iteration - swarm.iteration
        self.last_row = frame.last_row
        is_cut = self.awaits_values or frame.failed_row >= 0 or self.last_row < size - 1
        turn = done if is_cut else max(0, done - 1)
        swarm.progress = budget.progress(turn, turn * size + nfev - budget.nfev)
        swarm.iteration += done
        swarm.successes += frame.take_count(SUCCESSES)
        budget.nit += done
        budget.nfev += frame.take_count(EVALUATIONS)
        if is_cut:  # The general loop goes on with this iteration.
            self.begin_iteration(swarm.progress)

    @functools.cached_property
    def _lead(self) -> int:
        if self._is_nearest:
            shape, k = self.swarm.positions.shape, int(self.parts.topology.k)
            return compiled_nearest.link_leaders(self._frame, shape, k)
        is_global = self.parts.neighbors is None
        return link(iterations.lead_globally if is_global else iterations.lead_locally)

    def _coefficients(self, count: int) -> Array:
        """Return a row for each of the next iterations."""
        of, progress, size = self._twin.coefficients, self.context.budget.progress, len(self.swarm)
        if not self._is_scheduled:
            return np.array([of(0.0)], dtype=float).repeat(count, axis=0)
        return np.array([of(progress(turn, turn * size)) for turn in range(count)], dtype=float)

    def _iterate_compiled(self, count: int) -> None:
        objective, frame = self._objective, self._frame
        assert objective is not None
        stage, driver = (*STAGE, objective.call_type), (FRAME, INDEX, objective.call_type)
        frame.objective, frame.score = objective.address, link(iterations.score, stage)
        has_one_source = frame.has_one_leader and self._twin.hears_only_leader
        if self._is_asynchronous:
            if has_one_source and not generator_users(self.parts):
                frame.bind(undo=np.empty(2 * frame.tile_rows * frame.dim))
                frame.has_leader_tile = True
            entry(iterations.iterate_singly, driver)(frame, count, objective.call)
            return
        # If nobody reads the others' bests, each can be replaced while it is in the cache.
        is_early = has_one_source and not self.parts.tie_chance
        frame.advance, frame.remembers_early = link(iterations.advance, stage), is_early
        if self.nudges:
            frame.move = link(iterations.move)
        if self._objective_threads > 1:
            more = numba.types.Tuple([objective.call_type])
            frame.advance_in_threads = link(iterations.in_threads, (*STAGE, more))
            if self.nudges or not is_early:
                link_threads(frame)
        iterate = entry(iterations.iterate, driver)
        with_threads(frame, self._objective_threads, iterate, count, objective.call)

    def _iterate_around_calls(self, count: int) -> None:
        swarm, size, deadline, move = self.swarm, len(self.swarm), self._deadline, self._mover()
        settle = self._settler() if swarm.best_scores is None else self._constrained_settler()

        def iterate(frame: Any) -> None:
            for _ in range(count):
                move(frame, 0, size)
                if self.nudges:
                    entry(rounding.nudge)(frame, 0, 0, size)
                if (scores := self._scores(self._points())) is None or settle(scores):
                    return
                if deadline and time.monotonic() >= deadline:
                    return

        with_threads(self._frame, self.threads, iterate)

    def _settler(self) -> Callable[[Scores], Any]:
        """Return what ends an iteration with its scores, and tells whether the target is met."""
        frame, values, kernel = self._frame, self.swarm.values, entry(iterations.settle, (FRAME,))

        def settle(scores: Scores) -> Any:
            values[...] = scores.values
            return kernel(frame)

        return settle

    def _constrained_settler(self) -> Callable[[Scores], Any]:
        swarm, frame, own = self.swarm, self._frame, self.swarm.bests
        frame.bind(keys=np.vstack([np.column_stack(own.keys()), self.context.best.key]))
        bests = own.values, own.violations, own.residuals
        kernel = entry(feasibility.settle, (FRAME, _SCORES, _SCORES))

        def settle(scores: Scores) -> Any:
            row = kernel(frame, (scores.values, scores.violations, scores.residuals), bests)
            if row >= 0:
                self._record_scores = scores, row
            swarm.scores = scores
            return frame.is_over

        return settle
