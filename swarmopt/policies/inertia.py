"""The inertia-weight policy."""

from __future__ import annotations

import math
from dataclasses import dataclass

from swarmopt._core.swarm import Swarm
from swarmopt.policies.pull import Pull, PullPolicy
from swarmopt.protocols import fused
from swarmopt.schedules import Coefficient, check_coefficient, value_at


@dataclass(frozen=True)
class InertiaWeight(PullPolicy):
    """Global-best PSO with an inertia weight (Shi and Eberhart 1998).

    ``v = inertia*v + cognitive*r1*(best - x) + social*r2*(leader - x)``, with r1 and r2 uniform
    on [0, 1) for each coordinate. Each coefficient may be a schedule.

    The defaults equal ``ConstrictionFactor``'s, rounded. It has 40 particles.

    Parameters
    ----------
    inertia : float or schedule
        The share of the velocity that is kept.
    cognitive, social : float or schedule
        The pulls to the personal best and to the leader.
    velocity_clamp : float, optional
        Limit the speed in each variable to this share of its width, or of the start region's
        where a side is open.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.schedules import Linear
    >>> policy = InertiaWeight(inertia=Linear(0.9, 0.4), velocity_clamp=0.2)
    >>> PSO(policy, rng=0).optimize(lambda x: (x[0] - 2) ** 2, bounds=[(-5, 5)]).x.round(3)
    array([2.])
    """

    inertia: Coefficient = 0.72984
    cognitive: Coefficient = 1.496172
    social: Coefficient = 1.496172

    def __post_init__(self) -> None:
        super().__post_init__()
        check_coefficient("inertia", self.inertia, -math.inf)
        check_coefficient("cognitive", self.cognitive, 0)
        check_coefficient("social", self.social, 0)

    @fused
    def pull(self, swarm: Swarm, progress: float) -> Pull:
        """Return the three coefficients as they are."""
        return Pull(
            value_at(self.inertia, progress),
            value_at(self.cognitive, progress),
            value_at(self.social, progress),
        )
