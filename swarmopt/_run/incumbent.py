"""The best point so far."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.state import Stateful
from swarmopt.protocols import Array


class _Entry(NamedTuple):
    key: tuple[Any, Any]
    point: Array
    scores: Scores
    row: int


class Incumbent(Stateful):
    """The best of all points offered. It is replaced in one step, so Ctrl-C cannot tear it."""

    def __init__(self, fallback: Array) -> None:
        self._entry = _Entry((math.inf, math.inf), fallback, Scores(np.array([np.nan])), 0)
        self.is_empty = True
        """While this is true, the next offer is taken whatever its value."""
        self.in_doubt = False
        """Whether the value awaits a check, before which no target ends the run."""

    @property
    def key(self) -> tuple[Any, Any]:
        """The violation and the value, which compare in the standard order."""
        return self._entry.key

    @property
    def point(self) -> Array:
        """The best point, flat. It is never changed in place."""
        return self._entry.point

    @property
    def scores(self) -> Scores:
        """The scores of the best point, as a batch of one."""
        row = self._entry.row
        return self._entry.scores[row : row + 1]

    @property
    def is_usable(self) -> bool:
        """Whether the best point is feasible and its value finite."""
        violation, value = self._entry.key
        return bool(violation == 0 and abs(value) < math.inf)

    def as_batch(self) -> tuple[Array, Scores]:
        """Return the best point and its scores, as a batch of one."""
        return self.point[None], self.scores

    def shaped(self, shape: tuple[int, ...]) -> Array:
        """Return a copy of the best point, in the user's shape."""
        return self.point.reshape(shape).copy()

    def forget(self) -> None:
        """Take the next offer, whatever the earlier ones were."""
        self.is_empty = True

    def refresh(self) -> None:
        """Catch up with the offers, if they are compared elsewhere."""

    def checked(self, scores: Scores) -> Scores:
        """Return new scores, with those that cannot be compared with the others as failures."""
        return scores

    def conclude(self, score: Callable[[Array], Scores], nfev: int) -> None:
        """Make any further calls that the result needs, once the run has stopped after ``nfev``."""

    def is_near(self, earlier: Array, tol: Any, widths: Array) -> bool:
        """Return whether the best point lies within ``tol`` of an earlier one, relatively."""
        # Beside a vast box, any move would be small.
        lengths = np.minimum(widths, np.maximum(np.abs(self.point), 1.0))
        with np.errstate(over="ignore"):
            return bool((np.abs(self.point - earlier) <= tol * lengths).all())

    def save_state(self) -> dict[str, Any]:
        """Return the best point with its scores."""
        return {"point": self.point, "scores": self.scores, "is_empty": self.is_empty}

    def load_state(self, state: dict[str, Any]) -> None:
        """Make the saved point the best."""
        self._entry = _Entry(state["scores"].key(0), state["point"], state["scores"], 0)
        self.is_empty = state["is_empty"]

    def offer(self, points: Array, scores: Scores) -> None:
        """Keep the best of these points if it beats the incumbent.

        The scores are kept by reference, so nobody may edit them afterwards.
        """
        row = scores.best()
        key = scores.key(row)
        if key < self._entry.key or self.is_empty:
            self._entry = _Entry(key, points[row].copy(), scores, row)
            self.is_empty = False
