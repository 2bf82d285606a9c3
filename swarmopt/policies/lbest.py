"""The local-best policy."""

from __future__ import annotations

from dataclasses import dataclass

from swarmopt.policies.constriction import ConstrictionFactor
from swarmopt.topologies import Ring


@dataclass(frozen=True)
class LBest(ConstrictionFactor):
    """Constriction on a ring: the leader is the best of a particle and its two neighbours.

    News travels slowly, so the swarm explores for longer (Bratton and Kennedy 2007).

    Parameters
    ----------
    cognitive, social, velocity_clamp
        As for ``ConstrictionFactor``.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> PSO(LBest(), rng=0).optimize(lambda x: abs(x[0] + 1), bounds=[(-5, 5)]).x.round(3)
    array([-1.])
    """

    topology = Ring()
