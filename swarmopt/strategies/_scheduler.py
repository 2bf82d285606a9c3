"""The search of a portfolio: its parts take turns, and those that make progress get more."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from swarmopt import protocols
from swarmopt._core.scores import Scores
from swarmopt._core.state import keys
from swarmopt._core.swarm import Swarm
from swarmopt._run.observers import Snapshot
from swarmopt._run.search import MainSearch, SearchSpace
from swarmopt._run.stopping import UNLIMITED
from swarmopt._swarm.life_cycle import SwarmSearch
from swarmopt._swarm.parts import assemble, chosen_parts
from swarmopt.protocols import Array
from swarmopt.strategies._base import Builtin, opening_spread
from swarmopt.strategies._convergence import Convergence
from swarmopt.strategies._credits import OPENING, Credits
from swarmopt.strategies._free_variables import FreeVariables
from swarmopt.strategies._logarithmic import OverDecades, spans_decades
from swarmopt.strategies._member import Member
from swarmopt.strategies._plan import Plan

_OPENING_POINTS = 20
_ITERATION_POINTS = 40
_POLISH_CREDIT = 0.05
_DEFAULT_EVALUATIONS_PER_VARIABLE = 10_000


class _RandomSearch:
    """The opening's rule. It moves only if no variable is free, or no start shows a way."""

    def update(self, swarm: Swarm) -> Array:
        velocities: Array = swarm.uniform_points() - swarm.positions
        return velocities


