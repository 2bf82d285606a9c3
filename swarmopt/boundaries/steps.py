"""Rules that see a particle's whole step."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from swarmopt._core import checks, kinds
from swarmopt._core.space import Space
from swarmopt._core.swarm import Swarm
from swarmopt.boundaries.adjustments import check_velocity
from swarmopt.boundaries.outside import fold, outside_of
from swarmopt.protocols import Array, VelocityAdjustment

Confined: TypeAlias = tuple[Array, Array | None]


@dataclass(frozen=True)
class Resample:
    """``x = lower + r*(upper - lower)`` for each coordinate that left, with r uniform on [0, 1).

    A variable with an open side is drawn from its start region.

    Parameters
    ----------
    velocity : float, RandomBack, ActualStep or VelocityAdjustment
        What becomes of the velocities concerned. A number from -1 to 1 is a factor: 1 keeps them,
        0 stops them, and -1 mirrors them.
    whole : bool
        Draw the particle's other coordinates anew as well.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), boundary=Resample(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    velocity: float | VelocityAdjustment = 0.0
    whole: bool = False

    def __post_init__(self) -> None:
        check_velocity(self.velocity)
        checks.one_of("whole", self.whole, (False, True))

    def confine(
        self, positions: Array, velocities: Array, space: Space, rng: np.random.Generator
    ) -> Confined:
        """Return where the steps end, and which coordinates were drawn."""
        ends = positions + velocities
        drawn = outside_of(ends, space)
        if self.whole:
            drawn[drawn.any(axis=1)] = True
        columns = drawn.nonzero()[1]
        lower, upper = (side[columns] for side in space.finite_box())
        lower = kinds.like(lower, ends)
        ends[drawn] = lower + rng.random(len(columns)) * (upper - lower)
        return ends, drawn


@dataclass(frozen=True)
class Absorb:
    """Stop where the step meets the first wall: ``x = x + s*v``, ``s = min((wall - x)/v)``.

    The minimum is over the coordinates that would leave.

    Parameters
    ----------
    velocity : float, RandomBack, ActualStep or VelocityAdjustment
        What becomes of the velocities concerned. A number from -1 to 1 is a factor: 1 keeps them,
        0 stops them, and -1 mirrors them.
    adjust : {"all", "outside", "limiting"}
        Whose velocities are concerned: all of the particle's, those that would end outside, or
        only the limiting one.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), boundary=Absorb(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    velocity: float | VelocityAdjustment = -0.5
    adjust: Literal["all", "outside", "limiting"] = "outside"

    def __post_init__(self) -> None:
        check_velocity(self.velocity)
        checks.one_of("adjust", self.adjust, ("all", "outside", "limiting"))

    def confine(
        self, positions: Array, velocities: Array, space: Space, rng: np.random.Generator
    ) -> Confined:
        """Return where the steps end, and which velocities to adjust."""
        ends = positions + velocities
        outside = outside_of(ends, space)
        rows = np.flatnonzero(outside.any(axis=1))
        if not rows.size:
            return ends, None
        starts, steps = positions[rows], velocities[rows]
        walls = np.where(steps > 0, space.walls[1], space.walls[0])
        shares = np.where(outside[rows], (walls - starts) / steps, np.inf)
        limiting = np.arange(len(rows)), shares.argmin(axis=1)
        contacts = starts + shares[limiting][:, None] * steps
        contacts[limiting] = walls[limiting]
        ends[rows] = self._stops(starts, contacts, rng)
        if self.adjust != "outside":
            outside[rows] = self.adjust == "all"
            outside[rows, limiting[1]] = True
        return ends, outside

    def _stops(self, starts: Array, contacts: Array, rng: np.random.Generator) -> Array:
        return contacts


@dataclass(frozen=True)
class RandomForth(Absorb):
    """Stop somewhere before the first wall: ``x = x + r*s*v``, with one uniform r per particle.

    s is that of ``Absorb``. A step that ends inside is left alone.

    Parameters
    ----------
    velocity, adjust
        As for ``Absorb``.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), boundary=RandomForth(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def _stops(self, starts: Array, contacts: Array, rng: np.random.Generator) -> Array:
        stops: Array = starts + rng.random((len(starts), 1)) * (contacts - starts)
        return stops


@dataclass(frozen=True)
class Hyperbolic:
    """Shorten every step, so that none reaches a wall: ``v = v/(1 + |v|/gap)``.

    The gap is the distance to the wall ahead. A particle on that wall does not move.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), boundary=Hyperbolic(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def confine(
        self, positions: Array, velocities: Array, space: Space, rng: np.random.Generator
    ) -> Confined:
        """Slow the velocities down, and return where they lead."""
        gaps = np.where(velocities > 0, space.upper - positions, positions - space.lower)
        slowed = np.where(gaps > 0, velocities / (1 + abs(velocities) / gaps), 0.0)
        velocities[...] = kinds.like(slowed, velocities)
        return positions + velocities, None


@dataclass(frozen=True)
class Torus:
    """Come back in through the opposite wall: ``x = lower + (x - lower) mod (upper - lower)``.

    Particles are pulled to their bests the short way round, and keep their velocities. A variable
    with only one wall cannot wrap, and stops there.

    A policy of your own pulls the short way round if it uses ``swarm.to_bests()`` and
    ``swarm.to_leaders()``.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), boundary=Torus(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def initialize(self, swarm: Swarm) -> None:
        """Tell the swarm which differences to wrap."""
        space = swarm.space
        upper = kinds.like(np.where(space.boxed, space.upper, 0.0), swarm.positions)
        swarm.state.periods = upper - np.where(space.boxed, space.lower, 0.0)

    def confine(
        self, positions: Array, velocities: Array, space: Space, rng: np.random.Generator
    ) -> Confined:
        """Return where the steps end."""
        ends = positions + velocities
        return np.where(space.boxed & kinds.is_finite(ends), fold(ends, space), ends), None
