"""One start of a swarm that shrinks as it spends its evaluations."""

from __future__ import annotations

import math
from typing import NamedTuple

from swarmopt._core.state import Stateful, keys
from swarmopt._core.swarm import Swarm
from swarmopt._run.context import Context
from swarmopt._run.stopping import RESOLUTION

# A swarm whose values lie this much closer to each other than to an earlier start's best has found
# a worse minimum, whose digits are of no use.
_WORSE_MINIMUM = 1e-3
# A start is reviewed at least this often. Between two reviews an engine can run undisturbed.
_REVIEWS = 100


class Course(NamedTuple):
    """What a policy's ``course(dim, evaluations)`` returns, for a start that may have so many."""

    first_size: int
    last_size: int
    evaluations: float


class Shrinking(Stateful):
    """The size falls along a parabola, until the start is over or has collapsed."""

    saved = keys(
        course="_course", spent="_spent", began_at="_began_at", record="_record",
        ends_at="_ends_at", has_ended="has_ended", progress="progress", due_at="due_at",
        reviewed_at="_reviewed_at",
    )  # fmt: skip

    def __init__(self, context: Context, course: Course, left: float) -> None:
        self._context, self._course = context, tuple(course)
        self._spent, self._began_at = 0, context.budget.progress()
        self._ends_at = min(1.0, self._began_at + left / context.budget.maxfev)
        """The run's progress by which it must be over, even if others spend the evaluations."""
        self._record = context.best.key
        self.has_ended = False
        self.progress = 0.0
        """The spent share of its evaluations, or of what the run had left, if that is more."""
        self._reviewed_at, self.due_at = 0, 1
        """The swarm's iterations at the last review, and at the next."""

    def review(self, swarm: Swarm) -> int:
        """See how far the start has come, and return how many particles are to stay."""
        context, (first, last, length) = self._context, self._course
        self._spent += len(swarm) * (swarm.iteration - self._reviewed_at)
        left, gone = self._ends_at - self._began_at, context.budget.progress() - self._began_at
        self.progress = min(1.0, max(self._spent / length, gone / left if left else 1.0))
        self.has_ended = self.progress == 1 or self._has_collapsed(swarm)
        period = int(length / _REVIEWS / len(swarm)) if length < math.inf else 1
        self._reviewed_at, self.due_at = swarm.iteration, swarm.iteration + max(1, period)
        workers = context.capacity if context.is_as_completed else 0
        return max(round(last + (first - last) * (1 - self.progress) ** 2), workers)

    def _has_collapsed(self, swarm: Swarm) -> bool:
        """Return whether the better half of the personal bests are all as good as each other."""
        ranked, bests = swarm.ranks.argsort(kind="stable"), swarm.bests
        best, middle = bests.key(ranked[0]), bests.key(ranked[len(ranked) // 2])
        if not abs(middle[0] - best[0]) <= RESOLUTION * best[0] < math.inf:
            return False
        lag = 0.0 if self._record[0] or best[0] else best[1] - self._record[1]
        return bool(
            abs(middle[1] - best[1]) <= max(RESOLUTION * abs(best[1]), _WORSE_MINIMUM * lag)
        )
