"""The Numba engine for ``AdaptiveSwarm`` with its own topology and boundary rule."""

from __future__ import annotations

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.swarm import Swarm
from swarmopt._swarm.engines.kernels import adaptive
from swarmopt._swarm.engines.numpy_engine import NumpyEngine


class AdaptiveEngine(NumpyEngine):
    """Works out the steps and keeps the bests in kernels. The policy does the rest, as on NumPy."""

    def move(self, particles: Swarm) -> None:
        """Give the particles their new velocities, and step them from their personal bests."""
        swarm, policy, bests = self.swarm, self.parts.policy, self.swarm.best_positions
        moves, draws = policy._draw(swarm)
        steps, is_kept = adaptive.steps(
            bests, swarm.leader_indices, swarm.ids, (swarm.state.inertias, swarm.state.archive),
            moves, draws, policy._stretches(swarm), bool(policy.averaging),
        )  # fmt: skip
        with np.errstate(all="ignore"):
            swarm.velocities[...] = policy._kept(swarm, moves, steps, is_kept)
        adaptive.step_halfway(swarm.positions, swarm.velocities, bests, *swarm.space.walls)

    def remember(self, particles: Swarm, scores: Scores) -> None:
        """Replace the personal bests that the new scores beat."""
        if scores.violations is not None:
            super().remember(particles, scores)
            return
        swarm, state, policy = self.swarm, self.swarm.state, self.parts.policy
        swarm.values[...] = scores.values
        results, archive, successes = adaptive.remember(
            swarm.positions, swarm.best_positions, swarm.values, swarm.best_values, swarm.ids,
            (state.inertias, state.archive), state.moves, policy._fading,
        )  # fmt: skip
        swarm.successes += successes
        policy._note(swarm, results, archive)
