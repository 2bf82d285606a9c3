"""Newton steps towards the constraints, as a detour whose evaluations are counted."""

from __future__ import annotations

import numpy as np

from swarmopt._core import kinds
from swarmopt._core.scores import Scores
from swarmopt._core.swarm import Swarm
from swarmopt.constraints.measures import violations_of
from swarmopt.protocols import Array

_RELATIVE_STEP = 2.0**-26


class GradientRepair:
    """Repeats ``x -= pinv(J) @ c`` until the violation is within ``level`` or the steps run out.

    ``c`` holds all the equalities and the broken inequalities, and ``J`` is their Jacobian, by
    forward differences. Integer and fixed variables stay put. The linear algebra is in doubles
    also for mpfr points: its error shrinks with ``c``.
    """

    def __init__(
        self, particles: Swarm, scores: Scores, rows: Array, level: float, steps: int
    ) -> None:
        self._particles = particles
        self._space = space = particles.space
        self._free = np.setdiff1d(np.flatnonzero(space.lower < space.upper), space.integers)
        self._positions = particles.positions.copy()
        self._scores = scores.copy()
        self._level = level
        self._steps_left = steps
        self._rows = self._still_broken(rows)
        self._trials: Array | None = None

    @property
    def is_finished(self) -> bool:
        """Whether nothing is left that a step could mend."""
        return not (self._steps_left and self._rows.size and self._free.size)

    def ask(self) -> Array:
        """Return the probes for the Jacobians, and the next time the ends of the steps."""
        if self._trials is not None:
            return self._trials
        points = self._positions[self._rows]
        probes = np.repeat(points[:, None], len(self._free), axis=1)
        probes[:, np.arange(len(self._free)), self._free] += self._offsets(points)
        return probes.reshape(-1, self._space.dim)

    def tell(self, scores: Scores) -> Scores | None:
        """Return None to go on; at the end, move the particles and return their scores."""
        if self._trials is None:
            self._plan_steps(scores)
        else:
            self._positions[self._rows], self._scores[self._rows] = self._trials, scores
            self._rows, self._trials = self._still_broken(self._rows), None
            self._steps_left -= 1
        if not self.is_finished:
            return None
        self._particles.positions[...] = self._positions
        return self._scores

    def _still_broken(self, rows: Array) -> Array:
        violations = violations_of(self._scores)[rows]
        # A particle that a boundary rule lets out of the box is not where it was scored.
        lower, upper = self._space.walls
        inside = ((self._positions[rows] >= lower) & (self._positions[rows] <= upper)).all(axis=1)
        broken: Array = rows[inside & (violations > self._level) & (violations < np.inf)]
        return broken

    def _offsets(self, points: Array) -> Array:
        """Return a small step in each free variable, towards the wall that is further away."""
        here, widths = points[:, self._free], self._space.widths[self._free]
        lower, upper = (wall[self._free] for wall in self._space.walls)
        sizes = np.minimum(
            _RELATIVE_STEP * np.maximum(abs(here), widths / 100), upper / 2 - lower / 2
        )
        offsets: Array = np.where(here <= lower / 2 + upper / 2, sizes, -sizes)
        return offsets

    @np.errstate(all="ignore")
    def _plan_steps(self, probed: Scores) -> None:
        """Work out where each step ends, and give up the rows that have no slope to follow."""
        assert probed.residuals is not None
        assert probed.columns is not None
        assert self._scores.residuals is not None
        points, residuals = self._positions[self._rows], self._scores.residuals[self._rows]
        changes = probed.residuals.reshape(len(points), len(self._free), -1) - residuals[:, None]
        slopes = (changes / self._offsets(points)[..., None]).astype(np.float64)
        active = probed.columns.equalities | (residuals > 0)
        jacobians = np.where(active[:, None] & np.isfinite(slopes), slopes, 0.0).mT
        errors = np.where(active, residuals, 0.0)
        steps = (np.linalg.pinv(jacobians) * errors[:, None]).sum(axis=2)
        useful = kinds.is_finite(steps).all(axis=1) & (steps != 0).any(axis=1)
        points[:, self._free] -= steps
        self._rows = self._rows[useful]
        self._trials = kinds.clip(points[useful], *self._space.walls)
