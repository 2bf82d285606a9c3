"""A part's claim on the budget. Lengths of time are in evaluations per variable."""

from __future__ import annotations

import math

from swarmopt._core.state import Stateful, keys
from swarmopt.strategies._base import Key

_TURN = 15
# Refinements often finish the job in this time, so the explorers let them go first.
_HEAD_START = 40
# The most that a part saves up while it has nothing to do.
_MOST_CREDIT = 30
# After this long a refinement has half its weight. A descent in many variables is slow whether or
# not it suits the problem, so it gets there sooner: after so many evaluations in all.
_HALF_WEIGHT_AFTER = 150
_LONG_DESCENT, _SHORTEST_DESCENT = 3000, 25
_MOST_DECAY = 25
# An explorer with less than this share runs on the off chance, and gets only what it earns.
_MINOR_SHARE = 0.12
# Added to the share, which is at most 1, of a part that leads or promises to.
_LEADER_BONUS = 3.0
_PROMISE_BONUS = 2.0
_REMEMBERED_ENDS = 21


class Allocation(Stateful):
    """Stride scheduling: a part's evaluations count the less, the higher its weight is."""

    saved = keys(
        weighted_cost="weighted_cost", turn_cost="turn_cost", start_cost="_start_cost",
        ends="_ends", starts="_starts",
    )  # fmt: skip

    def __init__(self, share: float, dim: int, explores: bool, descends: bool = False) -> None:
        self._share, self._dim, self._explores = share, dim, explores
        self._is_minor = explores and share < _MINOR_SHARE
        self._half_weight_at = math.inf if explores else _HALF_WEIGHT_AFTER * dim
        if descends and (self._is_minor or not explores):
            longest = max(_LONG_DESCENT, _SHORTEST_DESCENT * dim)
            self._half_weight_at = min(2 * _HALF_WEIGHT_AFTER * dim, longest)
        self.weighted_cost = max(_HEAD_START, 1 / share) * dim if explores else 0.0
        self.turn_cost = 0.0
        """The evaluations of the current turn."""
        self._start_cost = 0.0
        self._ends: list[float] = []
        self._starts = 0

    @property
    def turn_is_over(self) -> bool:
        """Whether another part should get its chance."""
        return self.turn_cost >= _TURN * self._dim

    def end_turn(
        self, is_leading: bool, best_value: float, spread: float, favor: float = 1.0
    ) -> None:
        """Add the turn to the weighted cost. ``favor`` multiplies a minor explorer's share."""
        self._start_cost += self.turn_cost
        promise = self._promise(best_value, spread)
        share = self._share * (favor if self._is_minor else 1.0)
        weight = share + max(_LEADER_BONUS * is_leading, _PROMISE_BONUS * promise)
        weight /= min(1 + (self._start_cost / max(self._half_weight_at, 1)) ** 2, _MOST_DECAY)
        self.weighted_cost += max(self.turn_cost, 1) / weight
        self.turn_cost = 0

    def end_start(self, end: Key) -> None:
        """Note where a start ended."""
        self._starts += 1
        if self._explores:
            self._start_cost = 0.0
        if self._explores and end[0] == 0 and end[1] < math.inf:
            self._ends = [*self._ends[1 - _REMEMBERED_ENDS :], end[1]]

    def renew(self) -> None:
        """Restore a refinement's weight, which refining the others' refinements does not."""
        self._start_cost = 0.0

    def idle(self, others_cost: float) -> None:
        """Limit the credit that builds up while the part has nothing to do."""
        self.weighted_cost = max(
            self.weighted_cost, others_cost - _MOST_CREDIT * self._dim / self._share
        )

    def _promise(self, best_value: float, spread: float) -> float:
        """Rate, from 0 to 1, the chance that another start beats the best point.

        It is high if earlier starts ended at widely different values, the lowest near the best.
        """
        if len(self._ends) < 3:
            return 0.0
        ends = sorted(self._ends)
        scatter, gap = ends[len(ends) // 2] - ends[0], max(ends[0] - best_value, 0.0)
        if not 1e-3 * spread < scatter < math.inf:
            return 0.0
        return math.exp(-gap / scatter / 0.15) / (1 + self._starts / 30)
