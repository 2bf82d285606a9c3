"""The fully informed particle swarm."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt._core.swarm import Swarm
from swarmopt._core.velocity import limit_speed
from swarmopt.protocols import Array, fused, rowwise
from swarmopt.topologies import Ring
from swarmopt.topologies.links import Links, links_of, require_links

_NUMBERS_AT_ONCE = 2**16


@dataclass(frozen=True)
class FIPS:
    """Every neighbour pulls, not just the best (Mendes, Kennedy and Neves 2004).

    ``v = k*(v + mean(phi*r*(neighbour's best - x)))``, with r uniform on [0, 1) for each neighbour
    and coordinate, and ``k = 2/|2 - phi - sqrt(phi**2 - 4*phi)|``. A particle is among its own
    neighbours if ``include_self`` is set, or if it has no other. ``velocity_clamp`` is a fraction
    of each variable's width. The result depends strongly on the topology, by default a ring.

    With ``Global()`` an iteration takes time in proportion to the square of the swarm's size.

    Parameters
    ----------
    phi : float
        The sum of the pulls; above 4.
    include_self : bool
        Count a particle among its own neighbours.
    velocity_clamp : float, optional
        Limit the speed in each variable to this share of its width, or of the start region's
        where a side is open.
    topology : topology
        The neighbourhoods. That given to ``PSO`` wins. Your own needs ``neighbors`` or ``links``.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> pso = PSO(FIPS(), rng=0, maxiter=200)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(3)
    array([2., 2.])
    """

    phi: float = 4.1
    _: KW_ONLY
    include_self: bool = False
    velocity_clamp: float | None = 0.5
    topology: Any = field(default=Ring(), repr=False)

    def __post_init__(self) -> None:
        checks.real_number("phi", self.phi, above=4)
        checks.one_of("include_self", self.include_self, (False, True))
        if self.velocity_clamp is not None:
            checks.real_number("velocity_clamp", self.velocity_clamp, above=0)

    def with_topology(self, topology: Any) -> FIPS:
        """Return this policy for the run's topology."""
        require_links(self, topology)
        return replace(self, topology=topology)

    def _coefficients(self, progress: float) -> tuple[float, float]:
        phi = self.phi
        return 2 / abs(2 - phi - math.sqrt(phi * phi - 4 * phi)), phi

    @fused
    @rowwise
    def update(self, swarm: Swarm) -> Array:
        """Return the new velocities."""
        links, rows = links_of(self.topology, swarm), swarm.rows
        stride = max(1, _NUMBERS_AT_ONCE // (int(links.sizes[rows].max()) * swarm.space.dim))
        pulls = [
            self._mean_pulls(swarm.whole, links, slice(first, min(first + stride, rows.stop)))
            for first in range(rows.start, rows.stop, stride)
        ]
        factor, phi = self._coefficients(swarm.progress)
        velocities = (swarm.velocities + np.vstack(pulls) * phi) * factor
        return limit_speed(velocities, 0.0, self.velocity_clamp, swarm.space.widths)

    def _mean_pulls(self, swarm: Swarm, links: Links, rows: slice) -> Array:
        listeners, informers = links.pairs(rows)
        if not self.include_self:
            heard = (listeners != informers) | (links.sizes[listeners] == 1)
            listeners, informers = listeners[heard], informers[heard]
        offsets = swarm.shortest(swarm.best_positions[informers] - swarm.positions[listeners])
        offsets *= swarm.rng.random(offsets.shape)
        counts = np.bincount(listeners - rows.start)
        means: Array = np.add.reduceat(offsets, counts.cumsum() - counts) / counts[:, None]
        return means
