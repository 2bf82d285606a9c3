"""Collecting distinct local optima, by descents from the best points of a growing sample."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from swarmopt._core.scores import Scores, ranks
from swarmopt._core.state import keys
from swarmopt._run.context import Context
from swarmopt._run.search import Search, SearchSpace, Start
from swarmopt.protocols import Array
from swarmopt.strategies._base import opening_spread
from swarmopt.strategies._basin import BasinSearch
from swarmopt.strategies._free_variables import FreeVariables

_FIRST_PER_VARIABLE = 24
# Good optima tend to lie near each other, at distances (in widths) that nobody knows beforehand.
# The shares and sizes were chosen on the functions of tests/benchmarks/optima.py.
_NEARBY_SHARE, _NEARBY_DECADES = 0.4, (-2.5, -0.5)
# Once there are enough optima, a round's descents may cost this many times its sample.
_DESCENTS_PER_SAMPLE = 2
# A search for neighbours is quick in few dimensions only.
_FEW_VARIABLES, _MOST_POINTS_IN_FEW, _MOST_POINTS = 5, 20_000, 2_000
_MOST_OPTIMA_PER_WANTED = 20
_INCUMBENT_STEP = 1e-3


class Niching(Search):
    """Works in rounds: more samples, then a descent from each that beats its nearest neighbours.

    That is topographical global optimisation (Torn and Viitanen 1992). The run's best point is a
    start too, whoever found it.
    """

    saved = keys(
        optima="optima", values="values", spent="spent", changed_at="changed_at", points="_points",
        merits="_merits", is_tried="_is_tried", queue="_queue", spread="_spread",
        round_end="_round_end", origin="_origin", tried_best="_tried_best",
    )  # fmt: skip

    def __init__(self, context: Context, wanted: int) -> None:
        self._context, self._wanted, self._free = context, wanted, FreeVariables(context.space)
        self.optima, self.values = np.empty((0, context.space.dim)), np.empty(0)
        """All that were found, best first."""
        self.spent = self.changed_at = 0
        """Its evaluations: so far, and when an optimum last joined the wanted ones."""
        self._points, self._merits = self.optima, np.empty((0, 2))
        """The sample, with each point's violation and value."""
        self._is_tried = np.empty(0, dtype=np.bool_)
        self._queue: list[tuple[int, float]] = []
        """Rows of the sample to descend from, the best last, each with its first step."""
        self._spread, self._round_end = 0.0, 0
        self._origin: dict[str, Any] = {}
        self._tried_best: Array | None = None
        self._basin: BasinSearch | None = None

    def ask(self) -> Array:
        """Return the next points of a descent or of a test, or else a new sample."""
        while self._basin is None and (origin := self._next_origin()):
            self._origin = origin | {"spread": self._spread}
            self._open()
            self._end_if_done()
        if self._basin is None:
            self.wants_gradients = False
            return self._sample()
        points = self._basin.ask()
        self.wants_gradients = self._basin.wants_gradients
        return points

    def tell(self, points: Array, scores: Scores) -> None:
        """Take the scores."""
        self.spent += len(points)
        if self._basin is None:
            self._begin_round(points, scores)
        else:
            self._basin.tell(points, scores)
            self._end_if_done()

    def close(self) -> None:
        """End the running descent."""
        if self._basin is not None:
            self._basin.close()

    def save_state(self) -> dict[str, Any]:
        """Return the optima, the sample and the running descent."""
        return {**super().save_state(), "basin": self._basin and self._basin.save_state()}

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue from a saved state."""
        super().load_state(state)
        if state["basin"]:
            self._open().load_state(state["basin"])

    def nearest(self, point: Array) -> int:
        """Return the row of the optimum that is nearest to a point."""
        offsets = (self.optima - point) / self._context.space.widths
        return int(np.square(offsets).sum(axis=1).argmin())

    def _next_origin(self) -> dict[str, Any] | None:
        best = self._context.best
        is_news = best.is_usable and not (self.values[:1] <= best.key[1]).any()
        # The best point gets every other turn at most, since the policy may better it all the time.
        is_due = len(self._points) and (self._origin.get("is_sample", True) or not self._queue)
        if is_news and is_due and not np.array_equal(best.point, self._tried_best):  # type: ignore[arg-type]
            self._tried_best = best.point
            scores = self._context.conformed(best.scores)
            return {
                "point": best.point,
                "scores": scores,
                "step": _INCUMBENT_STEP,
                "is_sample": False,
            }
        if len(self.values) >= self._wanted and self.spent >= self._round_end:
            self._queue = []
        if not self._queue:
            return None
        row, step = self._queue.pop()
        self._is_tried[row] = True
        return {"point": self._points[row], "scores": None, "step": step, "is_sample": True}

    def _open(self) -> BasinSearch:
        origin, context = self._origin, self._context
        low, high = self._free.region(origin["point"])
        start = Start(origin["scores"], spread=origin["spread"])
        space = SearchSpace.of(
            context, start, start_lower=low, start_upper=high, starts=origin["point"][None]
        )
        self._basin = BasinSearch(space, context.rng, origin["step"], (self.optima, self.values))
        return self._basin

    def _end_if_done(self) -> None:
        basin = self._basin
        assert basin is not None
        if not basin.done:
            return
        basin.close()
        self._basin = None
        if basin.found is None:
            return
        optima, values = (np.delete(each, basin.replaced, 0) for each in (self.optima, self.values))
        point, value = basin.found.point, basin.found.key[1]
        place, most = values.searchsorted(value, "right"), _MOST_OPTIMA_PER_WANTED * self._wanted
        self.optima = np.insert(optima, place, point, axis=0)[:most]
        self.values = np.insert(values, place, value)[:most]
        if place < self._wanted and not basin.replaced:
            self.changed_at = self.spent

    @property
    def _most_points(self) -> int:
        return _MOST_POINTS_IN_FEW if self._free.dim <= _FEW_VARIABLES else _MOST_POINTS

    def _sample(self) -> Array:
        """Return as many points again as there are: most anywhere, and some near the optima."""
        space, rng, budget = self._context.space, self._context.rng, self._context.budget
        count = max(_FIRST_PER_VARIABLE * self._free.dim, len(self._points))
        # A sample that leaves no evaluations for its descents is of no use.
        count = min(count, self._most_points // 2, max((budget.maxfev - budget.nfev) // 4, 8))
        low, high = self._free.region(self._context.best.point)
        points = low + (high - low) * rng.random((max(count, 1), space.dim))
        if len(self.optima):
            nearby = int(_NEARBY_SHARE * count)
            centers = self.optima[rng.integers(min(len(self.optima), self._wanted), size=nearby)]
            sizes = 10 ** rng.uniform(*_NEARBY_DECADES, (nearby, 1)) * (high - low)
            around = centers + sizes * rng.standard_normal(centers.shape)
            # Half of them share all but one variable with their optimum.
            is_redrawn = np.arange(space.dim) == rng.integers(space.dim, size=(nearby, 1))
            around[::2] = np.where(is_redrawn, points[:nearby], centers)[::2]
            points[:nearby] = around
        return space.clip(points)

    def _begin_round(self, points: Array, scores: Scores) -> None:
        self._spread = self._spread or opening_spread(scores.values)
        self._round_end = self.spent + _DESCENTS_PER_SAMPLE * len(points)
        kept = slice(-self._most_points, None)
        self._points = np.vstack([self._points, points])[kept]
        self._merits = np.vstack([self._merits, np.column_stack(scores.keys())])[kept]
        self._is_tried = np.append(self._is_tried, np.zeros(len(points), dtype=np.bool_))[kept]
        # The optima come first, so that they win a tie.
        known = len(self.optima)
        places = np.vstack([self.optima, self._points]) / self._context.space.widths
        merits = np.vstack([np.column_stack([0 * self.values, self.values]), self._merits])
        order = ranks((merits[:, 0], merits[:, 1]))
        count = min(2 * self._free.dim + 2, len(places))
        distances, neighbors = KDTree(places).query(places[known:], list(range(1, count + 1)))
        is_lowest = order[neighbors].min(axis=1) >= order[known:]
        violations, values = self._merits.T
        has_way = np.where(violations > 0, violations, values) < np.inf
        rows = np.flatnonzero(is_lowest & has_way & ~self._is_tried)
        rows = rows[order[known + rows].argsort()[::-1]]
        steps = np.clip(np.asarray(distances)[rows, -1] / 4, 1e-6, 0.1)
        self._queue = list(zip(rows.tolist(), steps.tolist(), strict=True))
