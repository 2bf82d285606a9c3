"""What the loop needs from an evaluator, and the two that work in this process."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._evaluators.functions import Functions
from swarmopt._evaluators.tasks import Task
from swarmopt.protocols import Array


class Completed(NamedTuple):
    """The scores of consecutive rows of a batch, from ``first`` on."""

    batch: int
    first: int
    scores: Scores


class Evaluator(ABC):
    """Takes tasks, and gives back their scores in any order and in any portions."""

    is_local = False
    """Whether the objective runs in this thread, so that an engine may call it directly."""
    shares_process = False
    """Whether the objective may run in other threads of this process."""
    capacity = 1
    """How many points must be out for no worker to wait."""
    can_stop_calls = True
    one_by_one = False
    """Whether each call's scores must come back as soon as it has ended."""

    def __init__(self, functions: Functions) -> None:
        self.functions = functions
        self._queue: deque[Task] = deque()
        self._completed: list[Completed] = []
        self._side_batch = 0
        """The batches of ``score`` have negative numbers."""

    def submit(self, task: Task) -> None:
        """Add points to those that are to be scored."""
        self._queue.append(task)

    @abstractmethod
    def wait(self, deadline: float | None) -> None:
        """Work until some scores are ready. A call that has begun outlasts the deadline.

        An exception of the user's functions is raised here, and loses no finished score.
        """

    def completed(self) -> list[Completed]:
        """Hand over the run's scores that are ready."""
        ready, self._completed = self._completed, []
        return [each for each in ready if each.batch >= 0]

    def score(self, points: Array) -> Scores:
        """Score points that the run does not count. Its own tasks go on meanwhile."""
        self._side_batch = batch = self._side_batch - 1
        self.submit(Task(batch, 0, points, with_gradients=False))
        parts: dict[int, Scores] = {}
        others = self.completed()
        try:
            while sum(map(len, parts.values())) < len(points):
                self.wait(None)
                parts |= {
                    each.first: each.scores for each in self._completed if each.batch == batch
                }
                others += self.completed()
        finally:
            self._completed[:0] = others
        return Scores.join([parts[first] for first in sorted(parts)])

    def finish_running(self, seconds: float) -> None:
        """Begin no more calls, and wait that long for those that are running."""
        self._queue.clear()

    def close(self) -> None:  # noqa: B027 - most evaluators hold nothing.
        """Drop the unfinished tasks, and end whatever was started for them."""

    def _complete(self, task: Task, scores: Scores | None) -> None:
        if scores is not None:
            self._completed.append(Completed(task.batch, task.first, scores))


class Serial(Evaluator):
    """Scores the points in their order, in the caller's thread."""

    is_local = True

    def wait(self, deadline: float | None) -> None:
        """Score as much of the first task as the deadline and the memory allow."""
        task = self._queue.popleft()
        functions, (count, dim) = self.functions, task.points.shape
        outcome, functions.left_by_engine = functions.left_by_engine, None
        if outcome is None:
            limit = (
                1 if self.one_by_one and not functions.is_batched else functions.batch_limit(dim)
            )
            points = task.points if count <= limit else task.points[:limit]
            outcome = functions.attempt(points, deadline, task.with_gradients)
        scores, error = outcome
        self._complete(task, scores)
        if scores is None or error is not None:
            raise error or RuntimeError("fun: gave no value")
        if len(scores) < count:
            self._queue.appendleft(task.part(len(scores), count))

    def score(self, points: Array) -> Scores:
        """Score the points at once, ahead of any tasks."""
        size = self.functions.batch_limit(points.shape[1])
        firsts = range(0, len(points), size)
        return Scores.join([self.functions.score(points[first : first + size]) for first in firsts])


class Manual(Evaluator):
    """The user, through ``ask`` and ``tell``."""

    def __init__(self, functions: Functions) -> None:
        super().__init__(functions)
        self.waiting: list[Task] = []
        """The points that wait for their values, one in each task, oldest first."""

    def submit(self, task: Task) -> None:
        """Add points to those that wait."""
        self.waiting += [task.part(row, row + 1) for row in range(len(task.points))]

    def tell(self, places: list[int], values: Any, layout: Scores) -> None:
        """Take the values of some waiting points: all of them, or on an error none."""
        tasks = [self.waiting[place] for place in places]
        scores = self.functions.adopt(np.concatenate([task.points for task in tasks]), values)
        scores.widened(layout)  # It refuses too few constraints.
        first = 0
        for row, (task, after) in enumerate(zip(tasks, [*tasks[1:], None], strict=True), 1):
            if after is None or (after.batch, after.first) != (task.batch, task.first + 1):
                self._complete(tasks[first], scores[first:row])
                first = row
        told = set(places)
        self.waiting = [task for place, task in enumerate(self.waiting) if place not in told]

    def wait(self, deadline: float | None) -> None:
        """Return at once, since ``tell`` has delivered all that there is."""
