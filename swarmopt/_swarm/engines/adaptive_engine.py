"""The Numba engine for ``AdaptiveSwarm`` with its own topology and boundary rule."""

from __future__ import annotations

import operator

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.swarm import Swarm
from swarmopt._swarm.engines.kernels import adaptive
from swarmopt._swarm.engines.numpy_engine import NumpyEngine

_NO_AXES = np.empty((0, 0))
_learnt = operator.attrgetter("moves", "inertias", "archive", "memory", "success_rates")


class AdaptiveEngine(NumpyEngine):
    """Runs kernels, and leaves the random numbers and the eigenvectors to the policy."""

    def move(self, particles: Swarm) -> None:
        """Give the particles their new velocities, and step them from their personal bests."""
        swarm, state, policy = self.swarm, self.swarm.state, self.parts.policy
        space, axes = swarm.space, _NO_AXES if state.axes is None else state.axes
        adaptive.move(
            swarm.positions, swarm.velocities, swarm.best_positions,
            (swarm.ids, swarm.leader_indices),
            (*_learnt(state), axes, state.deviations), policy._draw(swarm),
            (*space.walls, space.widths),
            (policy._stretches(swarm), bool(policy.inertia), bool(policy.averaging)),
        )  # fmt: skip

    def remember(self, particles: Swarm, scores: Scores) -> None:
        """Replace the personal bests that the new scores beat."""
        if scores.violations is not None:
            super().remember(particles, scores)
            return
        swarm, state, policy = self.swarm, self.swarm.state, self.parts.policy
        swarm.values[...] = scores.values
        state.archive, successes = adaptive.remember(
            swarm.positions, swarm.best_positions, swarm.values, swarm.best_values, swarm.ids,
            _learnt(state),
            (swarm.iteration + 1, bool(policy.learning), bool(policy.archive)),
        )  # fmt: skip
        swarm.successes += successes

    def publish(self) -> None:
        """Give each particle a leader."""
        swarm = self.swarm
        uniforms = swarm.rng.random(len(swarm.ranks))
        swarm.leader_indices = adaptive.leaders(swarm.ranks, float(swarm.progress), uniforms)

    def adapt(self) -> None:
        """Learn the principal axes. Only under constraints are the moves still to be learnt."""
        swarm, state = self.swarm, self.swarm.state
        if state.results or state.axes is None:
            super().adapt()
            return
        rate = self.parts.policy._renew_axes(swarm)
        learnt = state.axes, state.deviations, state.covariance
        state.scale = adaptive.learn_axes(swarm.best_positions, swarm.space.widths, learnt, rate)
