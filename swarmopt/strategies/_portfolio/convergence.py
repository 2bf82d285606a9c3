"""The stall rule of a portfolio."""

from __future__ import annotations

import math

from swarmopt._core.state import Stateful, keys
from swarmopt._run.context import Context
from swarmopt._run.stopping import DEFAULT_TOL
from swarmopt.strategies._base import Key, has_moved_on


class Convergence(Stateful):
    """Ends a run when all its restarts agree on the best value, or when none has gained for long.

    Whoever sets a limit and no ``tol`` means the budget to be used, and gets a far more patient
    rule; whoever sets a target and no ``tol`` gets none.
    """

    saved = keys(
        spread="spread", record="_record", record_point="_record_point", gained_at="_gained_at",
        starts="_starts", populations="_populations", worst="_worst",
    )  # fmt: skip

    def __init__(self, context: Context) -> None:
        self._context = context
        is_patient = context.settings.tol is None and context.spec.has_limit
        default = DEFAULT_TOL if context.budget.target is None else 0.0
        self.tol = default if context.settings.tol is None else context.settings.tol
        self._quorum = 12 if is_patient else 3
        self._idle_evaluations = (10_000 if is_patient else 2000) * context.space.dim
        self.spread = 0.0
        self._record: Key = (math.inf, math.inf)
        self._record_point = context.best.point
        self._gained_at = (0, 0)
        self._starts = self._populations = 0
        self._worst: Key = (-math.inf, -math.inf)

    def note_end(self, key: Key, is_population: bool) -> None:
        """Note where an independent start ended."""
        self._starts += 1
        self._populations += is_population
        self._worst = max(self._worst, key)

    def reached(self) -> bool:
        """Return, after an iteration, whether to stop."""
        best, budget = self._context.best, self._context.budget
        if not self.tol or not best.is_usable:
            return False
        if has_moved_on(self._context, self._record, self._record_point, self.tol, self.spread):
            self._record, self._record_point = best.key, best.point
            self._gained_at = (budget.nit, budget.nfev)
        if (patience := self._context.settings.patience) is not None:
            return budget.nit - self._gained_at[0] >= patience
        agreed = not self._worst[0] and self._worst[1] - best.key[1] <= self.leeway(best.key[1])
        has_quorum = self._populations and self._starts >= self._quorum
        if agreed and has_quorum and budget.nit > self._gained_at[0] + 10:
            return True
        return budget.nfev - self._gained_at[1] >= max(self._idle_evaluations, self._gained_at[1])

    def leeway(self, value: float) -> float:
        """Restarts end less precisely than the polished best, so they get half its digits."""
        spread, tol = self.spread or abs(value), self.tol or DEFAULT_TOL
        return max(math.sqrt(tol) * min(abs(value), spread), tol * spread)
