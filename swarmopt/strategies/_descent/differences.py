"""The objective and the constraints as a gradient-based solver wants them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from swarmopt._core.scores import Columns, Scores
from swarmopt.protocols import Array
from swarmopt.strategies._base import vary_singly
from swarmopt.strategies._descent.coroutine import Evaluate
from swarmopt.strategies._descent.noise import measure_noise
from swarmopt.strategies._descent.steps import EPSILON, StepSizes

# Noise up to this share of a value is what a long calculation in doubles has.
_ORDINARY_NOISE = 1000 * EPSILON
_MOST_TUNINGS = 6
# Central differences take over where the errors of forward ones are this share of a step's gain.
_TOLERATED_ERROR = 0.03


class Plane(NamedTuple):
    """Linear equalities that every point must meet."""

    project: Callable[[Array], Array]
    normals: Callable[[Array], Array]
    covers: Callable[[Columns], Array]


class Differences:
    """Values and slopes of the value and every residual, side by side, at one point at a time.

    Slopes are forward differences. Now and then a central difference measures their bias, which
    changes slowly and is taken off the following ones: central accuracy at half the price.
    """

    def __init__(
        self,
        evaluate: Evaluate,
        walls: tuple[Array, Array],
        widths: Array,
        batch_limit: int,
        plane: Plane | None = None,
    ) -> None:
        self._evaluate = evaluate
        self.walls, self.widths, self.plane = walls, widths, plane
        self._lower, self._upper = walls
        self.is_visiting = False
        self._batch_limit = batch_limit
        self.point = np.empty(0)
        self._slopes: Array | None = None
        self._curvatures: Array | float = 0.0
        self._latest_sizes: Array | float = 0.0
        self._steps = StepSizes(widths)
        self._noise = np.zeros(1)
        self._measured_at = np.empty(0)
        self._previous: tuple[Array, float] | None = None
        self.scores: Scores
        self.outputs = np.empty(1)

    @property
    def is_tuned(self) -> bool:
        """Whether the steps follow measurements."""
        return self._steps.is_tuned

    @property
    def noise(self) -> float:
        """The value's noise, as last measured; 0 before that."""
        return float(self._noise[0])

    def read(self, scores: Scores) -> Array:
        """Return a row of outputs per point: its value, followed by its residuals."""
        if scores.residuals is None:
            return scores.values[:, None]
        return np.column_stack([scores.values, scores.residuals])

    def visit(self, point: Array, scores: Scores | None = None) -> Array:
        """Go to the point, and return its outputs."""
        if point.tobytes() != self.point.tobytes():
            self._move_to(point, scores)
        return self.outputs

    def planned_probes(self) -> Array | None:
        """Return the points of the next differences, if they are known before they are due."""
        return None

    def slopes(self, central: bool) -> Array:
        """Return one row of slopes per output at the visited point; 0 where there is none."""
        if self._slopes is None:
            given = self._given_slopes()
            if len(given) == len(self.outputs):
                slopes = given.copy()
            else:
                slopes = self._trusted_differences(central).T.copy()  # SLSQP assumes C order.
                slopes[: len(given)] = given
            self._slopes = np.where(np.isfinite(slopes), slopes, 0.0)
        return self._slopes

    def tune(self, *, always: bool = False) -> bool:
        """Measure the noise. If it is more than ordinary, fit the steps to it, and say so."""
        if len(self._given_slopes()) == len(self.outputs) or not self._measure(always):
            return False
        self._slopes = None
        return True

    def effects(self, sizes: Array) -> Array:
        """Return how much the value changes with each variable, in a step each way."""
        both = self._both_ways(self.point, np.arange(len(sizes)), sizes)
        steps, slopes = self._quotients(*both)
        changes = np.where(steps == 0, 0.0, np.abs(steps * slopes))
        return np.asarray(changes[:, 0].reshape(2, -1).sum(axis=0))

    def cannot_tell(self, one: Array, other: Array) -> bool:
        """Return whether two points are too close for the slopes to be of use between them."""
        if self.scores.gradients is not None:
            return False
        share = 0.01 if self.is_tuned else 0.1
        return bool((np.abs(one - other) < share * self._latest_sizes).all())

    def _move_to(self, point: Array, scores: Scores | None) -> None:
        self.is_visiting = True
        self.scores = scores or self._evaluate(point[None])
        self.is_visiting = False
        self.point, self._slopes, self.outputs = point, None, self.read(self.scores)[0]

    def _given_slopes(self) -> Array:
        gradients = self.scores.gradients
        return (np.empty(0) if gradients is None else gradients).reshape(-1, len(self.point))

    def _trusted_differences(self, central: bool) -> Array:
        if central and self.is_tuned:
            self._measure(always=True)
        self._steps.is_stretched = self._forward_is_doubtful()
        return self._differences(central or self._steps.is_stretched)

    def _forward_is_doubtful(self) -> bool:
        """Along a narrow valley the slope is tiny beside the errors that the steep sides cause."""
        previous, self._previous = self._previous, (self.point, self.outputs[0])
        if previous is None or not self.is_tuned or len(self.outputs) > 1:
            return False
        errors = np.sqrt(self.noise * np.abs(np.ravel(self._curvatures)))
        doubt = (errors * np.abs(self.point - previous[0])).sum()
        return bool(doubt > _TOLERATED_ERROR * abs(self.outputs[0] - previous[1]))

    def _measure(self, always: bool) -> bool:
        """Find the noise here, and return whether the steps follow it now."""
        point = self.point
        if point.tobytes() == self._measured_at.tobytes():
            return self.is_tuned
        self._measured_at = point
        self._steps.is_stretched = False
        sizes = self.step_sizes(point)
        # Unequal shares keep the line off the diagonals, along which a function may be level.
        shares = 0.5 + 0.618 * np.arange(len(point)) % 1
        room = np.where(self._upper - point > point - self._lower, self._upper, self._lower) - point
        longest = np.clip(room, -0.1 * self.widths, 0.1 * self.widths) * shares / 1.5
        step = sizes * shares * (0.1 if self.is_tuned else 4)
        noise, coarseness, line = measure_noise(
            lambda rows: self.changes(point + rows)[1], step, longest
        )
        magnitudes = np.abs(self.outputs)
        is_coarse = noise > _ORDINARY_NOISE * magnitudes
        if len(noise) > 1:  # A residual near zero is all cancellation; its changes show its digits.
            is_coarse &= coarseness > 1e-3
        if not (always or is_coarse.any()):
            return False
        if self.is_tuned and not noise.any():
            return True
        self._noise = np.fmax(noise, EPSILON * magnitudes)
        self._steps.follow(self._weights(coarseness), np.maximum(sizes, np.abs(line) / 8))
        return True

    def _weights(self, coarseness: Array) -> Array:
        """The outputs with the fewest digits decide on the steps."""
        decides = (coarseness >= 0.01 * coarseness.max()) & (self._noise > 0)
        return np.where(decides, 1 / self._noise, 0.0)

    def step_sizes(self, point: Array) -> Array:
        """Return the lengths of the steps at a point."""
        ideal = None
        if len(self.outputs) == 1 and np.ndim(self._curvatures):
            ideal = np.sqrt(EPSILON * abs(self.outputs[0]) / np.abs(np.ravel(self._curvatures)))
        return self._steps.at(point, ideal)

    def _signed_steps(self, point: Array) -> Array:
        sizes = self.step_sizes(point)
        if not self._steps.is_stretched:
            self._latest_sizes = sizes
        has_room = self._upper - point >= np.minimum(sizes, point - self._lower)
        return np.where(has_room, sizes, -sizes)

    def _differences(self, central: bool) -> Array:
        if self.plane is not None:
            return self._along_plane(self.plane, central)
        needs_curvatures = self.is_tuned and not np.ndim(self._curvatures)
        return self._central() if central or needs_curvatures else self._forward()

    def _forward(self) -> Array:
        """Return forward differences less their bias; backward ones where those have no value."""
        sizes = self._signed_steps(self.point)
        steps, slopes = self._quotients(np.arange(len(sizes)), sizes)
        blocked = np.flatnonzero(~np.isfinite(slopes[:, np.isfinite(self.outputs)]).all(axis=1))
        if len(blocked):
            steps[blocked], slopes[blocked] = self._quotients(blocked, -sizes[blocked])
        return np.asarray(slopes - self._curvatures * steps)

    def _pairs(self, columns: Array, sizes: Array) -> tuple[list[Array], list[Array], Array]:
        """Probe both ways. Return the two steps, the two slopes, and the bends that they show."""
        both = self._quotients(*self._both_ways(self.point, columns, sizes))
        steps, slopes = (np.split(each, 2) for each in both)
        return steps, slopes, (slopes[0] - slopes[1]) / (steps[0] - steps[1])

    def _both_ways(self, point: Array, columns: Array, sizes: Array) -> tuple[Array, Array]:
        """Add the opposite steps. At a wall, a second step the same way shows the bend as well."""
        back = point[columns] - sizes
        is_walled = (back < self._lower[columns]) | (back > self._upper[columns])
        doubles = is_walled & self._doubles_at_walls()
        return np.tile(columns, 2), np.concatenate([sizes, np.where(doubles, 2 * sizes, -sizes)])

    def _doubles_at_walls(self) -> bool:
        return self.is_tuned

    def _central(self) -> Array:
        """Return central differences. A tuned step that proves far off is mended and redone."""
        columns = np.arange(len(self.point))
        result, bends = np.zeros((2, len(columns), len(self.outputs)))
        for _ in range(_MOST_TUNINGS):
            sizes = self._signed_steps(self.point)[columns]
            (ahead, behind), (forward, backward), bend = self._pairs(columns, sizes)
            bends[columns] = bend = np.where(np.isfinite(bend), bend, 0.0)
            result[columns] = np.where(np.isfinite(forward), forward - bend * ahead, backward)
            first, second = result[columns] * ahead, bend * ahead**2
            columns = self._steps.learn(self.point, columns, first, second, (behind != ahead)[:, 0])
            if not len(columns):
                break
        self._curvatures = bends
        return result

    def _along_plane(self, plane: Plane, central: bool) -> Array:
        """Fit the slopes to probes that were moved onto the plane. Across it they are zero."""
        columns, normals = np.arange(len(self.point)), plane.normals(self.widths)
        for _ in range(_MOST_TUNINGS):
            sizes = np.diag(self._signed_steps(self.point))
            offsets = np.vstack([sizes, -sizes]) if central or self.is_tuned else sizes
            moves, changes = self.changes(self.point + offsets)
            if not self.is_tuned:
                break
            ahead, behind = np.split(changes, 2)
            # A wall bends a probe's way, and then the two are no longer opposite.
            is_central = (np.abs(sum(np.split(moves, 2))) < 1e-3 * np.abs(sizes).max()).all(axis=1)
            second = (ahead + behind) / 2
            if not len(self._steps.learn(self.point, columns, ahead, second, is_central)):
                break
        known = np.isfinite(changes[:, np.isfinite(self.outputs)]).all(axis=1)
        moves = moves[known] / self.widths
        moves -= moves @ normals.T @ normals
        fitted = np.linalg.pinv(moves, rcond=1e-6) @ changes[known]
        return np.asarray(fitted / self.widths[:, None])

    def changes(self, points: Array) -> tuple[Array, Array]:
        """Return the moves to the nearest allowed points, and the changes in the outputs."""
        points = np.clip(points, self._lower, self._upper)
        points = points if self.plane is None else self.plane.project(points)
        return points - self.point, self.read(self._evaluate(points)) - self.outputs

    def _probes(self, point: Array, columns: Array, sizes: Array) -> tuple[Array, Iterator[Array]]:
        """Return the steps that the walls allow, and batches of the points that they lead to."""
        there = np.clip(point[columns] + sizes, self._lower[columns], self._upper[columns])
        batches = vary_singly(point, columns, there, self._batch_limit)
        return (there - point[columns])[:, None], batches

    def _quotients(self, columns: Array, sizes: Array) -> tuple[Array, Array]:
        steps, batches = self._probes(self.point, columns, sizes)
        parts = [self._evaluate(points) for points in batches]
        return steps, (self.read(Scores.join(parts)) - self.outputs) / steps
