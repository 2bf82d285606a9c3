"""Extra evaluations in the middle of an iteration."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

from swarmopt._core.scores import Scores
from swarmopt._core.swarm import Swarm
from swarmopt.protocols import Array


class Detour(Protocol):
    """Extra evaluations that a part asks for before the particles' scores count.

    A part offers one through ``detour(particles, scores)``, which may also return None. The
    initialiser is asked about the start, and the constraint handling about every move. Until
    its end a detour must leave the swarm as it is.
    """

    def ask(self) -> Array:
        """Return the next points to evaluate."""

    def tell(self, scores: Scores) -> Scores | None:
        """Return None to go on; at the end, move the particles and return their new scores."""


class ExtraEvaluations:
    """A detour with a log of what it was told, from which it can be rebuilt after a checkpoint."""

    def __init__(self, detour: Detour, log: dict[str, Any]) -> None:
        self._detour = detour
        self.log = log

    @classmethod
    def offered(
        cls, offer: Callable[..., Any], particles: Swarm, scores: Scores
    ) -> ExtraEvaluations | None:
        """Return the detour that a part offers for these scores, if any."""
        log = {"rng": particles.rng.bit_generator.state, "told": [scores], "asked": False}
        detour = offer(particles, scores)
        return None if detour is None else cls(detour, log)

    @classmethod
    def replayed(
        cls, offer: Callable[..., Any], particles: Swarm, log: dict[str, Any]
    ) -> ExtraEvaluations:
        """Return the detour that wrote the log, at the place where the log ends."""
        particles.rng.bit_generator.state = log["rng"]
        detour = offer(particles, log["told"][0])
        for scores in log["told"][1:]:
            detour.ask()
            detour.tell(scores)
        if log["asked"]:
            detour.ask()
        return cls(detour, log)

    def ask(self) -> Array:
        """Return the next points to evaluate."""
        self.log["asked"] = True
        return self._detour.ask()

    def tell(self, scores: Scores) -> Scores | None:
        """Return None to go on, or the particles' new scores."""
        self.log["told"].append(scores)
        self.log["asked"] = False
        return self._detour.tell(scores)
