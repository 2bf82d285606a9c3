"""What each part of a portfolio has spent, and which found the best point."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from swarmopt._core.scores import Scores
from swarmopt._core.state import Stateful, keys
from swarmopt.strategies._base import Key

OPENING = "opening"
_OTHER = "other"


class Credits(Stateful):
    """Counts the calls that were paid for, so that the counts add up to ``nfev``."""

    saved = keys(counts="_counts", record="_record", finder="_finder")

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}
        self._record: Key = (math.inf, math.inf)
        self._finder: str | None = None

    def note(self, askers: list[tuple[str, int]], first: int, scores: Scores) -> None:
        """Take a batch's rows from ``first`` on. ``askers`` has each part's number of rows."""
        end, total = -first, len(scores)
        for name, count in askers:
            start, end = max(end, 0), end + count
            if (rows := min(end, total) - start) > 0:
                self._counts[name] = self._counts.get(name, 0) + rows
                key = (scores if rows == total else scores[start:end]).best_key()
                if key < self._record:
                    self._record, self._finder = key, name

    def report(self, names: Iterable[str], best: Key, nfev: int) -> dict[str, Any]:
        """Return the result's fields. Calls that no present part asked for count as "other"."""
        counts = {name: self._counts[name] for name in [OPENING, *names] if name in self._counts}
        if rest := nfev - sum(counts.values()):
            counts[_OTHER] = rest
        return {"nfev_by_part": counts, "found_by": self._finder if self._record == best else None}
