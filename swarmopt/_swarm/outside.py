"""Scoring the particles of a swarm that may leave the box."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from swarmopt._core import kinds
from swarmopt._core.scores import Scores
from swarmopt._core.state import Stateful, keys
from swarmopt._run.search import SearchSpace
from swarmopt.protocols import Array


class _ChosenRows:
    """Some rows of an array. They are copied only in pieces that fit one call of the objective."""

    def __init__(self, source: Array, rows: Array, most: int) -> None:
        self._source, self._rows, self._most = source, rows, most
        self.shape, self.dtype = (len(rows), source.shape[1]), source.dtype

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, which: Any) -> Any:
        rows = self._rows[which]
        if rows.size > self._most:
            return _ChosenRows(self._source, rows, self._most)
        return self._source[rows]


class OutsideFilter(Stateful):
    """Passes on the points that the boundary rule wants evaluated, and scores the rest itself.

    The loop needs a point in every batch. So after each batch the filter runs the swarm on to the
    next point that counts, or to the end of the iteration; and if a whole iteration has no such
    point, it offers the best one again.
    """

    saved = keys(
        waiting="_waiting", counted="_counted", repeats_best="_repeats_best", blank="_blank"
    )

    def __init__(
        self,
        view: Callable[..., Any],
        space: SearchSpace,
        propose: Callable[[], Array],
        learn: Callable[[Scores], bool],
        *,
        in_pieces: bool,
    ) -> None:
        self._in_pieces = in_pieces
        self._view, self._context, self._propose, self._learn = view, space.context, propose, learn
        self._waiting: Array | None = None
        self._counted: Array | None = None
        self._repeats_best = False
        self._blank: Scores | None = None

    @property
    def is_waiting(self) -> bool:
        """Whether the swarm has already moved to the next points."""
        return self._waiting is not None

    def ask(self) -> Array:
        """Return the next points that count."""
        if self._waiting is None:
            self._repeats_best = self._advance()
        return self._context.best.point[None] if self._waiting is None else self._waiting

    def tell(self, scores: Scores) -> bool:
        """Complete the scores, and return whether an iteration ended."""
        if self._repeats_best:
            self._repeats_best = False
            return True
        if self._blank is None:
            self._blank = _infinitely_bad(scores, self._context.space.lower)
        if self._counted is not None:
            scores, known = self._blanks(self._counted), scores
            scores[self._counted] = known
        self._waiting = None
        return self._learn(scores) or self._advance()

    def _advance(self) -> bool:
        """Find the next points that count, and return whether the iteration ended first."""
        while True:
            points, counted = self._view(self._propose(), self._context.space)
            if counted is None or counted.any():
                self._waiting = points if counted is None else self._chosen(points, counted)
                self._counted = counted
                return False
            if self._learn(self._blanks(counted)):
                return True

    def _chosen(self, points: Array, counted: Array) -> Any:
        most = self._context.functions.batch_limit(points.shape[1])
        if self._in_pieces and len(points) > most:
            return _ChosenRows(points, np.flatnonzero(counted), most)[:]
        return points[counted]

    def _blanks(self, counted: Array) -> Scores:
        if self._blank is None:
            raise ValueError("boundary: its view counts none of the starting points")
        return self._blank[np.zeros(len(counted), dtype=np.intp)]


def _infinitely_bad(model: Scores, kind: Array) -> Scores:
    """Return the scores of one point that has no value and breaks every constraint."""
    blank = model[:1].copy()
    blank.gradients = None
    for name in ("values", "violations", "residuals"):
        if (array := getattr(blank, name)) is not None:
            setattr(blank, name, kinds.like(np.full(array.shape, np.inf), kind))
    return blank
