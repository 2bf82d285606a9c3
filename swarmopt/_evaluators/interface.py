"""What the loop needs from an evaluator, and the two that work in this process."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from typing import Any, NamedTuple

from swarmopt._core.scores import Scores
from swarmopt._evaluators.functions import Functions
from swarmopt._evaluators.tasks import Task


class Completed(NamedTuple):
    """The scores of consecutive rows of a batch, from ``first`` on."""

    batch: int
    first: int
    scores: Scores


class Evaluator(ABC):
    """Takes tasks, and gives back their scores in any order and in any portions."""

    is_local = False
    """Whether the objective runs in this thread, so that an engine may call it directly."""

    def __init__(self, functions: Functions) -> None:
        self.functions = functions
        self._queue: deque[Task] = deque()
        self._completed: list[Completed] = []

    def submit(self, task: Task) -> None:
        """Add points to those that are to be scored."""
        self._queue.append(task)

    @abstractmethod
    def wait(self, deadline: float | None) -> None:
        """Work until some scores are ready. A call that has begun outlasts the deadline.

        An exception of the user's functions is raised here, and loses no finished score.
        """

    def completed(self) -> list[Completed]:
        """Hand over the scores that are ready."""
        ready, self._completed = self._completed, []
        return ready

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
        count, dim = task.points.shape
        limit = self.functions.batch_limit(dim)
        points = task.points if count <= limit else task.points[:limit]
        scores, error = self.functions.attempt(points, deadline, task.with_gradients)
        self._complete(task, scores)
        if scores is None or error is not None:
            raise error or RuntimeError("fun: gave no value")
        if len(scores) < count:
            self._queue.appendleft(task.part(len(scores), count))


class Manual(Evaluator):
    """The user, through ``ask`` and ``tell``."""

    @property
    def asked(self) -> Task | None:
        """The points that wait for their values."""
        return self._queue[0] if self._queue else None

    def tell(self, values: Any) -> None:
        """Take the values of those points."""
        task = self._queue[0]
        self._complete(task, self.functions.adopt(task.points, values))
        self._queue.popleft()

    def wait(self, deadline: float | None) -> None:
        """Return at once, since ``tell`` has delivered all that there is."""
