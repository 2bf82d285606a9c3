"""The epsilon-constrained method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swarmopt._core import checks
from swarmopt._core.scores import Keys, Scores
from swarmopt._core.swarm import Swarm
from swarmopt.constraints.measures import ranked, violations_of
from swarmopt.constraints.repair import GradientRepair


@dataclass(frozen=True)
class EpsilonConstrained:
    """Violations up to a shrinking level count as none (Takahama and Sakai 2006).

    The level is ``first * (1 - t)**power``, as t runs from 0 to 1. Points within the level compare
    by value, and the others by violation. The defaults are the paper's, which were set for
    differential evolution.

    Parameters
    ----------
    quantile : float
        The first level is the violation of the starting point that is ranked here.
    until, horizon : float, int
        The level reaches 0 at this share of the budget or after this many iterations, whichever
        is sooner. The stall rule waits until then.
    power : float
        The exponent of the level's fall.
    repair_chance : float
        How often a particle whose personal best is beyond the level is repaired.
    repair_steps : int
        The most Newton steps that lead its new position to the constraints. Each costs one
        evaluation per continuous variable, and one more.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import LBest
    >>> pso = PSO(LBest(), constraint_handling=EpsilonConstrained(), rng=0, maxiter=500)
    >>> line = {"type": "eq", "fun": lambda x: x[0] + x[1] - 1}
    >>> pso.optimize(lambda x: x @ x, bounds=[(-5, 5)] * 2, constraints=line).x.round(2)
    array([0.5, 0.5])
    """

    quantile: float = 0.2
    until: float = 0.2
    horizon: int = 2500
    power: float = 5
    repair_chance: float = 0.01
    repair_steps: int = 3

    def __post_init__(self) -> None:
        checks.real_number("quantile", self.quantile, 0, 1)
        checks.real_number("until", self.until, maximum=1, above=0)
        checks.whole_number("horizon", self.horizon, 1)
        checks.real_number("power", self.power, above=0)
        checks.real_number("repair_chance", self.repair_chance, 0, 1)
        checks.whole_number("repair_steps", self.repair_steps, 1)

    def initialize(self, swarm: Swarm) -> None:
        """Take the first level from the start."""
        violations = np.sort(violations_of(swarm.scores))
        candidates = violations[: max(1, round(self.quantile * len(violations)))]
        finite = candidates[candidates < np.inf]
        swarm.state.first_epsilon = finite[-1] if len(finite) else 0.0

    def level(self, swarm: Swarm) -> float:
        """Return the violation that is tolerated now."""
        elapsed = max(swarm.whole.progress / self.until, swarm.whole.iteration / self.horizon)
        level: float = swarm.state.first_epsilon * max(0.0, 1 - elapsed) ** self.power
        return level

    def is_relaxed(self, swarm: Swarm) -> bool:
        """Return whether violations are still tolerated, so that a stall means nothing yet."""
        return bool(self.level(swarm) > 0)

    def keys(self, scores: Scores, swarm: Swarm) -> Keys:
        """Return the violation, or 0 where it is tolerated, and the value."""
        violations = violations_of(scores)
        # Without a value, as under constraints_first, only the violation can steer.
        tolerated = (violations <= self.level(swarm)) & (scores.values != np.inf)
        return ranked(scores, np.where(tolerated, 0.0, violations), scores.values)

    def detour(self, particles: Swarm, scores: Scores) -> GradientRepair | None:
        """Pick the particles to repair, if any."""
        level = self.level(particles)
        chosen = particles.rng.random(len(particles)) < self.repair_chance
        chosen &= violations_of(particles.whole.best_scores)[particles.rows] > level
        if not chosen.any():
            return None
        repair = GradientRepair(particles, scores, np.flatnonzero(chosen), level, self.repair_steps)
        return None if repair.is_finished else repair


@dataclass(frozen=True)
class EpsilonForEqualities(EpsilonConstrained):
    """The epsilon method if the problem has an equality, and otherwise the feasibility rules.

    Under those rules alone a swarm stops wherever it first meets an equality.

    Parameters
    ----------
    quantile, until, horizon, power, repair_chance, repair_steps
        As for ``EpsilonConstrained``.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import LBest
    >>> pso = PSO(LBest(), constraint_handling=EpsilonForEqualities(), rng=0, maxiter=100)
    >>> pso.optimize(lambda x: x[0], bounds=[(-5, 5)], constraints=lambda x: 2 - x[0]).x.round(3)
    array([2.])
    """

    def initialize(self, swarm: Swarm) -> None:
        """Tolerate no violation, unless there is an equality."""
        swarm.state.first_epsilon = 0.0
        if _has_equality(swarm.scores):
            super().initialize(swarm)

    def keys(self, scores: Scores, swarm: Swarm) -> Keys:
        """Return the keys of whichever method applies."""
        return super().keys(scores, swarm) if swarm.state.first_epsilon else scores.keys()

    def detour(self, particles: Swarm, scores: Scores) -> GradientRepair | None:
        """Repair particles only if there is an equality."""
        return super().detour(particles, scores) if _has_equality(scores) else None


def _has_equality(scores: Scores | None) -> bool:
    assert scores is not None
    assert scores.columns is not None
    return bool(scores.columns.equalities.any())
