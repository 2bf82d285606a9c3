"""Bringing points onto equalities and into narrow regions, by a quasi-Newton step a generation."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from swarmopt._core.scores import Scores
from swarmopt._core.space import Space
from swarmopt._core.state import Stateful, keys
from swarmopt.protocols import Array

_MOST_STEPS = 8
# How much of a generation may be under repair.
_SHARE = 0.4
_MOST_CONSTRAINTS = 50
_RIDGE, _FIT_RIDGE = 1e-8, 1e-3
# A step aims past an inequality's edge, by this share of its violation.
_OVERSHOOT = 0.02
# For inequalities it is tried this often, and goes on while it gains more than new points do.
_PROBE_EVERY, _MEMORY, _LEAST_SURPLUS = 25, 0.8, 0.1
# The slopes of all the points under repair come from at most this many numbers.
_MOST_NUMBERS = 2**22


class SecantRepair(Stateful):
    """Repeats ``x -= pinv(J) @ h``, with Broyden's (1965) update of ``J``.

    The first ``J`` is fitted to the nearest points of the last two generations, so it costs no
    evaluation. Lengths are in widths, and integer and fixed variables stay put.
    """

    saved = keys(
        trials="trials", origins="_origins", errors="_errors", slopes="_slopes", steps="_steps",
        recent="_recent", surplus="_surplus",
    )  # fmt: skip

    def __init__(self, space: Space) -> None:
        self._space = space
        self._free = np.setdiff1d(np.flatnonzero(space.lower < space.upper), space.integers)
        self.trials = np.empty((0, space.dim))
        """The points with which the next generation must begin."""
        self._origins = self._errors = self._slopes = np.empty(0)
        self._steps = np.zeros(0, dtype=np.int64)
        self._recent: list[tuple[Array, Array]] = []
        self._surplus = 0.0
        """A running sum of the trials' share of the gains, less their share of the points."""
        self._takes_new = True

    def review(self, scores: Scores, gains: Array, iteration: int) -> bool:
        """Return whether there is work: always for equalities, and else while it pays."""
        assert scores.columns is not None
        old, total = len(self.trials), gains.sum()
        earned = gains[:old].sum() / total if total else 0.0
        self._surplus = float(_MEMORY * self._surplus + earned - old / len(gains))
        is_worthwhile = self._surplus > _LEAST_SURPLUS or iteration % _PROBE_EVERY == 0
        is_worthwhile &= len(scores.columns.names) <= _MOST_CONSTRAINTS
        self._takes_new = is_worthwhile or bool(scores.columns.equalities.any())
        return self._takes_new or old > 0

    @np.errstate(all="ignore")
    def plan(self, points: Array, scores: Scores, is_promising: Array) -> Array:
        """Work out the next trials from a generation, and return the rows that they continue."""
        assert scores.columns is not None
        assert scores.residuals is not None
        equalities, old = scores.columns.equalities, len(self.trials)
        places = points[:, self._free] / self._space.widths[self._free]
        errors = scores.residuals
        is_known = np.isfinite(errors).all(axis=1) & np.isfinite(places).all(axis=1)
        self._recent = [*self._recent[-1:], (places[is_known], errors[is_known])]
        steps = np.zeros(len(points), dtype=np.int64)
        steps[:old] = self._steps
        is_off = scores.columns.excess(errors).any(axis=1)
        # Far from an equality, a point's values say little about where it will end.
        is_promising = is_promising | ((steps == 0) & equalities.any())
        goes_on = is_known & is_off & is_promising & (steps < _MOST_STEPS)
        goes_on[old:] &= self._takes_new
        most = min(
            int(_SHARE * len(points)) or 1, _MOST_NUMBERS // (200 * len(self._free) + 1) or 1
        )
        rows = np.flatnonzero(goes_on)[: most if self._free.size else 0]
        continued, new = rows[rows < old], rows[rows >= old]
        self.trials = points[rows]
        if not rows.size:
            self._steps = steps[rows]
            return rows
        slopes = self._fitted(places[new], errors[new])
        if continued.size:
            slopes = np.concatenate([self._updated(continued, places, errors), slopes])
        self._origins, self._errors, self._steps = places[rows], errors[rows], steps[rows] + 1
        self._slopes = np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
        self._step(equalities)
        return rows

    def _fitted(self, places: Array, errors: Array) -> Array:
        """Return the Jacobians that best explain the secants to the nearest recent points."""
        others, their_errors = map(np.concatenate, zip(*self._recent, strict=True))
        distances = cdist(places, others)
        distances[~(distances > 0)] = np.inf
        count = min(3 * len(self._free) + 2, len(others))
        nearest = distances.argpartition(count - 1, axis=1)[:, :count]
        lengths = np.take_along_axis(distances, nearest, axis=1)[..., None]
        directions = (others[nearest] - places[:, None]) / lengths
        rises = (their_errors[nearest] - errors[:, None]) / lengths
        # Of the two forms of ridge regression, this takes the one with the smaller system.
        ridge = _FIT_RIDGE * np.eye(min(directions.shape[1:]))
        if count > len(self._free):
            return np.linalg.solve(directions.mT @ directions + ridge, directions.mT @ rises).mT
        slopes: Array = np.linalg.solve(directions @ directions.mT + ridge, rises).mT @ directions
        return slopes

    def _updated(self, rows: Array, places: Array, errors: Array) -> Array:
        moves, slopes = (places[rows] - self._origins[rows])[:, None], self._slopes[rows]
        surprises = errors[rows] - self._errors[rows] - (slopes * moves).sum(axis=2)
        updated: Array = slopes + surprises[..., None] * moves / (moves @ moves.mT)
        return updated

    def _step(self, equalities: Array) -> None:
        """Move the trials. A variable that a wall stops leaves the work to the others."""
        space, free = self._space, self._free
        here = self.trials[:, free]
        lower, upper = (wall[free] for wall in space.walls)
        is_active = equalities | (self._errors > 0)
        slopes = self._slopes * is_active[..., None]
        errors = self._errors * is_active * np.where(equalities, 1.0, 1 + _OVERSHOOT)
        steps = _newton_steps(slopes, errors)
        is_stuck = ((here <= lower) & (steps < 0)) | ((here >= upper) & (steps > 0))
        if is_stuck.any():
            steps = _newton_steps(slopes * ~is_stuck[:, None], errors)
        self.trials[:, free] = here + steps * space.widths[free]
        self.trials = space.clip(self.trials)


def _newton_steps(slopes: Array, errors: Array) -> Array:
    """Return the shortest steps that cancel the errors, and none longer than half a width."""
    sizes = np.linalg.norm(slopes, axis=2, keepdims=True)
    sizes[sizes == 0] = np.inf
    normals = slopes / sizes
    gram = normals @ normals.mT + _RIDGE * np.eye(errors.shape[1])
    steps = np.nan_to_num(-(normals.mT @ np.linalg.solve(gram, errors[..., None] / sizes))[..., 0])
    shortened: Array = steps / np.maximum(1, 2 * np.abs(steps).max(axis=1, keepdims=True))
    return shortened
