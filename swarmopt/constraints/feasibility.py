"""Deb's feasibility rules."""

from __future__ import annotations

from dataclasses import dataclass

from swarmopt._core.scores import Keys, Scores
from swarmopt._core.swarm import Swarm


@dataclass(frozen=True)
class FeasibilityRules:
    """Feasible beats infeasible; then less summed violation; then the lower value (Deb 2000)."""

    def keys(self, scores: Scores, swarm: Swarm) -> Keys:
        """Return the keys of the standard order."""
        return scores.keys()
