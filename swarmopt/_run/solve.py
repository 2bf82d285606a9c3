"""Taking a loop to its end, with its signals, its ranks and its checkpoint."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

from swarmopt._core.signals import SignalGuard
from swarmopt._evaluators.ranks import Ranks
from swarmopt._evaluators.tasks import WorkerLostError
from swarmopt._evaluators.team import Team
from swarmopt._run.identity import require_same_call
from swarmopt._run.loop import Loop, Plan
from swarmopt._run.result import Result
from swarmopt._run.saving import Saver


def solve(make_plan: Callable[[], Plan], comm: object, *, has_checkpoint: bool) -> Result:
    """Run to the end. The plan is made here, so that an error in it ends every rank."""
    signals = SignalGuard()
    with contextlib.ExitStack() as stack:
        if has_checkpoint or comm is not None:
            stack.enter_context(signals.installed())
        team = Team() if comm is None else stack.enter_context(Ranks.joined(comm))
        plan = make_plan()
        require_same_call(plan.spec, team)
        loop = Loop(plan, team, signals)
        stack.callback(loop.evaluator.close)
        saver = Saver(loop) if has_checkpoint else None
        is_resumed = saver is not None and saver.restore()
        try:
            _finish(loop, saver, signals, is_resumed)
        except WorkerLostError as error:
            if not loop.context.budget.nfev:
                raise
            result = loop.result()
            result["message"] = f"{error} This is the best point so far."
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
    except BaseException as error:
        loop.stop = "interrupt" if isinstance(error, KeyboardInterrupt) else "error"
        if not loop.is_intact or team.has_failed:
            raise
        if loop.stop == "error":
            if saver is not None:
                saver.save()
            raise
    if saver is not None:
        saver.save()
