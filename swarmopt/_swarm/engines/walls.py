"""Stepping particles so that they end inside the walls."""

from __future__ import annotations

from typing import Any

import numpy as np

from swarmopt import protocols
from swarmopt._core import kinds
from swarmopt._core.swarm import Swarm
from swarmopt.protocols import Array

# argmin costs less to call than min, and more for each number.
_FEW_NUMBERS = 2000


class Walls:
    """``step(positions, velocities)`` moves one block of rows by the boundary rule."""

    def __init__(self, swarm: Swarm, boundary: Any) -> None:
        self._boundary = boundary
        self._rng = swarm.rng
        self._space = space = swarm.space
        self._fixed = np.flatnonzero(space.lower == space.upper)
        self._velocity = getattr(boundary, "velocity", 0.0)
        self._adjust = protocols.method(self._velocity, "adjust")
        self._confine = protocols.method(boundary, "confine")
        self.step = self._step_in_place
        if protocols.method(boundary, "view"):
            self.step = self._step_freely
        elif self._confine or self._adjust or swarm.positions.dtype.hasobject:
            self.step = self._step_by_rule
        lower, upper = space.walls
        self._inner_lower, self._inner_upper = float(lower.max()), float(upper.min())
        self._is_cube = self._inner_lower == lower.min() and self._inner_upper == upper.max()
        # NumPy compares flat arrays faster than it broadcasts a short row.
        rows = min(len(swarm), swarm.streams.page_rows) if self.step == self._step_in_place else 0
        self._lower, self._upper = (wall[None].repeat(rows, 0).ravel() for wall in space.walls)

    def _step_in_place(self, positions: Array, velocities: Array) -> None:
        """Add the velocities to the positions, and repair the coordinates that left."""
        positions += velocities
        if self._is_cube:
            if positions.size < _FEW_NUMBERS:
                least, most = positions.item(positions.argmin()), positions.item(positions.argmax())
            else:
                least, most = positions.min(), positions.max()
            if least >= self._inner_lower and most <= self._inner_upper:  # False for a NaN.
                return
            inside = positions >= self._inner_lower
            if not most <= self._inner_upper:
                inside &= positions <= self._inner_upper
        else:
            inside = positions >= self._lower[: positions.size].reshape(positions.shape)
            inside &= positions <= self._upper[: positions.size].reshape(positions.shape)
        hit = np.logical_not(inside, out=inside).ravel().nonzero()[0]
        if len(hit):
            self._repair(positions.ravel(), velocities.ravel(), hit)

    def _repair(self, positions: Array, velocities: Array, hit: Array) -> None:
        lower, upper = self._lower[hit], self._upper[hit]
        repaired = self._boundary.repair(positions[hit], lower, upper, self._rng)
        # Whatever the rule returned, NaN included, the point ends inside.
        positions[hit] = np.fmin(np.fmax(repaired, lower), upper)
        turned = velocities[hit]
        turned *= self._velocity
        turned[~np.isfinite(turned)] = 0.0
        velocities[hit] = turned

    def _step_freely(self, positions: Array, velocities: Array) -> None:
        """Let the particles leave the box, though not the finite numbers."""
        if self._fixed.size:
            self._hold_fixed(velocities)
        if not positions.dtype.hasobject:
            velocities[~np.isfinite(positions + velocities)] = 0.0
        positions += velocities

    def _step_by_rule(self, positions: Array, velocities: Array) -> None:
        """Serve any rule, any velocity adjustment and any kind of number."""
        if self._confine:
            if self._fixed.size:
                self._hold_fixed(velocities)
            ends, marked = self._confine(positions, velocities, self._space, self._rng)
            if np.shape(ends) != positions.shape:
                raise ValueError(
                    f"boundary: {type(self._boundary).__name__}.confine returned positions of "
                    f"shape {np.shape(ends)}; expected {positions.shape}"
                )
            ends = kinds.like(ends, positions)
        else:
            ends, marked = positions + velocities, None
        lower, upper = self._space.walls
        stray = ~((ends >= lower) & (ends <= upper))
        if stray.ravel().nonzero()[0].size:
            columns = stray.nonzero()[1]
            lower, upper = (kinds.like(wall[columns], positions) for wall in (lower, upper))
            repaired = ends[stray]
            if not self._confine:
                repaired = self._boundary.repair(repaired, lower, upper, self._rng)
            ends[stray] = kinds.clip(kinds.like(repaired, positions), lower, upper)
            marked = stray if marked is None else marked | stray
        if marked is not None:
            velocities[marked] = self._adjusted(velocities[marked], (ends - positions)[marked])
        positions[...] = ends

    def _adjusted(self, velocities: Array, steps: Array) -> Array:
        if self._adjust:
            turned = self._adjust(velocities, steps, self._rng)
        else:
            turned = velocities * self._velocity
        return kinds.like(np.where(kinds.is_finite(turned), turned, 0.0), velocities)

    def _hold_fixed(self, velocities: Array) -> None:
        """Stop the fixed variables, or every step of a rotating policy would leave the box."""
        velocities[:, self._fixed] = kinds.like(0.0, velocities)
