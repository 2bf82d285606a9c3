"""The trust region around the best point, and the choice of the next point within it."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import distance

from swarmopt._core.scores import Scores
from swarmopt._core.state import Stateful, keys
from swarmopt._run.equalities import Equalities
from swarmopt.protocols import Array
from swarmopt.strategies._acquisition import Acquisition
from swarmopt.strategies._free_variables import FreeVariables

# A fit takes cubic time in the features, so the options of a larger choice share these flags.
_MOST_FLAGS = 32
# The models see this many of the nearest results, which bounds the time that a point takes. BADS
# (Acerbi and Ma 2017) takes up to 50 + 10 D.
_LEAST_MODELLED, _MODELLED_PER_VARIABLE = 20, 8
# The region holds this many results per variable, as Powell's models do (BOBYQA, 2009). So it
# shrinks when new points gain nothing, and grows when the best point moves away from the others.
_TRUSTED_PER_VARIABLE = 3
# In units of the region's radius: the shortest random step, and the least gap to a pending point.
_SHORTEST_STEP, _LEAST_GAP = 0.1, 0.15
# In units of a variable's width: the range of a poll's steps.
_SHORTEST_POLL, _LONGEST_POLL = 0.02, 0.6
_CANDIDATES, _POLL_CANDIDATES, _MOST_STEPS = 48, 12, 24


class Neighborhood(Stateful):
    """Models the results nearest the best one, and ranks candidates around it.

    The models see features: a number in units of its width, and a choice as a flag per option.
    """

    saved = keys(models="_models", rows="_rows")

    def __init__(
        self, free: FreeVariables, widths: Array, equalities: Equalities, effort: int
    ) -> None:
        self._free, self._widths, self._equalities, self._effort = free, widths, equalities, effort
        self._is_choice = free.is_choice
        self.breadth = 2 if self._is_choice.any() else 1
        """A factor on the region and the polls. An option's results say little about another's."""
        counts = np.where(self._is_choice & (widths > 2), widths.clip(max=_MOST_FLAGS), 1).astype(
            int
        )
        self._variables = np.repeat(np.arange(free.dim), counts)
        """The variable of each feature."""
        self._options = np.array([option for count in counts for option in range(count)])
        self._is_ordered = ~self._is_choice[self._variables]
        self._models = Acquisition(self._is_ordered)
        self._rows = np.zeros(0, dtype=int)

    def fit(self, points: Array, scores: Scores, new_results: int) -> None:
        """Fit the models, with one step of learning for each new result."""
        dim, linear = self._free.dim, self._equalities.linear
        self._center = points[best := scores.best()]
        if new_results:
            distances = self._distances(points)
            distances[best] = -1
            count = _LEAST_MODELLED + _MODELLED_PER_VARIABLE * dim
            self._rows = distances.argsort(kind="stable")[:count]
        modelled = np.ones(max(0, scores.layout[1]), dtype=bool)
        if linear is not None and scores.columns is not None:  # Every candidate meets these.
            modelled = ~linear.covers(scores.columns)
        steps = self._effort * min(new_results, _MOST_STEPS)
        self._models.fit(self._offsets(points[self._rows]), scores[self._rows], modelled, steps)
        distances, (violations, values) = self._distances(points), scores.keys()
        # Ties with the best do not count, so that the region reaches beyond a plateau.
        differs = (violations != violations[best]) | (values != values[best])
        trusted = np.sort(distances[differs])[: self.breadth * _TRUSTED_PER_VARIABLE * dim + 1]
        self._radius = float(trusted.max(initial=0)) or 1.0
        self._horizon = np.delete(distances, self._rows).min(initial=math.inf)
        """The distance of the nearest result that the models do not see."""
        self._minima: Array | None = None

    def search(self, pending: Array, rng: np.random.Generator) -> Array:
        """Return the models' minima and random points of the region, best first."""
        axes = self._whitened(~self._is_choice)
        if self._minima is None:
            self._minima = self._find_minima(axes)
        # Beyond the horizon a point would look untried, however often it was tried.
        around = self._around(axes, rng)
        around = around[self._distances(around) < max(self._horizon, self._radius)]
        return self._ranked(np.concatenate([self._minima, around]), pending)

    def poll(self, pending: Array, rng: np.random.Generator) -> Array:
        """Return steps in about two variables that ignore the region, best first.

        Their lengths are alike, so that the models choose the direction but cannot shorten it.
        """
        free, shape = self._free, (_POLL_CANDIDATES, self._free.dim)
        length = _LONGEST_POLL * (_SHORTEST_POLL / _LONGEST_POLL) ** rng.random()
        lengths = np.maximum(length * self._widths * rng.uniform(0.5, 1.5, shape), free.is_integer)
        steps = lengths * rng.choice([-1, 1], shape)
        forth, back = self._center + steps, self._center - steps
        moved = np.where(free.clip(forth) == forth, forth, back)
        moved = np.where(self._is_choice, rng.random(shape) * self._widths - 0.5, moved)
        draws = rng.random(shape)
        is_changed = draws <= np.maximum(2 / free.dim, draws.min(axis=1, keepdims=True))
        return self._ranked(self.place(np.where(is_changed, moved, self._center)), pending)

    def place(self, points: Array) -> Array:
        """Return the points as they would be evaluated."""
        free = self._free
        return free.project(self._equalities.place(free.embed(free.clip(points))))

    def _ranked(self, points: Array, pending: Array) -> Array:
        """Sort by merit, but put those last that lie beside a pending point."""
        offsets, is_near = self._offsets(points), np.zeros(len(points), dtype=bool)
        if len(pending):
            self._models.expect(out := self._offsets(pending))
            gaps = distance.cdist(offsets @ self._models.metric, out @ self._models.metric)
            is_near = gaps.min(axis=1) < _LEAST_GAP * self._radius
        return points[np.lexsort((-self._models.merits(offsets), is_near))]

    def _find_minima(self, axes: Array) -> Array:
        """Under constraints, solve again with the integers fixed and a deviation to spare."""
        center = self._center
        if self._models.is_plain:
            steps = self._models.newton_steps(self._radius * axes, self._room(center))
            return self._moved(center, steps)
        relaxed = self._solve(center, axes, caution=0.0)
        cautious = self._solve(relaxed[0], self._whitened(~self._free.is_integer), caution=1.0)
        return np.concatenate([cautious, relaxed])

    def _solve(self, start: Array, axes: Array, caution: float) -> Array:
        axes = axes * (self._radius / math.sqrt(self._free.dim))
        step = self._models.minimum(self._offsets(start[None])[0], axes, self._room(start), caution)
        return self._moved(start, step[None])

    def _around(self, axes: Array, rng: np.random.Generator) -> Array:
        """Return normal steps from the centre, of lengths up to the radius.

        A quarter follow the metric; the rest change only some variables, as in DYCORS (Regis and
        Shoemaker 2013). Now and then an integer takes a whole step, or a choice another option.
        """
        free, is_first = self._free, self._options == 0
        count = self._effort * _CANDIDATES
        shape, lengths = (count, free.dim), np.linalg.norm(self._models.metric, axis=0)[is_first]
        is_changed = (rng.random(shape) < rng.random((count, 1))) & ~self._is_choice
        steps = rng.standard_normal(shape) * is_changed / lengths
        steps[: count // 4] = (rng.standard_normal((count // 4, len(axes))) @ axes)[:, is_first]
        steps *= self._radius / math.sqrt(free.dim) * _SHORTEST_STEP ** rng.random((count, 1))
        points = self._center + steps * self._widths
        if free.is_integer.any():
            options = rng.random(shape) * self._widths - 0.5
            others = np.where(self._is_choice, options, points + rng.standard_normal(shape))
            jumps = (rng.random(shape) < 1 / (free.dim + 1)) & free.is_integer
            points = np.where(jumps, others, points)
        return self.place(points)

    def _whitened(self, movable: Array) -> Array:
        """Return steps of these variables, one per row, that are orthonormal in the metric."""
        features = movable[self._variables]
        metric = self._models.metric[features]
        axes = np.zeros(metric.shape)
        axes[:, features] = np.linalg.inv(np.linalg.cholesky(metric @ metric.T))
        return axes

    def _offsets(self, points: Array) -> Array:
        """Return the features of the points, less those of the centre."""
        offsets: Array = np.clip((points - self._center) / self._widths, -1e100, 1e100)
        if self._is_ordered.all():
            return offsets
        chosen = np.vstack([self._center, points])[:, self._variables] % _MOST_FLAGS
        flags = 0.5 * (chosen == self._options)
        return np.where(self._is_ordered, offsets[:, self._variables], flags[1:] - flags[0])

    def _distances(self, points: Array) -> Array:
        return np.asarray(np.linalg.norm(self._offsets(points) @ self._models.metric, axis=1))

    def _room(self, start: Array) -> tuple[Array, Array]:
        lower, upper = (np.stack([self._free.lower, self._free.upper]) - start) / self._widths
        return lower[self._variables], upper[self._variables]

    def _moved(self, start: Array, steps: Array) -> Array:
        return self.place(start + steps[:, self._options == 0] * self._widths)
