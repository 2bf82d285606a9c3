"""A policy's search, with batches of another kind between its own."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

from swarmopt._core.scores import Scores
from swarmopt._run.context import Context
from swarmopt._run.observers import Snapshot
from swarmopt._run.search import MainSearch
from swarmopt.protocols import Array


class InterleavedSearch(MainSearch):
    """Passes scores to whoever asked for them. A subclass decides whose turn it is."""

    tag: str
    """Marks the added batches, and names their calls in ``nfev_by_part``."""

    def __init__(self, search: MainSearch, context: Context) -> None:
        self._search, self._context = search, context
        self._is_out = False
        """Whether an added batch waits for its scores."""
        self._calls = 0

    def tell(self, points: Array, scores: Scores) -> bool:
        """Take the one batch that is out."""
        if self._is_out:
            return self.tell_next(self.tag, points, scores)
        return self._after_search(len(scores), self._search.tell(points, scores))

    def tell_next(self, tag: Any, points: Array, scores: Scores) -> bool:
        """Take any one of the batches that are out."""
        if tag == self.tag:
            self._is_out = False
            return self._tell_added(points, scores)
        return self._after_search(len(scores), self._search.tell_next(tag, points, scores))

    def priority(self, tag: Any) -> Any:
        """The added batch goes first."""
        return (0,) if tag == self.tag else (1, self._search.priority(tag))

    def note_calls(self, tag: Any, first: int, scores: Scores) -> None:
        """Count the added calls, and let the search count the rest."""
        if tag == self.tag or (tag == () and self._is_out and not self._context.is_as_completed):
            self._calls += len(scores)
        else:
            self._search.note_calls(tag, first, scores)

    def findings(self) -> dict[str, Any]:
        """Name the added calls, which the search has counted as "other"."""
        found = self._search.findings()
        if (counts := found.get("nfev_by_part")) is not None:
            counts[self.tag] = self._calls
            if (rest := counts.pop("other", 0) - self._calls) > 0:
                counts["other"] = rest
        return found

    def snapshot(self) -> Snapshot:
        """Return the search's particles."""
        return self._search.snapshot()

    def close(self) -> None:
        """Close the search."""
        self._search.close()

    @abstractmethod
    def _tell_added(self, points: Array, scores: Scores) -> bool:
        """Take an added batch, and return whether an iteration of the run ended."""

    @abstractmethod
    def _after_search(self, count: int, ended: bool) -> bool:
        """Hear that the search was told of some points, and tell the same."""
