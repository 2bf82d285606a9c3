"""The dimension-independent policy."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from swarmopt._core import checks, kinds
from swarmopt._core.swarm import Swarm
from swarmopt._core.velocity import limit_speed
from swarmopt.policies.inertia import InertiaWeight
from swarmopt.protocols import Array, rowwise


@dataclass(frozen=True)
class DimensionIndependent(InertiaWeight):
    """Draw the random factors along directions that the swarm sets (HiPPSO, Raß 2020).

    The main direction is ``m = best - leader``, or ``x - leader`` where that is zero. Each of
    ``directions - 1`` rounds takes ``u = m + deviation*z``, where z is random, as long as m, and
    orthogonal to m and the earlier u. It adds ``cognitive*r1*a + social*r2*b`` to ``inertia*v``,
    where a and b are the projections on u of ``best - x`` and ``leader - x``, and r1 and r2 are
    single numbers. The projections on u are then taken off those two and m. A last round uses
    all that remains.

    No axis is special. ``directions=1`` is the linear PSO; None, or more than there are
    variables, is one per variable. The defaults are our choice.

    Parameters
    ----------
    inertia, cognitive, social, velocity_clamp
        As for ``InertiaWeight``.
    deviation : float
        How far a direction strays from the main one.
    directions : int, optional
        The number of rounds. A step takes time in proportion to its square.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> pso = PSO(DimensionIndependent(), rng=0, maxiter=100)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(3)
    array([2., 2.])
    """

    _: KW_ONLY
    deviation: float = 0.5
    directions: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.real_number("deviation", self.deviation, above=0)
        if self.directions is not None:
            checks.whole_number("directions", self.directions, 1)

    @rowwise
    def update(self, swarm: Swarm) -> Array:
        """Return the new velocities."""
        inertia, cognitive, social, _ = self.pull(swarm, swarm.progress)
        free = swarm.space.lower < swarm.space.upper
        rounds = max(1, min(int(self.directions or free.size), int(free.sum())))
        r1, r2 = swarm.uniform_pair()[..., None]
        to_best, to_leader = swarm.to_bests(), swarm.to_leaders()
        main = swarm.shortest(swarm.best_positions - swarm.leaders)
        main = kinds.unit(np.where((main == 0).all(axis=1, keepdims=True), -to_leader, main))
        velocities = swarm.velocities * inertia
        axes = np.empty((len(swarm), rounds, free.size), dtype=main.dtype)
        for turn in range(rounds - 1):
            aside = swarm.rng.standard_normal(main.shape) * free
            axes[:, turn] = main
            aside = aside - _along(axes[:, : turn + 1], aside[:, None]).sum(axis=1)
            axes[:, turn] = axis = kinds.unit(main + self.deviation * kinds.unit(aside))
            a, b = _along(axis, to_best), _along(axis, to_leader)
            velocities += a * r1[:, turn] * cognitive + b * r2[:, turn] * social
            to_best, to_leader, main = (
                to_best - a,
                to_leader - b,
                kinds.unit(main - _along(axis, main)),
            )
        velocities += to_best * r1[:, rounds - 1] * cognitive
        velocities += to_leader * r2[:, rounds - 1] * social
        return limit_speed(velocities, 0.0, self.velocity_clamp, swarm.space.widths)


def _along(units: Array, vectors: Array) -> Array:
    projections: Array = units * (units * vectors).sum(axis=-1, keepdims=True)
    return projections
