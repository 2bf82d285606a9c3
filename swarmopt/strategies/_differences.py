"""The objective and the constraints as a gradient-based solver wants them."""

from __future__ import annotations

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt.protocols import Array
from swarmopt.strategies._base import vary_singly
from swarmopt.strategies._coroutine import Evaluate

_EPSILON = float(np.finfo(np.float64).eps)


class Differences:
    """Values and slopes of the value and every residual, side by side, at one point at a time.

    Slopes are forward differences. Now and then a central difference measures their bias, which
    changes slowly and is taken off the following ones: central accuracy at half the price.
    """

    def __init__(
        self, evaluate: Evaluate, walls: tuple[Array, Array], widths: Array, batch_limit: int
    ) -> None:
        self._evaluate = evaluate
        self.walls, self.widths = walls, widths
        self._lower, self._upper = walls
        self.is_visiting = False
        self._batch_limit = batch_limit
        self.point = np.empty(0)
        self._slopes: Array | None = None
        self._curvatures: Array | float = 0.0
        self._latest_sizes: Array | float = 0.0
        self.scores: Scores
        self.outputs: Array

    def visit(self, point: Array, scores: Scores | None = None) -> Array:
        """Go to the point, and return its value followed by its residuals."""
        if point.tobytes() != self.point.tobytes():
            self.is_visiting = True
            self.scores = scores or self._evaluate(point[None])
            self.is_visiting = False
            self.point, self._slopes, self.outputs = point, None, _outputs(self.scores)[0]
        return self.outputs

    def slopes(self, central: bool) -> Array:
        """Return one row of slopes per output at the visited point; 0 where there is none."""
        if self._slopes is None:
            gradients = self.scores.gradients
            if gradients is not None and len(self.outputs) == 1:
                self._slopes = gradients.copy()
            else:
                self._slopes = self._differences(central).T.copy()  # SLSQP assumes C order.
                if gradients is not None:
                    self._slopes[0] = gradients[0]
            self._slopes[~np.isfinite(self._slopes)] = 0.0
        return self._slopes

    def _step_sizes(self) -> Array:
        """Return steps that balance a variable's rounding against the function's bend."""
        size, typical = np.abs(self.point), 0.01 * self.widths
        steps = np.sqrt(_EPSILON * np.maximum(size, typical)) * np.sqrt(typical)
        if len(self.outputs) == 1 and np.ndim(self._curvatures):
            # Where the bend is known to be sharp, the value's rounding allows a shorter step.
            noise = _EPSILON * abs(self.outputs[0])
            ideal = np.sqrt(noise / np.abs(np.ravel(self._curvatures)))
            steps = np.fmax(np.fmin(ideal, steps), steps / 100)
        return np.asarray(np.maximum(steps, 4 * _EPSILON * size))

    def cannot_tell(self, one: Array, other: Array) -> bool:
        """Tell whether two points are too close for the slopes to be of use between them."""
        if self.scores.gradients is not None:
            return False
        return bool((np.abs(one - other) < 0.1 * self._latest_sizes).all())

    def _differences(self, central: bool) -> Array:
        point = self.point
        sizes = self._latest_sizes = self._step_sizes()
        sizes = np.where(
            self._upper - point >= np.minimum(sizes, point - self._lower), sizes, -sizes
        )
        columns = np.arange(len(point))
        if not central:
            steps, slopes = self._quotients(columns, sizes)
            blocked = np.flatnonzero(~np.isfinite(slopes).all(axis=1))
            if len(blocked):
                steps[blocked], slopes[blocked] = self._quotients(blocked, -sizes[blocked])
            return np.asarray(slopes - self._curvatures * steps)
        steps, slopes = self._quotients(np.tile(columns, 2), np.concatenate([sizes, -sizes]))
        (ahead, behind), (forward, backward) = np.split(steps, 2), np.split(slopes, 2)
        curvatures = (forward - backward) / (ahead - behind)
        self._curvatures = np.where(np.isfinite(curvatures), curvatures, 0.0)
        return np.where(np.isfinite(forward), forward - self._curvatures * ahead, backward)

    def _quotients(self, columns: Array, sizes: Array) -> tuple[Array, Array]:
        here = self.point[columns]
        there = np.clip(here + sizes, self._lower[columns], self._upper[columns])
        parts = [
            self._evaluate(points)
            for points in vary_singly(self.point, columns, there, self._batch_limit)
        ]
        steps = (there - here)[:, None]
        return steps, (_outputs(Scores.join(parts)) - self.outputs) / steps


def _outputs(scores: Scores) -> Array:
    if scores.residuals is None:
        return scores.values[:, None]
    return np.column_stack([scores.values, scores.residuals])
