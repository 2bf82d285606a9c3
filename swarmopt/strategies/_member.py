"""One part of a portfolio: its starts, one after the other."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from swarmopt import protocols
from swarmopt._core.scores import Scores
from swarmopt._core.state import Stateful, keys
from swarmopt._run.context import Context
from swarmopt._run.incumbent import Incumbent
from swarmopt._run.search import Search, SearchSpace, Start
from swarmopt.protocols import Array
from swarmopt.strategies._adapters import start_part
from swarmopt.strategies._allocation import Allocation
from swarmopt.strategies._base import Key, is_gain
from swarmopt.strategies._free_variables import FreeVariables
from swarmopt.strategies._logarithmic import Logarithmic
from swarmopt.strategies.local import LocalRefinement, Variation

_MOST_GROWTH = 1e6
# A new best point must be better by this much, on the run's scale, to be worth refining again.
_NEWS = 1e-11


class Member(Stateful):
    """Starts a part again and again, and ends the starts that cannot catch up."""

    saved = keys(
        allocation="allocation", found="found", record="_record", starts="_starts",
        growth="_growth", refining="_refining", settled_at="_settled_at",
    )  # fmt: skip

    def __init__(
        self,
        part: Any,
        share: float,
        context: Context,
        min_batch: int,
        *,
        is_alone: bool,
        explores: bool = False,
    ) -> None:
        self._restarts = part if getattr(part, "restarts", False) else None
        self._part = part if self._restarts is None else part.policy
        self._unwrapped = getattr(self._part, "policy", self._part)
        self._context, self._min_batch = context, min_batch
        self._free = FreeVariables(context.space)
        self.explores = explores or self._restarts is not None
        """Whether it starts at fresh places rather than at the best point."""
        self.is_fallback: bool = getattr(part, "is_fallback", False)
        self._is_alone = is_alone and not self.explores
        if check_space := protocols.method(self._part, "check_space"):
            check_space(context.space)
        self._refining = False
        self.allocation = Allocation(share, self._free.dim, self.explores, self.descends)
        self.search: Search | None = None
        self.found = Incumbent(context.best.point)
        """The best point of the current or last start."""
        self._origin: dict[str, Any] = {}
        """All that is needed to build the current start again."""
        self._record: Key = (math.inf, math.inf)
        self._starts = 0
        self._growth = 1.0
        self._settled_at: Key = (math.inf, math.inf)

    @property
    def is_independent(self) -> bool:
        """Whether its current start owes nothing to others, so that its end is evidence."""
        if self._restarts is None:
            return self._starts == 1 and self.descends
        return self._restarts.redraw is None

    @property
    def descends(self) -> bool:
        """Whether its next points come from a local refinement."""
        return self._refining or isinstance(self._unwrapped, LocalRefinement)

    @property
    def has_gained(self) -> bool:
        """Whether the running start has beaten the point at which it began."""
        scores = self._origin["scores"] if self.search else None
        return scores is None or self.found.key < scores.key(0)

    @property
    def follows_opening(self) -> bool:
        """Whether it runs once and first, hears of all results, and may have many batches out."""
        return getattr(self._part, "follows_opening", False) and not self.explores

    def has_won(self, leeway: float) -> bool:
        """Tell whether its last start ended at the best point, and first or as a new one."""
        violation, value = self.found.key
        is_best = (violation, value - leeway) <= self._context.best.key
        return is_best and (self._starts == 1 or (violation, value + leeway) < self._settled_at)

    def has_work(self, spread: float) -> bool:
        """Tell whether a start is running or could begin."""
        if self.search is not None or self.explores:
            return True
        if self.follows_opening:
            return not self._starts
        return is_gain(self._settled_at, self._context.best.key, _NEWS, spread)

    def begin(self, spread: float, left: float) -> None:
        """Begin the next start. It may turn out to have nothing to do."""
        best, rng, growth = self._context.best, self._context.rng, self._growth
        low, high = self._free.region(best.point)
        point = best.point
        if self.explores:
            fresh = self._draw(low, high)
            if self._restarts and self._restarts.redraw:
                fresh = self._free.blend(point, fresh, int(self._restarts.redraw), rng)
            point = self._context.space.snap(fresh)
        if self._restarts is not None:
            self._growth = min(growth * self._restarts.growth, _MOST_GROWTH)
        self.found, self._settled_at = Incumbent(point), best.key
        # Without a barrier, a population smaller than the workers would only take longer.
        workers = self._context.capacity * self._context.is_as_completed
        self._open(
            seed=int(rng.integers(2**63)),
            point=point,
            scores=None if self.explores or best.is_empty else best.scores,
            low=low,
            high=high,
            growth=growth,
            number=self._starts,
            spread=spread,
            left=left,
            min_batch=1 if workers and self.follows_opening else max(self._min_batch, workers),
        )
        self._starts += 1
        self._end_if_done()

    def tell(self, points: Array, scores: Scores) -> None:
        """Pass the scores to the running start."""
        assert self.search is not None
        self.found.offer(points, scores)
        self.allocation.turn_cost += len(points) / self.search.urgency
        self.search.tell(points, scores)
        self._end_if_done()

    def learn(self, points: Array, scores: Scores) -> None:
        """Pass on results that the running start did not ask for."""
        if self.search is not None:
            self.search.learn(points, scores)

    def end(self) -> None:
        """End the running start."""
        if self.search is not None:
            self.search.done = True
            self._end_if_done()

    def save_state(self) -> dict[str, Any]:
        """Return the member's standing, and its running start."""
        running = self.search and {
            "origin": self._origin,
            "state": self.search.save_state(),
            "rng": self._rng.bit_generator.state,
        }
        return {**super().save_state(), "running": running}

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue from a saved state."""
        super().load_state(state)
        if running := state["running"]:
            self._open(**running["origin"]).load_state(running["state"])
            if running["rng"] is not None:
                self._rng.bit_generator.state = running["rng"]

    def _draw(self, low: Array, high: Array) -> Array:
        """Return a random point of the region, on the part's own scale."""
        space, shares = self._context.space, self._context.rng.random(len(low))
        if isinstance(self._unwrapped, Variation):  # It draws by itself.
            return self._context.best.point
        if not isinstance(self._part, Logarithmic):
            return np.asarray(low + (high - low) * shares)
        has_guess = len(space.starts) and not (self._restarts and self._restarts.redraw)
        guess = space.starts[0] if has_guess else self._context.best.point
        return self._part.draw(space, guess, (low, high), shares, self._starts)

    def _open(self, **origin: Any) -> Search:
        part, restarts, topology = self._part, self._restarts, None
        if restarts is not None and self._refining:
            part = restarts.refine
        if restarts is not None and restarts.topologies:
            topology = restarts.topologies[origin["number"] % len(restarts.topologies)]
        facts = {"min_batch": self._min_batch, "is_alone": self._is_alone} | origin
        space = SearchSpace.of(
            self._context,
            Start(**{name: facts[name] for name in Start._fields if name in facts}),
            start_lower=origin["low"],
            start_upper=origin["high"],
            starts=origin["point"][None],
        )
        self._origin, self._rng = origin, np.random.default_rng(origin["seed"])
        self.search = start_part(part, space, self._rng, topology=topology, is_alone=self._is_alone)
        return self.search

    def _end_if_done(self) -> None:
        search, best, found = self.search, self._context.best, self.found
        assert search is not None
        # A population pauses while it learns, so it is held only to what its own kind has reached.
        rival = best.key if self.descends else self._record
        is_hopeless = rival[0] == 0 and found.key[1] - search.reach > rival[1]
        if not (search.done or is_hopeless):
            return
        search.close()
        self.search, self._record = None, min(self._record, found.key)
        if not (search.repeats or self.explores) and found.key <= best.key:
            self._settled_at = best.key
        self._refining = bool(self._restarts and self._restarts.refine and not self._refining)
        if self._refining:
            point = self._context.space.clip(found.point)
            self._open(**self._origin | {"point": point, "scores": found.scores})
            self._end_if_done()
