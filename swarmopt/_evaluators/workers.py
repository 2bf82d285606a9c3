"""What all kinds of ``workers=`` share: cutting tasks to size, and reading their outcomes."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import numbers
import time
import warnings
from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

from swarmopt._evaluators.failures import Failure
from swarmopt._evaluators.functions import Functions
from swarmopt._evaluators.generators import held_generators
from swarmopt._evaluators.interface import Evaluator
from swarmopt._evaluators.tasks import Outcome, Task, cut_evenly

# Until a task has been timed, every worker gets up to this many.
_FIRST_ROUNDS = 6
_SECONDS_BETWEEN_CHECKS = 0.2
# Idle workers are worth a warning after this many calls each, if a call takes this long.
_CALLS_TO_JUDGE = 5
_COSTLY_SECONDS = 0.005
_MOSTLY_IDLE = 0.4


def check_workers(name: str, workers: Any) -> None:
    """Refuse what is neither a count, a map, an executor, a pool nor a client."""
    problem = (
        f"{name}: got {workers!r}; must be a number of processes (-1 for all cores), a function "
        "like map, an executor or a Dask client"
    )
    if isinstance(workers, bool | type) and workers is not map:
        raise TypeError(problem)
    if isinstance(workers, numbers.Integral):
        if int(workers) < 1 and workers != -1:
            raise ValueError(problem)
    elif not (callable(workers) or callable(getattr(workers, "map", None))):
        raise TypeError(problem)


def is_serial(workers: Any) -> bool:
    """Return whether this process does all the work."""
    return workers is None or (isinstance(workers, numbers.Integral) and workers == 1)


class Workers(Evaluator):
    """Shares tasks out. How it cuts them depends on timings, and changes no result."""

    size: int
    grain: float
    """The seconds of work beside which the cost of sending a task is small."""
    warns_of_idling = False
    has_copies = False
    """Whether the workers may be processes, each with a copy of the functions."""

    def __init__(self, functions: Functions) -> None:
        # The compiled forms belong to this process's kernels.
        super().__init__(dataclasses.replace(functions, compiled={}))
        self._seconds_per_point: float | None = None
        self._first_outcome_at: float | None = None
        self._busy_seconds, self._calls = 0.0, 0
        self._used_states: frozenset[str] = frozenset()
        self._held_back: list[Task] | None = None
        """The tasks that wait while the first call shows which generators it draws from."""
        self._has_begun = False

    @property
    def shares_process(self) -> bool:  # type: ignore[override]
        """Whether the objective may run in other threads of this process."""
        return not self.has_copies

    @property
    def capacity(self) -> int:  # type: ignore[override]
        """One point for each worker."""
        return self.size

    def submit(self, task: Task) -> None:
        """Give each worker many tasks if that is cheap, so that none waits for a slow one."""
        count, dim = task.points.shape
        if self._held_back is not None:
            self._held_back.append(task)
            return
        if not self._has_begun:
            self._has_begun = True
            if self.has_copies and held_generators(self.functions.user_code()):
                self._queue.append(task.part(0, 1))
                self._held_back = [task.part(1, count)] * (count > 1)
                return
        if self.functions.objective.layout:
            rounds = 1
        elif self.one_by_one:
            rounds = count
        elif self._seconds_per_point is None:
            rounds = _FIRST_ROUNDS
        else:
            rounds = int(count * self._seconds_per_point / (self.size * self.grain))
        rounds = max(rounds, -(-count // (self.size * self.functions.batch_limit(dim))))
        edges = cut_evenly(count, min(count, rounds * self.size))
        self._queue.extend(task.part(*rows) for rows in itertools.pairwise(edges))

    def wait(self, deadline: float | None) -> None:
        """Wait for at least one task. The workers go on with the others meanwhile."""
        while not self._completed:
            if failures := self._receive(_SECONDS_BETWEEN_CHECKS):
                raise failures[0].exception()
        if self.warns_of_idling and self._calls >= _CALLS_TO_JUDGE * self.size:
            self._judge_idling()

    def finish_running(self, seconds: float) -> None:
        """Begin no more calls, and wait that long for those that are running."""
        self._queue.clear()
        self._held_back = None
        self._cancel_waiting()
        until = time.monotonic() + seconds
        with contextlib.suppress(Exception):  # The run is ending already, for its own reason.
            while self._is_busy:
                self._receive(max(0.0, min(until - time.monotonic(), _SECONDS_BETWEEN_CHECKS)))
                self._queue.clear()
                if time.monotonic() >= until:
                    return

    @property
    @abstractmethod
    def _is_busy(self) -> bool:
        """Whether any task is out."""

    @abstractmethod
    def _exchange(self, seconds: float) -> Iterable[tuple[Task, Outcome]]:
        """Send queued tasks, and yield those that are finished, waiting that long for one."""

    def _next_task(self) -> Task:
        """Take a task from the queue, to send it."""
        task = self._queue.popleft()
        task.used_states = self._used_states
        return task

    def _cancel_waiting(self) -> None:
        """Take back the tasks that were sent, and have not begun."""

    def _lost(self, task: Task, failure: Failure, seconds: float) -> Outcome:
        """Return the outcome of a task whose worker died or hung."""
        if self.functions.skips_errors:
            return Outcome(self.functions.failure(failure, len(task.points)), None, seconds)
        return Outcome(None, failure, seconds)

    def _receive(self, seconds: float) -> list[Failure]:
        failures = []
        for task, (scores, failure, spent, used_states) in self._exchange(seconds):
            self._used_states |= used_states
            self._complete(task, scores)
            failures += [failure] if failure else []
            self._seconds_per_point = spent / len(task.points)
            self._first_outcome_at = self._first_outcome_at or time.monotonic() - spent
            self._busy_seconds, self._calls = (
                self._busy_seconds + spent,
                self._calls + len(task.points),
            )
            held_back, self._held_back = self._held_back, None
            for each in held_back or ():
                self.submit(each)
        return failures

    def _judge_idling(self) -> None:
        assert self._first_outcome_at is not None
        busy = self._busy_seconds / (time.monotonic() - self._first_outcome_at)
        is_costly = self._busy_seconds > _COSTLY_SECONDS * self._calls
        if is_costly and self.size > 2 and busy < _MOSTLY_IDLE * self.size:
            self.warns_of_idling = False
            warnings.warn(
                f"Only {busy:.1f} of {self.size} workers are busy on average, since each batch "
                'waits for its slowest call. With update="as_completed" none waits.',
                RuntimeWarning,
                stacklevel=2,
            )
