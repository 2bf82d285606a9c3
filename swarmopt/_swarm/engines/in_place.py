"""The classic step on NumPy, without temporaries."""

from __future__ import annotations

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
        self._clamp = clamp
        self._walls = walls
        self._scratch = np.empty((2, *swarm.positions[: swarm.streams.page_rows].shape))
        self._all_blocks = self._blocks(swarm.rows)
        self._length = 0.0
        self._factors: list[Array] = []

    def set_pull(self, pull: Any) -> None:
        """Keep the coefficients as arrays: NumPy would convert floats anew in every operation."""
        inertia, cognitive, social, self._length = pull
        self._factors = [np.array(x) for x in (inertia, cognitive * WORD_UNIT, social * WORD_UNIT)]

    @np.errstate(all="ignore")  # A diverging swarm overflows; the walls catch it.
    def move(self, rows: slice) -> None:
        """Update the velocities of the rows, and step."""
        swarm, length, clamp = self._swarm, self._length, self._clamp
        leaders = swarm.leader_indices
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
            if length or clamp:
                velocities[...] = limit_speed(velocities, length, clamp, swarm.space.widths)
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
