"""What all kinds of ``workers=`` share: cutting tasks to size, and reading their outcomes."""

from __future__ import annotations

import dataclasses
import itertools
import numbers
from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

from swarmopt._evaluators.functions import Functions
from swarmopt._evaluators.interface import Evaluator
from swarmopt._evaluators.tasks import Outcome, Task, cut_evenly

# Until a task has been timed, every worker gets up to this many.
_FIRST_ROUNDS = 6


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
    """Tell whether this process does all the work."""
    return workers is None or (isinstance(workers, numbers.Integral) and workers == 1)


class Workers(Evaluator):
    """Shares tasks out. How it cuts them depends on timings, and changes no result."""

    size: int
    grain: float
    """The seconds of work beside which the cost of sending a task is small."""

    def __init__(self, functions: Functions) -> None:
        # The compiled form belongs to this process's kernels.
        super().__init__(dataclasses.replace(functions, compiled_batch=None))
        self._seconds_per_point: float | None = None

    def submit(self, task: Task) -> None:
        """Give each worker many tasks if that is cheap, so that none waits for a slow one."""
        count, dim = task.points.shape
        if self.functions.objective.layout:
            rounds = 1
        elif self._seconds_per_point is None:
            rounds = _FIRST_ROUNDS
        else:
            rounds = int(count * self._seconds_per_point / (self.size * self.grain))
        rounds = max(rounds, -(-count // (self.size * self.functions.batch_limit(dim))))
        edges = cut_evenly(count, min(count, rounds * self.size))
        self._queue.extend(task.part(*rows) for rows in itertools.pairwise(edges))

    def wait(self, deadline: float | None) -> None:
        """Wait for at least one task. The workers go on with the others meanwhile."""
        failures = []
        for task, (scores, failure, seconds) in self._exchange():
            self._complete(task, scores)
            self._seconds_per_point = seconds / len(task.points)
            failures += [failure] if failure else []
        if failures:
            raise failures[0].exception()

    @abstractmethod
    def _exchange(self) -> Iterable[tuple[Task, Outcome]]:
        """Send queued tasks, and yield those that are finished, waiting for one if need be."""
