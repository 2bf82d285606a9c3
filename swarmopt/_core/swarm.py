"""The state of one swarm, as policies and other parts see it."""

from __future__ import annotations

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from swarmopt._core import digits, kinds
from swarmopt._core.aliases import Array
from swarmopt._core.buffers import aligned
from swarmopt._core.scores import Scores
from swarmopt._core.space import Space
from swarmopt._core.state import Stateful, keys
from swarmopt._core.streams import START_CHANNEL, WORD_UNIT, Streams

_BY_PARTICLE = (
    "positions", "velocities", "best_positions", "values", "best_values", "ranks", "ids", "scores",
    "best_scores",
)  # fmt: skip


class Swarm(Stateful):
    """The particles, one per row, with points flattened and values to be minimised.

    You do not make one; a part's methods get it.

    Attributes
    ----------
    positions, velocities, best_positions
        Arrays of shape (particles, variables).
    values, best_values
        The value at each position and at each personal best. A best value is infinite until the
        particle has seen a number.
    ranks
        Orders the personal bests, constraints included; lower is better.
    iteration
        The number of finished iterations.
    progress
        The share of the budget that is spent, from 0 to 1.
    successes
        How many personal bests have been replaced since the start.
    rng
        The run's generator.
    space
        The bounds ``lower`` and ``upper``, and ``widths``, a length for each variable.
    state
        A namespace in which parts keep what they need between calls.
    rows
        Which rows of ``whole`` these are; all of them, unless the policy is ``rowwise``.
    ids
        The row that each particle had at the start, before any left the swarm.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> class Halfway:
    ...     def update(self, swarm):
    ...         return (swarm.leaders - swarm.positions) / 2
    >>> PSO(Halfway(), maxiter=5).optimize(lambda x: x @ x, bounds=[(-5, 5)] * 2).nit
    5
    """

    saved = keys(
        positions="positions", velocities="velocities", best_positions="best_positions",
        values="values", best_values="best_values", ranks="ranks", scores="scores",
        best_scores="best_scores", leader_indices="leader_indices", iteration="iteration",
        progress="progress", successes="successes", ids="ids",
    )  # fmt: skip

    def __init__(
        self, space: Space, n_particles: int, rng: np.random.Generator, *, allocate: bool = True
    ) -> None:
        self.space = space
        self.rng = rng
        self.streams = Streams(int(rng.integers(2**63)), n_particles, space.dim)
        self.state = SimpleNamespace()
        self.rows = slice(0, n_particles)
        self.ids: Array = np.arange(n_particles)
        self.iteration = 0
        self.progress = 0.0
        self.successes = 0
        zeros = _zeros((3, n_particles, space.dim), space, allocate)
        self.positions: Array = zeros[0]
        self.velocities: Array = zeros[1]
        self.best_positions: Array = zeros[2]
        self.values: Array = kinds.like(np.full(n_particles, np.inf), space.lower)
        self.best_values: Array = self.values.copy()
        self.ranks: Array = self.best_values
        self.leader_indices: Array | int = 0
        self.scores: Scores | None = None
        self.best_scores: Scores | None = None
        self._whole: Swarm | None = None

    def __len__(self) -> int:
        return int(self.rows.stop - self.rows.start)

    @property
    def whole(self) -> Swarm:
        """The swarm of which these rows are a part."""
        return self if self._whole is None else self._whole

    @property
    def leaders(self) -> Array:
        """The best position in each particle's neighbourhood."""
        rows = self._leader_rows()
        return rows if rows.ndim > 1 else np.broadcast_to(rows, self.positions.shape)

    @property
    def bests(self) -> Scores:
        """The scores of the personal bests."""
        return Scores(self.best_values) if self.best_scores is None else self.best_scores

    def to_bests(self) -> Array:
        """Return ``best_positions - positions`` as a new array."""
        return self.shortest(self.best_positions - self.positions)

    def to_leaders(self) -> Array:
        """Return ``leaders - positions`` as a new array."""
        return self.shortest(self._leader_rows() - self.positions)

    def shortest(self, offsets: Array) -> Array:
        """Return differences of points, taken the short way round if the box is a torus."""
        periods = getattr(self.state, "periods", None)  # 0 where a variable does not wrap.
        if periods is not None:
            turns = (2 * offsets > periods).astype(int) - (2 * offsets < -periods)
            offsets = offsets - periods * turns
        return offsets

    def uniform_pair(self, channel: int = 0) -> Array:
        """Return two draws from [0, 1) for every coordinate, in shape (2, particles, variables).

        They depend only on the seed, the iteration, the particle and the channel.
        """
        spans = self.streams.spans(self.rows)
        pages = [self.streams.words(self.iteration, *span, channel) * WORD_UNIT for span in spans]
        return pages[0] if len(pages) == 1 else np.concatenate(pages, axis=1)

    def uniform_points(self, which: int = 0) -> Array:
        """Return the first or the second of two uniform points per particle in the start region."""
        space = self.space
        points = kinds.like(self.uniform_pair(START_CHANNEL)[which], space.lower)
        points *= space.start_upper - space.start_lower
        points += space.start_lower
        return points

    def save_state(self) -> dict[str, Any]:
        """Return the particles, the key of their draws, and what the parts keep here."""
        return {**super().save_state(), "key": self.streams.key, "state": vars(self.state)}

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue from a saved state."""
        super().load_state(state)
        self.streams = Streams(state["key"], len(self), self.space.dim)
        self.state = SimpleNamespace(**state["state"])
        if self.best_scores is None:
            self.ranks = self.best_values

    def keep(self, rows: Array) -> None:
        """Drop all the other particles. The leaders must then be chosen again."""
        for name in _BY_PARTICLE:
            if (array := getattr(self, name)) is not None:
                setattr(self, name, array[rows])
        self.rows = slice(0, len(rows))
        self.streams = Streams(self.streams.key, len(rows), self.space.dim)
        if self.best_scores is None:
            self.ranks = self.best_values

    def part(self, rows: slice) -> Swarm:
        """Return some rows of the whole swarm. Their arrays are views, not copies."""
        if rows == self.rows:
            return self
        whole = self.whole
        part = object.__new__(type(self))
        part.__dict__.update(whole.__dict__)
        part._whole, part.rows = whole, rows
        part.positions, part.velocities = whole.positions[rows], whole.velocities[rows]
        part.best_positions, part.best_values = whole.best_positions[rows], whole.best_values[rows]
        part.values, part.ranks, part.ids = whole.values[rows], whole.ranks[rows], whole.ids[rows]
        if not isinstance(whole.leader_indices, int):
            part.leader_indices = whole.leader_indices[rows]
        return part

    def blocks(self) -> Iterator[Swarm]:
        """Yield these rows in parts that fit the processor's cache."""
        for start, stop in self.streams.spans(self.rows):
            yield self.part(slice(start, stop))

    def singles(self) -> Iterator[Swarm]:
        """Yield these rows one at a time."""
        for row in range(self.rows.start, self.rows.stop):
            yield self.part(slice(row, row + 1))

    def _leader_rows(self) -> Array:
        """A topology with a memory keeps the positions, as their owners may have moved on."""
        kept: Array | None = getattr(self.state, "kept_leaders", None)
        if kept is None:
            return self.whole.best_positions.take(self.leader_indices, 0)
        return kept[self.rows].copy()


def _zeros(shape: tuple[int, int, int], space: Space, allocate: bool) -> Array:
    if not allocate:  # The engine keeps the rows elsewhere.
        return np.broadcast_to(0.0, shape)
    if space.lower.dtype.hasobject:
        return np.full(shape, digits.exact(0))
    return aligned(*shape, np.zeros)  # Its pages cost no memory until they are written to.
