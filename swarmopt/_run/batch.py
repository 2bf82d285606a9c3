"""A search's points, on their way through the evaluator."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from swarmopt._core.scores import Scores
from swarmopt._evaluators.ranks import SplitRows
from swarmopt.protocols import Array


class Batch:
    """Collects scores in any order, so that the search can hear of them whole."""

    def __init__(self, number: int, points: Array, with_gradients: bool, tag: Any) -> None:
        self.tag = tag
        self.number, self.points, self.with_gradients = number, points, with_gradients
        self.missing: int = points.shape[0]
        self._scored: dict[int, Scores] = {}
        self._unsent = [(0, self.missing)]

    @property
    def has_unsent(self) -> bool:
        """Whether some points have not been handed out."""
        return bool(self._unsent)

    @property
    def out(self) -> int:
        """How many points have been handed out, and have no scores yet."""
        return self.missing - int(sum(last - first for first, last in self._unsent))

    def take(self, most: int) -> Iterator[tuple[int, int]]:
        """Yield the limits of the first rows that have not been handed out."""
        while self._unsent and most > 0:
            first, last = self._unsent.pop(0)
            if last - first > most:
                self._unsent.insert(0, (first + most, last))
                last = first + most
            most -= last - first
            yield first, last

    def add(self, first: int, scores: Scores) -> None:
        """Take the scores of the rows from ``first`` on."""
        self._scored[first] = scores
        self.missing -= len(scores)

    def scores(self) -> Scores:
        """Return the scores so far, in the order of their rows."""
        if len(self._scored) == 1 and not self.missing:
            return self._scored[0]
        return Scores.join([self._scored[first] for first in sorted(self._scored)])

    def scored_parts(self) -> Iterator[tuple[Array, Scores]]:
        """Yield the points that have scores, in the order of their rows."""
        for first, scores in sorted(self._scored.items()):
            yield self.rows(first, first + len(scores)), scores

    def save_state(self) -> dict[str, Any]:
        """Return the points, and the scores so far."""
        points: Any = self.points
        return {
            "points": points.joined(everywhere=False) if isinstance(points, SplitRows) else points,
            "with_gradients": self.with_gradients,
            "scored": self._scored,
            "tag": self.tag,
            "out": self.out,
        }

    @classmethod
    def loaded(cls, number: int, state: dict[str, Any]) -> Batch:
        """Undo ``save_state``. Whatever has no score is to be handed out again."""
        batch = cls(number, state["points"], state["with_gradients"], state.get("tag", ()))
        edges = [0]
        for first, scores in sorted(state["scored"].items()):
            batch.add(first, scores)
            edges += [first, first + len(scores)]
        edges.append(len(batch.points))
        batch._unsent = [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]
        return batch

    def rows(self, first: int, last: int) -> Array:
        """Return some of the points."""
        return self.points if last - first == self.points.shape[0] else self.points[first:last, ...]
