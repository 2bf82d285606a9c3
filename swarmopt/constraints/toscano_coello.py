"""Toscano and Coello's choice of leaders."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from swarmopt._core import checks
from swarmopt._core.scores import Keys, Scores
from swarmopt._core.swarm import Swarm
from swarmopt.constraints.measures import excess_of, finite_or_zero, ranked


@dataclass(frozen=True)
class ToscanoCoello:
    """Feasibility rules in which every constraint weighs the same (Toscano and Coello 2004).

    Feasible points compare by value and beat the others, which compare

    - ``by="amount"``: by ``sum_j violation_j / largest_j``, where ``largest_j`` is the worst
      violation of constraint j among the particles and their personal bests;
    - ``by="count"``: by how many constraints they break, then by the same sum.

    Only the ranking is theirs: the paper's turbulence is not applied.

    Parameters
    ----------
    by : {"amount", "count"}
        How infeasible points compare.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import LBest
    >>> pso = PSO(LBest(), constraint_handling=ToscanoCoello(by="count"), rng=0, maxiter=100)
    >>> pso.optimize(lambda x: x[0], bounds=[(-5, 5)], constraints=lambda x: 2 - x[0]).x.round(3)
    array([2.])
    """

    by: Literal["amount", "count"] = "amount"

    def __post_init__(self) -> None:
        checks.one_of("by", self.by, ("amount", "count"))

    @np.errstate(over="ignore")
    def keys(self, scores: Scores, swarm: Swarm) -> Keys:
        """Return the normalised violation and the value, or the count and what breaks its ties."""
        excess = excess_of(scores)
        known = np.concatenate([excess_of(swarm.scores), excess_of(swarm.best_scores)])
        largest = finite_or_zero(known).max(axis=0)
        amounts = (excess / np.where(largest > 0, largest, 1.0)).sum(axis=1)
        if self.by == "amount":
            return ranked(scores, amounts, scores.values)
        counts = (excess > 0).sum(axis=1)
        return ranked(scores, counts, np.where(counts > 0, amounts, scores.values))
