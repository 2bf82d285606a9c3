"""The orientation-changing policy."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from swarmopt import math
from swarmopt._core import checks, kinds
from swarmopt._core.swarm import Swarm
from swarmopt._core.velocity import limit_speed
from swarmopt.policies.inertia import InertiaWeight
from swarmopt.protocols import Array, rowwise


@dataclass(frozen=True)
class OrientationChange(InertiaWeight):
    """Turn the axes when one of them loses its potential (HiPPSO, Raß 2020).

    The swarm shares an orthogonal matrix Q, at first the identity. With ``a = best - x`` and
    ``b = leader - x``, a particle's potentials are ``|Qv| + |Qa| + |Qb|``. If the largest (row j)
    exceeds the smallest (row i) by more than ``threshold`` bits, those rows of Q become
    ``(Q[i] + Q[j])/sqrt(2)`` and ``(Q[i] - Q[j])/sqrt(2)``. Then
    ``v = inertia*v + Q.T @ (cognitive*r1*Qa + social*r2*Qb)``. Fixed variables take no part. The
    default threshold is our choice.

    A particle's step takes time in proportion to the square of the number of variables.

    Parameters
    ----------
    inertia, cognitive, social, velocity_clamp
        As for ``InertiaWeight``.
    threshold : float
        The gap in bits at which two axes are turned.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> pso = PSO(OrientationChange(), n_particles=10, rng=0, maxiter=100)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(3)
    array([2., 2.])
    """

    _: KW_ONLY
    threshold: float = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.real_number("threshold", self.threshold, 0)

    def initialize(self, swarm: Swarm) -> None:
        """Start with the problem's own axes."""
        free = swarm.space.lower < swarm.space.upper
        swarm.state.axes = kinds.like(np.eye(swarm.space.dim)[free], swarm.positions)

    @rowwise
    def update(self, swarm: Swarm) -> Array:
        """Return the new velocities. Each particle finds the axes as the one before left them."""
        inertia, cognitive, social, _ = self.pull(swarm, swarm.progress)
        axes, velocities = swarm.state.axes, swarm.velocities * inertia
        if not len(axes):
            return velocities
        r1, r2 = swarm.uniform_pair()[..., : len(axes)]
        trios = np.stack([swarm.velocities, swarm.to_bests(), swarm.to_leaders()], axis=1)
        for line, trio in enumerate(trios):
            turned = _product(trio, axes)
            if self._turns(axes, abs(turned).sum(axis=0)):
                turned = _product(trio, axes)
            pulls = turned[1] * r1[line] * cognitive + turned[2] * r2[line] * social
            velocities[line] += _product(pulls, axes.T)
        return limit_speed(velocities, 0.0, self.velocity_clamp, swarm.space.widths)

    def _turns(self, axes: Array, potentials: Array) -> bool:
        """Mix the weakest and the strongest axis if they are too far apart."""
        weak, strong = potentials.argmin(), len(potentials) - 1 - potentials[::-1].argmax()
        if not math.log2(potentials[strong] / potentials[weak]) > self.threshold:
            return False
        first, second, root = axes[weak], axes[strong], math.sqrt(kinds.like([2], axes))
        axes[weak], axes[strong] = (first + second) / root, (first - second) / root
        return True


def _product(vectors: Array, matrix: Array) -> Array:
    """Return ``vectors @ matrix.T`` without BLAS, whose rounding may depend on its threads."""
    product: Array = (vectors[..., None, :] * matrix).sum(axis=-1)
    return product
