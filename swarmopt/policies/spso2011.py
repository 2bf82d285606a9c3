"""Standard PSO 2011."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from swarmopt._core import kinds
from swarmopt._core.swarm import Swarm
from swarmopt.boundaries import Clip
from swarmopt.initializers import Uniform
from swarmopt.protocols import Array, fused, rowwise
from swarmopt.schedules import Coefficient, check_coefficient, value_at
from swarmopt.topologies import AdaptiveRandom


@dataclass(frozen=True)
class SPSO2011:
    """Standard PSO 2011, whose step favours no axis.

    The centre is ``G = x + acceleration*(best + leader - 2*x)/3``, or
    ``x + acceleration*(best - x)/2`` for a particle that leads itself. The point y lies in a
    uniform direction from G, at a uniform share of ``|G - x|``. Then ``v = inertia*v + y - x``.
    The radius is uniform, as in the reference code; the point is not uniform in the ball.

    Its own parts are ``AdaptiveRandom(3)``, ``Clip(-0.5)`` and ``Uniform(velocity="difference")``,
    with 40 particles.

    Parameters
    ----------
    inertia : float or schedule
        The share of the velocity that is kept; by default ``1/(2 ln 2)``.
    acceleration : float or schedule
        The pull; by default ``0.5 + ln 2``.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> pso = PSO(SPSO2011(), rng=0, maxiter=200)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(3)
    array([2., 2.])
    """

    inertia: Coefficient = 1 / (2 * math.log(2))
    acceleration: Coefficient = 0.5 + math.log(2)

    topology = AdaptiveRandom(3)
    boundary = Clip(-0.5)
    init = Uniform(velocity="difference")

    def __post_init__(self) -> None:
        check_coefficient("inertia", self.inertia, -math.inf)
        check_coefficient("acceleration", self.acceleration, 0)

    def _coefficients(self, progress: float) -> tuple[float, float]:
        return value_at(self.inertia, progress), value_at(self.acceleration, progress)

    @fused
    @rowwise
    def update(self, swarm: Swarm) -> Array:
        """Return the new velocities."""
        leads_itself = np.arange(swarm.rows.start, swarm.rows.stop) == swarm.leader_indices
        to_best = swarm.to_bests()
        pulls = np.where(leads_itself[:, None], to_best / 2, (to_best + swarm.to_leaders()) / 3)
        inertia, acceleration = self._coefficients(swarm.progress)
        to_center = pulls * acceleration
        radii = kinds.length(to_center) * swarm.uniform_pair()[0, :, :1]
        directions = kinds.unit(self._normals(swarm))
        velocities: Array = swarm.velocities * inertia + to_center + radii * directions
        return velocities

    def _normals(self, swarm: Swarm) -> Array:
        """Return Box and Muller's normal numbers in the free variables, and 0 in the others."""
        radial, angular = swarm.uniform_pair(channel=1)
        normals: Array = np.log1p(np.negative(radial, radial), radial)
        normals *= -2
        angular *= 2 * np.pi
        np.multiply(np.sqrt(normals, normals), np.cos(angular, angular), normals)
        if not (is_free := swarm.space.lower < swarm.space.upper).all():
            normals *= is_free
        return normals
