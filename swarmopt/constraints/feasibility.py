"""Deb's feasibility rules."""

from __future__ import annotations

from dataclasses import dataclass

from swarmopt._core.scores import Keys, Scores
from swarmopt._core.swarm import Swarm


@dataclass(frozen=True)
class FeasibilityRules:
    """Feasible beats infeasible; then less summed violation; then the lower value (Deb 2000).

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import LBest
    >>> pso = PSO(LBest(), constraint_handling=FeasibilityRules(), rng=0, maxiter=100)
    >>> pso.optimize(lambda x: x[0], bounds=[(-5, 5)], constraints=lambda x: 2 - x[0]).x.round(3)
    array([2.])
    """

    def keys(self, scores: Scores, swarm: Swarm) -> Keys:
        """Return the keys of the standard order."""
        return scores.keys()
