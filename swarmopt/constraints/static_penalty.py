"""A penalty with a fixed weight."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swarmopt._core import checks
from swarmopt._core.scores import Keys, Scores
from swarmopt._core.swarm import Swarm
from swarmopt.constraints.measures import excess_of, penalised


@dataclass(frozen=True)
class StaticPenalty:
    """Rank by ``value + weight * sum_j violation_j**power``.

    With ``power=1`` the penalised minimum is the constrained one once ``weight`` exceeds every
    Lagrange multiplier. With a higher power it lies a little outside an active constraint.

    Parameters
    ----------
    weight, power : float
        The penalty's factor and exponent.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import LBest
    >>> pso = PSO(LBest(), constraint_handling=StaticPenalty(10), rng=0, maxiter=100)
    >>> pso.optimize(lambda x: x[0], bounds=[(-5, 5)], constraints=lambda x: 2 - x[0]).x.round(3)
    array([2.])
    """

    weight: float = 1e6
    power: float = 1

    def __post_init__(self) -> None:
        checks.real_number("weight", self.weight, above=0)
        checks.real_number("power", self.power, above=0)

    @np.errstate(over="ignore", invalid="ignore")
    def keys(self, scores: Scores, swarm: Swarm) -> Keys:
        """Return the penalised values as keys."""
        penalties = (excess_of(scores) ** self.power).sum(axis=1)
        return penalised(scores, scores.values + self.weight * penalties)
