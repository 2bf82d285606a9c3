"""The policy for strings of bits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swarmopt._core import checks, kinds
from swarmopt._core.space import Space
from swarmopt._core.swarm import Swarm
from swarmopt.protocols import Array, rowwise

_FLIP_CHANNEL = 1


@dataclass(frozen=True)
class BinaryPSO:
    """Each variable is a bit, and its velocity the log-odds of a 1 (Kennedy and Eberhart 1997).

    ``v = clip(v + cognitive*r1*(best - x) + social*r2*(leader - x), -max_velocity, max_velocity)``,
    and the bit becomes 1 with probability ``1 / (1 + exp(-v))``. At ``max_velocity=4`` a settled
    bit still flips 1.8% of the time; for hundreds of bits, try ``log(n_bits)``.

    Give the number of bits through ``x0``, or as ``bounds=[(0, 1)] * n``. The bounds ``(0, 0)`` and
    ``(1, 1)`` fix a bit, and any others are refused.

    Parameters
    ----------
    cognitive, social : float
        The pulls to the personal best and to the leader.
    max_velocity : float
        The limit of the log-odds.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> wanted = np.array([1, 0, 0, 1, 1, 0])
    >>> PSO(BinaryPSO(), rng=0).optimize(lambda x: (x != wanted).sum(), x0=np.zeros(6)).x
    array([1., 0., 0., 1., 1., 0.])
    """

    cognitive: float = 2.0
    social: float = 2.0
    max_velocity: float = 4.0

    bounds = (0, 1)
    integrality = True

    def __post_init__(self) -> None:
        checks.real_number("cognitive", self.cognitive, 0)
        checks.real_number("social", self.social, 0)
        checks.real_number("max_velocity", self.max_velocity, maximum=700, above=0)

    def check_space(self, space: Space) -> None:
        """Refuse variables that are not bits. A bit may be fixed at 0 or at 1."""
        if len(space.integers) < space.dim:
            raise ValueError(
                "integrality: BinaryPSO needs every variable to be a bit; for a mixed problem, "
                "use another policy"
            )
        lowest, highest = space.lower + 0.5, space.upper - 0.5
        wrong = (lowest < 0) | (highest > 1)
        if wrong.any():
            index = int(wrong.argmax())
            raise ValueError(
                f"{checks.element('bounds', index, space.shape)}: allows the integers from "
                f"{float(lowest[index]):g} to {float(highest[index]):g}; BinaryPSO needs (0, 1). "
                "For other integers, use another policy with integrality"
            )
        if (space.snap(space.starts) != space.starts).any():
            raise ValueError("x0, init: BinaryPSO needs starting points of zeros and ones")

    def initialize(self, swarm: Swarm) -> None:
        """Make the start the bits that were evaluated, with even odds for each."""
        swarm.positions[...] = swarm.space.snap(swarm.positions)
        swarm.best_positions[...] = swarm.space.snap(swarm.best_positions)
        swarm.velocities[...] = kinds.like(0.0, swarm.velocities)

    @rowwise
    def update(self, swarm: Swarm) -> Array:
        """Return the new log-odds."""
        r1, r2 = swarm.uniform_pair()
        pull = self.cognitive * r1 * swarm.to_bests() + self.social * r2 * swarm.to_leaders()
        limited: Array = np.clip(swarm.velocities + pull, -self.max_velocity, self.max_velocity)
        return limited

    def place(self, swarm: Swarm) -> Array:
        """Draw every bit of every particle on its own."""
        chances = 1 / (1 + np.exp(-swarm.velocities.astype(np.float64)))
        bits = swarm.uniform_pair(_FLIP_CHANNEL)[0] < chances
        return swarm.space.snap(kinds.like(bits.astype(np.float64), swarm.positions))
