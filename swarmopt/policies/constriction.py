"""The constriction-factor policy."""

from __future__ import annotations

import math
from dataclasses import dataclass

from swarmopt._core.swarm import Swarm
from swarmopt.policies.pull import Pull, PullPolicy
from swarmopt.protocols import fused
from swarmopt.schedules import Coefficient, check_coefficient, value_at


@dataclass(frozen=True)
class ConstrictionFactor(PullPolicy):
    """Global-best PSO with a constriction factor (Clerc and Kennedy 2002).

    ``v = k*(v + cognitive*r1*(best - x) + social*r2*(leader - x))``, where
    ``k = 2/|2 - phi - sqrt(phi**2 - 4*phi)|`` and ``phi = cognitive + social`` exceeds 4.
    With schedules, k follows them.

    Parameters
    ----------
    cognitive, social : float or schedule
        The pulls to the personal best and to the leader. The defaults give k = 0.729844.
    velocity_clamp : float, optional
        Limit the speed in each variable to this share of its width, or of the start region's
        where a side is open.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> PSO(ConstrictionFactor(), rng=0).optimize(lambda x: (x[0] - 30) ** 2, [0.0]).x.round(3)
    array([30.])
    """

    cognitive: Coefficient = 2.05
    social: Coefficient = 2.05

    def __post_init__(self) -> None:
        super().__post_init__()
        check_coefficient("cognitive", self.cognitive, 0)
        check_coefficient("social", self.social, 0)
        self._constricted(0.0)
        self._constricted(1.0)

    @fused
    def initialize(self, swarm: Swarm) -> None:
        """Compute the constriction factor."""
        swarm.state.constricted = self._constricted(0.0)

    @fused
    def pull(self, swarm: Swarm, progress: float) -> Pull:
        """Return the coefficients with k multiplied in."""
        if callable(self.cognitive) or callable(self.social):
            return self._constricted(progress)
        constant: Pull = swarm.state.constricted
        return constant

    def _constricted(self, progress: float) -> Pull:
        cognitive, social = value_at(self.cognitive, progress), value_at(self.social, progress)
        phi = cognitive + social
        if not phi > 4:
            raise ValueError(f"cognitive + social: got {cognitive} + {social}; must be above 4")
        factor = 2 / abs(2 - phi - math.sqrt(phi * phi - 4 * phi))
        return Pull(factor, factor * cognitive, factor * social)
