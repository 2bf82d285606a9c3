"""A second elite, which may break the constraints and so leads across infeasible regions."""

from __future__ import annotations

import math

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.state import Stateful, keys
from swarmopt._pareto.selection import Selection
from swarmopt.protocols import Array

# Its share of the parents. The first was chosen on the tuning set of tests/benchmarks/fronts.py,
# the others on five curved equalities in 10 to 30 variables.
_SHARE, _SHARE_FOR_EQUALITIES = 0.3, 0.85
# The level falls by this factor, and forgives at most this share of a generation.
_DECAY, _FORGIVEN_SHARE = 0.96, 0.75


class RelaxedElite(Stateful):
    """The best front without regard to the constraints (Tian et al. 2021).

    An equality takes several calls to meet, so that the true elite moves slowly. Then this one does
    the search, within a level of violation that falls in each generation (Takahama and Sakai 2006).
    """

    saved = keys(points="points", values="values", violations="_violations", level="_level")

    def __init__(self, size: int, selection: Selection) -> None:
        self._size, self._selection = size, selection
        self.points = self.values = self._violations = np.empty(0)
        self._level: float | None = None
        """None until a point has missed an equality."""

    @property
    def share(self) -> float:
        """The share of the new points that should set out from it."""
        return _SHARE if self._level is None else _SHARE_FOR_EQUALITIES

    def offer(self, points: Array, scores: Scores) -> None:
        """Keep the best of its own points and a generation's."""
        assert scores.columns is not None
        assert scores.residuals is not None
        equalities = scores.columns.equalities
        if self._level is None and equalities.any():
            misses = scores.columns.excess(scores.residuals)[:, equalities]
            self._level = math.inf if ((misses > 0) & (misses < math.inf)).any() else None
        is_finite = np.isfinite(scores.values).all(axis=1)
        if not is_finite.any():
            return
        assert scores.violations is not None
        new = (each[is_finite] for each in (points, scores.values, scores.violations))
        old, settled = (self.points, self.values, self._violations), len(self.points)
        points, values, violations = (
            map(np.concatenate, zip(old, new, strict=True)) if settled else new
        )
        rows, size = np.arange(len(points)), self._size
        if self._level is not None:
            rows = rows[violations <= max(self._level, np.sort(violations)[: size + 1][-1])]
        settled = int(rows.searchsorted(settled))
        rows = rows[self._selection.survivors(values[rows], settled, size, size).rows]
        self.points, self.values, self._violations = points[rows], values[rows], violations[rows]
        if self._level is not None:
            usual = np.sort(scores.violations)[int(_FORGIVEN_SHARE * len(scores))]
            self._level = _DECAY * float(min(self._level, self._violations.max(), usual))
