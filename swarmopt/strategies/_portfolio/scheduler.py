"""The search of a portfolio: an opening, and then its members' batches in their turns."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias

import numpy as np

from swarmopt import protocols
from swarmopt._core.scores import Scores, shows_no_way
from swarmopt._core.state import keys
from swarmopt._run.observers import Snapshot
from swarmopt._run.search import MainSearch, Request, SearchSpace
from swarmopt._run.stopping import UNLIMITED
from swarmopt._swarm.parts import DEFAULT_SIZE
from swarmopt.protocols import Array
from swarmopt.strategies._base import FEW_WORKERS, opening_spread
from swarmopt.strategies._free_variables import FreeVariables
from swarmopt.strategies._portfolio.convergence import Convergence
from swarmopt.strategies._portfolio.credits import OPENING, Credits
from swarmopt.strategies._portfolio.member import Member
from swarmopt.strategies._portfolio.opening import Opening, opening_size
from swarmopt.strategies._portfolio.probe_round import ProbeRound
from swarmopt.strategies._portfolio.turns import Standing, Turns
from swarmopt.strategies._traits import Traits

Parts: TypeAlias = Mapping[str, tuple[Traits, float]]
"""Each part's traits and share, by name."""

_OPENING_TAG = ""


class Scheduler(MainSearch):
    """Serves the member whose turn it is, in lockstep or as results arrive.

    ``plan`` is asked for the parts once the opening has shown any constraints. In lockstep, a
    batch is one member's, filled up by populations if it is short. Otherwise each member has one
    batch out, whose tag is the member's key, and workers that are still free get further starts.
    """

    saved = keys(
        opening="_opening", convergence="_convergence", credits="_credits", asked="_asked",
        latest="_latest", heard="_heard", iteration_points="_iteration_points",
        is_spent="_is_spent", is_opening_out="_is_opening_out", round_count="_round_count",
    )  # fmt: skip

    def __init__(self, plan: Callable[[], Parts], min_batch: int, space: SearchSpace) -> None:
        self._context, self._space, self._plan = space.context, space, plan
        self._dim, self._min_batch = FreeVariables(space).dim, min_batch
        parts = [traits for traits, _ in plan().values()]
        for traits in parts:
            if check_space := protocols.method(traits.search, "check_space"):
                check_space(space.context.space)
        size = opening_size(parts, space, min_batch)
        self._opening, self._is_opening_out = Opening(space, size or 1), False
        self._convergence, self._credits = Convergence(space.context), Credits()
        self._members: dict[str, Member] = {}
        self._asked: list[tuple[str, int]] = [(_OPENING_TAG, UNLIMITED)]
        """In lockstep: the members in the current batch, and how many points each has in it."""
        self._latest: tuple[Array, Array, Array] | None = None
        """The last generation of any population, the one before it, and its values."""
        self._heard: list[tuple[Array, Scores]] = []
        """The results that a model has yet to learn."""
        self._iteration_points = self._round_count = 0
        self._is_spent = self._explores = False
        if self._dim and not size:
            self._build_members()

    @np.errstate(all="ignore")
    def ask(self) -> Array:
        """Return the points of the member whose turn it is, and of others if the batch is short."""
        if not self._members:
            return self._opening.ask()
        batches: dict[str, Array] = {}
        last = self._asked[0][0] if self._asked else _OPENING_TAG
        goes_on = self._turns.goes_on(self._members.get(last))
        key = last if goes_on else self._choose(self._members, Standing.IDLE)
        while key is not None:
            search = self._members[key].search
            assert search is not None
            batches[key], self.wants_gradients = search.ask(), search.wants_gradients
            if self.wants_gradients or sum(map(len, batches.values())) >= self._min_batch:
                break
            others = ((k, each) for k, each in self._members.items() if k not in batches)
            populations = [k for k, each in others if each.explores and not each.descends]
            key = self._choose(populations, Standing.IDLE)
        self._asked = [(key, len(points)) for key, points in batches.items()]
        # Without any batch, a finished run has been continued.
        return np.concatenate([*batches.values()] or [self._context.best.point[None]])

    def tell(self, points: Array, scores: Scores) -> bool:
        """Give each member its rows of the batch."""
        first, ended = 0, False
        for key, count in self._asked:
            rows = slice(first, first := min(first + count, len(points)))
            ended |= self.tell_next(key, points[rows], scores[rows] if self._asked[1:] else scores)
        return ended or not self._asked

    @np.errstate(all="ignore")
    def ask_next(self, *, must: bool) -> Request | None:
        """Return the next batch of a member that is waiting for none."""
        context = self._context
        if not (self._members or self._is_opening_out):
            self._is_opening_out = True
            return Request(self._opening.ask().copy(), tag=_OPENING_TAG)
        if must and self._may_open():  # The members do not wait for the opening's slowest calls.
            self._build_members()
        for key, member in self._members.items():
            if member.probes and (request := member.probes.request(key)):
                return request
            if member.search and member.traits.role == "model" and not must:
                return None  # It should hear all that it can before it chooses.
        free = [key for key, each in self._members.items() if not (each.is_busy or each.probes)]
        chosen = self._choose(free, Standing.WAITING if must else Standing.DUE)
        if chosen is None and must and self._members:
            chosen = self._choose([self._add_member()], Standing.WAITING)
        if chosen is not None:
            return self._request(chosen)
        if not must:
            return None
        return Request(context.rng.uniform(self._space.start_lower, self._space.start_upper)[None])

    @np.errstate(all="ignore")
    def tell_next(self, tag: Any, points: Array, scores: Scores) -> bool:
        """Tell one member of its batch. An iteration ends with each swarm's worth of points."""
        if tag == _OPENING_TAG:
            return self._tell_opening(points, scores)
        key = _key_of(tag)
        if (member := self._members.get(key)) is not None:
            if tag == key:
                member.is_busy = False
                self._tell_member(key, points, scores)
            elif member.probes:
                member.probes.add(tag, scores)
            if member.probes and not member.is_busy:
                self._use_probes(key, member)
        self._look_ahead()
        self._iteration_points += len(points)
        size = self._context.settings.n_particles or DEFAULT_SIZE
        if self._iteration_points < size and not self._is_spent:
            return False
        self._iteration_points = 0
        return True

    def learn(self, points: Array, scores: Scores) -> None:
        """Pass results to the model. Other parts see only whether the best point changed."""
        if not any(member.starts for member in self._members.values()):
            self._heard.append((points.copy(), scores))
        for member in self._members.values():
            if member.search is not None and member.traits.role == "model":
                member.search.learn(points, scores)

    def priority(self, tag: Any) -> Any:
        """The opening goes first; then the members that improve the best point, then the rest."""
        if (member := self._members.get(_key_of(tag))) is None:
            return (0 if tag == _OPENING_TAG else 3,)
        return 1 if self._has_priority(member) else 2, *self._rank(member)

    def note_calls(self, tag: Any, first: int, scores: Scores) -> None:
        """Enter the calls under the parts that asked for them."""
        askers = self._asked if tag == () else [(_key_of(tag), UNLIMITED)] * (tag is not None)
        self._credits.note([(_name_of(key) or OPENING, n) for key, n in askers], first, scores)

    def findings(self) -> dict[str, Any]:
        """Return what each part spent, and which found the best point."""
        return self._credits.report(
            self._members, self._context.best.key, self._context.budget.nfev
        )

    def stalled(self) -> bool:
        """Return whether the starts agree, have long gained nothing, or have nothing left to do."""
        if not self._dim:
            return self._convergence.tol > 0
        return self._is_spent or self._convergence.reached()

    def snapshot(self) -> Snapshot:
        """Return the last generation as a swarm without memory, led by the best point so far."""
        if self._latest is None:
            return self._opening.snapshot()
        points, earlier, values = self._latest
        leaders = np.broadcast_to(self._context.best.point, points.shape)
        return Snapshot(points, points - earlier, values, points, values, leaders)

    def close(self) -> None:
        """Release the running starts' threads."""
        for member in self._members.values():
            if member.search is not None:
                member.search.close()

    def save_state(self) -> dict[str, Any]:
        """Return the standing of the whole portfolio, with its members by key."""
        members = {key: member.save_state() for key, member in self._members.items()}
        turns = self._turns.save_state() if members else {}
        return {**super().save_state(), "members": members, "turns": turns}

    @np.errstate(all="ignore")
    def load_state(self, state: dict[str, Any]) -> None:
        """Continue. A member that the file lacks starts afresh, and one that is gone is dropped."""
        self._opening = Opening(self._space, len(state["opening"]["swarm"]["positions"]))
        super().load_state(state)
        if not state["members"]:
            return
        self._build_members()
        self._turns.load_state(state["turns"])
        for key, saved in state["members"].items():
            if key not in self._members and _name_of(key) in self._members:
                self._add_member(key)
            if key in self._members:
                self._members[key].load_state(saved)

    def _may_open(self) -> bool:
        return bool(self._dim and not self._members and not shows_no_way(self._context.best.key))

    def _build_members(self) -> None:
        parts, context = self._plan(), self._context
        largest, is_alone = max(share for _, share in parts.values()), len(parts) == 1
        self._members = {
            name: Member(name, traits, share / largest, context, is_alone=is_alone)
            for name, (traits, share) in parts.items()
        }
        self._explores = any(member.explores for member in self._members.values())
        self._turns = Turns(self._members.values(), context.budget, self._dim)

    def _add_member(self, key: str | None = None) -> str:
        """Add an independent start of the explorer that has the fewest for its share."""
        own = [member for name, member in self._members.items() if name == member.name]
        running = [member.name for member in self._members.values()]
        explorers = [member for member in own if member.explores] or own
        kind = min(explorers, key=lambda member: running.count(member.name) / member.share)
        kind = kind if key is None else self._members[_name_of(key)]
        unused = (f"{kind.name}#{number}" for number in itertools.count(1))
        key = key or next(each for each in unused if each not in self._members)
        traits = kind.traits._replace(role="explorer")
        self._members[key] = Member(kind.name, traits, kind.share, self._context)
        return key

    def _rank(self, member: Member) -> tuple[Standing, float]:
        return self._turns.rank(member, self._convergence.spread)

    def _choose(self, candidates: Collection[str], worst: Standing) -> str | None:
        """Return the key of the first in rank, with a start begun; None if none has one."""
        ranks = {key: self._rank(self._members[key]) for key in candidates}
        for key in sorted(ranks, key=ranks.__getitem__):
            member, standing = self._members[key], ranks[key][0]
            if standing > worst:
                break
            self._turns.serve(member, standing)
            if member.search is None:
                self._begin(member)
            if member.search is not None:
                return key
            self._end_start(key)
        return None

    def _look_ahead(self) -> None:
        """Find out now whether any member can go on, so that a run ends without a futile call."""
        worst = Standing.WAITING if self._convergence.tol else Standing.IDLE
        has_work = self._explores or any(member.search for member in self._members.values())
        self._is_spent = not has_work and self._choose(self._members, worst) is None

    def _begin(self, member: Member) -> None:
        context, is_model = self._context, member.traits.role == "model"
        size = self._min_batch
        if context.is_as_completed:  # A population smaller than the workers would only take longer.
            size = 1 if is_model else max(size, context.capacity)
        member.begin(self._convergence.spread, self._turns.left(member), size)
        heard, self._heard = self._heard, []
        if is_model:
            for points, scores in heard if context.known is None else [context.known, *heard]:
                self.learn(points, context.conformed(scores))

    def _end_start(self, key: str) -> None:
        member = self._members[key]
        member.judge(self._convergence.leeway(member.found.key[1]))
        self._turns.note_end(member)
        if member.is_independent and not member.found.is_empty:
            self._convergence.note_end(member.found.key, is_population=not member.descends)
        if key != member.name:
            del self._members[key]

    def _tell_opening(self, points: Array, scores: Scores) -> bool:
        self.learn(points, scores)
        ended, self._is_opening_out = self._opening.tell(points, scores), False
        if ended:
            self._convergence.spread = opening_spread(self._opening.swarm.values)
        if ended and self._may_open():
            self._build_members()
        if self._members:
            self._look_ahead()
        return ended

    def _tell_member(self, key: str, points: Array, scores: Scores) -> None:
        member = self._members[key]
        if member.search is None:  # A model may end with points still out.
            return
        if member.traits.role == "model":
            earlier, _, values = self._latest or (points[:0], points[:0], scores.values[:0])
            recent = np.concatenate([earlier, points])[-DEFAULT_SIZE:]
            self._latest = recent, recent, np.append(values, scores.values)[-DEFAULT_SIZE:]
        elif member.search.is_population and len(points) > 1:
            earlier = self._latest[0] if self._latest else points
            self._latest = (
                points,
                earlier if earlier.shape == points.shape else points,
                scores.values,
            )
            if not self._convergence.spread:  # The opening was the user's point alone.
                self._convergence.spread = opening_spread(scores.values)
        member.tell(points, scores, must_end=self._turns.is_overdue(member))
        if member.search is None:
            self._end_start(key)

    def _has_priority(self, member: Member) -> bool:
        """Short batches that improve the best point, one after another, must not queue."""
        return (member.leads or not member.explores) and self._context.capacity > FEW_WORKERS

    def _request(self, key: str) -> Request | None:
        """A descent's probes go out singly, and if it has priority, along with its trial point."""
        member = self._members[key]
        assert member.search is not None
        points = member.search.ask().copy()
        if probes := member.search.probes():
            is_due = np.array_equal(points, probes.points)
            if is_due or self._has_priority(member):
                self._round_count += 1
                member.probes = ProbeRound(self._round_count, probes)
                if is_due:
                    return member.probes.request(key)
        member.is_busy = member.traits.role != "model"
        return Request(points, member.search.wants_gradients, key)

    def _use_probes(self, key: str, member: Member) -> None:
        """Tell the member the scores that it asks for, wait for them, or drop a wrong guess."""
        probes, search = member.probes, member.search
        assert probes is not None
        if search is None or not np.array_equal(search.ask(), probes.points):
            member.probes = None
        elif probes.is_complete:
            member.probes = None
            self._tell_member(key, probes.points, probes.scores(self._context.unknown_scores()))


def _key_of(tag: Any) -> Any:
    return tag[0] if isinstance(tag, tuple) and tag else tag


def _name_of(key: str) -> str:
    """Return the part's name. The keys of its further starts are numbered, as in "cmaes#2"."""
    return key.partition("#")[0]
