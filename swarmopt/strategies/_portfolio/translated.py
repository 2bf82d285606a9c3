"""A search that sees the space in other coordinates than the run does."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

from swarmopt._core.scores import Scores
from swarmopt._run.search import Probes, Search
from swarmopt.protocols import Array


class Translated(Search):
    """Passes points both ways. The translation follows from the start, and needs no saving."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._mirror()

    def ask(self) -> Array:
        """Return the search's points, as the run knows them."""
        points = self._outward(self._search.ask())
        self._mirror()
        return points

    def probes(self) -> Probes | None:
        """Return the search's probes, as the run knows them."""
        probes = self._search.probes()
        return probes and Probes(self._outward(probes.points), probes.needed)

    def tell(self, points: Array, scores: Scores) -> None:
        """Tell the search of the points as it knows them."""
        self._search.tell(self._inward(points), scores)
        self._mirror()

    def close(self) -> None:
        """Close the search."""
        self._search.close()

    def save_state(self) -> dict[str, Any]:
        """Return the search's state."""
        return self._search.save_state()

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue the search."""
        self._search.load_state(state)
        self._mirror()

    @abstractmethod
    def _inward(self, points: Array) -> Array:
        """Return the run's points as the search knows them."""

    @abstractmethod
    def _outward(self, points: Array) -> Array:
        """Undo ``_inward``."""

    def _mirror(self) -> None:
        for name in ("done", "reach", "wants_gradients", "is_population", "repeats"):
            setattr(self, name, getattr(self._search, name))
