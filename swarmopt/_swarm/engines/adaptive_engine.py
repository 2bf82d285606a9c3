"""The Numba engine for ``AdaptiveSwarm`` with its own topology and boundary rule."""

from __future__ import annotations

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.swarm import Swarm
from swarmopt._swarm.engines.kernels import adaptive
from swarmopt._swarm.engines.numpy_engine import NumpyEngine
from swarmopt.protocols import Array


class AdaptiveEngine(NumpyEngine):
    """Works out the steps and keeps the bests in kernels. The policy does the rest, as on NumPy."""

    def move(self, particles: Swarm) -> None:
        """Give the particles their new velocities, and step them from their personal bests."""
        swarm, policy, bests = self.swarm, self.parts.policy, self.swarm.best_positions
        shared = self._arrays(), policy._draws(swarm), policy._rates(swarm)
        steps, is_kept = adaptive.set_out(bests, swarm.leader_indices, swarm.ids, *shared)
        with np.errstate(all="ignore"):
            swarm.velocities[...] = policy._kept(swarm, steps, is_kept)
        adaptive.step_halfway(swarm.positions, swarm.velocities, bests, *swarm.space.walls)

    def remember(self, particles: Swarm, scores: Scores) -> None:
        """Replace the personal bests that the new scores beat."""
        if scores.violations is not None:
            super().remember(particles, scores)
            return
        swarm, policy = self.swarm, self.parts.policy
        swarm.values[...] = scores.values
        results, archive, successes = adaptive.remember(
            swarm.positions, swarm.best_positions, swarm.values, swarm.best_values, swarm.ids,
            self._arrays(), policy._fading,
        )  # fmt: skip
        swarm.successes += successes
        policy._note(swarm, results, archive)

    def _arrays(self) -> tuple[Array, ...]:
        state = self.swarm.state
        return state.memory, state.moves, state.inertias, state.archive
