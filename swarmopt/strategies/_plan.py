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

# Lengths are in evaluations per variable. All were tuned on seeds 1 to 3 of CEC 2011 and 2017,
# and on BBOB instances 1 to 8.
_POLISH_SHARE = 0.07
_SHORTEST_POLISH, _LONGEST_POLISH = 12, 80
_SHORTEST_START, _PLENTY = 1500, 2300
# A population wins where the minima lie in a funnel, and there the short searches are of no use.
_AFTER_A_WIN, _AFTER_A_LOSS = 0.3, 10.0
# The least crowd of CMA-ES, and the length that it is given for each unit of crowd. The first start
# must finish; a later one is of use only if it is large enough to beat the first.
_FIRST_START, _LATER_START = (1.0, 300), (3.0, 130)
# Descents get this long, and so many evaluations in all, to agree before a fallback begins. It
# needs about this length to be of use. These are rough values, read off a few runs of CEC 2006.
_BEFORE_FALLBACK, _LEAST_BEFORE_FALLBACK, _SHORTEST_FALLBACK = 200, 3000, 800


@dataclass(frozen=True)
class PlannedCMAES(CMAES):
    """CMA-ES with no larger a population than can converge in the evaluations that are left."""

    def start(self, space: Space, rng: np.random.Generator) -> Search:
        """Cut the growth first, and then the crowd."""
        space = of_run(space)
        start = space.start
        least, length = _LATER_START if start.number else _FIRST_START
        most = max(least, start.left / space.dim / length)
        start = start._replace(growth=min(start.growth, max(1.0, most / self.crowd)))
        smaller = CMAES(self.step, min(self.crowd, most), self.diagonal)
        return smaller.start(dataclasses.replace(space, start=start), rng)


class Plan(Stateful):
    """Lets the alternating parts run one at a time, and keeps the last evaluations for polishing.

    Two populations that share a budget both fall short, and their early values do not tell which
    will end lower. So one runs to its end. It goes again if it won, and otherwise the next does.
    """

    saved = keys(current="_current", ended="_ended", favor="_favor", polished_from="_polished_from")

    def __init__(self, parts: Mapping[str, Any], budget: Budget, dim: int) -> None:
        self._names = [name for name, part in parts.items() if getattr(part, "alternates", False)]
        self._current = self._names[0] if self._names else None
        self._budget, self._dim = budget, dim
        reserve = min(_POLISH_SHARE * budget.maxfev, _LONGEST_POLISH * dim)
        polishes = self._names and reserve >= _SHORTEST_POLISH * dim
        self._end = math.inf if budget.maxfev == UNLIMITED else float(budget.maxfev)
        self._polish_from = self._end - reserve if polishes else math.inf
        self._polished_from, self._ended = 0.0, 0
        self._favor = _AFTER_A_WIN if self._names else 1.0

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue. The parts may have changed, as when an ``Evaluation`` brings constraints."""
        first = self._current, self._favor
        super().load_state(state)
        if self._current not in self._names:
            self._current, self._favor = first

    @property
    def left(self) -> float:
        """The evaluations that a start may count on, if it begins now."""
        before_polish = self._polish_from - self._budget.nfev
        return max(1.0, min(self._end - self._budget.nfev, before_polish))

    @property
    def is_polishing(self) -> bool:
        """Whether only the best point is worth more work."""
        return self._budget.nfev >= self._polish_from

    def suits_fallback(self, name: str) -> bool:
        """Tell whether the other parts have had their chance, and it is this fallback's time.

        A population needs a long start. Descents go on from where the first such start ends.
        """
        wait = max(_BEFORE_FALLBACK * self._dim, _LEAST_BEFORE_FALLBACK)
        has_room = self.left >= _SHORTEST_FALLBACK * self._dim
        is_due = has_room if name in self._names else self._ended > 0 or not has_room
        return self._budget.nfev >= wait and is_due

    def begins_polishing(self) -> bool:
        """Tell whether the time for polishing has come, once."""
        if not self.is_polishing or self._polished_from == self._polish_from:
            return False
        self._polished_from = self._polish_from
        return True

    def favor(self, name: str) -> float:
        """Return the factor on an exploring part's share."""
        return 1.0 if name in self._names else self._favor

    def lets_begin(self, name: str) -> bool:
        """Tell whether a part may begin a new start."""
        return name not in self._names or (name == self._current and not self.is_polishing)

    def note_end(self, name: str, has_won: bool) -> None:
        """Hear that a start has ended. Near the end, only the first part is quick enough."""
        if name == self._current:
            self._favor = _AFTER_A_WIN if has_won else _AFTER_A_LOSS
            # With plenty left, each part gets one start, whoever wins.
            self._ended += 1
            stays = has_won and (self._ended >= len(self._names) or self.left < _PLENTY * self._dim)
            following = self._names[(self._names.index(name) + (not stays)) % len(self._names)]
            self._current = following if self.left > _SHORTEST_START * self._dim else self._names[0]
