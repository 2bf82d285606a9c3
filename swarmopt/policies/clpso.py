"""The comprehensive learning particle swarm."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt._core.swarm import Swarm
from swarmopt._core.velocity import limit_speed
from swarmopt.boundaries import InfiniteOutside
from swarmopt.protocols import Array, fused, rowwise
from swarmopt.schedules import Coefficient, Linear, check_coefficient, value_at
from swarmopt.topologies import Global
from swarmopt.topologies.links import links_of, require_links


@dataclass(frozen=True)
class CLPSO:
    """Each coordinate learns from its own exemplar (Liang, Qin, Suganthan and Baskar 2006).

    ``v = inertia*v + acceleration*r*(exemplar's best - x)``, with r uniform on [0, 1). With a
    particle's learning probability, the exemplar of a coordinate is the better of two random other
    particles; else it is the particle itself, though never in all coordinates. Exemplars are drawn
    anew after ``refresh_gap`` iterations in a row without a new personal best.

    With s running from 0 to 1 over the swarm, the learning probability is
    ``0.05 + 0.45*(exp(10*s) - 1)/(exp(10) - 1)``. That curve and the default inertia were not
    checked against the paper; the authors' code uses others. Particles outside the box are not
    evaluated. Under a local topology, the two rivals come from the particle's neighbourhood.

    The authors' code has ``0.5*(exp(5*s) - 1)/(exp(5) - 1)``, new exemplars after 5 failures in
    all, and an inertia from 0.9 to 0.2.

    Parameters
    ----------
    inertia : float or schedule
        The share of the velocity that is kept. Set a limit for the schedule to follow.
    acceleration : float or schedule
        The pull to the exemplar.
    refresh_gap : int
        The failures in a row after which exemplars are drawn anew.
    velocity_clamp : float, optional
        Limit the speed in each variable to this share of its width, or of the start region's
        where a side is open.
    topology : topology
        The neighbourhoods. That given to ``PSO`` wins. Your own needs ``neighbors`` or ``links``.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> pso = PSO(CLPSO(), n_particles=10, rng=0, maxiter=300)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    inertia: Coefficient = field(default=Linear(0.9, 0.4))
    acceleration: Coefficient = 1.49445
    _: KW_ONLY
    refresh_gap: int = 7
    velocity_clamp: float | None = 0.2
    topology: Any = field(default=Global(), repr=False)

    boundary = InfiniteOutside()

    def __post_init__(self) -> None:
        check_coefficient("inertia", self.inertia, -math.inf)
        check_coefficient("acceleration", self.acceleration, 0)
        checks.whole_number("refresh_gap", self.refresh_gap, 1)
        if self.velocity_clamp is not None:
            checks.real_number("velocity_clamp", self.velocity_clamp, above=0)

    def with_topology(self, topology: Any) -> CLPSO:
        """Return this policy for the run's topology."""
        require_links(self, topology)
        return replace(self, topology=topology)

    @fused
    def initialize(self, swarm: Swarm) -> None:
        """Draw the first exemplars."""
        state = swarm.state
        state.exemplars = self._exemplars(swarm, np.arange(len(swarm)))
        state.failures = np.zeros(len(swarm), dtype=np.int64)
        state.earlier_bests = swarm.best_positions.copy()

    def _coefficients(self, progress: float) -> tuple[float, float]:
        return value_at(self.inertia, progress), value_at(self.acceleration, progress)

    @fused
    @rowwise
    def update(self, swarm: Swarm) -> Array:
        """Return the new velocities."""
        exemplars = swarm.state.exemplars[swarm.rows]
        targets = swarm.whole.best_positions[exemplars, np.arange(swarm.space.dim)]
        pulls = swarm.shortest(targets - swarm.positions) * swarm.uniform_pair()[0]
        inertia, acceleration = self._coefficients(swarm.progress)
        velocities = swarm.velocities * inertia + pulls * acceleration
        return limit_speed(velocities, 0.0, self.velocity_clamp, swarm.space.widths)

    @fused
    def after_iteration(self, swarm: Swarm) -> None:
        """Count the failures, and give new exemplars to the particles that have too many."""
        state = swarm.state
        improved = (swarm.best_positions != state.earlier_bests).any(axis=1)
        state.earlier_bests[improved] = swarm.best_positions[improved]
        state.failures = np.where(improved, 0, state.failures + 1)
        stale = np.flatnonzero(state.failures >= self.refresh_gap)
        if stale.size:
            state.exemplars[stale] = self._exemplars(swarm, stale)
            state.failures[stale] = 0

    def _chances(self, rows: Array, size: int) -> Array:
        chances: Array = 0.05 + 0.45 * np.expm1(10 * rows / max(1, size - 1)) / math.expm1(10)
        return chances

    def _exemplars(self, swarm: Swarm, rows: Array) -> Array:
        rng, own, dim = swarm.rng, rows[:, None], swarm.space.dim
        learns = rng.random((len(rows), dim)) < self._chances(own, len(swarm))
        loners = np.flatnonzero(~learns.any(axis=1))
        learns[loners, rng.integers(dim, size=len(loners))] = True

        starts, sizes, members = links_of(self.topology, swarm)
        # Draw from all neighbours but the last, which stands in for the particle itself.
        places = rng.integers(np.maximum(1, sizes[own] - 1), size=(2, len(rows), dim))
        rivals = members[starts[own] + places]
        first, second = np.where(rivals == own, members[starts[own] + sizes[own] - 1], rivals)
        winners = np.where(swarm.ranks[second] < swarm.ranks[first], second, first)
        return np.where(learns, winners, own)
