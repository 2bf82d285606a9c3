"""The life cycle of every swarm with a velocity rule: start, move, confine, rank, publish."""

from __future__ import annotations

import contextlib
import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from swarmopt import protocols
from swarmopt._core.scores import Scores, shows_no_way
from swarmopt._core.state import keys
from swarmopt._core.swarm import Swarm
from swarmopt._run.observers import Snapshot
from swarmopt._run.search import MainSearch, SearchSpace
from swarmopt._run.stopping import DEFAULT_TOL, UNLIMITED, Stall
from swarmopt._swarm.engines import choice
from swarmopt._swarm.engines.eligibility import Case, can_run
from swarmopt._swarm.extra_evaluations import ExtraEvaluations
from swarmopt._swarm.outside import OutsideFilter
from swarmopt._swarm.parts import DEFAULT_SIZE, Parts
from swarmopt._swarm.shrinking import Course, Shrinking
from swarmopt.initializers import Uniform
from swarmopt.protocols import Array

# maxtime, signals and checkpoints wait for an engine's iterations, which take about this long.
_ENGINE_SECONDS = 0.1


class SwarmSearch(MainSearch):
    """Moves one swarm, all at once or particle by particle. An engine does the arithmetic.

    Under a policy with a ``course`` the swarm shrinks, and starts again when its course is over.
    """

    saved = keys(
        stall="stall",
        has_started="_has_started",
        needs_new_start="_needs_new_start",
        spare_starts="_spare_starts",
        has_moved="_has_moved",
        shrinking="shrinking",
        restarts="_restarts",
    )

    def __init__(
        self, parts: Parts, space: SearchSpace, rng: np.random.Generator, *, is_main: bool = False
    ) -> None:
        self.parts, self.context = parts, space.context
        settings = space.context.settings
        self._case, self._rng, self._restarts = Case(parts, space, is_main), rng, 0
        self.shrinking: Shrinking | None = None
        self._build_swarm(self._plan_start() if protocols.method(parts.policy, "course") else None)
        self._compile_at = choice.iteration_to_compile_at(self._case)
        # A swarm that can start again has a use for all of a budget.
        is_patient = self.shrinking and (self.context.spec.has_limit or settings.target is not None)
        tol = DEFAULT_TOL * (not is_patient) if settings.tol is None else settings.tol
        self.stall = Stall(tol, settings.patience or max(200, 10 * space.dim), space)
        view = protocols.method(parts.boundary, "view")
        self._outside = view and OutsideFilter(
            view, space, self._propose, self._learn, in_pieces=can_run("in pieces", self._case)
        )
        self._is_asynchronous = settings.update == "asynchronous"
        self._after_iteration = self._hooks("after_iteration")
        self._repair = protocols.method(parts.constraint_handling, "detour")
        self._extra: ExtraEvaluations | None = None
        self._has_started = self._needs_new_start = self._has_moved = False
        self._stride, self._placed_at = 1, -math.inf
        # x0 is evaluated even when init fills the swarm.
        self._spare_starts = space.starts[: max(0, len(space.starts) - len(self.swarm))]
        self.engine.scatter(space.starts[len(self._spare_starts) :])

    def ask(self) -> Array:
        """Move the next particles, and return the points to evaluate for them."""
        return self._outside.ask() if self._outside else self._propose()

    def tell(self, points: Array, scores: Scores) -> bool:
        """Update the bests, and return whether every particle has had its turn."""
        return self._outside.tell(scores) if self._outside else self._learn(scores)

    def run_iterations(self, before: int) -> bool:
        """Hand whole iterations to the engine, if it can do without the loop."""
        budget = self.context.budget
        is_between = self._has_started and self._moving.rows.stop == len(self.swarm)
        if not (self.engine.may_skip_ahead() and is_between) or self._has_moved or self._has_ended:
            return False
        count = min(self._stride, before - 1 - budget.nit, *self._iteration_limits())
        if count <= 0:
            return False
        started, nit = time.monotonic(), budget.nit
        self._run_engine(count)
        self._stride = self._next_stride(budget.nit - nit, time.monotonic() - started)
        return True

    def stalled(self) -> bool:
        """Apply the stall rule. For a shrinking swarm its window is a whole start."""
        if self.shrinking and not self.context.settings.patience:
            return self.shrinking.has_ended and self.stall.reached(0, self.context.best)
        if not self.stall.reached(self.context.budget.nit, self.context.best):
            return False
        is_relaxed = protocols.method(self.parts.constraint_handling, "is_relaxed")
        return not (is_relaxed and self.swarm.best_scores is not None and is_relaxed(self.swarm))

    def snapshot(self) -> Snapshot:
        """Return the particles where they are, inside the box or not."""
        return self.engine.snapshot()

    def save_state(self) -> dict[str, Any]:
        """Return the swarm, whose turn it is, and what the user's own parts have noted."""
        rows = self._moving.rows
        return {
            **super().save_state(),
            "swarm": self.engine.save_swarm(),
            "moving": (rows.start, rows.stop),
            "extra": self._extra and self._extra.log,
            "parts": self.parts.save_state(),
            "outside": self._outside and self._outside.save_state(),
        }

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue from a saved state."""
        super().load_state(state)
        if self.shrinking:
            self._build_swarm(len(state["swarm"]["positions"]))
        self.swarm.load_state(state["swarm"])
        self.parts.load_state(state["parts"])
        if self._outside:
            self._outside.load_state(state.get("outside") or {})
        self.engine = choice.make_engine(self.swarm, self._case)
        self._moving = self.swarm.part(slice(*state["moving"]))
        if self._has_started:
            self.engine.begin_iteration(self.swarm.progress)
        if state["extra"]:
            part = self.parts.constraint_handling if self._has_started else self.parts.init
            self._extra = ExtraEvaluations.replayed(part.detour, self._moving, state["extra"])

    @property
    def _has_ended(self) -> bool:
        return self.shrinking is not None and self.shrinking.has_ended

    def _plan_start(self) -> int:
        """Set the course for the evaluations that are left, and return the first size."""
        budget, space = self.context.budget, self._case.space
        left = math.inf if budget.maxfev == UNLIMITED else budget.maxfev - budget.nfev
        if budget.maxiter < UNLIMITED:
            left = min(left, (budget.maxiter - budget.nit + 1) * DEFAULT_SIZE)
        course: Course = self.parts.policy.course(space.dim, max(1, min(left, space.start.left)))
        size, last = course.first_size, max(course.last_size, space.start.min_batch)
        if self.context.settings.n_particles or hasattr(self.parts.init, "check_size"):
            size = self.context.settings.n_particles or self.parts.size
        else:
            size = max(size, last, len(space.starts))
        # Where iterations are counted, they alone say when the last start is over.
        is_last = course.evaluations >= left and budget.maxiter < UNLIMITED
        length = math.inf if is_last else course.evaluations
        course = Course(size, min(last, size), length)
        self.shrinking = Shrinking(self.context, course, space.start.left)
        self.parts.resized(max(1, size - 1))  # A topology that cannot shrink must say so now.
        return size

    def _build_swarm(self, size: int | None) -> None:
        if self._restarts:  # The user's initialiser is for the first start.
            self.parts = replace(self.parts, init=Uniform())
        if size is not None:
            self.parts = self.parts.resized(size)
        self._case = self._case._replace(parts=self.parts)
        allocate = choice.is_on_host(self._case)
        self.swarm = Swarm(self._case.space, self.parts.size, self._rng, allocate=allocate)
        self._moving, self.engine = self.swarm, choice.make_engine(self.swarm, self._case)

    def _start_again(self) -> None:
        self._restarts += 1
        self._build_swarm(self._plan_start())
        self.engine.scatter(self._spare_starts[:0])
        self._has_started = self._needs_new_start = False

    def _shrink(self, size: int) -> None:
        """Let the worst particles leave, and link the others anew."""
        if size >= len(swarm := self.swarm):
            return
        swarm.keep(np.sort(swarm.ranks.argsort(kind="stable")[:size]))
        self.parts = self.parts.resized(size)
        self._case = self._case._replace(parts=self.parts)
        self._moving, self.engine = swarm, choice.make_engine(swarm, self._case)
        if initialize := protocols.method(self.parts.topology, "initialize"):
            initialize(swarm)

    def _progress(self) -> float:
        return self.shrinking.progress if self.shrinking else self.context.budget.progress()

    def _propose(self) -> Array:
        if self._has_ended:
            self._start_again()
        swarm = self.swarm
        if self._extra is not None:
            return self.context.space.clip(self._extra.ask())
        if not self._has_started:
            return self._starting_points()
        if self._has_moved:
            self._has_moved = False
            return self._moving.positions
        row = self._moving.rows.stop % len(swarm)
        if row == 0:  # First, as a part of the swarm takes a copy of the progress.
            self.engine.begin_iteration(self._progress())
        if self._is_asynchronous:
            self._moving = swarm.part(slice(row, row + 1))
        self.engine.move(self._moving)
        if self.engine.nudges:
            self.engine.nudge(self._moving)
        return self._moving.positions

    def _learn(self, scores: Scores) -> bool:
        final = self._after_extra_evaluations(scores)
        if final is None:
            return False
        if not self._has_started:
            self._start(final)
            return True
        self.engine.remember(self._moving, final)
        if self._moving.rows.stop < len(self.swarm):
            self.engine.publish()
            return False
        self.swarm.iteration += 1
        self._end_iteration()
        return True

    def _starting_points(self) -> Array:
        self._placed_at = time.monotonic()
        if self._needs_new_start:
            self.swarm.iteration += 1
            self.engine.scatter(self._spare_starts[:0])
        if len(self._spare_starts):
            return np.vstack([self._spare_starts, self.swarm.positions])
        return self.swarm.positions

    def _after_extra_evaluations(self, scores: Scores) -> Scores | None:
        """Return the scores of the moving particles; None while a part wants more evaluations."""
        if self._extra is not None:
            final = self._extra.tell(scores)
            self._extra = self._extra if final is None else None
            return final
        if self._has_started:
            offer = None if scores.violations is None else self._repair
        else:
            offer = protocols.method(self.parts.init, "detour")
            if spare := len(self._spare_starts):
                scores, self._spare_starts = scores[spare:], self._spare_starts[:0]
        self._extra = offer and ExtraEvaluations.offered(offer, self._moving, scores)
        return None if self._extra else scores

    def _start(self, scores: Scores) -> None:
        """Make the start the first personal bests, or start again if it shows no way to go."""
        self.engine.keep_start(scores)
        if shows_no_way(scores.best_key()):
            self._needs_new_start = True
            return
        self.engine.set_off(scores)
        self.stall.spread = scores.spread() or math.inf
        self._has_started = True
        # The policy sees leaders that the other parts, once ready, have chosen.
        for initialize in self._hooks("initialize"):
            initialize(self.swarm)
        self.engine.rank()
        self.engine.publish()
        if initialize_policy := protocols.method(self.parts.policy, "initialize"):
            initialize_policy(self.swarm)
        # An iteration takes about as long as the start did.
        self._stride = self._next_stride(1, time.monotonic() - self._placed_at)

    def _end_iteration(self) -> None:
        if self.shrinking and self.swarm.iteration >= self.shrinking.due_at:
            self._shrink(self.shrinking.review(self.swarm))
        self.engine.publish()
        for hook in self._after_iteration:
            hook(self.swarm)
        self.engine.adapt()
        if self._compile_at is not None and self.swarm.iteration >= self._compile_at:
            self._compile_at = None
            if self.context.budget.progress() < 0.5:  # All engines give the same bits.
                with contextlib.suppress(ImportError):
                    self.engine = choice.make_engine(self.swarm, self._case, compiled=True)

    def _hooks(self, name: str, *more: Any) -> list[Any]:
        parts = self.parts
        active = [parts.topology, parts.boundary, *more]
        if self.context.is_constrained:
            active.insert(0, parts.constraint_handling)
        return [hook for part in active if (hook := protocols.method(part, name))]

    def _run_engine(self, count: int) -> None:
        engine = self.engine
        engine.begin_iteration(self._progress())
        engine.stride = self._stride
        try:
            engine.run_iterations(count)
        finally:
            self._has_moved = self.is_resumable = engine.awaits_values
            if self._is_asynchronous:
                self._moving = self.swarm.part(slice(engine.last_row, engine.last_row + 1))
        if self._has_moved or self._moving.rows.stop < len(self.swarm):
            engine.publish()
        else:
            with self.context.one_thread:
                self._end_iteration()

    def _iteration_limits(self) -> list[int]:
        """Return how many iterations fit before each limit or check."""
        budget, swarm = self.context.budget, self.swarm
        limits = [budget.maxiter - budget.nit, (budget.maxfev - budget.nfev) // len(swarm)]
        if period_of := protocols.method(self.parts.policy, "adaptation_period"):
            limits.append(period_of(swarm) - swarm.iteration % period_of(swarm))
        if self.shrinking:
            limits.append(self.shrinking.due_at - swarm.iteration)
        return [*limits, self.stall.iterations_to_verdict(budget.nit)]

    def _next_stride(self, done: int, seconds: float) -> int:
        left = (self.context.budget.deadline or math.inf) - time.monotonic()
        return max(1, int(min(_ENGINE_SECONDS, left) * done / max(seconds, 1e-4)))
