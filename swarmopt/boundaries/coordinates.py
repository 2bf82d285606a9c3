"""Rules that repair each coordinate that left the box, and leave the others alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swarmopt.boundaries.adjustments import check_velocity
from swarmopt.protocols import Array, VelocityAdjustment, fused


@dataclass(frozen=True)
class Clip:
    """Put the coordinate on the wall, and multiply its velocity by ``velocity``.

    The default turns the particle back at half speed. With ``velocity=0`` a coordinate in which
    the whole swarm has hit the wall stays there for good.

    Parameters
    ----------
    velocity : float, RandomBack, ActualStep or VelocityAdjustment
        What becomes of the velocities concerned. A number from -1 to 1 is a factor: 1 keeps them,
        0 stops them, and -1 mirrors them.

    Examples
    --------
    >>> Clip().repair(np.array([1.25, -2.25]), np.zeros(2), np.ones(2), None)
    array([1., 0.])
    """

    velocity: float | VelocityAdjustment = -0.5

    def __post_init__(self) -> None:
        check_velocity(self.velocity)

    @fused
    def repair(self, outside: Array, lower: Array, upper: Array, rng: np.random.Generator) -> Array:
        """Return the nearest values inside."""
        nearest: Array = np.minimum(np.maximum(outside, lower), upper)
        return nearest


@dataclass(frozen=True)
class Reflect:
    """Mirror the coordinate at the walls until it is inside, and scale its velocity.

    Parameters
    ----------
    velocity : float, RandomBack, ActualStep or VelocityAdjustment
        What becomes of the velocities concerned. A number from -1 to 1 is a factor: 1 keeps them,
        0 stops them, and -1 mirrors them.

    Examples
    --------
    >>> Reflect().repair(np.array([1.25, -2.25]), np.zeros(2), np.ones(2), None)
    array([0.75, 0.25])
    """

    velocity: float | VelocityAdjustment = -1.0

    def __post_init__(self) -> None:
        check_velocity(self.velocity)

    def repair(self, outside: Array, lower: Array, upper: Array, rng: np.random.Generator) -> Array:
        """Return the mirror images inside."""
        below = outside < lower
        round_trip = 2 * (upper - lower)
        depth = np.where(below, lower - outside, outside - upper) % round_trip
        depth = np.minimum(depth, round_trip - depth)
        mirrored: Array = np.where(below, lower + depth, upper - depth)
        return mirrored
