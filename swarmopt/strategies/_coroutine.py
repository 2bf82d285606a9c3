"""Turning a solver that calls an objective into a script that yields its points.

SciPy's solvers keep control until they finish, so one runs in a thread of its own, which is
blocked whenever the caller is not. The user's functions never run in that thread.
"""

from __future__ import annotations

import contextlib
import queue
import threading
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt.protocols import Array
from swarmopt.strategies._base import Script

Evaluate: TypeAlias = Callable[[Array], Scores]


class _Abandoned(BaseException):
    """Unwinds a solver whose script was closed."""


def as_script(solve: Callable[[Evaluate], None]) -> Script:
    """Yield each batch that ``solve`` wants evaluated, and hand it the scores."""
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
