"""``comm=``: every rank runs the loop, evaluates a share of each batch, and learns all scores."""

from __future__ import annotations

import time

from swarmopt._core.scores import Scores
from swarmopt._core.signals import SignalGuard
from swarmopt._evaluators.failures import Failure
from swarmopt._evaluators.functions import Functions
from swarmopt._evaluators.interface import Completed, Evaluator
from swarmopt._evaluators.ranks import Ranks, SplitRows
from swarmopt._evaluators.tasks import Task, cut_evenly


class RankEvaluator(Evaluator):
    """One rank's evaluator. Signals get through only while it scores its own points."""

    def __init__(self, functions: Functions, ranks: Ranks, signals: SignalGuard) -> None:
        super().__init__(functions)
        self._ranks, self._signals = ranks, signals

    def wait(self, deadline: float | None) -> None:
        """Score this rank's share of the first task, and exchange the scores and any exception."""
        task, ranks = self._queue.popleft(), self._ranks
        if isinstance(task.points, SplitRows):
            first, points = task.points.first, task.points.own
        else:
            first, last = cut_evenly(len(task.points), ranks.size)[ranks.rank :][:2]
            points = task.points[first:last]
        own = Task(task.batch, task.first + first, points, task.with_gradients)
        scores, error = self._score(own, deadline)
        found = [Completed(own.batch, own.first, Scores.join(scores))] if scores else []
        reports = ranks.exchange("scores", (found, error and Failure(error, f"rank {ranks.rank}")))
        self._completed += [each for found, _ in reports for each in found]
        for _, failure in reports:
            if failure is not None:
                raise error or failure.exception()

    def _score(
        self, task: Task, deadline: float | None
    ) -> tuple[list[Scores], BaseException | None]:
        found: list[Scores] = []
        limit = self.functions.batch_limit(task.points.shape[1])
        try:
            with self._signals.allowed():
                for start in range(0, len(task.points), limit):
                    points = task.points[start : start + limit]
                    scores, error = self.functions.attempt(points, deadline, task.with_gradients)
                    found += [] if scores is None else [scores]
                    if error is not None or (deadline is not None and time.monotonic() >= deadline):
                        return found, error
        except KeyboardInterrupt as interrupt:
            return found, interrupt
        return found, None
