"""The classic step on NumPy, without temporaries."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from swarmopt._core.streams import WORD_UNIT
from swarmopt._core.swarm import Swarm
from swarmopt._core.velocity import accelerate, limit_speed
from swarmopt._swarm.engines.walls import Walls
from swarmopt.protocols import Array


class _Block(NamedTuple):
    """Views of some rows, made once: on a small swarm slicing costs as much as the arithmetic."""

    start: int
    stop: int
    positions: Array
    velocities: Array
    bests: Array
    to_best: Array
    to_leader: Array


class ClassicStep:
    """Moves the particles of a classic policy, one cache-sized block after another."""

    def __init__(self, swarm: Swarm, clamp: float | None, walls: Walls) -> None:
        self._swarm = swarm
        self._walls = walls
        self._scratch = np.empty((2, *swarm.positions[: swarm.streams.page_rows].shape))
        self._all_blocks = self._blocks(swarm.rows)
        self._speeds = clamp and tuple(side * clamp * swarm.space.widths[None] for side in (-1, 1))
        self._length = 0.0
        self._factors: list[Array] = []

    def set_pull(self, pull: Any) -> None:
        """Keep the coefficients as arrays: NumPy would convert floats anew in every operation."""
        inertia, cognitive, social, self._length = pull
        self._factors = [np.array(x) for x in (inertia, cognitive * WORD_UNIT, social * WORD_UNIT)]

    @np.errstate(all="ignore")  # A diverging swarm overflows; the walls catch it.
    def move(self, rows: slice) -> None:
        """Update the velocities of the rows, and step."""
        swarm, leaders = self._swarm, self._swarm.leader_indices
        blocks = self._all_blocks if rows is swarm.rows else self._blocks(rows)
        for start, stop, positions, velocities, bests, to_best, to_leader in blocks:
            words = swarm.streams.words(swarm.iteration, start, stop)
            np.subtract(bests, positions, to_best)
            if isinstance(leaders, int):
                to_leader[...] = swarm.best_positions[leaders]
            else:
                swarm.best_positions.take(leaders[start:stop], 0, to_leader, "clip")  # Unbuffered.
            to_leader -= positions
            accelerate(velocities, to_best, to_leader, words[0], words[1], self._factors)
            self._step(positions, velocities)

    def moves_in_turn(self) -> Iterator[int]:
        """Move the next particle and yield its row. Its leader may change until its turn comes.

        Nothing else can, so the other terms are worked out for a whole block.
        """
        for block in self._all_blocks:
            own_terms, r2 = self._own_terms(block)
            rows = zip(block.positions, block.velocities, own_terms, r2, strict=True)
            for row, arrays in enumerate(rows, block.start):
                self._follow_leader(row, *arrays)
                yield row

    @np.errstate(all="ignore")
    def _own_terms(self, block: _Block) -> tuple[Array, Array]:
        """Return the first two terms of ``accelerate``, and the draws for its third."""
        r1, r2 = self._swarm.streams.words(self._swarm.iteration, block.start, block.stop)
        terms = np.subtract(block.bests, block.positions, block.to_best)
        terms *= r1
        terms *= self._factors[1]
        terms += np.multiply(block.velocities, self._factors[0], block.to_leader)
        return terms, r2

    @np.errstate(all="ignore")
    def _follow_leader(
        self, row: int, position: Array, velocity: Array, own: Array, r2: Array
    ) -> None:
        leaders = self._swarm.leader_indices
        leader = leaders if isinstance(leaders, int) else leaders[row]
        np.subtract(self._swarm.best_positions[leader], position, velocity)
        velocity *= r2
        velocity *= self._factors[2]
        velocity += own
        self._step(position[None], velocity[None])

    def _step(self, positions: Array, velocities: Array) -> None:
        if self._length:
            velocities[...] = limit_speed(velocities, self._length, None, self._swarm.space.widths)
        if self._speeds:
            np.maximum(velocities, self._speeds[0], out=velocities)
            np.minimum(velocities, self._speeds[1], out=velocities)
        self._walls.step(positions, velocities)

    def _blocks(self, rows: slice) -> list[_Block]:
        swarm = self._swarm
        return [
            _Block(
                start,
                stop,
                swarm.positions[start:stop],
                swarm.velocities[start:stop],
                swarm.best_positions[start:stop],
                *self._scratch[:, : stop - start],
            )
            for start, stop in swarm.streams.spans(rows)
        ]
