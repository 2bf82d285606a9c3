"""What becomes of a velocity at a wall: the ``velocity`` argument of a boundary rule.

A number is a factor: 1 keeps the velocity, 0 stops it, -1 mirrors it, -0.5 turns it back at half
speed. The classes here do what a factor cannot.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swarmopt import protocols
from swarmopt._core import checks
from swarmopt.protocols import Array, VelocityAdjustment


@dataclass(frozen=True)
class RandomBack:
    """``v = -r*v``, with r uniform on [0, 1) for each coordinate.

    Examples
    --------
    >>> from swarmopt.boundaries import Clip
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), boundary=Clip(RandomBack()), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def adjust(self, velocities: Array, steps: Array, rng: np.random.Generator) -> Array:
        """Return the velocities turned back and slowed at random."""
        turned: Array = -velocities * rng.random(velocities.shape)
        return turned


@dataclass(frozen=True)
class ActualStep:
    """``v = new x - old x``: the velocity is the step that the walls allowed.

    Examples
    --------
    >>> from swarmopt.boundaries import Clip
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), boundary=Clip(ActualStep()), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def adjust(self, velocities: Array, steps: Array, rng: np.random.Generator) -> Array:
        """Return the steps."""
        return steps


def check_velocity(velocity: float | VelocityAdjustment) -> None:
    """Refuse what is neither a factor nor an adjustment."""
    protocols.require_instance("velocity", velocity)
    if not protocols.method(velocity, "adjust"):
        try:
            checks.real_number("velocity", velocity, -1, 1)
        except TypeError as error:
            raise TypeError(f"{error}, or an adjustment such as RandomBack()") from None
