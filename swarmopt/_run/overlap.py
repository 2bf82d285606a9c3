"""``update="as_completed"`` for a search that knows only whole generations."""

from __future__ import annotations

from typing import Any

from swarmopt._core.scores import Scores
from swarmopt._core.state import keys
from swarmopt._run.context import Context
from swarmopt._run.observers import Snapshot
from swarmopt._run.search import MainSearch, Request
from swarmopt.protocols import Array


class OverlappingGenerations(MainSearch):
    """Begins the next generation once this one is handed out.

    The points that are still out then count as unknown to the search, but their scores reach the
    run's best point or front when they arrive.
    """

    saved = keys(
        search="_search", points="_points", generation="_generation", handed="_handed",
        scores="_scores", has_ended="_has_ended",
    )  # fmt: skip

    def __init__(self, search: MainSearch, context: Context) -> None:
        self._search, self._context = search, context
        self._points: Array | None = None
        self._generation = self._handed = 0
        self._scores: dict[int, Scores] = {}
        self._has_ended = False

    def ask(self) -> Array:
        """Return the search's next generation."""
        return self._search.ask()

    def tell(self, points: Array, scores: Scores) -> bool:
        """Tell the search of a generation."""
        return self._search.tell(points, self._context.conformed(scores))

    def ask_next(self, *, must: bool) -> Request | None:
        """Return the next point of the generation."""
        if not must:
            return None
        if self._points is not None and self._handed == len(self._points):
            self._end_generation()
        if self._points is None:
            self._points = self._context.space.snap(self.ask()).copy()
        row, self._handed = self._handed, self._handed + 1
        return Request(self._points[row : row + 1], tag=(self._generation, row))

    def tell_next(self, tag: Any, points: Array, scores: Scores) -> bool:
        """Note a point's scores, and return whether a generation has ended since the last."""
        if tag[0] == self._generation and self._points is not None:
            self._scores[tag[1]] = scores
            if len(self._scores) == len(self._points):
                self._end_generation()
        has_ended, self._has_ended = self._has_ended, False
        return has_ended

    def snapshot(self) -> Snapshot:
        """Return the search's particles."""
        return self._search.snapshot()

    def stalled(self) -> bool:
        """Ask the search."""
        return self._search.stalled()

    def _end_generation(self) -> None:
        points, self._points = self._points, None
        assert points is not None
        unknown = self._context.unknown_scores()
        rows = [self._scores.get(row, unknown) for row in range(len(points))]
        if self._context.best.is_empty:  # A search ranks what the run has been offered.
            self._context.best.offer(points[:1], unknown)
        self._has_ended |= self.tell(points, Scores.join(rows))
        self._generation, self._handed, self._scores = self._generation + 1, 0, {}
