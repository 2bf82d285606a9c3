"""The velocity-adaptation policy."""

from __future__ import annotations

import math
from dataclasses import dataclass

from swarmopt._core import checks
from swarmopt._core.swarm import Swarm
from swarmopt.policies.inertia import InertiaWeight
from swarmopt.policies.pull import Pull
from swarmopt.protocols import fused
from swarmopt.topologies import VonNeumann

# Outside this range the squares in a velocity's norm underflow or overflow.
_SHORTEST, _LONGEST = 1e-150, 1e150
# Judged more often, the length halves until the swarm freezes. Chosen on 2-D Rosenbrock.
_SHORTEST_PERIOD = 10


@dataclass(frozen=True)
class VelocityAdaptation(InertiaWeight):
    """PSO whose steps share one adapted length (Helwig, Neumann and Wanka 2009).

    After the inertia-weight update, ``v = length * v/|v|``, measured in a box scaled to the unit
    cube. After each period the length doubles if more than ``threshold`` of the moves replaced a
    personal best, and halves otherwise. An equal value replaces a best half of the time. It has 49
    particles on a ``VonNeumann`` grid.

    The rule follows secondary accounts. The scaling to one length and the defaults were not checked
    against the paper.

    Parameters
    ----------
    inertia, cognitive, social, velocity_clamp
        As for ``InertiaWeight``.
    threshold : float
        The success rate above which the length doubles.
    period : int, optional
        The iterations between two changes: by default the number of variables, but at least 10. A
        shorter period can freeze the swarm.
    initial_length : float
        The first length, in widths. It never exceeds the box's diagonal.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> pso = PSO(VelocityAdaptation(), rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 3).x.round(3)
    array([2., 2., 2.])
    """

    threshold: float = 0.2
    period: int | None = None
    initial_length: float = 0.5

    topology = VonNeumann()
    tie_chance = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.real_number("threshold", self.threshold, 0, 1)
        checks.real_number("initial_length", self.initial_length, above=0)
        if self.period is not None:
            checks.whole_number("period", self.period, 1)

    def default_size(self, dim: int) -> int:
        """Return the size of a 7 by 7 grid."""
        return 49

    @fused
    def initialize(self, swarm: Swarm) -> None:
        """Set the first length."""
        swarm.state.length = float(self.initial_length)
        swarm.state.earlier_successes = swarm.successes

    @fused
    def pull(self, swarm: Swarm, progress: float) -> Pull:
        """Return the inertia rule's coefficients, and the current length."""
        return Pull(*super().pull(swarm, progress)[:3], swarm.state.length)

    def adaptation_period(self, swarm: Swarm) -> int:
        """Return how many iterations pass between two changes of the length."""
        return int(self.period or max(swarm.space.dim, _SHORTEST_PERIOD))

    @fused
    def after_iteration(self, swarm: Swarm) -> None:
        """Double or halve the length at the end of a period."""
        period, state = self.adaptation_period(swarm), swarm.state
        if swarm.iteration % period:
            return
        rate = (swarm.successes - state.earlier_successes) / (period * len(swarm))
        state.earlier_successes = swarm.successes
        longest = math.sqrt(swarm.space.dim) if swarm.space.boxed.all() else _LONGEST
        length = state.length * (2.0 if rate > self.threshold else 0.5)
        state.length = min(max(length, _SHORTEST), longest)
