"""A trust-region search on a quadratic model, which gets the most from a few evaluations."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.space import Space
from swarmopt._core.state import keys
from swarmopt._run.search import Search, SearchSpace, of_run
from swarmopt.protocols import Array
from swarmopt.strategies import _quadratic
from swarmopt.strategies._base import Builtin, BuiltinSearch

# Tuned on BBOB instances 1 to 14. Counts are per variable, and lengths in widths.
_EVALUATIONS = 8
_NEIGHBORS = 4
_FIRST_RADIUS = 0.3
_SHRINKING = 0.88
_JITTER = 0.4


@dataclass(frozen=True)
class ModelSearch(Builtin):
    """Fits a quadratic near the best point, steps to its minimum, and repeats.

    It goes on from the opening's points, once, and ends after 8 evaluations per variable: beyond
    that, finite differences do better. SciPy's COBYQA is of the same kind, but it takes some
    milliseconds a step, and holds a lock that would keep two runs from alternating.
    """

    follows_opening = True

    def start(self, space: Space, rng: np.random.Generator) -> Search:
        """Take over the opening's points."""
        return _Search(of_run(space), rng)


class _Search(BuiltinSearch):
    saved = keys(points="_points", values="_values", radius="_radius", forecast="_forecast")
    is_population = False
    urgency = math.inf

    def __init__(self, space: SearchSpace, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        assert space.start.opening is not None
        points, values = space.start.opening
        self._points, self._values = self.free.project(points), values
        self._first_count = len(values)
        self._widths = self.high - self.low
        self._radius = _FIRST_RADIUS * math.sqrt(self.free.dim)
        self._forecast = (0.0, 0.0)
        """The last step's length, and the gain that the model promised for it."""
        self.done = space.start.number > 0 or int(np.isfinite(values).sum()) < 2

    def ask(self) -> Array:
        """Return the mean of the opening's better half, and after that the model's steps."""
        values = np.where(np.isfinite(self._values), self._values, np.inf)
        ranked = values.argsort(kind="stable")
        if len(values) == self._first_count:
            point = self._points[ranked[: len(ranked) // 2 + 1]].mean(axis=0)
        else:
            point = self._points[ranked[0]] + self._step(values, ranked[0]) * self._widths
        return self.free.embed(self.free.clip(point)[None])

    def tell(self, points: Array, scores: Scores) -> None:
        """Note the point, and widen or narrow the region by how well the model foretold it."""
        gain = np.nanmin(self._values) - scores.key(0)[1]
        length, promised = self._forecast
        if gain > promised / 2:
            self._radius = max(self._radius, 2 * length)
        elif not gain > 0 and length:
            self._radius = max(_SHRINKING * min(self._radius, 3 * length), 0.3 * self._radius)
        self._points = np.concatenate([self._points, self.free.project(points)])
        self._values = np.append(self._values, scores.values)
        self.done = len(self._values) >= _EVALUATIONS * self.free.dim or self._radius < 1e-9

    def _step(self, values: Array, best: int) -> Array:
        center, dim = self._points[best], self.free.dim
        offsets = (self._points - center) / self._widths
        near = (offsets * offsets).sum(axis=1).argsort(kind="stable")[: _NEIGHBORS * dim + 2]
        heights = values[near] - values[best]
        # A point without a value counts as the highest, so that the search keeps away from it.
        heights = np.minimum(heights, heights[heights < np.inf].max())
        gradient, hessian = _quadratic.fit(offsets[near], heights / (heights.max() or 1.0))
        room = (self.free.lower - center) / self._widths, (self.free.upper - center) / self._widths
        movable = np.where(gradient > 0, room[0], room[1]) != 0
        step = np.zeros(dim)
        if movable.any() and np.isfinite(hessian.sum()):
            curvatures = hessian[np.ix_(movable, movable)]
            step[movable] = _quadratic.lowest_step(gradient[movable], curvatures, self._radius)
        step = step.clip(*room)
        length = float(np.linalg.norm(step))
        self._forecast = length, float(-step @ (gradient + hessian @ step / 2) * heights.max())
        # Steps alone would leave some directions unseen, and the model blind in them.
        jitter = _JITTER * length * (len(values) > self._first_count + dim)
        if length < 1e-9 or self._is_known(center + step * self._widths):
            jitter, self._forecast = self._radius / 2, (self._radius, math.inf)
        jittered: Array = step + jitter / math.sqrt(dim) * self.rng.standard_normal(dim)
        return jittered

    def _is_known(self, point: Array) -> bool:
        """Tell whether rounding the integers would give a point that has been evaluated."""
        rounded = np.where(self.free.is_integer, np.rint(point), point)
        return bool((self._points == rounded).all(axis=1).any())
