"""The best point so far, kept on a device."""

from __future__ import annotations

from typing import Any

import numpy as np

from swarmopt._core.device import Device, DeviceArray, to_host
from swarmopt._core.scores import Scores
from swarmopt._evaluators.device import DeviceScores
from swarmopt._run.incumbent import Incumbent
from swarmopt.protocols import Array

OFFERS_PER_READ = 10


class DeviceIncumbent(Incumbent):
    """Compares on the device. The host learns the best scores every few offers, and on request."""

    def __init__(self, fallback: Array, device: Device) -> None:
        super().__init__(device.numbers(fallback.astype(float)))
        self._device = device
        self._leader: tuple[DeviceArray, DeviceScores] | None = None
        self._offers = self._offers_read = 0

    def offer(self, points: DeviceArray, scores: Any) -> None:
        """Keep the best of these points if it beats the incumbent."""
        xp = self._device.xp
        points, scores = scores.with_best_only(points)
        if self._leader is not None:
            both = self._leader[1].followed_by(scores)
            points, scores = both.with_best_only(xp.concat([self._leader[0], points]))
        self._leader, self._offers = (points, scores), self._offers + 1
        if self._offers % OFFERS_PER_READ == 1:
            self.refresh()

    def refresh(self) -> None:
        """Read the best scores, which are a few numbers."""
        if self._leader is not None and self._offers_read < self._offers:
            (points, scores), self._offers_read = self._leader, self._offers
            found: Scores = scores.on_host()
            self.load_state({"point": points[0, :], "scores": found, "is_empty": False})

    def is_near(self, earlier: DeviceArray, tol: Any, widths: Array) -> bool:
        """Return whether the best point has hardly moved, with one read."""
        xp, point = self._device.xp, self.point
        sizes = xp.where(xp.abs(point) > 1, xp.abs(point), 1.0)
        with np.errstate(over="ignore"):
            near = xp.abs(point - earlier) <= tol * xp.minimum(self._device.numbers(widths), sizes)
        return bool(to_host(xp.all(near)))

    def shaped(self, shape: tuple[int, ...]) -> DeviceArray:
        """Return a copy of the best point, on the device."""
        return self._device.xp.reshape(self._device.numbers(self.point), shape)
