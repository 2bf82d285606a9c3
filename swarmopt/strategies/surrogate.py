"""A search that chooses each point with a model of the earlier ones."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt._core.scores import Scores
from swarmopt._core.space import Space
from swarmopt._core.state import keys
from swarmopt._run.search import Search, SearchSpace, of_run
from swarmopt.protocols import Array
from swarmopt.strategies._acquisition import Acquisition, has_failed
from swarmopt.strategies._base import Builtin, BuiltinSearch

# Counts per variable: of scattered points at the start, of neighbours within the trust region, of
# neighbours that the models see, and of evaluations without a gain that end a start.
_SCATTERED, _TRUSTED, _MODELLED, _PATIENCE = 2, 2, 8, 10
_LEAST_MODELLED, _MOST_REMEMBERED = 20, 1000
_CANDIDATES = 64
_STEPS, _MOST_STEPS = 1, 24


@dataclass(frozen=True)
class SurrogateSearch(Builtin):
    """Chooses each point with a model of the earlier ones, for a costly objective.

    A Gaussian process is fitted to the results nearest the best point. The next point is the one
    in that neighbourhood whose expected improvement is largest. Constraints and failed calls are
    modelled too, and new points keep away from those that are still being evaluated.

    Parameters
    ----------
    evaluations : int, optional
        End after this many, as a part of a ``Portfolio`` may. By default it uses the whole budget.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> def valley(x):
    ...     return (x[0] + x[1] - 3) ** 2 + 100 * (x[0] - x[1] - 1) ** 2
    >>> PSO(SurrogateSearch(), maxfev=30, rng=0).optimize(valley, bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 1.])
    """

    evaluations: int | None = None

    follows_opening = avoids_repeats = True

    def __post_init__(self) -> None:
        if self.evaluations is not None:
            checks.whole_number("evaluations", self.evaluations, 1)

    def start(self, space: Space, rng: np.random.Generator) -> Search:
        """Begin without any results."""
        return _Search(self, of_run(space), rng)


class _Search(BuiltinSearch):
    """May be asked again before it is told, and told in any order."""

    saved = keys(
        points="_points", scores="_scores", pending="_pending", models="_models", told="_told",
        news="_news", first="_first", stale="_stale", idle="_idle", near="_near",
    )  # fmt: skip
    is_population = False
    urgency = math.inf

    def __init__(
        self, settings: SurrogateSearch, space: SearchSpace, rng: np.random.Generator
    ) -> None:
        super().__init__(space, rng)
        self._settings, dim = settings, self.free.dim
        self._points = self._pending = np.empty((0, dim))
        self._scores = Scores(np.empty(0))
        self._told = self._news = self._first = self._stale = self._idle = 0
        self._is_choice = self.free.is_choice
        self._widths = np.where(self.high > self.low, self.high - self.low, 1.0)
        counts = np.where(self._is_choice & (self._widths > 2), self._widths, 1).astype(int)
        self._columns = np.repeat(np.arange(dim), counts)
        self._options = np.array([option for count in counts for option in range(count)])
        self._is_ordered = ~self._is_choice[self._columns]
        self._models = Acquisition(self._is_ordered)
        self._near = np.zeros(0, dtype=int)
        self._is_fitted, self.done = False, not dim
        if space.start.scores is not None:
            self.learn(space.starts, space.start.scores)

    @np.errstate(all="ignore")
    def ask(self) -> Array:
        """Return ``min_batch`` new points."""
        count = self.space.start.min_batch
        for _ in range(count):
            placed = len(self._points) - self._first + len(self._pending) - self._stale
            is_early = placed <= _SCATTERED * self.free.dim
            is_blind = np.count_nonzero(~has_failed(self._scores[self._first :])) < 3
            point = self._scatter() if is_early or is_blind else self._choose()
            self._pending = np.concatenate([self._pending, point[None]])
        return self.free.embed(self._pending[-count:].copy())

    def tell(self, points: Array, scores: Scores) -> None:
        """Take the results of any of the points that are out."""
        for row, point in enumerate(self.free.project(points)):
            is_stale = False
            if len(self._pending):
                place = int(np.abs((self._pending - point) / self._widths).sum(axis=1).argmin())
                self._pending, is_stale = np.delete(self._pending, place, 0), place < self._stale
            self._stale -= is_stale
            self._idle += 1
            if not is_stale:
                self._remember(point[None], scores[row : row + 1])
        self._told, self._is_fitted = self._told + len(points), False
        context, length = self.space.context, self._settings.evaluations
        has_stalled = self._idle > _PATIENCE * (self.free.dim + 1)
        if length is not None or not context.spec.has_limit:
            self.done = has_stalled or self._told >= (length or math.inf)
        elif has_stalled and not context.is_noisy:
            self._first, self._stale, self._idle = len(self._points), len(self._pending), 0
            self._models = Acquisition(self._is_ordered)

    def learn(self, points: Array, scores: Scores) -> None:
        """Take the results that others asked for, but for those that it has heard of."""
        heard, points = set(map(bytes, self._points)), self.free.project(points)
        if rows := [row for row, point in enumerate(points) if bytes(point) not in heard]:
            self._remember(points[rows], scores[np.array(rows)])

    def _remember(self, points: Array, scores: Scores) -> None:
        scores = Scores(scores.values, scores.violations, scores.residuals, columns=scores.columns)
        earlier = self._scores[self._first :]
        if not len(earlier) or scores.best_key() < earlier.best_key():
            self._idle = 0
        self._points = np.concatenate([self._points, points])
        self._scores = Scores.join([self._scores, scores]) if len(self._scores) else scores.copy()
        self._news, self._is_fitted = self._news + len(points), False
        if len(self._points) > _MOST_REMEMBERED:
            best = self._points[self._first + self._scores[self._first :].best()]
            distances = np.abs((self._points - best) / self._widths).sum(axis=1)
            kept = np.sort(distances.argsort(kind="stable")[:_MOST_REMEMBERED])
            self._points, self._scores = self._points[kept], self._scores[kept]
            self._first = int(np.count_nonzero(kept < self._first))

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue. The models of release 0.2 saved only their points and values."""
        if "values" in state:
            count = len(state["values"])
            state = state | {"scores": Scores(state["values"]), "told": count, "news": count}
        super().load_state(state)

    def _scatter(self) -> Array:
        """Return the loneliest of a few random points (Mitchell 1991), away from failures."""
        candidates = self._place(self.rng.uniform(self.low, self.high, (16, self.free.dim)))
        taken = np.concatenate([self._points, self._pending])
        if not len(taken):
            return np.asarray(candidates[0])
        gaps = np.abs(candidates[:, None] - taken) / self._widths
        failed = np.append(has_failed(self._scores), np.zeros(len(self._pending), dtype=bool))
        is_risky = failed[(gaps * gaps).sum(axis=2).argmin(axis=1)]
        gaps = np.where(self._is_choice, 0.5 * (gaps > 0), np.minimum(gaps, np.abs(1 - gaps)))
        loneliness = (gaps * gaps).sum(axis=2).min(axis=1)
        return np.asarray(candidates[np.lexsort((-loneliness, is_risky, loneliness == 0))[0]])

    def _choose(self) -> Array:
        """Return the candidate with the largest merit."""
        if not self._is_fitted:
            self._fit()
        if len(self._pending):
            self._models.expect(self._offsets(self._pending))
        candidates = np.concatenate(
            [self._minimum, self._around(self._center, self._radius, _CANDIDATES)]
        )
        merits = self._models.merits(self._offsets(candidates))
        best = candidates[merits.argmax()]
        step = float(np.linalg.norm(self._offsets(best[None]) @ self._models.objective.metric))
        more = self._around(best, min(step or math.inf, self._radius) / 2, _CANDIDATES // 2)
        candidates = np.concatenate([candidates, more])
        merits = np.append(merits, self._models.merits(self._offsets(more)))
        taken = np.concatenate([self._points, self._pending])
        for row in np.argsort(-merits, kind="stable"):
            if not (np.abs(taken - candidates[row]) <= 1e-12 * self._widths).all(axis=1).any():
                return np.asarray(candidates[row])
        return self._scatter()

    def _fit(self) -> None:
        """Fit the models to the results nearest the best one, and find their minimum."""
        points, scores = self._points[self._first :], self._scores[self._first :]
        dim, linear = self.free.dim, self.space.context.equalities.linear
        self._center = points[best := scores.best()]
        offsets = self._offsets(points)
        if self._news:
            distances = np.linalg.norm(offsets @ self._models.objective.metric, axis=1)
            distances[best] = -1
            self._near = distances.argsort(kind="stable")[: _LEAST_MODELLED + _MODELLED * dim]
        offsets, scores = offsets[self._near], scores[self._near]
        modelled = np.ones(max(0, scores.layout[1]), dtype=bool)
        if linear is not None and scores.columns is not None:
            modelled = ~linear.covers(scores.columns)
        self._models.fit(offsets, scores, modelled, min(_STEPS * self._news, _MOST_STEPS))
        self._news, self._is_fitted = 0, True
        distances = np.sort(np.linalg.norm(offsets @ self._models.objective.metric, axis=1))
        self._radius = float(distances[: int(_TRUSTED * dim) + 2][-1]) or 1.0
        self._axes = self._whitened(~self._is_choice)
        if self._models.is_plain:
            steps = self._models.newton_steps(self._radius * self._axes, self._room(self._center))
            self._minimum = self._moved(self._center, steps)
        else:
            relaxed = self._descend(self._center, ~self._is_choice, 0.0)
            cautious = self._descend(relaxed[0], ~self.free.is_integer, 1.0)
            self._minimum = np.concatenate([cautious, relaxed])

    def _descend(self, start: Array, movable: Array, caution: float) -> Array:
        axes = self._whitened(movable) * (self._radius / math.sqrt(self.free.dim))
        step = self._models.minimum(self._offsets(start[None])[0], axes, self._room(start), caution)
        return self._moved(start, step[None])

    def _room(self, start: Array) -> tuple[Array, Array]:
        lower, upper = (np.stack([self.free.lower, self.free.upper]) - start) / self._widths
        return lower[self._columns], upper[self._columns]

    def _moved(self, start: Array, steps: Array) -> Array:
        return self._place(start + steps[:, self._options == 0] * self._widths)

    def _whitened(self, movable: Array) -> Array:
        """Return steps of these variables, one per row, that are orthonormal in the metric."""
        features = movable[self._columns]
        metric = self._models.objective.metric[features]
        axes = np.zeros(metric.shape)
        axes[:, features] = np.linalg.inv(np.linalg.cholesky(metric @ metric.T))
        return axes

    def _around(self, center: Array, radius: float, count: int) -> Array:
        rng, free, first = self.rng, self.free, self._options == 0
        size, shape = len(self._axes), (count, free.dim)
        rotated = (rng.standard_normal((count, size)) @ self._axes)[:, first]
        lengths = np.linalg.norm(self._models.objective.metric, axis=0)[first]
        sparse = rng.standard_normal(shape) * (rng.random(shape) < rng.random((count, 1))) / lengths
        steps = np.where(rng.random((count, 1)) < 0.5, sparse * ~self._is_choice, rotated)
        steps *= radius / math.sqrt(free.dim) * 0.1 ** rng.random((count, 1))
        points = center + steps * self._widths
        if free.is_integer.any():
            others = np.where(
                self._is_choice,
                rng.uniform(self.low, self.high, shape),
                points + rng.standard_normal(shape),
            )
            points = np.where(
                (rng.random(shape) < 1 / (free.dim + 1)) & free.is_integer, others, points
            )
        return self._place(points)

    def _offsets(self, points: Array) -> Array:
        """Return the features of the points, less those of the centre."""
        if not self._is_choice.any():
            return np.asarray(np.clip((points - self._center) / self._widths, -1e100, 1e100))
        columns = self._columns
        chosen, center = points[:, columns], self._center[columns]
        flags = 0.5 * (chosen == self._options) - 0.5 * (center == self._options)
        return np.where(self._is_ordered, (chosen - center) / self._widths[columns], flags)

    def _place(self, points: Array) -> Array:
        """Return the points as they would be evaluated."""
        free = self.free
        return free.project(self.space.context.equalities.place(free.embed(free.clip(points))))
