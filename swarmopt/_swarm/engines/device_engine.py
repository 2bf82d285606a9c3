"""A swarm on a device. No step reads it, and none writes in place, which JAX forbids."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from swarmopt import protocols
from swarmopt._core.device import DeviceArray, to_host
from swarmopt._core.streams import START_CHANNEL, Streams
from swarmopt._core.swarm import Swarm
from swarmopt._core.velocity import accelerate, limit_speed
from swarmopt._run.observers import Snapshot
from swarmopt._swarm.engines.device_streams import Draws
from swarmopt._swarm.engines.eligibility import Case
from swarmopt._swarm.engines.numpy_engine import NumpyEngine
from swarmopt.protocols import Array

_COIN_CHANNEL = 1


class DeviceEngine(NumpyEngine):
    """Replaces the swarm's arrays with those of the array API."""

    swarm: Any

    def __init__(self, swarm: Swarm, case: Case) -> None:
        super().__init__(swarm, case)
        device, space, size = case.context.spec.device, swarm.space, len(swarm)
        assert device is not None
        if max(abs(space.start_lower).max(), abs(space.start_upper).max()) > device.largest / 2:
            raise ValueError(
                f"bounds: got a start region too wide for {device.dtype}; it must be narrower, "
                "or open"
            )
        self._device, self._xp = device, device.xp
        self.runs_iterations = False
        self._moves = Draws(device, swarm.streams, space.dim, 0)
        self._starts = Draws(device, swarm.streams, space.dim, START_CHANNEL)
        self._coins = Draws(device, Streams(swarm.streams.key, size, 1), 1, _COIN_CHANNEL)
        self._lower, self._upper = device.walls(*space.walls)
        self._start_lower = device.numbers(space.start_lower)
        self._start_widths = device.numbers(space.start_upper - space.start_lower)
        self._widths = device.numbers(space.widths)
        self._successes = device.indices(np.array(0))
        if (neighbors := self.parts.neighbors) is not None:
            self._neighbors = device.indices(neighbors.ravel())
            self._row_starts = device.indices(np.arange(size) * neighbors.shape[1])

    def scatter(self, starts: Array) -> None:
        """Put the first particles on ``starts``, and the others anywhere in the start region."""
        xp, swarm = self._xp, self.swarm
        drawn = self._clip(self._uniform_points(0))[len(starts) :, :]
        swarm.positions = xp.concat([self._device.numbers(starts), drawn])
        swarm.best_positions = self._leaders = swarm.positions
        swarm.velocities = xp.zeros_like(swarm.positions)
        swarm.values = swarm.best_values = xp.full_like(swarm.positions[:, 0], math.inf)

    def keep_start(self, scores: Any) -> None:
        """Note the values."""
        self.swarm.values = scores.values

    def set_off(self, scores: Any) -> None:
        """Make the start the first personal bests, and head halfway to a second uniform point."""
        swarm = self.swarm
        swarm.best_values = scores.keys()[1]
        swarm.best_scores = None if scores.violations is None else scores
        swarm.velocities = (self._uniform_points(1) - swarm.positions) * 0.5

    def begin_iteration(self, progress: float) -> None:
        """Work out the iteration's coefficients."""
        self.swarm.progress = progress
        self._pull = self.parts.policy.pull(self.swarm, progress)

    @np.errstate(all="ignore")  # A diverging swarm overflows; the walls catch it.
    def move(self, particles: Swarm) -> None:
        """Update the velocities, and step to points inside the walls."""
        xp, swarm, pull = self._xp, self.swarm, self._pull
        offsets = swarm.best_positions - swarm.positions, self._leaders - swarm.positions
        r1, r2 = (self._moves.uniform(swarm.iteration, which) for which in (0, 1))
        velocities = accelerate(swarm.velocities, offsets[0], offsets[1], r1, r2, pull)
        clamp = self.parts.policy.velocity_clamp
        velocities = limit_speed(velocities, pull.length, clamp, self._widths, xp)
        moved = swarm.positions + velocities
        swarm.positions = self._clip(moved)
        turned = velocities * self.parts.boundary.velocity
        turned = xp.where(xp.isfinite(turned), turned, 0.0)
        swarm.velocities = xp.where(swarm.positions == moved, velocities, turned)

    def rank(self) -> None:
        """Order the personal bests."""
        xp, swarm = self._xp, self.swarm
        swarm.ranks = swarm.best_values
        if swarm.best_scores is not None:
            violations, values = swarm.best_scores.keys()
            order = xp.argsort(values, stable=True)
            order = xp.take(order, xp.argsort(xp.take(violations, order), stable=True))
            swarm.ranks = xp.argsort(order)

    def publish(self) -> None:
        """Find the leaders. The count of successes is read only when the policy is due to adapt."""
        xp, swarm = self._xp, self.swarm
        ranks = swarm.best_values if swarm.best_scores is None else swarm.ranks
        if self.parts.neighbors is None:
            leaders = xp.reshape(xp.argmin(ranks), (1,))
        else:
            seen = xp.reshape(xp.take(ranks, self._neighbors), (len(swarm), -1))
            leaders = xp.take(self._neighbors, self._row_starts + xp.argmin(seen, axis=1))
        self._leaders = xp.take(swarm.best_positions, leaders, axis=0)
        period_of = protocols.method(self.parts.policy, "adaptation_period")
        if period_of and swarm.iteration % period_of(swarm) == 0:
            swarm.successes += int(to_host(self._successes))
            self._successes = xp.zeros_like(self._successes)

    def snapshot(self) -> Snapshot:
        """Copy the whole swarm to the host, for a callback that asks for it."""
        swarm = self.swarm
        leaders = self._device.numbers(self._xp.broadcast_to(self._leaders, swarm.positions.shape))
        arrays = (swarm.positions, swarm.velocities, swarm.values, swarm.best_positions)
        copies: Any = map(to_host, (*arrays, swarm.best_values, leaders))
        return Snapshot(*copies)

    def _note_scores(self, particles: Swarm, scores: Any) -> Any:
        return self.swarm.best_scores

    def _won_ties(self, particles: Swarm, tied: DeviceArray) -> DeviceArray:
        return tied & (self._coins.uniform(self.swarm.iteration, 0)[:, 0] < self.parts.tie_chance)

    def _replace_bests(self, particles: Swarm, scores: Any, improved: DeviceArray) -> None:
        xp, swarm = self._xp, self.swarm
        swarm.values = scores.values
        swarm.best_values = xp.where(improved, scores.values, swarm.best_values)
        swarm.best_positions = xp.where(improved[:, None], swarm.positions, swarm.best_positions)
        if (bests := swarm.best_scores) is not None:
            swarm.best_scores = dataclasses.replace(
                bests,
                values=xp.where(improved, scores.values, bests.values),
                violations=xp.where(improved, scores.violations, bests.violations),
            )
        self._successes = self._successes + xp.sum(xp.astype(improved, self._successes.dtype))

    def _uniform_points(self, which: int) -> DeviceArray:
        draws = self._starts.uniform(self.swarm.iteration, which)
        return draws * self._start_widths + self._start_lower

    def _clip(self, points: DeviceArray) -> DeviceArray:
        """Return the nearest points inside the walls. NaN goes to the lower one."""
        raised = self._xp.where(points >= self._lower, points, self._lower)
        return self._xp.where(raised <= self._upper, raised, self._upper)
