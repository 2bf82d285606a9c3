"""A descent's probes without a barrier: they go out one by one, and the slowest are not awaited."""

from __future__ import annotations

from typing import Any

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.state import Stateful, keys
from swarmopt._run.search import Probes, Request


class ProbeRound(Stateful):
    """Which of the probes are out, and the scores of those that are back."""

    saved = keys(number="number", points="points", needed="_needed", sent="_sent", scores="_scores")

    def __init__(self, number: int, probes: Probes) -> None:
        self.number = number
        self.points, self._needed = probes
        self._sent = 0
        self._scores: dict[int, Scores] = {}

    @classmethod
    def loaded(cls, state: dict[str, Any]) -> ProbeRound:
        """Undo ``save_state``."""
        probes = cls(0, Probes(state["points"], 0))
        probes.load_state(state)
        return probes

    @property
    def is_complete(self) -> bool:
        """Whether every point has a value, a stand-in with one, or no hope of either."""
        return all(row in self._scores or self._has_value(row) for row in range(len(self.points)))

    def request(self, key: str) -> Request | None:
        """Return the next point that is still of use, tagged for the member with that key."""
        while (row := self._sent) < len(self.points):
            self._sent += 1
            if not self._has_value(row):
                return Request(self.points[row : row + 1], tag=(key, self.number, row))
        return None

    def add(self, tag: tuple[str, int, int], scores: Scores) -> None:
        """Take one point's scores, unless it belongs to an earlier round."""
        if tag[1] == self.number:
            self._scores[tag[2]] = scores

    def scores(self, unknown: Scores) -> Scores:
        """Return the scores of all the points."""
        return Scores.join([self._scores.get(row, unknown) for row in range(len(self.points))])

    def _has_value(self, row: int) -> bool:
        alike = range(row % self._needed, len(self.points), self._needed)
        return any(np.isfinite(self._scores[r].values[0]) for r in alike if r in self._scores)
