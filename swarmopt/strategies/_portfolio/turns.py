"""Whose turn it is in a portfolio. The whole rule is in ``Turns``."""

from __future__ import annotations

import enum
import math
from collections.abc import Collection

from swarmopt._core.state import Stateful, keys
from swarmopt._run.stopping import UNLIMITED, Budget
from swarmopt.strategies._portfolio.member import Member

# Lengths are in evaluations per variable. They were tuned on CEC 2014 and BBOB's first instances.
_TURN = 15
_REFINERS_SAVINGS = 200
_MOST_SAVED = 4000  # In all, or a descent in many variables would take the whole budget.
_POLISH_SHARE, _LONGEST_POLISH = 0.07, 80
# With less than this left, only the first of the alternating parts is quick enough.
_SHORTEST_START = 1500


class Standing(enum.IntEnum):
    """How much a member wants to run."""

    FIRST = 0
    DUE = 1
    WAITING = 2
    IDLE = 3


class Turns(Stateful):
    """Stride scheduling (Waldspurger and Weihl 1995): the least cost for its share goes next."""

    saved = keys(clock="_clock", alternations="_alternations", turn_ends="_turn_ends")

    def __init__(self, members: Collection[Member], budget: Budget, dim: int) -> None:
        self._members, self._budget, self._dim = list(members), budget, max(dim, 1)
        self._alternating = [member for member in members if member.traits.alternates]
        self._clock, self._alternations, self._turn_ends = 0.0, 0, 0.0
        # Only parts that alternate plan by the budget, so any other portfolio can be continued.
        polishes = bool(self._alternating) and any(not each.explores for each in members)
        polish = min(_POLISH_SHARE * budget.maxfev, _LONGEST_POLISH * dim) * polishes
        self._polish_from = math.inf if budget.maxfev == UNLIMITED else budget.maxfev - polish
        # If there is room for two starts, the first must not keep the second from running.
        has_two = len(self._alternating) > 1 and self._polish_from > 2 * _SHORTEST_START * dim
        self._halfway = self._polish_from / 2 if has_two else math.inf

    def left(self, member: Member) -> float:
        """Return the evaluations that its start may count on."""
        return max(1.0, min(self._left, self._deadline(member) - self._budget.nfev))

    def is_overdue(self, member: Member) -> bool:
        """Return whether its start must end now."""
        return self._budget.nfev >= self._deadline(member)

    def rank(self, member: Member, spread: float) -> tuple[Standing, float]:
        """Return a key that is lowest for the member that should run next."""
        # Savings let a refiner go on for longer, but not go before an earlier part.
        return self._standing(member, spread), max(member.cost, self._clock - _TURN * self._dim)

    def goes_on(self, member: Member | None) -> bool:
        """Return whether the member that ran last keeps its turn. If not, a new turn begins."""
        if member and member.search and self._budget.nfev < self._turn_ends:
            return True
        self._turn_ends = self._budget.nfev + min(_TURN * self._dim, self._left)
        return False

    def serve(self, member: Member, standing: Standing) -> None:
        """Note that a member runs. Those that do not can fall only so far behind it."""
        savings: float = _TURN * self._dim
        if not member.explores:
            savings = min(_REFINERS_SAVINGS * self._dim, _MOST_SAVED) / member.share
        member.cost = max(member.cost, self._clock - savings)
        if standing == Standing.DUE:
            self._clock = max(self._clock, member.cost)

    def note_end(self, member: Member) -> None:
        """Hear that a start has ended."""
        self._alternations += member in self._alternating

    @property
    def _left(self) -> float:
        """The evaluations before those that are kept for the refiners; after that, the rest."""
        nfev, polish_from = self._budget.nfev, self._polish_from
        return (polish_from if nfev < polish_from else self._budget.maxfev) - nfev

    def _deadline(self, member: Member) -> float:
        return self._halfway if not self._alternations and member in self._alternating else math.inf

    def _standing(self, member: Member, spread: float) -> Standing:
        if not member.has_work(spread):
            return Standing.IDLE
        if member.traits.role == "model":
            return Standing.FIRST
        is_polishing = self._budget.nfev >= self._polish_from
        if member.explores:
            waits = is_polishing or member not in self._members or self._awaits_its_start(member)
        else:  # Refining a point is wasted while its finder is still improving it.
            may_wait = self._alternating and not is_polishing  # Or its turn might never come.
            finders = (each for each in self._members if may_wait or not each.explores)
            waits = member.search is None and any(each.leads for each in finders)
        return Standing.WAITING if waits else Standing.DUE

    def _awaits_its_start(self, member: Member) -> bool:
        """Two populations that share a budget both fall short, so one runs at a time."""
        if member.search is not None or not member.traits.alternates:
            return False
        is_second = self._alternations == 1 and self._halfway < math.inf
        has_room = is_second or self._left > _SHORTEST_START * self._dim
        following = self._alternating[self._alternations % len(self._alternating) * has_room]
        return member is not following or any(each.search for each in self._alternating)
