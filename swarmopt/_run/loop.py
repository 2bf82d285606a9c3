"""The one loop: ask the search, have the points scored, tell it, and see whether to stop."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from swarmopt import protocols
from swarmopt._core import digits
from swarmopt._core.scores import Scores
from swarmopt._core.signals import SignalGuard
from swarmopt._evaluators.causes import Causes
from swarmopt._evaluators.choice import choose_evaluator
from swarmopt._evaluators.team import Team
from swarmopt._run.blas import ONE_BLAS_THREAD
from swarmopt._run.context import Context
from swarmopt._run.incumbent import Incumbent
from swarmopt._run.ledger import Ledger
from swarmopt._run.memory import key_of
from swarmopt._run.observers import Observers, Snapshot
from swarmopt._run.result import Reporter, Result
from swarmopt._run.search import MainSearch, Request
from swarmopt._run.specification import Specification
from swarmopt._run.stopping import UNLIMITED
from swarmopt.protocols import Array

_UNBOUNDED = (0.0, -math.inf)
_LIMITS = ("maxiter", "maxfev", "maxtime")
_ASSEMBLED = ("search", "ledger", "evaluator")


class Plan(NamedTuple):
    """All that a run is made of. Nothing has been drawn or evaluated yet."""

    spec: Specification
    start_search: Callable[[Context], MainSearch]
    best: Incumbent
    reporter: Reporter


class Loop:
    """A run's progress. Between two calls of ``advance`` its state can be saved."""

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
        self._offer_known()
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

    def reassemble(self) -> None:
        """Drop the search and the open batches, to load another state."""
        self.search.close()
        self._assemble()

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
            result = self.plan.reporter.report(self.context, self.stop)
        result.update(self.search.findings())
        return result

    def advance(self, pause_at: float | None = None, *, may_skip_ahead: bool = True) -> None:
        """Take one step: some iterations inside an engine, or else some scores of a batch."""
        self.is_intact = False
        if not (may_skip_ahead and self._run_iterations()):
            self.hand_out(self.evaluator.capacity)
            deadline = self._budget.deadline
            if self.stop is None:
                self.collect(deadline if pause_at is None else min(pause_at, deadline or math.inf))
        self.is_intact = True

    def hand_out(self, capacity: int) -> None:
        """Submit the search's batch; or without a barrier, points until that many are out."""
        ledger = self.ledger
        if not self.context.is_as_completed:
            if not ledger.batches:
                self._between_iterations = False
                with self.context.one_thread:
                    ledger.add((ledger.needs_new_points and ledger.new_points()) or self._ask())
            for batch in ledger.batches.values():
                ledger.submit(batch, UNLIMITED)
            return
        self.context.capacity = capacity
        while self.stop is None and ledger.outstanding < capacity and ledger.room > 0:
            self._between_iterations = False
            unsent = [batch for batch in ledger.batches.values() if batch.has_unsent]
            if ledger.needs_new_points:
                if (request := ledger.new_points()) is None:  # All that is left is out.
                    return
                unsent = [ledger.add(request)]
            else:
                with self.context.one_thread:
                    if request := self.search.ask_next(must=not unsent):
                        unsent.append(ledger.add(request))
            ledger.submit(min(unsent, key=lambda batch: self.search.priority(batch.tag)), 1)
            self._tell_whole_batches()

    def collect(self, deadline: float | None = None) -> None:
        """Wait for some scores, and go on with them."""
        ledger = self.ledger
        try:
            try:
                with self._signals.allowed():
                    if ledger.outstanding:
                        self.evaluator.wait(deadline)
            finally:
                ledger.count_completed()
            ledger.require_a_success()
        except BaseException:
            self.is_intact = True
            raise
        self._tell_whole_batches()

    def add(self, points: Array, scores: Scores) -> None:
        """Count results that the search did not ask for, and let it hear of them."""
        self.ledger.count_added(points, scores)
        self._learn(points, scores)

    def begin_again(self, points: Array, scores: Scores, waiting: Array) -> None:
        """Start a new search from these results. The counts stay, as do the points that wait."""
        logbook = self.ledger.logbook
        self._best.forget()
        self.reassemble()
        self._offer_known()
        self.ledger.logbook, self.stop, self._stalled = logbook, None, False
        for point in waiting:
            self.ledger.keep_out(point)
        if self.ledger.memory.keeps_all:
            self.ledger.memory.note(list(map(key_of, points)), scores)
        self._learn(points, scores)

    def finish_running(self, seconds: float) -> None:
        """Count the calls that were running when the run stopped, if they end that soon."""
        if self.ledger.outstanding:
            with contextlib.suppress(KeyboardInterrupt):
                self.evaluator.finish_running(0.0)
                with self._signals.allowed():
                    self.evaluator.finish_running(seconds)
            self.ledger.count_completed()

    def conclude(self) -> None:
        """After a stop that was no interrupt, let the best point make the calls that it needs."""
        if self.stop != "interrupt":
            with (
                self._signals.allowed() if self.context.team.size == 1 else contextlib.nullcontext()
            ):
                self._best.conclude(self.evaluator.score, self._budget.nfev)

    def resume(self) -> None:
        """After loading, start the callbacks, and see whether the present limits leave room."""
        halted = self._has_started and self._announce()
        in_a_batch = self.ledger.batches and not self.context.is_as_completed
        self.stop = None if in_a_batch else self._verdict()
        self._tell_whole_batches()
        if halted:
            self.stop = self.stop or "callback"

    def flush(self) -> None:
        """Have the callbacks write out what they hold."""
        self._observers.flush()

    def close(self) -> None:
        """Keep the best of an unfinished batch too, and tell the callbacks that the run is over."""
        self.search.close()
        if not self.context.team.has_failed:
            self.ledger.count_uncounted()
            self.offer_unfinished()
        self._best.refresh()
        if self.stop in _LIMITS:
            self.stop = self._goal() or self.stop
        if not self._announced:
            self._announce()
        self._notify("on_end")
        self.context.noise_watch.compare()

    def offer_unfinished(self) -> None:
        """Show the best point the scores of the batches that are not yet whole."""
        for batch in self.ledger.batches.values():
            for points, scores in batch.scored_parts():
                self._best.offer(points, scores)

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
            **self.ledger.save_state(),
            "equalities": self.context.equalities.save_state(),
            "nfail": self._budget.nfail,
            "causes": self._budget.causes.save_state(),
            "layout": self.context.layout,
            "has_info": self.context.has_info,
            "rng": self.context.rng.bit_generator.state,
        }

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue from a saved state. The search must be newly built."""
        self._budget.nit, self._budget.nfev = state["nit"], state["nfev"]
        self._budget.set_elapsed(state["seconds"])
        self.context.equalities.load_state(state.get("equalities", {"tolerances": {}}))
        self._budget.nfail = state.get("nfail", 0)
        self._budget.causes = Causes(state.get("causes", ()))
        self.context.has_info |= state.get("has_info", False)
        with self.arithmetic():
            self._best.load_state(state["best"])
            self.context.note_layout(state.get("layout", self.context.layout))
            self._load_search(state["search"])
            self.ledger.load_state(state)
            self._offer_known()
        self.context.rng.bit_generator.state = state["rng"]  # Loading the search may draw from it.
        self._has_started = state["has_started"]
        self._between_iterations = state["between_iterations"]
        self._stalled = state["stalled"] and state["stall_rule"] == self._stall_rule()

    def _assemble(self) -> None:
        context, policy = self.context, self.context.settings.policy
        # The published velocity rules need no BLAS.
        has_algebra = protocols.is_strategy(policy) or protocols.method(policy, "course")
        context.one_thread = ONE_BLAS_THREAD if has_algebra else contextlib.nullcontext()
        self._start_search()
        self.evaluator = choose_evaluator(
            context.functions,
            context.settings.workers,
            context.team,
            self._signals,
            timeout=context.spec.timeout,
            in_lockstep=not context.is_as_completed,
        )
        context.evaluator, context.capacity = self.evaluator, self.evaluator.capacity
        self.ledger = Ledger(context, self.evaluator, self.search)
        if context.is_as_completed and self.evaluator.shares_process:
            context.one_thread = contextlib.nullcontext()  # Running calls must not feel the limit.

    def _start_search(self) -> None:
        with self.context.one_thread:
            self.search = self.plan.start_search(self.context)
        self._built_for = self.context.returned_constraints

    def _load_search(self, state: dict[str, Any]) -> None:
        """Load the search, built anew if an ``Evaluation`` has shown more constraints since."""
        if self._built_for != self.context.returned_constraints:
            self.search.close()
            self._start_search()
            self.ledger.search = self.search
            state = _with_blanks_changed(state, self.context.conformed)
        with self.context.one_thread:
            self.search.load_state(state)

    def _fit_search_to_constraints(self) -> None:
        if self._built_for != self.context.returned_constraints:
            generator = self.context.rng.bit_generator
            before = generator.state
            self._load_search(self.context.team.from_first(self.search.save_state()))
            generator.state = before

    def _offer_known(self) -> None:
        if self.context.known is not None:
            self._best.offer(*self.context.known)

    def _learn(self, points: Array, scores: Scores) -> None:
        scores = self.context.equalities.judged(scores)
        self._best.offer(points, scores)
        self._fit_search_to_constraints()
        with self.context.one_thread:
            self.search.learn(points, self.context.conformed(scores))
        self.stop = self.stop or self._goal() or self._budget.exhausted(between_iterations=False)

    def _ask(self) -> Request:
        points = self.search.ask()
        return Request(points, self.search.wants_gradients, ())

    def _run_iterations(self) -> bool:
        context, ledger = self.context, self.ledger
        if ledger.batches or not self.evaluator.is_local or self._observers.watch_every_iteration:
            return False
        # An engine keeps nothing of a call but its value.
        if context.call_readers or context.has_info or ledger.memory.is_active:
            return False
        before = self._budget.nit
        try:
            if not self.search.run_iterations(self._observers.next_due(before)):
                return False
        except BaseException:
            self.is_intact, self._between_iterations = self.search.is_resumable, False
            raise
        if context.functions.left_by_engine is not None:  # It must be counted before any stop.
            return False
        self._judge(self._budget.nit > before)
        return True

    def _tell_whole_batches(self) -> None:
        """In lockstep only a whole batch reaches the best point, so arrivals break no tie."""
        context, batches = self.context, self.ledger.batches
        for batch in [batch for batch in batches.values() if not batch.missing]:
            if self.stop is not None:
                return
            context.equalities.learn_sizes(scores := batch.scores())
            scores = context.equalities.judged(scores)
            if not context.is_as_completed:
                self._best.offer(batch.points, scores)
            context.noise_watch.note(batch.points, scores.values)
            self._fit_search_to_constraints()
            del batches[batch.number]
            with self.context.one_thread:
                ended = self._tell(batch.tag, batch.points, context.conformed(scores))
            halted = ended and self._end_iteration()
            self._judge(ended)
            self.stop = "callback" if halted else self.stop
        if batches and self.stop is None:
            goal = self._goal() if context.is_as_completed else None
            self.stop = goal or self._budget.exhausted(between_iterations=False)

    def _tell(self, tag: Any, points: Array, scores: Scores) -> bool:
        if tag is None:
            self.search.learn(points, scores)
            return False
        if self.context.is_as_completed:
            return self.search.tell_next(tag, points, scores)
        return self.search.tell(points, scores)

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
        if self._budget.is_on_target(self.context.estimate or self._best):
            return "target"
        return "exhausted" if self.ledger.memory.is_full else None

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
        return self.search.snapshot().for_user(self.context.space, self.context.functions.maximize)


def _with_blanks_changed(state: Any, change: Callable[[Scores], Scores]) -> Any:
    """Only scores without any value can predate a constraint. A search may keep less of others."""
    if isinstance(state, Scores):
        is_reduced = state.violations is not None and state.residuals is None
        return state if is_reduced or (abs(state.values) < math.inf).any() else change(state)
    if type(state) is dict:
        return {key: _with_blanks_changed(item, change) for key, item in state.items()}
    if type(state) in (list, tuple):
        return type(state)(_with_blanks_changed(item, change) for item in state)
    return state
