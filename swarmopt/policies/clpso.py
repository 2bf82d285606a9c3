"""The comprehensive learning particle swarm."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt._core.hashes import row_hashes
from swarmopt._core.swarm import Swarm
from swarmopt._core.velocity import limit_speed
from swarmopt.boundaries import InfiniteOutside
from swarmopt.protocols import Array, fused, rowwise
from swarmopt.schedules import Coefficient, Linear, check_coefficient, value_at
from swarmopt.topologies import Global
from swarmopt.topologies.links import Links, links_of, require_links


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
        state.exemplars = np.empty(swarm.positions.shape, dtype=np.int32)
        state.failures = np.zeros(len(swarm), dtype=np.int64)
        state.best_hashes = _best_hashes(swarm)
        self._draw_exemplars(swarm, np.arange(len(swarm)))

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
        hashes = _best_hashes(swarm)
        improved, state.best_hashes = hashes != state.best_hashes, hashes
        state.failures = np.where(improved, 0, state.failures + 1)
        stale = np.flatnonzero(state.failures >= self.refresh_gap)
        if stale.size:
            self._draw_exemplars(swarm, stale)
            state.failures[stale] = 0

    def _chances(self, rows: Array, size: int) -> Array:
        chances: Array = 0.05 + 0.45 * np.expm1(10 * rows / max(1, size - 1)) / math.expm1(10)
        return chances

    def _draw_exemplars(self, swarm: Swarm, rows: Array) -> None:
        """Draw in rounds over blocks of rows, so that no temporary array is as large as the swarm.

        Between the rounds, a coordinate that learns holds the complement of its first rival.
        """
        rng, exemplars, dim = swarm.rng, swarm.state.exemplars, swarm.space.dim
        step, links = swarm.streams.page_rows, links_of(self.topology, swarm)
        blocks = [rows[first : first + step] for first in range(0, len(rows), step)]
        loners = []
        for own in blocks:
            learns = rng.random((len(own), dim)) < self._chances(own[:, None], len(swarm))
            exemplars[own] = np.where(learns, -1, own[:, None])
            loners.append(own[~learns.any(axis=1)])
        alone = np.concatenate(loners)
        exemplars[alone, rng.integers(dim, size=len(alone))] = -1
        for own in blocks:
            held = exemplars[own]
            exemplars[own] = np.where(held < 0, ~_rivals(swarm, links, own), held)
        for own in blocks:
            held, second = exemplars[own], _rivals(swarm, links, own)
            winners = np.where(swarm.ranks[second] < swarm.ranks[~held], second, ~held)
            exemplars[own] = np.where(held < 0, winners, held)


def _best_hashes(swarm: Swarm) -> Array:
    return np.concatenate([row_hashes(block.best_positions) for block in swarm.blocks()])


def _rivals(swarm: Swarm, links: Links, rows: Array) -> Array:
    """Draw from all neighbours but the last, which stands in for the particle itself."""
    own = rows[:, None]
    starts, last = links.starts[own], links.sizes[own] - 1
    places = swarm.rng.integers(np.maximum(1, last), size=(len(rows), swarm.space.dim))
    rivals = links.members[starts + places]
    return np.where(rivals == own, links.members[starts + last], rivals)
