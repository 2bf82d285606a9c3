"""How ``Auto`` plans by the budget: which population runs next, how large, and until when."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from swarmopt._core.space import Space
from swarmopt._core.state import Stateful, keys
from swarmopt._run.search import Search, of_run
from swarmopt._run.stopping import UNLIMITED, Budget
from swarmopt.strategies.cmaes import CMAES

# Lengths are in evaluations per variable. All were tuned on seeds 1 to 3 of CEC 2011 and 2017.
_POLISH_SHARE = 0.07
_SHORTEST_POLISH = 12
_SHORTEST_START = 300
# What CMA-ES is given for each multiple of its least population. The first start must finish.
_FIRST_LENGTH, _LATER_LENGTH = 450, 150


@dataclass(frozen=True)
class PlannedCMAES(CMAES):
    """CMA-ES with no larger a population than can converge in the evaluations that are left."""

    def start(self, space: Space, rng: np.random.Generator) -> Search:
        """Cut the growth first, and then the crowd."""
        space = of_run(space)
        start = space.start
        most = max(1.0, start.left / space.dim / (_LATER_LENGTH if start.number else _FIRST_LENGTH))
        start = start._replace(growth=min(start.growth, max(1.0, most / self.crowd)))
        smaller = CMAES(self.step, min(self.crowd, most), self.diagonal)
        return smaller.start(dataclasses.replace(space, start=start), rng)


class Plan(Stateful):
    """Lets the alternating parts run one at a time, and keeps the last evaluations for polishing.

    Two populations that share a budget both fall short, and their early values do not tell which
    will end lower. So one runs to its end. It goes again if it won, and otherwise the next does.
    """

    saved = keys(current="_current", polished_from="_polished_from")

    def __init__(self, parts: Mapping[str, Any], budget: Budget, dim: int) -> None:
        self._names = [name for name, part in parts.items() if getattr(part, "alternates", False)]
        self._current = self._names[0] if self._names else None
        self._budget, self._dim = budget, dim
        reserve = _POLISH_SHARE * budget.maxfev
        polishes = self._names and reserve >= _SHORTEST_POLISH * dim
        self._end = math.inf if budget.maxfev == UNLIMITED else float(budget.maxfev)
        self._polish_from = self._end - reserve if polishes else math.inf
        self._polished_from = 0.0

    @property
    def left(self) -> float:
        """The evaluations that a start may count on, if it begins now."""
        before_polish = self._polish_from - self._budget.nfev
        return max(1.0, min(self._end - self._budget.nfev, before_polish))

    @property
    def is_polishing(self) -> bool:
        """Whether only the best point is worth more work."""
        return self._budget.nfev >= self._polish_from

    def begins_polishing(self) -> bool:
        """Tell whether the time for polishing has come, once."""
        if not self.is_polishing or self._polished_from == self._polish_from:
            return False
        self._polished_from = self._polish_from
        return True

    def lets_begin(self, name: str) -> bool:
        """Tell whether a part may begin a new start."""
        return name not in self._names or (name == self._current and not self.is_polishing)

    def note_end(self, name: str, has_won: bool) -> None:
        """Hear that a start has ended. Near the end, only the first part is quick enough."""
        if name == self._current:
            following = self._names[(self._names.index(name) + (not has_won)) % len(self._names)]
            self._current = following if self.left > _SHORTEST_START * self._dim else self._names[0]
