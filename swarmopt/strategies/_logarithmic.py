"""Searching the logarithms of the variables whose order of magnitude is in question."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.space import WIDEST_START, Space
from swarmopt._core.swarm import Swarm
from swarmopt._run.search import Probes, Search, SearchSpace, of_run
from swarmopt.protocols import Array, Strategy
from swarmopt.strategies._base import Builtin

# A range counts as spanning decades from this ratio of its ends on.
_WIDE_RATIO = 1e3
# Beyond an open side a start may go this many times as far from zero as its region reaches,
# much as a descent on the plain scale does, and this many times nearer than its first point.
_FURTHER, _NEARER = 20.0, 1e12
# A descent from the user's guess may need a thousand iterations in a curved valley. It is favoured
# and never given up, unless a variable shrinks by this factor, as one of the wrong sign does.
_URGENCY, _VANISHING = 6.0, 1e-4
# Where a side is open, starts lie within these numbers of decades of a guess, in turn.
_OPEN_DECADES = (0.0, 1.0, 0.1, 2.0, 0.3)


def spans_decades(space: Space, point: Array) -> Array:
    """Tell which variables have a one-signed range of decades, or an open one and a sign."""
    near, far = np.sort(np.abs([space.lower, space.upper]), axis=0)
    is_one_signed = (space.lower > 0) | (space.upper < 0)
    has_size = (np.abs(point) > 1 / WIDEST_START) & (np.abs(point) < WIDEST_START)
    chosen: Array = np.where(space.boxed, is_one_signed & (far / _WIDE_RATIO >= near), has_size)
    chosen[space.integers] = False
    chosen &= space.lower < space.upper
    return chosen & ~space.coding.is_log if space.coding else chosen


@dataclass(frozen=True)
class Logarithmic(Builtin):
    """A built-in strategy that works on ``log(abs(x))`` for the variables that span decades.

    Those keep the sign that they have at the start, and steps in them are factors.
    """

    policy: Strategy

    @property
    def wrapped(self) -> tuple[Strategy]:
        """The strategy whose traits this one has."""
        return (self.policy,)

    def draw(
        self, space: Space, guess: Array, region: tuple[Array, Array], shares: Array, number: int
    ) -> Array:
        """Return the point at these shares of the region in which that start may begin."""
        scale = _Scale(space, guess)
        low, high = scale.region(*region, _OPEN_DECADES[number % len(_OPEN_DECADES)])
        return scale.to_points(low + (high - low) * shares)

    def start(self, space: Space, rng: np.random.Generator) -> Search:
        """Start the strategy in the space of the logarithms."""
        return _Search(self.policy, of_run(space), rng)


class _Scale:
    """The way to the logarithms and back, on one point's side of zero."""

    def __init__(self, space: Space, point: Array) -> None:
        self._space, self._point = space, point
        self.columns = np.flatnonzero(spans_decades(space, point))
        self._open = self.columns[~space.boxed[self.columns]]
        self._signs = np.sign(point[self.columns])

    def to_logs(self, points: Array) -> Array:
        """Take logarithms. They rise with the variable, so that bounds keep their order."""
        logs, sizes = points.copy(), self._signs * points[..., self.columns]
        sizes = np.clip(sizes, 1 / WIDEST_START, WIDEST_START)
        logs[..., self.columns] = self._signs * np.log(sizes)
        return logs

    def to_points(self, logs: Array) -> Array:
        points = logs.copy()
        points[..., self.columns] = self._signs * np.exp(self._signs * logs[..., self.columns])
        return self._space.clip(points)

    def walls(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Return the logarithms of the bounds, with open sides closed some way from the region."""
        space, columns = self._space, self._open
        furthest = _FURTHER * np.abs([low, high, self._point]).max(axis=0) * np.sign(self._point)
        ends = np.sort([self._point / _NEARER, furthest], axis=0)
        lower, upper = space.lower.copy(), space.upper.copy()
        lower[columns], upper[columns] = space.clip(ends)[:, columns]
        return self.to_logs(lower), self.to_logs(upper)

    def region(self, low: Array, high: Array, decades: float = 1.0) -> tuple[Array, Array]:
        """Return the logarithms of the box, or of the point's surroundings where it is open."""
        columns, region = self._open, self.to_logs(np.stack([low, high]))
        around = self.to_logs(self._point) + decades * np.log(10) * np.array([[-1], [1]])
        region[:, columns] = np.clip(around, *self.walls(low, high))[:, columns]
        return region[0], region[1]


class _Search(Search):
    """Translates between the run and a search of the logarithms."""

    def __init__(self, policy: Strategy, space: SearchSpace, rng: np.random.Generator) -> None:
        self._scale = scale = _Scale(space, space.starts[0])
        low, high = scale.region(space.start_lower, space.start_upper)
        lower, upper = scale.walls(space.start_lower, space.start_upper)
        logs = dataclasses.replace(
            space,
            lower=lower,
            upper=upper,
            start_lower=low,
            start_upper=high,
            starts=scale.to_logs(space.starts),
        )
        inner: Any = policy.start(logs, rng)
        self._inner: Search = inner
        self._first, guesses = space.starts[0], space.context.space.starts[:1]
        is_guess = len(guesses) > 0 and np.allclose(guesses[0], self._first, 1e-12, 0)
        self._follows_guess = is_guess and space.start.scores is None and not inner.is_population
        self._mirror()

    def ask(self) -> Array:
        points = self._scale.to_points(self._inner.ask())
        self._mirror()
        return points

    def probes(self) -> Probes | None:
        logs = self._inner.probes()
        return logs and Probes(self._scale.to_points(logs.points), logs.needed)

    def tell(self, points: Array, scores: Scores) -> None:
        if scores.gradients is not None:
            factors = np.ones_like(points)
            factors[:, self._scale.columns] = np.abs(points[:, self._scale.columns])
            # A fit's Jacobian has several rows for each point.
            gradients = scores.gradients * np.tile(factors, scores.gradients.size // factors.size)
            scores = dataclasses.replace(scores, gradients=gradients)
        self._inner.tell(self._scale.to_logs(points), scores)
        self._mirror()
        kept = np.abs(points[0]) >= _VANISHING * np.abs(self._first)
        self.urgency = 1.0
        if self._follows_guess and kept[self._scale.columns].all():
            self.reach, self.urgency = np.inf, _URGENCY

    def close(self) -> None:
        self._inner.close()

    def save_state(self) -> dict[str, Any]:
        return self._inner.save_state() | {"urgency": self.urgency}

    def load_state(self, state: dict[str, Any]) -> None:
        self._inner.load_state(state)
        self.urgency = state.get("urgency", 1.0)
        self._mirror()

    def _mirror(self) -> None:
        for name in ("done", "reach", "wants_gradients", "repeats", "is_population"):
            setattr(self, name, getattr(self._inner, name))


class OverDecades:
    """Opens with most points spread evenly over the decades of a box, and the rest uniformly."""

    def positions(self, swarm: Swarm) -> Array:
        """Return one row per particle."""
        space, points = swarm.space, swarm.uniform_points()
        scale = _Scale(space, np.where(space.boxed, space.start_lower, 0.0))
        low, high = scale.region(space.start_lower, space.start_upper)
        rows = points[len(points) // 4 :]
        drawn = scale.to_points(swarm.rng.uniform(low, high, rows.shape))
        rows[:, scale.columns] = drawn[:, scale.columns]
        return points
