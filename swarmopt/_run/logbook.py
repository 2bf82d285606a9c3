"""The numbered experiments of a run whose results come back through sheets."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._run.memory import key_of
from swarmopt.protocols import Array


class Experiment(NamedTuple):
    """A point as it was asked for or, once it has scores, as it was really run."""

    point: Array
    scores: Scores | None = None
    number: int = 0
    """Its place among the run's evaluations, from 1; 0 if it has none, or that is not known."""


class Logbook:
    """Every experiment by its id, from 1. Ids are never used twice."""

    def __init__(self) -> None:
        self.experiments: dict[int, Experiment] = {}

    def ids_of(self, waiting: Array) -> list[int]:
        """Return the id of each waiting point. One that has none yet gets the next."""
        free: dict[bytes, list[int]] = {}
        for known, each in self.experiments.items():
            if each.scores is None:
                free.setdefault(key_of(each.point), []).append(known)
        matches = ((point, free.get(key_of(point))) for point in waiting)
        return [ids.pop(0) if ids else self.append(point) for point, ids in matches]

    def append(self, point: Array, scores: Scores | None = None) -> int:
        """Enter another experiment, and return its id."""
        self.experiments[len(self.experiments) + 1] = Experiment(point, scores)
        return len(self.experiments)

    def enter(self, ids: list[int], points: Array, scores: Scores, counted: int) -> None:
        """Enter results that follow the first ``counted`` evaluations of the run."""
        for row, known in enumerate(ids):
            self.experiments[known] = Experiment(
                points[row], scores[row : row + 1], counted + row + 1
            )

    def results(self) -> tuple[list[int], Array, Scores] | None:
        """Return the ids, points and scores of the finished experiments, if there are any."""
        done = {known: e.scores for known, e in self.experiments.items() if e.scores is not None}
        if not done:
            return None
        points = np.array([self.experiments[known].point for known in done])
        return list(done), points, Scores.join(list(done.values()))

    def save_state(self) -> dict[str, Any]:
        """Return the experiments, packed into a few arrays."""
        ids, _, scores = self.results() or ([], None, None)
        return {
            "points": np.array([each.point for each in self.experiments.values()]),
            "numbers": [each.number for each in self.experiments.values()],
            "finished": ids,
            "scores": scores,
        }

    @classmethod
    def loaded(cls, state: dict[str, Any]) -> Logbook:
        """Undo ``save_state``."""
        logbook = cls()
        scores = {known: state["scores"][k : k + 1] for k, known in enumerate(state["finished"])}
        for known, point in enumerate(state["points"], 1):
            number = state["numbers"][known - 1]
            logbook.experiments[known] = Experiment(point, scores.get(known), number)
        return logbook
