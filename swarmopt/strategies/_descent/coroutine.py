"""Turning a solver that calls an objective into a script that yields its points.

SciPy's solvers keep control until they finish, so one runs on a stack of its own, and is paused
whenever the caller is not. The user's functions never run there.
"""

from __future__ import annotations

import contextlib
import functools
import importlib
import queue
import threading
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt.protocols import Array
from swarmopt.strategies._base import Script

Evaluate: TypeAlias = Callable[[Array], Scores]


class _Abandoned(BaseException):
    """Unwinds a solver whose script was closed."""


def as_script(solve: Callable[[Evaluate], None], *, stays_in_thread: bool) -> Script:
    """Yield each batch that ``solve`` wants evaluated, and hand it the scores.

    Waking a thread takes longer than a step of the solver. A greenlet has no such cost, but can
    only be resumed from the thread that began it.
    """
    return _in_greenlet(solve) if stays_in_thread and _greenlet() else _in_thread(solve)


@functools.cache
def _greenlet() -> Any:
    with contextlib.suppress(ImportError):
        return importlib.import_module("greenlet")
    return None


def _in_greenlet(solve: Callable[[Evaluate], None]) -> Script:
    # Closing the script drops the last reference to the solver, which unwinds it.
    solver = _greenlet().greenlet(np.errstate(all="ignore")(solve))
    request = solver.switch(solver.parent.switch)
    while not solver.dead:
        request = solver.switch((yield request))


def _in_thread(solve: Callable[[Evaluate], None]) -> Script:
    requests: queue.SimpleQueue[Array | Exception | None] = queue.SimpleQueue()
    answers: queue.SimpleQueue[Scores | None] = queue.SimpleQueue()

    def evaluate(points: Array) -> Scores:
        requests.put(points)
        if (scores := answers.get()) is None:
            raise _Abandoned
        return scores

    def work() -> None:
        try:
            with contextlib.suppress(_Abandoned), np.errstate(all="ignore"):
                solve(evaluate)
        except Exception as error:
            requests.put(error)
        requests.put(None)

    thread = threading.Thread(target=work, name="swarmopt-local", daemon=True)
    thread.start()
    try:
        while (request := requests.get()) is not None:
            if isinstance(request, Exception):
                raise request
            answers.put((yield request))
    finally:
        answers.put(None)
        if thread is not threading.current_thread():  # The garbage collector may run anywhere.
            thread.join(timeout=1)
