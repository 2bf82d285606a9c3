"""A penalty whose weights follow the swarm."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swarmopt._core import checks
from swarmopt._core.scores import Keys, Scores
from swarmopt._core.swarm import Swarm
from swarmopt.constraints.measures import excess_of, finite_or_zero, penalised

# The weights stay within this factor of their first values, so that they can always come back.
_REACH = 1e15


@dataclass(frozen=True)
class AdaptivePenalty:
    """Rank by ``value + sum_j weight_j * violation_j``, with a weight for each constraint.

    A weight starts as the mean deviation of the first values over the constraint's mean
    violation. After each iteration it is multiplied by ``growth`` if the best personal best breaks
    the constraint, and divided by ``decay`` if no personal best does. So the swarm keeps to both
    sides of an active constraint, whatever the units.

    The rule is this library's own.

    Parameters
    ----------
    growth, decay : float
        The factors by which a weight rises and falls.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import LBest
    >>> pso = PSO(LBest(), constraint_handling=AdaptivePenalty(), rng=0, maxiter=200)
    >>> pso.optimize(lambda x: x[0], bounds=[(-5, 5)], constraints=lambda x: 2 - x[0]).x.round(3)
    array([2.])
    """

    growth: float = 1.02
    decay: float = 1.02

    def __post_init__(self) -> None:
        checks.real_number("growth", self.growth, above=1)
        checks.real_number("decay", self.decay, 1)

    @np.errstate(over="ignore", invalid="ignore")
    def initialize(self, swarm: Swarm) -> None:
        """Put the violations of the start on the scale of its values."""
        values = swarm.values[abs(swarm.values) < np.inf]
        spread = abs(values - values.mean()).mean() if len(values) else 0.0
        typical = finite_or_zero(excess_of(swarm.scores)).mean(axis=0)
        weights = finite_or_zero(spread / np.where(typical > 0, typical, 1.0))
        swarm.state.first_penalty_weights = np.where(weights > 0, weights, 1.0)
        swarm.state.penalty_weights = swarm.state.first_penalty_weights

    @np.errstate(over="ignore")
    def after_iteration(self, swarm: Swarm) -> None:
        """Raise the weights that are too low, and lower those that keep everyone away."""
        broken = excess_of(swarm.best_scores) > 0
        relaxed = np.where(broken.any(axis=0), 1.0, 1 / self.decay)
        factors = np.where(broken[swarm.ranks.argmin()], self.growth, relaxed)
        state, first = swarm.state, swarm.state.first_penalty_weights
        moved = np.clip(state.penalty_weights * factors, first / _REACH, first * _REACH)
        state.penalty_weights = np.where(moved < np.inf, moved, state.penalty_weights)

    @np.errstate(over="ignore", invalid="ignore")
    def keys(self, scores: Scores, swarm: Swarm) -> Keys:
        """Return the penalised values as keys."""
        penalties = (excess_of(scores) * swarm.state.penalty_weights).sum(axis=1)
        return penalised(scores, scores.values + penalties)
