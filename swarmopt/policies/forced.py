"""The two forced-step rules of Schmitt and Wanka, which keep a swarm from coming to rest."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from swarmopt._core import checks, digits, kinds
from swarmopt._core.swarm import Swarm
from swarmopt.policies.inertia import InertiaWeight
from swarmopt.protocols import Array, rowwise

_FORCED_CHANNEL = 1


@dataclass(frozen=True)
class _Forced(InertiaWeight):
    """The settings and the bookkeeping that both rules share."""

    _: KW_ONLY
    delta: Any = 1e-7
    decay: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        is_tiny_mpfr = digits.is_mpfr(self.delta) and 0 < self.delta < 1
        if not is_tiny_mpfr:
            checks.real_number("delta", self.delta, above=0)
        checks.real_number("decay", self.decay, maximum=1, above=0)

    def initialize(self, swarm: Swarm) -> None:
        """Set the first delta, and count no forced step yet."""
        swarm.state.delta = kinds.like(self.delta, swarm.positions).item()
        if not swarm.state.delta:
            raise ValueError(f"delta: got {self.delta:.3g}, too small for doubles; set precision")
        swarm.state.counts = {"forced_steps": np.zeros(swarm.positions.shape, dtype=np.int64)}

    def _force(self, swarm: Swarm, velocities: Array, row: int, columns: Array | slice) -> None:
        state = swarm.state
        draws = swarm.part(slice(row, row + 1)).uniform_pair(_FORCED_CHANNEL)[0, 0, columns]
        velocities[row - swarm.rows.start, columns] = (2 * draws - 1) * state.delta
        state.counts["forced_steps"][row, columns] += 1
        state.delta *= self.decay


@dataclass(frozen=True)
class ForcedStep(_Forced):
    """Kick a particle that has come to rest (Schmitt and Wanka, GECCO 2013).

    If ``|v| + |leader - x| < delta`` in every variable of a particle, then
    ``v = (2*r - 1)*delta``, with r uniform on [0, 1) for each variable, and delta is multiplied
    by ``decay``. Otherwise the rule is ``InertiaWeight``'s. The default delta is our choice.

    Parameters
    ----------
    inertia, cognitive, social, velocity_clamp
        As for ``InertiaWeight``.
    delta : float or mpfr
        The threshold, and the size of a kick. A stalled swarm creeps on in steps of about this
        size.
    decay : float
        The factor on ``delta`` after each kick.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> pso = PSO(ForcedStep(delta=1e-3), n_particles=2, rng=0, maxiter=300)
    >>> pso.optimize(lambda x: (x[0] - 2) ** 2, bounds=[(-5, 5)]).x.round(3)
    array([2.])
    """

    @rowwise
    def update(self, swarm: Swarm) -> Array:
        """Return the new velocities."""
        velocities = super().update(swarm)
        potentials = (abs(swarm.velocities) + abs(swarm.to_leaders())).max(axis=1)
        for line in np.flatnonzero(potentials < swarm.state.delta).tolist():
            if potentials[line] < swarm.state.delta:  # It may have decayed since.
                self._force(swarm, velocities, swarm.rows.start + line, slice(None))
        return velocities


@dataclass(frozen=True)
class ForcedCoordinate(_Forced):
    """Kick a variable in which the whole swarm has come to rest (Schmitt and Wanka, TCS).

    If ``|v| + |leader - x| < delta`` in one variable for every particle, the moving particle gets
    ``v = (2*r - 1)*delta`` there, with r uniform on [0, 1); its other variables follow
    ``InertiaWeight``. The leader is the moving particle's, and earlier particles have already
    moved. After each such particle, delta is multiplied by ``decay``.

    Parameters
    ----------
    inertia, cognitive, social, velocity_clamp
        As for ``InertiaWeight``.
    delta : float or mpfr
        The threshold, and the size of a kick. A stalled swarm creeps on in steps of about this
        size.
    decay : float
        The factor on ``delta`` after each kick.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> pso = PSO(ForcedCoordinate(delta=1e-3), n_particles=2, rng=0, maxiter=300)
    >>> pso.optimize(lambda x: (x[0] - 2) ** 2, bounds=[(-5, 5)]).x.round(3)
    array([2.])
    """

    moves_singly = True

    @rowwise
    def update(self, swarm: Swarm) -> Array:
        """Return the new velocity of one particle."""
        velocities = super().update(swarm)
        whole, delta, space = swarm.whole, swarm.state.delta, swarm.space
        resting = (abs(swarm.velocities) + abs(swarm.to_leaders()))[0] < delta
        resting &= space.lower < space.upper  # A fixed variable would use delta up.
        if resting.any():
            offsets = swarm.shortest(swarm.leaders - whole.positions)
            resting &= (abs(whole.velocities) + abs(offsets) < delta).all(axis=0)
            if resting.any():
                self._force(swarm, velocities, swarm.rows.start, resting)
        return velocities
