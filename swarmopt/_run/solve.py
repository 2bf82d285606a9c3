"""Taking a loop to its end, with its signals, its ranks and its checkpoint."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable

from swarmopt._core.signals import SignalGuard
from swarmopt._evaluators.mpi_workers import Coordinator, serve
from swarmopt._evaluators.ranks import Ranks
from swarmopt._evaluators.tasks import WorkerLostError
from swarmopt._evaluators.team import Team
from swarmopt._run.identity import require_same_call
from swarmopt._run.interrupts import announce_interrupt
from swarmopt._run.loop import Loop, Plan
from swarmopt._run.result import Result
from swarmopt._run.saving import Saver

# Calls that are running when a run stops get this long to end and be counted.
_SECONDS_TO_FINISH = 2.0


def solve(make_plan: Callable[[], Plan], comm: object, checkpoint: object) -> Result:
    """Run to the end. The plan is made here, so that an error in it ends every rank."""
    result = _solve(make_plan, comm, checkpoint)
    if result.stop == "interrupt":
        announce_interrupt(result)
    return result


def _solve(make_plan: Callable[[], Plan], comm: object, checkpoint: object) -> Result:
    signals = SignalGuard()
    with contextlib.ExitStack() as stack:
        if checkpoint is not None or comm is not None:
            stack.enter_context(signals.installed())
        if comm is None:
            return _run(make_plan(), Team(), signals)
        ranks = stack.enter_context(Ranks.joined(comm))
        plan = make_plan()
        require_same_call(plan.spec, ranks)
        if plan.spec.settings.update != "as_completed":
            return _run(plan, ranks, signals)
        ranks.exchange("ready")
        if ranks.rank:
            serve(plan.spec.functions, ranks, signals)
            return ranks.from_first(Result())
        coordinator = Coordinator(ranks)
        try:
            result = _run(plan, coordinator, signals)
        finally:
            coordinator.dismiss()
        return ranks.from_first(result)


def _run(plan: Plan, team: Team, signals: SignalGuard) -> Result:
    loop = Loop(plan, team, signals)
    with contextlib.ExitStack() as stack:
        stack.callback(loop.evaluator.close)
        saver = None
        if plan.spec.arguments.checkpoint is not None:
            saver = stack.enter_context(contextlib.closing(Saver(loop)))
        # Resuming changes no file, and may make a long call. Ranks let signals in by themselves.
        with signals.allowed() if team.size == 1 else contextlib.nullcontext():
            is_resumed = saver is not None and saver.restore()
        try:
            _finish(loop, saver, signals, is_resumed)
        except WorkerLostError as error:
            if not loop.context.budget.nfev:
                raise
            result, budget = loop.result(), loop.context.budget
            failures = [budget.causes.summary(budget.nfail)] if budget.nfail else []
            result["message"] = " ".join(
                [*str(error).splitlines(), "This is the best point so far.", *failures]
            )
            return result
        return loop.result()


def _finish(loop: Loop, saver: Saver | None, signals: SignalGuard, is_resumed: bool) -> None:
    """Ctrl-C ends the run with the best so far. Whatever ends it, the callbacks hear of that."""
    with loop.arithmetic():
        try:
            with loop.context.team.sharing_errors():
                if is_resumed:
                    loop.resume()
                _drive(loop, saver, signals)
        except KeyboardInterrupt:
            loop.stop = "interrupt"
        finally:
            loop.stop = loop.stop or "error"
            loop.close()


def _drive(loop: Loop, saver: Saver | None, signals: SignalGuard) -> None:
    team = loop.context.team
    try:
        while True:
            stop = loop.stop or ("interrupt" if signals.caught else None)
            loop.stop, is_due = team.vote(stop, saver is not None and saver.is_due)
            if loop.stop is not None:
                break
            if saver is not None and is_due:
                saver.save()
            (saver or loop).advance()
        loop.ledger.require_a_success(is_over=loop.stop != "interrupt")
        loop.conclude()
    except BaseException as error:
        loop.stop = "interrupt" if isinstance(error, KeyboardInterrupt) else "error"
        if not loop.is_intact or team.has_failed:
            raise
        if loop.stop == "error":
            # Calls that cannot be stopped end anyway, and a checkpoint should have their scores.
            waits = saver is not None and not loop.evaluator.can_stop_calls
            is_lost = isinstance(error, WorkerLostError)
            _wind_up(
                loop, saver, math.inf if waits and not is_lost else _SECONDS_TO_FINISH * bool(saver)
            )
            raise
    _wind_up(loop, saver, 0.0 if loop.stop == "interrupt" else _SECONDS_TO_FINISH)


def _wind_up(loop: Loop, saver: Saver | None, seconds: float) -> None:
    loop.finish_running(seconds)
    if saver is not None:
        saver.save()
