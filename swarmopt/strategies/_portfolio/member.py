"""One part of a portfolio: its starts, one after the other, and what they have cost."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.state import Stateful, keys
from swarmopt._run.context import Context
from swarmopt._run.incumbent import Incumbent
from swarmopt._run.search import Search, SearchSpace, Start
from swarmopt.protocols import Array
from swarmopt.strategies._base import LEAST_GAIN, Key, has_moved_on
from swarmopt.strategies._free_variables import FreeVariables
from swarmopt.strategies._portfolio.adapters import start_part
from swarmopt.strategies._portfolio.logarithmic import draw_over_decades
from swarmopt.strategies._portfolio.probe_round import ProbeRound
from swarmopt.strategies._traits import Traits, traits_of

_MOST_GROWTH = 1e6
# An explorer whose last start found no new best point keeps this much of its share.
_AFTER_A_LOSS = 0.1


class Member(Stateful):
    """Starts a part again and again, and ends the starts that cannot catch up."""

    saved = keys(
        cost="cost", has_lost="has_lost", found="found", record="_record", starts="starts",
        growth="_growth", refining="_refining", settled_at="_settled_at", is_busy="is_busy",
        settled_point="_settled_point",
    )  # fmt: skip

    def __init__(
        self, name: str, traits: Traits, share: float, context: Context, *, is_alone: bool = False
    ) -> None:
        self.name, self.traits, self.share, self._context = name, traits, share, context
        self.explores = traits.role == "explorer"
        self._is_alone = is_alone and not self.explores
        self._free = FreeVariables(context.space)
        self.cost = -math.inf
        """Its evaluations, each divided by the share that it had then."""
        self.has_lost = self.is_busy = self._refining = False
        self.probes: ProbeRound | None = None
        self.search: Search | None = None
        self.found = Incumbent(context.best.point)
        """The best point of the current or last start."""
        self._origin: dict[str, Any] = {}
        """All that is needed to build the current start again."""
        self._record: Key = (math.inf, math.inf)
        self.starts, self._growth = 0, 1.0
        self._settled_at: Key = (math.inf, math.inf)
        """The run's best when it last had nothing to add to it."""
        self._settled_point = context.best.point

    @property
    def is_independent(self) -> bool:
        """Whether its current start owes nothing to others, so that its end is evidence."""
        if self.explores:
            return self.traits.redraw is None
        return self.starts == 1 and self.descends

    @property
    def descends(self) -> bool:
        """Whether its next points come from a descent."""
        return self._refining or self.traits.descends

    @property
    def leads(self) -> bool:
        """Whether its running start holds the best point."""
        return self.search is not None and self.found.key <= self._context.best.key

    def has_work(self, spread: float) -> bool:
        """Return whether a start is running or could begin."""
        if self.search is not None or self.explores:
            return True
        if self.traits.role == "model":
            return not self.starts
        return has_moved_on(
            self._context, self._settled_at, self._settled_point, LEAST_GAIN, spread
        )

    def begin(self, spread: float, left: float, min_batch: int) -> None:
        """Begin the next start. It may turn out to have nothing to do."""
        best, growth = self._context.best, self._growth
        low, high = self._free.region(best.point)
        point = self._draw(low, high) if self.explores else best.point
        self._growth = min(growth * self.traits.growth, _MOST_GROWTH)
        self.found, self._settled_at, self._settled_point = Incumbent(point), best.key, best.point
        self._open(
            seed=int(self._context.rng.integers(2**63)),
            point=point,
            scores=None if self.explores or best.is_empty else best.scores,
            low=low,
            high=high,
            growth=growth,
            number=self.starts,
            spread=spread,
            left=left,
            min_batch=min_batch,
        )
        self.starts += 1
        self._end_if_done()

    def tell(self, points: Array, scores: Scores, *, must_end: bool) -> None:
        """Pass the scores to the running start. One that must end is still refined."""
        assert self.search is not None
        self.found.offer(points, scores)
        self.cost += len(points) / self.share / (_AFTER_A_LOSS if self.has_lost else 1)
        self.search.tell(points, scores)
        self.search.done |= must_end and not self._refining
        self._end_if_done()

    def judge(self, leeway: float) -> None:
        """Note whether an explorer's start, which has ended, found a new best point."""
        violation, value = self.found.key
        is_best = (violation, value - leeway) <= self._context.best.key
        has_won = is_best and (violation, value + leeway) < self._settled_at
        self.has_lost = self.explores and not has_won

    def save_state(self) -> dict[str, Any]:
        """Return the member's standing, and its running start."""
        running = self.search and {
            "origin": self._origin,
            "state": self.search.save_state(),
            "rng": self._rng.bit_generator.state,
        }
        probes = self.probes and self.probes.save_state()
        return {**super().save_state(), "running": running, "probes": probes}

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue from a saved state."""
        super().load_state(state)
        self.probes = ProbeRound.loaded(state["probes"]) if state.get("probes") else None
        if running := state["running"]:
            self._open(**running["origin"]).load_state(running["state"])
            if running["rng"] is not None:
                self._rng.bit_generator.state = running["rng"]

    def _draw(self, low: Array, high: Array) -> Array:
        """Return a random point of the region, or the best point with a few variables drawn."""
        space, rng, best = self._context.space, self._context.rng, self._context.best.point
        redraw, shares = self.traits.redraw, rng.random(len(low))
        point = low + (high - low) * shares
        if self.traits.logarithmic:
            guess = space.starts[0] if len(space.starts) and redraw is None else best
            point = draw_over_decades(space, guess, (low, high), shares, self.starts)
        if redraw is not None:
            point = self._free.blend(best, point, redraw, rng) if redraw else best
        return space.snap(point)

    def _open(self, **origin: Any) -> Search:
        traits, topologies = self.traits, self.traits.topologies
        if self._refining and traits.refine is not None:
            traits = traits_of(traits.refine)
        facts = {name: origin[name] for name in Start._fields if name in origin}
        space = SearchSpace.of(
            self._context,
            Start(**facts, is_alone=self._is_alone),
            start_lower=origin["low"],
            start_upper=origin["high"],
            starts=origin["point"][None],
        )
        self._origin, self._rng = origin, np.random.default_rng(origin["seed"])
        topology = topologies[origin["number"] % len(topologies)] if topologies else None
        self.search = start_part(traits, space, self._rng, topology)
        return self.search

    def _end_if_done(self) -> None:
        search, best, found = self.search, self._context.best, self.found
        assert search is not None
        # A population pauses while it learns, so it is held only to what its own kind has reached.
        rival = best.key if self.descends else self._record
        is_too_far_behind = rival[0] == 0 and found.key[1] - search.reach > rival[1]
        if not (search.done or is_too_far_behind):
            return
        search.close()
        self.search, self._record = None, min(self._record, found.key)
        if not (search.repeats or self.explores) and found.key <= best.key:
            self._settled_at, self._settled_point = best.key, best.point
        self._refining = self.traits.refine is not None and not self._refining
        if self._refining:
            point = self._context.space.clip(found.point)
            self._open(**self._origin | {"point": point, "scores": found.scores})
            self._end_if_done()
