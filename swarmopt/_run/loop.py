"""The one loop: ask the search, have the points scored, tell it, and see whether to stop."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from swarmopt._core import digits
from swarmopt._core.signals import SignalGuard
from swarmopt._evaluators.choice import choose_evaluator
from swarmopt._evaluators.team import Team
from swarmopt._run.batch import Batch
from swarmopt._run.context import Context
from swarmopt._run.incumbent import Incumbent
from swarmopt._run.observers import Observers, Snapshot
from swarmopt._run.result import Reporter, Result
from swarmopt._run.search import MainSearch
from swarmopt._run.specification import Specification

_UNBOUNDED = (0.0, -math.inf)
_LIMITS = ("maxiter", "maxfev", "maxtime")
_ASSEMBLED = ("search", "batches", "evaluator")


class Plan(NamedTuple):
    """All that a run is made of. Nothing has been drawn or evaluated yet."""

    spec: Specification
    start_search: Callable[[Context], MainSearch]
    best: Incumbent
    reporter: Reporter


class Loop:
    """A run's progress. Between two calls of ``advance`` its state can be saved."""

    batches: dict[int, Batch]

    def __init__(self, plan: Plan, team: Team, signals: SignalGuard) -> None:
        self.plan, self._signals = plan, signals
        self._observers = Observers(plan.spec.arguments.callback)
        self.context = Context(plan.spec, plan.best, team)
        self._budget, self._best = self.context.budget, plan.best
        self._has_started = self._announced = False
        self._between_iterations = self._stalled = False
        self.stop: str | None = None
        self.is_intact = True
        """False while a step is half done, so that an exception leaves nothing fit to save."""
        self._assemble()
        self._observers.introduce(self.context)

    def __getstate__(self) -> dict[str, Any]:
        """Keep the search as its state, since it may hold views of arrays, and threads."""
        kept = {name: item for name, item in vars(self).items() if name not in _ASSEMBLED}
        return kept | {"state": self.save_state()}

    def __setstate__(self, kept: dict[str, Any]) -> None:
        state = kept.pop("state")
        vars(self).update(kept)
        self._assemble()
        self.load_state(state)

    @property
    def bits(self) -> int | None:
        """The working precision; None for floats."""
        return None if self.context.precision is None else self.context.precision.current

    def arithmetic(self) -> contextlib.AbstractContextManager[Any]:
        """Return the run's own gmpy2 context, if it has one. The search sets its precision."""
        return digits.context(self.bits)

    def result(self) -> Result:
        """Report the best point so far."""
        with self.arithmetic():
            self._best.refresh()
            return self.plan.reporter.report(self.context, self.stop)

    def advance(self, pause_at: float | None = None, *, may_skip_ahead: bool = True) -> None:
        """Take one step: some iterations inside an engine, or else some scores of a batch."""
        self.is_intact = False
        if not (may_skip_ahead and self._run_iterations()):
            self.hand_out()
            deadline = self._budget.deadline
            self.collect(deadline if pause_at is None else min(pause_at, deadline or math.inf))
        self.is_intact = True

    def hand_out(self) -> None:
        """Submit as many of the search's points as the budget allows."""
        if not self.batches:
            self._between_iterations = False
            points = self.context.space.snap(self.search.ask())
            self.batches[0] = Batch(0, points, self.search.wants_gradients)
        for batch in self.batches.values():
            for task in batch.tasks(self._budget.maxfev - self._budget.nfev - self._outstanding):
                self._outstanding += task.points.shape[0]
                self.evaluator.submit(task)

    def collect(self, deadline: float | None = None) -> None:
        """Wait for some scores, and go on with them."""
        try:
            with self._signals.allowed():
                self.evaluator.wait(deadline)
        except BaseException:
            self._count_completed()
            self.is_intact = True
            raise
        self._count_completed()
        self._tell_whole_batches()

    def resume(self) -> None:
        """After loading, start the callbacks, and see whether the present limits leave room."""
        halted = self._has_started and self._announce()
        if self.batches:
            self._tell_whole_batches()
        else:
            self.stop = self._verdict()
        if halted:
            self.stop = self.stop or "callback"

    def close(self) -> None:
        """Keep the best of an unfinished batch too, and tell the callbacks that the run is over."""
        self.search.close()
        if not self.context.team.has_failed:
            for batch in self.batches.values():
                for points, scores in batch.scored_parts():
                    self._best.offer(points, scores)
        self._best.refresh()
        if self.stop in _LIMITS:
            self.stop = self._goal() or self.stop
        if not self._announced:
            self._announce()
        self._notify("on_end")

    def save_state(self) -> dict[str, Any]:
        """Return all that the rest of the run depends on."""
        return {
            "nit": self._budget.nit,
            "nfev": self._budget.nfev,
            "seconds": time.monotonic() - self._budget.started,
            "has_started": self._has_started,
            "between_iterations": self._between_iterations,
            "stalled": self._stalled,
            "stall_rule": self._stall_rule(),
            "best": self._best.save_state(),
            "search": self.search.save_state(),
            "batches": {number: batch.save_state() for number, batch in self.batches.items()},
            "rng": self.context.rng.bit_generator.state,
        }

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue from a saved state. The search must be newly built."""
        self._budget.nit, self._budget.nfev = state["nit"], state["nfev"]
        self._budget.set_elapsed(state["seconds"])
        with self.arithmetic():
            self._best.load_state(state["best"])
            self.search.load_state(state["search"])
            self.batches = {n: Batch.loaded(n, saved) for n, saved in state["batches"].items()}
        self.context.rng.bit_generator.state = state["rng"]  # Loading the search may draw from it.
        self._has_started = state["has_started"]
        self._between_iterations = state["between_iterations"]
        self._stalled = state["stalled"] and state["stall_rule"] == self._stall_rule()

    def _assemble(self) -> None:
        context = self.context
        self.search = self.plan.start_search(context)
        self.batches = {}
        self._outstanding = 0
        self.evaluator = choose_evaluator(
            context.functions, context.settings.workers, context.team, self._signals
        )

    def _run_iterations(self) -> bool:
        if self.batches or not self.evaluator.is_local or self._observers.watch_every_iteration:
            return False
        before = self._budget.nit
        if not self.search.run_iterations(self._observers.next_due(before)):
            return False
        self._judge(self._budget.nit > before)
        return True

    def _count_completed(self) -> None:
        for number, first, scores in self.evaluator.completed():
            count = len(scores)
            self.batches[number].add(first, scores)
            self._budget.nfev += count
            self._outstanding -= count

    def _tell_whole_batches(self) -> None:
        """Only a whole batch reaches the best point, so the order of arrival breaks no tie."""
        for batch in [batch for batch in self.batches.values() if not batch.missing]:
            scores = batch.scores()
            self._best.offer(batch.points, scores)
            del self.batches[batch.number]
            iteration_ended = self.search.tell(batch.points, scores)
            halted = iteration_ended and self._end_iteration()
            self._judge(iteration_ended)
            self.stop = "callback" if halted else self.stop
        if self.batches:
            self.stop = self.stop or self._budget.exhausted(between_iterations=False)

    def _end_iteration(self) -> bool:
        if not self._has_started:
            self._has_started = True
            return self._announce()
        self._budget.nit += 1
        return self._observers.watch_iterations and self._notify("on_iteration")

    def _judge(self, between_iterations: bool) -> None:
        # The stall rule has a memory, so it is asked once an iteration, whatever else stops us.
        self._between_iterations = between_iterations
        self._stalled = between_iterations and self.search.stalled()
        self.stop = self._verdict()

    def _stall_rule(self) -> list[Any]:
        return [self.context.settings.tol, self.context.settings.patience]

    def _goal(self) -> str | None:
        if self._best.key == _UNBOUNDED:
            return "unbounded"
        return "target" if self._budget.is_on_target(self._best) else None

    def _verdict(self) -> str | None:
        return (
            self._goal()
            or ("tol" if self._stalled else None)
            or self._budget.exhausted(self._between_iterations)
        )

    def _announce(self) -> bool:
        self._announced = True
        return self._notify("on_start")

    def _notify(self, event: str) -> bool:
        return self._observers.notify(event, self._intermediate_result, self._snapshot)

    def _intermediate_result(self) -> Result:
        result = self.result()
        result["progress"] = self._budget.progress()
        return result

    def _snapshot(self) -> Snapshot:
        return self.search.snapshot().for_user(self.context.functions.maximize)
