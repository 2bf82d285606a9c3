"""The account of a run's points: which are out, which are back, and which have failed."""

from __future__ import annotations

import collections
import dataclasses
import itertools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._evaluators.failures import Failure
from swarmopt._evaluators.interface import Evaluator
from swarmopt._evaluators.ranks import whole
from swarmopt._evaluators.tasks import Task
from swarmopt._run.batch import Batch
from swarmopt._run.context import Context
from swarmopt._run.logbook import Logbook
from swarmopt._run.memory import Memory, key_of
from swarmopt._run.search import MainSearch, Request
from swarmopt.protocols import Array

# If this many calls fail before one succeeds, the fault is hardly in the points.
FIRST_CALLS = 20
# Looking a point up is cheap, but not free: a run pays for one call per so many.
_RECALLS_PER_CALL, _MOST_RECALLS = 20, 200
# Points that break a constraint cost ``ask`` no evaluation, so only this can end a futile search.
_MOST_FORBIDDEN = 5000


class Ledger:
    """Stands between the loop and the evaluator. It counts every call, and spares known ones."""

    def __init__(self, context: Context, evaluator: Evaluator, search: MainSearch) -> None:
        self.search = search
        self._context, self._budget, self._evaluator = context, context.budget, evaluator
        self.batches: dict[int, Batch] = {}
        self.outstanding = 0
        self._recalls = 0
        """How many points came from the memory, beyond what the paid ones make up for."""
        self.journal: Callable[[Array, Scores], None] | None = None
        self.memory = Memory(context.space.without_steps(), keeps_all=context.spec.avoids_repeats)
        if context.known is not None:
            points, scores = context.known
            self.memory.note(list(map(key_of, points)), scores, is_saved=False)
        self._numbers = itertools.count()
        self._twins: dict[bytes, list[tuple[Batch, int]]] = {}
        """The rows that wait for the call of an equal point."""
        self._first_failure: Failure | None = None
        self.logbook: Logbook | None = None
        """Only a run that goes through sheets keeps one."""
        self._typed: dict[bytes, Array] = {}
        """The numbers of points that the user chose, which a log scale would round."""
        functions = context.functions
        self._screens = functions.is_told and functions.constraints_first and functions.constraints
        self._forbidden = 0

    @property
    def room(self) -> int:
        """How many more points the budget allows to be submitted."""
        return self._budget.maxfev - self._budget.nfev - self.outstanding

    def add(self, request: Request) -> Batch:
        """Open a batch."""
        points = self._context.equalities.place(request.points)
        batch = Batch(next(self._numbers), points, request.with_gradients, request.tag)
        self.batches[batch.number] = batch
        return batch

    @property
    def needs_new_points(self) -> bool:
        """Whether the search keeps asking for known points, so that maxfev alone cannot end it."""
        return self._recalls > _MOST_RECALLS

    def new_points(self) -> Request | None:
        """Return points that must be paid for, near the best one; None if all are known or out."""
        context = self._context
        found: dict[bytes, Any] = {}
        for _ in range(min(self._recalls // _RECALLS_PER_CALL, self.room)):
            taken = collections.ChainMap(self._twins, found)
            if (point := self.memory.new_point(context.best.point, taken, context.rng)) is not None:
                found[key_of(point)] = point
        self._recalls = 0
        return Request(np.array(list(found.values()))) if found else None

    def submit(self, batch: Batch, most: int) -> None:
        """Hand out a batch's next points. Those in the memory get their scores at once."""
        self._submit(batch, min(most, self.room), screens=bool(self._screens))

    def keep_out(self, point: Array) -> None:
        """Let a point wait for its value, though the search that asked for it is gone."""
        batch = Batch(next(self._numbers), point[None], False, None)
        self.batches[batch.number] = batch
        self._submit(batch, 1, screens=False)

    def move(self, task: Task, point: Array) -> Task:
        """Return the task of one waiting point, for which another was run."""
        old, new = key_of(task.points[0]), key_of(point)
        if old == new:
            return task
        twins = self._twins.pop(old, [])
        if twins:
            self._twins.setdefault(new, []).extend(twins)
        for batch, row in [(self.batches[task.batch], task.first), *twins]:
            batch.points = batch.points.copy()  # The search may own the array.
            batch.points[row] = point
        return Task(task.batch, task.first, point[None], task.with_gradients)

    def keep_digits(self, numbers: Array) -> Array:
        """Return the coordinates of the user's own numbers, which will come back as these."""
        coding = self._context.space.coding
        assert coding is not None
        if coding.is_log.any():
            self._typed |= {key_of(row): row for row in numbers}
        return coding.coordinates(numbers)

    def count_added(self, points: Array, scores: Scores) -> None:
        """Enter results that no search asked for."""
        self._count(Batch(-1, points, False, None), 0, scores)

    def _submit(self, batch: Batch, most: int, *, screens: bool) -> None:
        # A point that no search asked for is there to be paid for.
        is_new = not self.memory.is_active or (batch.tag is None and not self.memory.keeps_all)
        if is_new and not screens:
            for first, last in batch.take(most):
                self._send(batch, first, last)
            return
        points, rows = whole(batch.points), []
        while most > 0 and batch.has_unsent:
            if self._forbidden >= _MOST_FORBIDDEN:
                self._forbidden = 0
                raise ValueError(
                    f"constraints: none of {_MOST_FORBIDDEN} points in a row met them; check that "
                    "they can be met together, or give a feasible x0"
                )
            [(row, _)] = batch.take(1)
            key = key_of(points[row])
            if key in self.memory.uncounted:
                most -= 1
                self._count(batch, row, self.memory.take_uncounted(key))
            elif key in self.memory:
                batch.add(row, self.memory.recall(key))
                self._recalls += 1
            elif key in self._twins:
                self._twins[key].append((batch, row))
                self._recalls += 1
            elif not (screens and self._is_forbidden(batch, row)):
                most, self._forbidden = most - 1, 0
                rows.append(row)
                if self.memory.keeps_all:
                    self._twins[key] = []
        for _, group in itertools.groupby(enumerate(rows), lambda pair: pair[1] - pair[0]):
            run = [row for _, row in group]
            self._send(batch, run[0], run[-1] + 1)

    def count_completed(self) -> None:
        """Enter the scores that the evaluator has ready."""
        failures = []
        for number, first, scores in self._evaluator.completed():
            batch, count = self.batches[number], len(scores)
            self.outstanding -= count
            scores = self._context.best.checked(scores)
            if scores.errors is not None:
                rows = np.flatnonzero(scores.errors).tolist()
                failures += [(batch, first + row, scores.errors[row]) for row in rows]
                texts = [each and each.text() for each in scores.errors]
                scores = dataclasses.replace(scores, errors=np.array(texts, dtype=object))
            self._count(batch, first, scores)
            if self.journal is not None:
                self.journal(batch.rows(first, first + count), scores)
        if failures and self._first_failure is None:
            self._report(*failures[0])

    def require_a_success(self, *, is_over: bool = False) -> None:
        """Raise the first failure if there has been nothing but failures for too long."""
        budget, failure = self._budget, self._first_failure
        if failure and budget.nfail == budget.nfev and (is_over or budget.nfev >= FIRST_CALLS):
            raise failure.exception()

    def count_uncounted(self) -> None:
        """Enter a journal's calls without waiting for the search to ask for them again."""
        while self.memory.uncounted:
            key = next(iter(self.memory.uncounted))
            point, scores = self.memory.uncounted[key][0][0], self.memory.take_uncounted(key)
            self.count_added(point, scores)
            self._context.best.offer(point, scores)
            self.memory.note([key], scores, is_saved=False)

    def save_state(self) -> dict[str, Any]:
        """Return the open batches, and the memory."""
        batches = [batch.save_state() for batch in self.batches.values()]
        return {
            "batches": batches,
            "memory": self.memory.save_state(),
            "recalls": self._recalls,
            "logbook": self.logbook and self.logbook.save_state(),
            "typed": np.array(list(self._typed.values())),
        }

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue. The points that a user was asked for stay out; a worker's are sent again."""
        for saved in state["batches"]:
            batch = Batch.loaded(next(self._numbers), saved)
            self.batches[batch.number] = batch
            for _ in range(saved.get("out", 0) * self._context.functions.is_told):
                if batch.out < saved["out"]:
                    self._submit(batch, 1, screens=False)
        if "memory" in state:  # Only now, since the user may have added a point that still waits.
            self.memory.load_state(state["memory"])
        self._recalls = state.get("recalls", 0)
        self.logbook = Logbook.loaded(state["logbook"]) if state.get("logbook") else None
        if len(state.get("typed", ())):
            self.keep_digits(state["typed"])

    def _is_forbidden(self, batch: Batch, row: int) -> bool:
        """Return whether a point breaks a constraint. If so it gets its scores, free of charge."""
        context, points = self._context, batch.rows(row, row + 1)
        functions = context.functions
        scores = functions.measured(points, functions.objective.unknown(1))
        if not np.any((scores := context.equalities.judged(scores)).violations):
            return False
        self._forbidden += 1
        batch.add(row, scores)
        context.note_layout(scores)
        if context.is_as_completed:
            context.best.offer(points, scores)
        if self.memory.keeps_all:
            self.memory.note([key_of(points[0])], scores)
        return True

    def _send(self, batch: Batch, first: int, last: int) -> None:
        self.outstanding += last - first
        self._evaluator.submit(
            Task(batch.number, first, batch.rows(first, last), batch.with_gradients)
        )

    def _count(self, batch: Batch, first: int, scores: Scores) -> None:
        context, count = self._context, len(scores)
        scores = context.equalities.judged(scores)
        batch.add(first, scores)
        self._budget.nfev += count
        self.search.note_calls(batch.tag, first, scores)
        self._recalls = max(0, self._recalls - _RECALLS_PER_CALL * count)
        if scores.errors is not None:
            self._budget.nfail += int(np.count_nonzero(scores.errors))
        context.note_layout(scores)
        if not (context.is_as_completed or context.call_readers or self.memory.keeps_all):
            return
        points = whole(batch.rows(first, first + count))
        if context.is_as_completed:
            context.best.offer(points, scores)
        for read in context.call_readers:
            read(points, scores)
        if self.memory.keeps_all:
            self.memory.note(keys := list(map(key_of, points)), scores)
            for key in keys:
                for twin, row in self._twins.pop(key, ()):
                    twin.add(row, self.memory.recall(key))

    def _report(self, batch: Batch, row: int, failure: Failure) -> None:
        self._first_failure, point = failure, self._context.space.decode(batch.points[row])
        if self._context.team.rank == 0:
            shown = point.tolist() if isinstance(point, np.ndarray) else point
            warnings.warn(
                f"A call failed at x = {shown}, and scores NaN. Result.nfail counts the failures; "
                f"this is the first.\n{failure.text()}",
                RuntimeWarning,
                stacklevel=2,
            )
