"""Finite differences for ``"as_completed"``, where waiting costs more than a call does."""

from __future__ import annotations

from typing import Any

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt.protocols import Array
from swarmopt.strategies._descent.differences import Differences


class ConcurrentDifferences(Differences):
    """Fixes the steps at a point before its value is known, so that its probes can go out with it.

    With ``spare_workers`` each variable is probed both ways, and the first value to come is taken.
    """

    def __init__(self, *settings: Any, spare_workers: int) -> None:
        super().__init__(*settings)
        self._spare_workers, self._is_probing = spare_workers, False
        self._planned_sizes: Array | None = None

    def planned_probes(self) -> Array | None:
        """Return the probes that go both ways, or that the point being visited may need."""
        if self._planned_sizes is None or not (self.is_visiting or self._is_probing):
            return None
        point, sizes = self._planned_point, self._planned_sizes
        columns = np.arange(len(point))
        if self._spare_workers:
            columns, sizes = self._both_ways(point, columns, sizes)
        return next(self._probes(point, columns, sizes)[1])

    def _move_to(self, point: Array, scores: Scores | None) -> None:
        self._planned_point, self._planned_sizes = point, super()._signed_steps(point)
        super()._move_to(point, scores)

    def _signed_steps(self, point: Array) -> Array:
        if self._planned_sizes is None or self.is_tuned:
            self._planned_sizes = super()._signed_steps(point)
        return self._planned_sizes

    def _doubles_at_walls(self) -> bool:
        return self.is_tuned or self._spare_workers > 0

    def _differences(self, central: bool) -> Array:
        # With enough workers both probes come in so often that the bias needs no central ones.
        pairs_suffice = len(self.point) < 2 * self._spare_workers and not self.is_tuned
        return super()._differences(central and not pairs_suffice)

    def _forward(self) -> Array:
        """Return forward or backward differences. Where both come in, they renew the bias."""
        if not self._spare_workers:
            return super()._forward()
        sizes, self._is_probing = self._signed_steps(self.point), True
        (ahead, behind), (forward, backward), bends = self._pairs(np.arange(len(sizes)), sizes)
        self._is_probing = False
        self._curvatures = bends = np.where(np.isfinite(bends), bends, self._curvatures)
        forward, backward = forward - bends * ahead, backward - bends * behind
        return np.asarray(np.where(np.isfinite(forward), forward, backward))
