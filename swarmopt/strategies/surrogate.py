"""A search that chooses each point with a model of the earlier ones."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt._core.scores import Scores
from swarmopt._core.space import Space
from swarmopt._core.state import keys
from swarmopt._run.search import Search, SearchSpace, of_run
from swarmopt.protocols import Array
from swarmopt.strategies._acquisition import has_failed
from swarmopt.strategies._base import BuiltinSearch
from swarmopt.strategies._neighborhood import Neighborhood
from swarmopt.strategies._traits import Builtin, Traits

# A start opens with 2 D + 1 scattered points. It has stalled after 10 (D + 1) results without a
# gain; TuRBO (Eriksson and others 2019) likewise starts afresh, and leaves the old results out.
_SCATTERED_PER_VARIABLE, _PATIENCE = 2, 10
_SCATTER_CANDIDATES = 16
# After this many points without a gain, this share of the points are polls, which guard against a
# wrong model as those of BADS do (Acerbi and Ma 2017).
_POLL_AFTER, _POLL_SHARE = 4, 0.3
_MOST_REMEMBERED = 1000


@dataclass(frozen=True)
class SurrogateSearch(Builtin):
    """Chooses each point with a model of the earlier ones, for a costly objective.

    A Gaussian process is fitted to the results nearest the best point. The next point is the one
    in that neighbourhood whose expected improvement is largest, or now and then a longer step in
    a few variables. Constraints and failed calls are modelled too, and new points keep away from
    those that are still being evaluated.

    Parameters
    ----------
    evaluations : int, optional
        End after this many, or on stalling, so that the other parts of a ``Portfolio`` take over.
        By default it uses the whole budget, and starts afresh whenever it stalls.
    effort : int
        A factor on the time spent in fitting the model and in comparing candidates.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> def valley(x):
    ...     return (x[0] + x[1] - 3) ** 2 + 100 * (x[0] - x[1] - 1) ** 2
    >>> PSO(SurrogateSearch(), maxfev=30, rng=0).optimize(valley, bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 1.])
    """

    evaluations: int | None = None
    _: KW_ONLY
    effort: int = 1

    def __post_init__(self) -> None:
        if self.evaluations is not None:
            checks.whole_number("evaluations", self.evaluations, 1)
        checks.whole_number("effort", self.effort, 1)

    @property
    def _traits(self) -> Traits:
        return Traits(self, "model", shuffles_options=False)

    def start(self, space: Space, rng: np.random.Generator) -> Search:
        """Begin without any results."""
        return _Search(self, of_run(space), rng)


class _Search(BuiltinSearch):
    """Keeps the results. It may be asked again before it is told, and be told in any order."""

    saved = keys(
        points="_points", scores="_scores", pending="_pending", first="_first", stale="_stale",
        told="_told", news="_new_results", idle="_idle", neighborhood="_neighborhood",
    )  # fmt: skip
    is_population = False
    _idle: int

    def __init__(
        self, settings: SurrogateSearch, space: SearchSpace, rng: np.random.Generator
    ) -> None:
        super().__init__(space, rng)
        self._settings, self._told, self.done = settings, 0, not self.free.dim
        self._widths = np.where(self.high > self.low, self.high - self.low, 1.0)
        self._points = self._pending = np.empty((0, self.free.dim))
        self._scores = Scores(np.empty(0))
        self._start_afresh()
        if space.start.scores is not None:
            self.learn(space.starts, space.start.scores)

    @np.errstate(all="ignore")
    def ask(self) -> Array:
        """Return ``min_batch`` new points."""
        count = self.space.start.min_batch
        for _ in range(count):
            self._pending = np.concatenate([self._pending, self._choose()[None]])
        return self.free.embed(self._pending[-count:].copy())

    @np.errstate(all="ignore")
    def tell(self, points: Array, scores: Scores) -> None:
        """Take the results of any of the points that are out, even if those were moved a little."""
        self._told, self._is_fitted = self._told + len(points), False
        for row, point in enumerate(self.free.project(points)):
            place, self._idle = 0, self._idle + 1
            if len(self._pending):
                place = int(np.abs((self._pending - point) / self._widths).sum(axis=1).argmin())
                self._pending = np.delete(self._pending, place, axis=0)
            if place < self._stale:
                self._stale -= 1
            else:
                self._remember(point[None], scores[row : row + 1])
        context, length = self.space.context, self._settings.evaluations
        has_stalled = self._idle > _PATIENCE * (self.free.dim + 1)
        if length is not None or not context.spec.has_limit:
            self.done = has_stalled or self._told >= (length or math.inf)
        elif has_stalled and not context.is_noisy:
            self._start_afresh()

    @np.errstate(all="ignore")
    def learn(self, points: Array, scores: Scores) -> None:
        """Take the results that others asked for, but for those that it has heard of."""
        heard, points = set(map(bytes, self._points)), self.free.project(points)
        if rows := [row for row, point in enumerate(points) if bytes(point) not in heard]:
            self._remember(points[rows], scores[np.array(rows)])

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue. The models of release 0.2 saved only their points and values."""
        if "values" in state:
            count = len(state["values"])
            state = state | {"scores": Scores(state["values"]), "told": count, "news": count}
        super().load_state(state)

    def _start_afresh(self) -> None:
        self._first, self._stale = len(self._points), len(self._pending)
        """How many of the results, and of the points that are out, belong to earlier starts."""
        self._new_results = self._idle = 0
        """How many results have come since the last fit, and since the last gain."""
        equalities, effort = self.space.context.equalities, self._settings.effort
        self._neighborhood = Neighborhood(self.free, self._widths, equalities, effort)
        self._is_fitted = False

    def _remember(self, points: Array, scores: Scores) -> None:
        """Add results. If there are too many, forget those furthest from this start's best."""
        scores = Scores(scores.values, scores.violations, scores.residuals, columns=scores.columns)
        self._points = np.concatenate([self._points, points])
        self._scores = Scores.join([self._scores, scores]) if len(self._scores) else scores.copy()
        self._new_results, self._is_fitted = self._new_results + len(points), False
        best = self._first + self._scores[self._first :].best()
        if best >= len(self._points) - len(points):
            self._idle = 0
        if len(self._points) > _MOST_REMEMBERED:
            distances = np.abs((self._points - self._points[best]) / self._widths).sum(axis=1)
            distances[best] = -1
            kept = np.sort(distances.argsort(kind="stable")[:_MOST_REMEMBERED])
            self._points, self._scores = self._points[kept], self._scores[kept]
            self._first = int(np.count_nonzero(kept < self._first))

    def _choose(self) -> Array:
        """Return the best candidate that is new; until there are results to model, scatter."""
        points, scores = self._points[self._first :], self._scores[self._first :]
        pending = self._pending[self._stale :]
        taken = np.concatenate([self._points, self._pending])
        is_early = len(points) + len(pending) <= _SCATTERED_PER_VARIABLE * self.free.dim
        if is_early or np.count_nonzero(~has_failed(scores)) < 3:
            return self._scatter(taken)
        if not self._is_fitted:
            self._neighborhood.fit(points, scores, self._new_results)
            self._new_results, self._is_fitted = 0, True
        share = _POLL_SHARE * self._neighborhood.breadth
        polls = self._idle + len(pending) >= _POLL_AFTER and self.rng.random() < share
        propose = self._neighborhood.poll if polls else self._neighborhood.search
        for candidate in propose(pending, self.rng):
            if not (np.abs(taken - candidate) <= 1e-12 * self._widths).all(axis=1).any():
                return np.asarray(candidate)
        return self._scatter(taken)

    def _scatter(self, taken: Array) -> Array:
        """Return the one of a few random points that is furthest from all others (Mitchell 1991).

        Opposite walls count as joined, or the corners would win. A point whose nearest neighbour
        has failed comes last.
        """
        drawn = self.rng.uniform(self.low, self.high, (_SCATTER_CANDIDATES, self.free.dim))
        candidates = self._neighborhood.place(drawn)
        if not len(taken):
            return np.asarray(candidates[0])
        gaps = np.abs(candidates[:, None] - taken) / self._widths
        failed = np.append(has_failed(self._scores), np.zeros(len(self._pending), dtype=bool))
        is_risky = failed[(gaps * gaps).sum(axis=2).argmin(axis=1)]
        gaps = np.where(self.free.is_choice, 0.5 * (gaps > 0), np.minimum(gaps, np.abs(1 - gaps)))
        clearances = (gaps * gaps).sum(axis=2).min(axis=1)
        return np.asarray(candidates[np.lexsort((-clearances, is_risky, clearances == 0))[0]])
