"""``noisy=True``: any search, with pauses in which its best points are evaluated again."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.state import keys
from swarmopt._evaluators.ranks import whole
from swarmopt._run.assessment import LEAST_REPEATS, Assessment
from swarmopt._run.context import Context
from swarmopt._run.incumbent import Incumbent
from swarmopt._run.interleaved import InterleavedSearch
from swarmopt._run.search import MainSearch, Request
from swarmopt.protocols import Array

# The shares of the evaluations so far that an assessment takes: on the way, and in the end.
_INTERIM_SHARE = 0.02
_LAST_SHARE = 0.06
_MOST_REPEATS = 4000
_FIRST_DUE = 200
_AVERAGED = (8, 2, 32)
_LAST_MOMENT = 0.85


class NoisySearch(InterleavedSearch):
    """The lowest value seen is only the luckiest, so the run reports an assessed point instead.

    An assessment is due whenever the evaluations have doubled, and before the run ends.
    """

    tag = "repeats"
    saved = keys(
        search="_search", assessment="_assessment", estimate="_estimate", error="_error",
        centers="_centers", due_at="_due_at", assessed_at="_assessed_at", held="_held",
        owes_iteration="_owes_iteration", has_stalled="_has_stalled", is_out="_is_out",
        repeats="_calls", was_late="_was_late",
    )  # fmt: skip

    def __init__(self, search: MainSearch, context: Context) -> None:
        super().__init__(search, context)
        self._assessment = Assessment()
        self._estimate, self._error = Incumbent(context.best.point), math.nan
        context.estimate, context.best.in_doubt = self._estimate, True
        self._centers = np.empty((0, context.space.dim))
        """The mean of the better half of each recent generation."""
        self._due_at, self._assessed_at = _FIRST_DUE, 0
        self._held: tuple[Array, bool] | None = None
        """A batch of the search that had to make way for the last assessment."""
        self._owes_iteration = self._has_stalled = self._was_late = False

    def ask(self) -> Array:
        """Return the search's next batch, unless it would leave too little for the estimate."""
        if not self._assessment.is_running:
            if self._held is None:
                points = self._search.ask()
                self.wants_gradients = self._search.wants_gradients
            else:
                (points, self.wants_gradients), self._held = self._held, None
            if not self._needs_the_rest(points.shape[0]):
                return points
            self._held = whole(points).copy(), self.wants_gradients
            self._assess(self._room)
        self.wants_gradients, self._is_out = False, True
        return self._assessment.ask()

    def ask_next(self, *, must: bool) -> Request | None:
        """Return the assessment's next batch if one is due, and else the search's."""
        # The points that are out, and those that fill the waits between rounds, count too.
        slack = self._context.capacity
        if not self._assessment.is_running and self._needs_the_rest(5 * slack):
            self._assess(max(self._room - 5 * slack, self._room // 2))
        if self._assessment.is_running and not self._is_out:
            self._is_out = True
            return Request(self._assessment.ask(), tag=self.tag)
        return self._search.ask_next(must=must)

    def findings(self) -> dict[str, Any]:
        """Add the standard error. No single part found an average of points."""
        found = super().findings() | {"fun_error": self._error}
        if "found_by" in found:
            found["found_by"] = None
        return found

    def stalled(self) -> bool:
        """Return whether the search has stalled. The last assessment then takes one iteration."""
        if not self._has_stalled and self._search.stalled():
            self._has_stalled = True
            self._assess(min(_size(_LAST_SHARE, self._context.budget.nfev), self._room))
            self._owes_iteration = self._assessment.is_running
        return self._has_stalled and not self._assessment.is_running

    @property
    def _room(self) -> int:
        return self._context.budget.maxfev - self._context.budget.nfev

    def _needs_the_rest(self, count: int) -> bool:
        """Return whether that many more points would cut into the share of the last assessment."""
        budget = self._context.budget
        reserve = min(_size(_LAST_SHARE, budget.maxfev), budget.maxfev // 3)
        is_fresh = budget.nfev - self._assessed_at <= count and self._room < reserve
        return self._room - count < reserve and not (self._context.best.is_empty or is_fresh)

    def _after_search(self, count: int, ended: bool) -> bool:
        """An iteration ends only after the assessment that it calls for."""
        return ended and not self._assessment.is_running and self._end_iteration()

    def _end_iteration(self) -> bool:
        budget, snapshot = self._context.budget, self._search.snapshot()
        better_half = snapshot.values.argsort(kind="stable")[: (len(snapshot.values) + 1) // 2]
        center = snapshot.positions[better_half].mean(axis=0)
        if not (self._centers[-1:] == center).all(axis=1).any():
            self._centers = np.concatenate([self._centers[1 - max(_AVERAGED) :], center[None]])
        self._has_stalled = False
        is_late = budget.maxtime is not None and budget.elapsed() > _LAST_MOMENT * budget.maxtime
        is_last = budget.nit + 1 >= budget.maxiter or is_late > self._was_late
        self._was_late = is_late
        # A value that meets the target is checked soon, but at a cost of a tenth at most.
        is_hopeful = budget.target is not None and self._context.best.key <= (0.0, budget.target)
        size = _size(_LAST_SHARE if is_last else _INTERIM_SHARE, budget.nfev)
        due_at = min(self._due_at, self._assessed_at + 10 * size) if is_hopeful else self._due_at
        if is_last or (budget.nfev >= due_at and not self._needs_the_rest(4 * size)):
            self._assess(min(size, self._room))
        self._owes_iteration = self._assessment.is_running
        return not self._owes_iteration

    def _assess(self, evaluations: int) -> None:
        if evaluations < 1:
            return
        context, snapshot = self._context, self._search.snapshot()
        averages = [
            self._centers[-count:].mean(axis=0) for count in _AVERAGED if self._centers.size
        ]
        leading = snapshot.best_positions[snapshot.best_values.argsort(kind="stable")[:3]]
        earlier = [] if self._estimate.is_empty else [self._estimate.point]
        # The best point comes first, since with constraints it may be the only feasible one.
        points = np.array([context.best.point, *averages, *earlier, *leading])
        points = context.space.snap(context.space.clip(points))
        rows = np.sort(np.unique(points, axis=0, return_index=True)[1])
        self._assessment.begin(points[rows], (rows > 0) & (rows <= len(averages)), evaluations)

    def _tell_added(self, points: Array, scores: Scores) -> bool:
        if (outcome := self._assessment.tell(points, scores)) is None:
            return False
        point, mean, self._error = outcome
        self._estimate.is_empty = True  # A newer estimate counts, even if it is higher.
        self._estimate.offer(point[None], mean)
        self._assessed_at = self._context.budget.nfev
        self._due_at = 2 * self._assessed_at
        ended, self._owes_iteration = self._owes_iteration, False
        return ended


def _size(share: float, evaluations: int) -> int:
    return min(max(round(share * evaluations), 2 * LEAST_REPEATS), _MOST_REPEATS)