class Scheduler(MainSearch):
    """Opens with scattered points, then always serves the member with the least weighted cost."""

    saved = keys(
        opening="_opening", convergence="_convergence", has_opened="_has_opened", asked="_asked",
        latest="_latest", serving="_serving", leader="_leader",
        plan="_plan", credits="_credits", iteration_points="_iteration_points",
        is_spent="_is_spent",
    )  # fmt: skip

    def __init__(
        self, shares: Mapping[str, tuple[Any, float]], min_batch: int, space: SearchSpace
    ) -> None:
        self._context = context = space.context
        if not context.spec.has_limit:
            context.budget.maxfev = _DEFAULT_EVALUATIONS_PER_VARIABLE * space.dim
        self._space, self._free, self._min_batch = space, FreeVariables(space), min_batch
        largest, is_alone = max(share for _, share in shares.values()), len(shares) == 1
        self._members = {
            name: Member(part, share / largest, context, min_batch, is_alone=is_alone)
            for name, (part, share) in shares.items()
        }
        parts = {name: part for name, (part, _) in shares.items()}
        self._plan, self._credits = Plan(parts, context.budget, self._free.dim), Credits(parts)
        [first, *_] = parts.values()
        # A user's strategy on its own chooses all the points, but for those that the user gave.
        is_users = is_alone and protocols.is_strategy(first) and not isinstance(first, Builtin)
        skips = is_users and context.settings.init is None and self._free.dim > 0
        self._opening = self._scatter(space, max(1, len(space.starts)) if skips else None)
        self._has_opened = skips and not len(space.starts)
        self._convergence = Convergence(context)
        self._asked: list[tuple[str, int]] = []
        """The members in the current batch, and how many points each has in it."""
        self._latest: tuple[Array, Array, Array] | None = None
        """The last generation of any population, the one before it, and its values."""
        self._serving: str | None = None
        self._leader: str | None = None
        """The member whose running start holds the best point."""
        self._iteration_points = 0
        self._is_spent = False

    @np.errstate(all="ignore")
    def ask(self) -> Array:
        """Return the points of the member whose turn it is, and of others if the batch is short."""
        if not self._has_opened:
            swarm = self._opening.swarm
            swarm.space = self._free.widened(2.0 ** (swarm.iteration % 24 / 2))
            return self._opening.ask()
        self._serving = self._serving or self._next_member()
        if self._serving is None:  # A finished run was continued.
            self._asked = []
            return self._context.best.point[None]
        search = self._members[self._serving].search
        assert search is not None
        batches = {self._serving: search.ask()}
        self.wants_gradients = search.wants_gradients
        if self._min_batch > 1 and not self.wants_gradients:
            self._fill(batches)
        self._asked = [(name, len(points)) for name, points in batches.items()]
        return np.concatenate([*batches.values()])

    @np.errstate(all="ignore")
    def tell(self, points: Array, scores: Scores) -> bool:
        """Hand out the scores. An iteration ends with the batch that completes a swarm's worth."""
        was_open = self._has_opened
        ended = not was_open and self._tell_opening(points, scores)
        if was_open:
            first = 0
            for name, count in self._asked:
                rows = slice(first, first := first + count)
                if name in self._members:
                    own = scores[rows] if count < len(points) else scores
                    self._tell_member(name, points[rows], own)
        if self._has_opened and self._serving is None:
            self._choose_next()
        return self._ends_iteration(len(points) * was_open) or ended

    def note_calls(self, tag: Any, first: int, scores: Scores) -> None:
        """Enter the calls under the parts that asked for them."""
        self._credits.note(self._askers(tag), first, scores)

    def findings(self) -> dict[str, Any]:
        """Tell what each part spent, and which found the best point."""
        return self._credits.report(self._context.best.key, self._context.budget.nfev)

    def stalled(self) -> bool:
        """Tell whether the starts agree, have long gained nothing, or have nothing left to do."""
        may_stop = self._convergence.tol > 0
        if not self._free.dim:
            return may_stop
        return self.done or (self._is_spent and may_stop) or self._convergence.reached()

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
        """Return the standing of the whole portfolio, with its members by name."""
        members = {name: member.save_state() for name, member in self._members.items()}
        return {**super().save_state(), "members": members}

    @np.errstate(all="ignore")
    def load_state(self, state: dict[str, Any]) -> None:
        """Continue. A member that the file lacks starts afresh, and one that is gone is dropped."""
        size = len(state["opening"]["swarm"]["positions"])
        if size != len(self._opening.swarm):  # It was planned for another budget, or constraints.
            self._opening = self._scatter(self._space, size)
        super().load_state(state)
        for name in self._members.keys() & state["members"].keys():
            # Until the opening has shown any constraints, the shares are provisional.
            if self._has_opened or state["members"][name]["starts"]:
                self._members[name].load_state(state["members"][name])
        running = [name for name, member in self._members.items() if member.search is not None]
        self._serving = self._serving if self._serving in running else None
        self._leader = self._leader if self._leader in running else None

    def _askers(self, tag: Any) -> list[tuple[str, int]]:
        if tag is None:
            return []
        return self._asked if self._has_opened else [(OPENING, UNLIMITED)]

    def _begin(self, member: Member) -> None:
        member.begin(self._convergence.spread, self._plan.left)
        if (known := self._context.known) is not None:
            member.learn(known[0], self._context.conformed(known[1]))

    def _models(self) -> list[str]:
        """Return the members that go first and hear of all results, with their starts begun."""
        models = {name: each for name, each in self._members.items() if each.follows_opening}
        for member in models.values():
            if member.search is None and self._free.dim and member.has_work(0.0):
                self._begin(member)
        return [name for name, member in models.items() if member.search is not None]

    def _share(self, asker: str | None, points: Array, scores: Scores) -> None:
        for name in self._models():
            if name != asker:
                self._members[name].learn(points, scores)

    def _ends_iteration(self, count: int) -> bool:
        self._iteration_points += count
        size = self._context.settings.n_particles or _ITERATION_POINTS
        if self._iteration_points < size and not (self._is_spent or self.done):
            return False
        self._iteration_points = 0
        return True

    def _scatter(self, space: SearchSpace, size: int | None) -> SwarmSearch:
        settings = self._context.settings
        # An initialiser that builds a simplex needs more particles than variables.
        simplex = space.dim + 2 if hasattr(settings.init, "detour") else 0
        # A model needs just enough points for a slope and a mean curvature.
        is_modelled = any(member.follows_opening for member in self._members.values())
        usual = self._free.dim + 2 if is_modelled else _OPENING_POINTS
        least = max(usual, len(space.starts), self._min_batch, simplex)
        chosen = {r: part for r, part in chosen_parts(settings).items() if r != "boundary"}
        if (spans_decades(space, space.start_lower) & space.boxed).any():
            chosen.setdefault("init", OverDecades())
        parts = assemble(_RandomSearch(), space, size or settings.n_particles or least, chosen)
        return SwarmSearch(parts, space, self._context.rng)

    def _tell_opening(self, points: Array, scores: Scores) -> bool:
        self._share(None, points, scores)
        ended = self._opening.tell(points, scores)
        violation, value = self._context.best.key
        if ended and self._free.dim and (value < math.inf or 0 < violation < math.inf):
            self._has_opened = True
            self._convergence.spread = opening_spread(self._opening.swarm.values)
        return ended

    def _tell_member(self, name: str, points: Array, scores: Scores) -> None:
        member = self._members[name]
        self._share(name, points, scores)
        if member.search is None:  # It ended with batches still out.
            return
        if member.search.is_population and len(points) > 1:
            is_comparable = self._latest is not None and self._latest[0].shape == points.shape
            earlier = self._latest[0] if self._latest and is_comparable else points
            self._latest = (points, earlier, scores.values)
        before = member.found.key
        member.tell(points, scores)
        is_best = before > member.found.key == self._context.best.key
        if is_best and (member.explores or member.has_gained):
            self._leader = name
            for other in self._members.values() if member.explores else ():
                if not other.explores:
                    other.allocation.renew()
        if member.search is None or member.allocation.turn_is_over:
            self._end_turn(name)

    def _end_turn(self, name: str) -> None:
        member, spread = self._members[name], self._convergence.spread
        best_value, favor = self._context.best.key[1], self._plan.favor(name)
        member.allocation.end_turn(self._leader == name, best_value, spread, favor)
        if self._serving == name:
            self._serving = None
        if member.search is None:
            member.allocation.end_start(member.found.key)
            self._plan.note_end(name, member.has_won(self._convergence.leeway(member.found.key[1])))
            if member.is_independent and not member.found.is_empty:
                self._convergence.note_end(member.found.key, is_population=not member.descends)
            if self._leader == name:
                self._leader = None

    def _choose_next(self) -> None:
        """Look ahead, so that a portfolio with nothing left to ask ends with this batch."""
        spread = self._convergence.spread
        if self._plan.begins_polishing():
            self._begin_polishing()
        self._is_spent = not any(member.has_work(spread) for member in self._members.values())
        if not (self._is_spent and self._convergence.tol > 0):
            self._serving = self._next_member()

    def _begin_polishing(self) -> None:
        """Put the refinements first, on the best point rather than on one that it has passed."""
        least = min(member.allocation.weighted_cost for member in self._members.values())
        for member in self._members.values():
            if not member.explores:
                if member.found.key > self._context.best.key:
                    member.end()
                member.allocation.renew()
                member.allocation.weighted_cost = least - _POLISH_CREDIT * self._context.budget.nfev
        self._leader = None

    def _next_member(self) -> str | None:
        """Return the ready member with the least cost, with a start begun; None if none has any."""
        candidates, self._is_spent = (
            dict(self._members),
            self._is_spent and self._convergence.tol == 0,
        )
        while candidates:
            # If none is ready, all is refined, yet the run is to go on.
            ready = [name for name in candidates if self._is_ready(name)] or candidates
            name = min(ready, key=lambda each: candidates[each].allocation.weighted_cost)
            member = candidates.pop(name)
            for other in self._members.keys() - ready:
                self._members[other].allocation.idle(member.allocation.weighted_cost)
            if member.search is None:
                self._begin(member)
            if member.search is not None:
                return name
            self._end_turn(name)
        self.done = True
        return None

    def _is_ready(self, name: str) -> bool:
        member = self._members[name]
        if member.search is None and (not self._plan.lets_begin(name) or self._is_spare(name)):
            return False
        # Refining a point is wasted while its finder is still improving it.
        is_due = member.explores or member.search is not None or self._leader is None
        is_due |= self._plan.is_polishing
        return is_due and member.has_work(self._convergence.spread)

    def _is_spare(self, name: str) -> bool:
        """A fallback waits for a feasible best value that two independent starts fail to reach."""
        if not self._members[name].is_fallback:
            return False
        is_feasible = not self._context.best.key[0]
        is_due = is_feasible and self._plan.suits_fallback(name)
        return not is_due or self._convergence.is_confirmed()

    def _fill(self, batches: dict[str, Array]) -> None:
        """Add the next points of exploring populations until the batch is large enough."""
        by_cost = sorted(self._members.items(), key=lambda pair: pair[1].allocation.weighted_cost)
        for name, member in by_cost:
            if sum(map(len, batches.values())) >= self._min_batch:
                return
            if name not in batches and member.explores and not member.descends:
                if member.search is None and not self._is_spare(name):
                    self._begin(member)
                if member.search is not None:
                    batches[name] = member.search.ask()
