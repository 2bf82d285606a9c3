"""``n_optima=k``: any search, taking turns with one that collects local optima."""

from __future__ import annotations

from typing import Any

import numpy as np

from swarmopt._core.scores import Scores, signed
from swarmopt._core.state import keys
from swarmopt._run.context import Context
from swarmopt._run.interleaved import InterleavedSearch
from swarmopt._run.search import MainSearch, Request
from swarmopt.protocols import Array
from swarmopt.strategies._main import start_search
from swarmopt.strategies._niching import Niching

# The policy sees to the global optimum, with this share of the evaluations.
_POLICY_SHARE = 0.3
_ITERATION_POINTS = 40
# The list is taken for complete after this many times the evaluations that its last entry took.
_PATIENCE, _LEAST_PER_VARIABLE = 5, 500


def start_with_optima(context: Context) -> MainSearch:
    """Return the policy's search, joined by one for the optima that the user wants."""
    return OptimaSearch(start_search(context), context, context.spec.value("n_optima"))


class OptimaSearch(InterleavedSearch):
    """The iterations are the policy's, until it has stalled."""

    tag = "optima"
    saved = keys(
        search="_search", niching="_niching", is_out="_is_out", has_stalled="_has_stalled",
        calls="_calls", policy_points="_policy_points", iteration_points="_iteration_points",
    )  # fmt: skip

    def __init__(self, search: MainSearch, context: Context, wanted: int) -> None:
        super().__init__(search, context)
        self._niching, self._wanted = Niching(context, wanted), wanted
        self._has_stalled = False
        self._policy_points = self._iteration_points = 0

    @np.errstate(all="ignore")
    def ask(self) -> Array:
        """Return the points of whichever search is behind its share."""
        self._is_out = self._is_nichings_turn
        search = self._niching if self._is_out else self._search
        points = search.ask()
        self.wants_gradients = search.wants_gradients
        return points

    def ask_next(self, *, must: bool) -> Request | None:
        """Return the niching's next batch if it is due. The policy fills the waits."""
        if self._is_nichings_turn and not self._is_out:
            return Request(self.ask(), self.wants_gradients, self.tag)
        return self._search.ask_next(must=must)

    def stalled(self) -> bool:
        """Return whether both have long found nothing. With no ``tol``, ``maxfev`` is spent."""
        self._has_stalled = self._has_stalled or self._search.stalled()
        context, niching = self._context, self._niching
        tol = context.settings.tol
        if tol == 0 or (tol is None and context.settings.maxfev is not None):
            return False
        enough = max(_PATIENCE * niching.changed_at, _LEAST_PER_VARIABLE * context.space.dim)
        return self._has_stalled and niching.spent >= enough

    def findings(self) -> dict[str, Any]:
        """Add the optima. The run's best point leads them, in place of the one nearest to it."""
        context, niching, found = self._context, self._niching, super().findings()
        points, values, best = niching.optima, niching.values, context.best
        if best.is_usable:
            others = np.arange(len(values)) != (niching.nearest(best.point) if len(values) else 0)
            points = np.vstack([best.point, points[others]])
            values = np.append(best.key[1], values[others])
        found["xl"] = context.space.decode_each(points[: self._wanted])
        found["funl"] = signed(values[: self._wanted].copy(), context.functions.maximize)
        return found

    def close(self) -> None:
        """Close both searches."""
        super().close()
        self._niching.close()

    @property
    def _is_nichings_turn(self) -> bool:
        spent = self._policy_points + self._niching.spent
        return self._has_stalled or self._policy_points > _POLICY_SHARE * spent

    def _after_search(self, count: int, ended: bool) -> bool:
        self._policy_points += count
        return ended

    @np.errstate(all="ignore")
    def _tell_added(self, points: Array, scores: Scores) -> bool:
        self._niching.tell(points, scores)
        self._iteration_points += len(points) * self._has_stalled
        has_ended = self._iteration_points >= _ITERATION_POINTS
        self._iteration_points *= not has_ended
        return has_ended
