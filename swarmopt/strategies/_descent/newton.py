"""Newton's method for a narrow, curved valley, in which BFGS only crawls.

Off the valley's floor, the steep sides lend it a curvature that it does not have, and that keeps
every step short. So a long step along the valley, which may well rise, is followed by steps across
it, and only the value back on the floor is judged. The constants were tuned on the fits in
tests/benchmarks.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from swarmopt.protocols import Array
from swarmopt.strategies._descent.differences import Differences
from swarmopt.strategies._descent.noise import measure_noise
from swarmopt.strategies._descent.steps import EPSILON

# A probe makes the second difference this many times the noise.
_BEND = 1e5
# Lengths are in widths.
_LONGEST_PROBE, _FIRST_RADIUS, _LONGEST_RADIUS = 1e-4, 0.01, 0.1
# The noise is measured again when the value's size has changed by this factor.
_STALE = 30.0
# A point is on the floor if steps across the valley predict less than this share of the gain.
_SETTLED = 0.6
_MOST_CORRECTIONS, _MOST_TRIALS, _MOST_FAILURES = 4, 8, 4
_SHIFTS = np.append(0.0, np.geomspace(1e-8, 1, 80))


class _Quadratic(NamedTuple):
    """The function around a point, by the principal axes of its Hessian, which are rows."""

    point: Array
    value: float
    axes: Array
    slopes: Array
    curvatures: Array

    def step(self, radius: float, across: Array | None = None) -> tuple[Array, float]:
        """Return the best step within the radius, at right angles to ``across``, and its gain."""
        shifts = _SHIFTS[:, None] * np.linalg.norm(self.slopes) / radius
        inverses = 1 / (self.curvatures + shifts)
        steps = -self.slopes * inverses
        if across is not None:
            normal = self.axes @ across
            steps -= inverses * normal * ((steps @ normal) / (inverses @ normal**2))[:, None]
        step = steps[np.argmax(np.linalg.norm(steps, axis=1) <= 1.001 * radius)]
        return step @ self.axes, float(-step @ (self.slopes + self.curvatures * step / 2))


class Newton:
    """Takes its differences along the last Hessian's axes, so that the flattest has digits too."""

    def __init__(self, model: Differences) -> None:
        self._model, self._widths = model, model.widths
        self._first_probes = model.step_sizes(model.point) / model.widths
        self._is_free = np.zeros(len(model.widths), dtype=bool)
        self._probes = np.empty((0, len(model.widths)))
        self._noise = self._measured_at = math.nan

    def descend(self) -> Iterator[float]:
        """Go on from the point that the model is visiting, and yield each lower value."""
        here, radius, failures = self._expand(), _FIRST_RADIUS, 0
        while here is not None and failures < _MOST_FAILURES:
            step, predicted = here.step(radius)
            if not predicted > self._noise:
                return
            length = float(np.linalg.norm(step))
            self._visit(here.point, step)
            there, corrections = self._settle(step, here.value)
            if there is None or not there.value < here.value:
                radius, failures = length / 3, failures + 1
                continue
            grown = length * (2 if corrections < 3 else 1)
            radius = min(_LONGEST_RADIUS, max(grown, radius * (length < radius / 2)))
            here, failures = there, 0
            yield here.value

    def _settle(self, step: Array, to_beat: float) -> tuple[_Quadratic | None, int]:
        """Go back to the floor, at right angles to the step. Return how many steps that took."""
        length, count = float(np.linalg.norm(step)), 0
        while (there := self._expand()) is not None and count < _MOST_CORRECTIONS:
            predicted = there.step(length / 2, step)[1]
            is_lost = there.value - 3 * predicted > to_beat
            if is_lost or predicted < _SETTLED * there.step(length)[1]:
                break
            if not self._correct(there, length / 2, step):
                break
            count += 1
        return there, count

    def _correct(self, start: _Quadratic, radius: float, across: Array) -> bool:
        """Shorten a step across the valley until it gains, and return whether it did."""
        for _ in range(_MOST_TRIALS):
            step, _ = start.step(radius, across)
            if self._visit(start.point, step) < start.value:
                return True
            radius = float(np.linalg.norm(step)) / 3
        return False

    def _visit(self, point: Array, step: Array) -> float:
        moved = np.clip(point + np.nan_to_num(step) * self._widths, *self._model.walls)
        return float(self._model.visit(moved)[0])

    def _changes(self, steps: Array) -> Array:
        return self._model.changes(self._model.point + steps * self._widths)[1]

    def _expand(self) -> _Quadratic | None:
        """Measure the slopes and the Hessian at the visited point. Variables at a wall stay."""
        point, value = self._model.point, float(self._model.outputs[0])
        room = np.abs(point - self._model.walls).min(axis=0) / self._widths
        is_free = room > self._first_probes
        if not (is_free.sum() > 1 and math.isfinite(value)):
            return None
        if (is_free != self._is_free).any():
            self._is_free, self._probes = is_free, np.diag(self._first_probes)[is_free]
        probes, size = self._probes, abs(value)
        if not self._measured_at / _STALE <= size <= self._measured_at * _STALE:
            line = np.full(len(probes), 0.03)
            noise = measure_noise(lambda rows: self._changes(rows @ probes), line, line)[0][0]
            self._noise, self._measured_at = max(noise, EPSILON * size), size
        rows, columns = np.tril_indices(len(probes), -1)
        changes = self._changes(np.vstack([probes, -probes, probes[rows] + probes[columns]]))
        if not (np.isfinite(changes).all() and self._noise):
            return None
        ahead, behind, mixed = np.split(changes[:, 0], [len(probes), 2 * len(probes)])
        hessian = np.diag(ahead + behind)
        hessian[rows, columns] = mixed - ahead[rows] - ahead[columns]
        bends, vectors = np.linalg.eigh(hessian)
        whitening = (vectors / np.sqrt(np.maximum(np.abs(bends), self._noise))).T
        # The Hessian itself is never formed: its condition may be beyond double precision.
        turn, lengths, axes = np.linalg.svd(whitening @ probes, full_matrices=False)
        sizes = np.minimum(lengths * math.sqrt(_BEND * self._noise), _LONGEST_PROBE)
        self._probes = sizes[:, None] * axes
        slopes = turn.T @ whitening @ (ahead - behind) / 2 / lengths
        return _Quadratic(point, value, axes, slopes, lengths**-2)
