"""Velocity rules and the user's own strategies, as parts of a portfolio."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from swarmopt import protocols
from swarmopt._core import checks
from swarmopt._core.scores import Scores
from swarmopt._core.state import Attributes, keys, private_copy, restore_attributes
from swarmopt._run.search import Search, SearchSpace
from swarmopt._swarm.life_cycle import SwarmSearch
from swarmopt._swarm.parts import assemble, chosen_parts, default_size
from swarmopt.protocols import Array
from swarmopt.strategies._base import LEAST_GAIN, BuiltinSearch, is_gain
from swarmopt.strategies._population import Trend, grown_size
from swarmopt.strategies._portfolio.choices import ShuffledOptions
from swarmopt.strategies._portfolio.logarithmic import OnLogarithms
from swarmopt.strategies._traits import Traits

# A user's search that does not say when it is done gets this long to gain something.
_IDLE_BATCHES = 30
_IDLE_POINTS_PER_VARIABLE = 100


def start_part(
    traits: Traits, space: SearchSpace, rng: np.random.Generator, topology: Any
) -> Search:
    """Start a velocity rule or a strategy, on the scale and in the order that it is to see."""
    start: Callable[[SearchSpace], Search] = functools.partial(_start, traits.search, rng, topology)
    if traits.logarithmic:
        start = functools.partial(OnLogarithms, start)
    is_shuffled = space.choices.size and traits.shuffles_options
    return ShuffledOptions(start, space, rng) if is_shuffled else start(space)


def _start(part: Any, rng: np.random.Generator, topology: Any, space: SearchSpace) -> Search:
    if not protocols.is_strategy(part):
        return _VelocityRule(part, space, rng, topology)
    state = private_copy(part).start(space, rng)
    if isinstance(state, Search):
        return state
    if not (protocols.method(state, "ask") and protocols.method(state, "tell")):
        raise TypeError(
            f"policy: {type(part).__name__}.start returned {state!r}; expected an object with the "
            "methods ask() and tell(points, scores)"
        )
    # One that is alone has nothing to make way for.
    is_watched = not (space.start.is_alone or hasattr(state, "done"))
    return _UserSearch(state, space, rng, is_watched=is_watched)


class _VelocityRule(BuiltinSearch):
    """One swarm over the start's region."""

    saved = keys(swarm="_search", trend="_trend", reach="reach")

    def __init__(
        self, policy: Any, space: SearchSpace, rng: np.random.Generator, topology: Any
    ) -> None:
        super().__init__(space, rng)
        chosen = chosen_parts(space.context.settings)
        chosen.pop("init", None)  # It is for the opening.
        if topology is not None:
            chosen.setdefault("topology", topology)
        size = grown_size(space, default_size(policy, space), space.start.min_batch)
        self._search = SwarmSearch(assemble(policy, space, size, chosen), space, rng)
        self._trend = Trend(window=30, patience=50 + 2 * self.free.dim)

    def ask(self) -> Array:
        return self._search.ask()

    def tell(self, points: Array, scores: Scores) -> None:
        if self._search.tell(points, scores):
            swarm, shrinking = self._search.swarm, self._search.shrinking
            if shrinking:  # It gains most near the end of its course, so no trend foretells that.
                self.done = shrinking.has_ended
                return
            # The better half is judged, since the far side of a ring lags for long.
            ranked = swarm.ranks.argsort(kind="stable")[: len(swarm) // 2 + 1]
            self._trend.judge(self, swarm.bests, ranked)


class _UserSearch(Search):
    """Checks what a user's search asks for, and shows it copies."""

    saved = keys(record="_record", idle="_idle")

    def __init__(
        self, state: Any, space: SearchSpace, rng: np.random.Generator, *, is_watched: bool
    ) -> None:
        self._state, self._space, self._rng, self._is_watched = state, space, rng, is_watched
        self._record = (math.inf, math.inf)
        self._idle = (0, 0)
        self.done = bool(getattr(state, "done", False))

    def ask(self) -> Array:
        space, name = self._space, f"policy: {type(self._state).__name__}.ask()"
        answer = self._state.ask()
        try:
            points, got = (
                np.array(answer),
                "None" if answer is None else f"shape {np.shape(answer)}",
            )
        except ValueError:
            points, got = np.empty(0), "rows of unequal length"
        if points.ndim != 2 or points.shape[1] != space.dim or not len(points):
            raise ValueError(
                f"{name} returned {got}; expected at least one point per row, in shape "
                f"(n, {space.dim})"
            )
        if points.dtype.kind == "f" and (unknown := np.isnan(points)).any():
            drawn = self._rng.uniform(space.start_lower, space.start_upper, points.shape)
            points = np.where(unknown, drawn, points)
        return space.clip(checks.real_array(name, points, finite=False))

    def tell(self, points: Array, scores: Scores) -> None:
        violations, values = scores.keys()
        residuals = None if scores.residuals is None else scores.residuals.copy()
        self._state.tell(points.copy(), Scores(values, violations, residuals, None, scores.columns))
        self.done = bool(getattr(self._state, "done", False))
        self.reach = float(getattr(self._state, "reach", math.inf))
        key = scores.best_key()
        if is_gain(self._record, key, LEAST_GAIN, self._space.start.spread):
            self._record, self._idle = key, (0, 0)
        self._idle = batches, count = self._idle[0] + 1, self._idle[1] + len(points)
        if self._is_watched and batches > _IDLE_BATCHES:
            self.done = count > _IDLE_POINTS_PER_VARIABLE * self._space.dim

    def close(self) -> None:
        if close := protocols.method(self._state, "close"):
            close()

    def save_state(self) -> dict[str, Any]:
        attributes = Attributes.of(self._state)
        for name in [name for name, value in attributes.items() if value is self._rng]:
            del attributes[name]  # The new start's generator gets its state from the portfolio.
        return {**super().save_state(), "strategy": attributes}

    def load_state(self, state: dict[str, Any]) -> None:
        super().load_state(state)
        restore_attributes(self._state, state["strategy"])
