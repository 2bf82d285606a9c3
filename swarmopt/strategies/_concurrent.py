"""A portfolio under ``update="as_completed"``: all its members run at once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._run.search import Probes, Request, SearchSpace
from swarmopt._run.stopping import UNLIMITED
from swarmopt.protocols import Array
from swarmopt.strategies._base import FEW_WORKERS
from swarmopt.strategies._credits import OPENING
from swarmopt.strategies._member import Member
from swarmopt.strategies._probe_round import ProbeRound
from swarmopt.strategies._scheduler import Scheduler

_OPENING = ""
# Refinement does not wait for the slowest calls of the opening.
_OPENING_SHARE = 0.75


class ConcurrentScheduler(Scheduler):
    """Each member has one batch out, and the one with the least weighted cost is served first.

    That is the lockstep order, so few workers lose nothing by it. With more, those that improve the
    best point go first, and a descent's probes go out with its trial point. Workers that are still
    free get further independent starts, named "part#n". A batch's tag is its member's name, and a
    probe's is that name, its round's number and its row.
    """

    def __init__(
        self, shares: Mapping[str, tuple[Any, float]], min_batch: int, space: SearchSpace
    ) -> None:
        super().__init__(shares, min_batch, space)
        self._shares = shares
        self._busy: set[str] = set()
        self._rounds: dict[str, ProbeRound] = {}
        self._round_count = 0

    @np.errstate(all="ignore")
    def ask_next(self, *, must: bool) -> Request | None:
        """Return the next batch of a member that is waiting for none."""
        if not self._has_opened and _OPENING not in self._busy:
            self._busy.add(_OPENING)
            return Request(self.ask().copy(), tag=_OPENING)
        for name in self._models():
            if not must:
                return None
            search = self._members[name].search
            assert search is not None
            return Request(search.ask(), tag=name)
        for owner in self._rounds:
            if request := self._probe(owner):
                return request
        context, spread = self._context, self._convergence.spread
        has_lead = self._has_opened or (
            context.best.is_usable
            and context.budget.nfev >= _OPENING_SHARE * len(self._opening.swarm)
        )
        idle = sorted(self._members.keys() - self._busy - self._rounds.keys(), key=self.priority)
        due = [
            name
            for name in idle
            if has_lead and (self._is_ready(name) or must) and ("#" not in name or must)
            if self._members[name].has_work(spread)
        ]
        due += [name for name in idle if must and not has_lead and self._members[name].explores]
        for name in [*due, *([None] if must else [])]:
            if self._free.dim and (request := self._request(name or self._add_start())):
                return request
        if not must:
            return None
        space = context.space  # No member can use a worker, as with refinement of integers alone.
        return Request(context.rng.uniform(space.start_lower, space.start_upper)[None], tag="#")

    @np.errstate(all="ignore")
    def tell_next(self, tag: Any, points: Array, scores: Scores) -> bool:
        """Tell one member of its batch."""
        self._busy.discard(tag)
        if tag == _OPENING:
            return self._tell_opening(points, scores)
        name = _member_of(tag)
        if tag in self._members:
            self._tell_member(tag, points, scores)
        elif name in self._rounds and self._rounds[name].number == tag[1]:
            self._rounds[name].add(tag[2], scores)
        if name in self._rounds and name not in self._busy:
            self._use_probes(name)
        if name in self._members and "#" in name and self._members[name].search is None:
            del self._members[name]
        own = [self._members[name] for name in self._shares]
        self._is_spent = self._has_opened and not any(
            member.has_work(self._convergence.spread) for member in own
        )
        return self._ends_iteration(len(points))

    def priority(self, tag: Any) -> Any:
        """The opening goes first; then the urgent members, the others and the further starts."""
        name = _member_of(tag)
        if name not in self._members:
            return 4 * (tag != _OPENING), 0.0, ""
        is_extra = "#" in name or not self._plan.lets_begin(name)
        rank = 1 if self._is_urgent(name) else 2 + (is_extra and name != self._leader)
        return rank, self._members[name].allocation.weighted_cost, name

    def save_state(self) -> dict[str, Any]:
        """Add which members have a batch out, and their probes."""
        rounds = {name: each.save_state() for name, each in self._rounds.items()}
        own = {"busy": sorted(self._busy), "rounds": rounds, "round_count": self._round_count}
        return super().save_state() | own

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue, with the further starts too."""
        for name in state["members"]:
            if "#" in name and name.partition("#")[0] in self._shares:
                self._members[name] = self._explorer(name.partition("#")[0])
        super().load_state(state)
        self._busy, self._round_count = set(state["busy"]), state["round_count"]
        for name, saved in state["rounds"].items():
            self._rounds[name] = ProbeRound(0, Probes(saved["points"], 0))
            self._rounds[name].load_state(saved)

    def _is_urgent(self, name: str) -> bool:
        """Short batches that improve the best point, one after another, must not queue."""
        improves = name == self._leader or not self._members[name].explores
        return improves and self._context.capacity > FEW_WORKERS

    def _probe(self, name: str) -> Request | None:
        probes = self._rounds[name]
        row = probes.next_row()
        if row is None:
            return None
        return Request(probes.points[row : row + 1], tag=(name, probes.number, row))

    def _use_probes(self, name: str) -> None:
        """Tell the member the scores that it asks for, wait for them, or drop a wrong guess."""
        probes, search = self._rounds[name], self._members[name].search
        if search is None or not np.array_equal(search.ask(), probes.points):
            del self._rounds[name]
        elif probes.is_complete:
            del self._rounds[name]
            self._tell_member(name, probes.points, probes.scores(self._context.unknown_scores()))

    def _askers(self, tag: Any) -> list[tuple[str, int]]:
        name = OPENING if tag == _OPENING else (_member_of(tag) or "").partition("#")[0]
        return [(name, UNLIMITED)] if name else []

    def _request(self, name: str) -> Request | None:
        member = self._members[name]
        if member.search is None:
            self._begin(member)
        if member.search is None:
            self._end_turn(name)
            if "#" in name:
                del self._members[name]
            return None
        points = member.search.ask().copy()
        if probes := member.search.probes():
            is_due = np.array_equal(points, probes.points)
            if is_due or self._is_urgent(name):
                self._round_count += 1
                self._rounds[name] = ProbeRound(self._round_count, probes)
            if is_due:
                return self._probe(name)
        self._busy.add(name)
        return Request(points, member.search.wants_gradients, name)

    def _add_start(self) -> str:
        """Add an independent start of the explorer that has the fewest for its share."""
        kinds = [name for name in self._shares if self._members[name].explores] or [*self._shares]
        running = [name.partition("#")[0] for name in self._members]
        kind = min(kinds, key=lambda name: running.count(name) / self._shares[name][1])
        names = (f"{kind}#{number}" for number in range(1, len(self._members) + 1))
        name = next(name for name in names if name not in self._members)
        self._members[name] = self._explorer(kind)
        return name

    def _explorer(self, kind: str) -> Member:
        part, share = self._shares[kind]
        share /= max(each for _, each in self._shares.values())
        return Member(part, share, self._context, self._min_batch, is_alone=False, explores=True)


def _member_of(tag: Any) -> Any:
    return tag[0] if isinstance(tag, tuple) and tag else tag
