"""Scores that need no call: ``known`` ones, those of a discrete space, and those of a journal."""

from __future__ import annotations

import hashlib
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.space import Space
from swarmopt.protocols import Array

_KEY_BYTES = 16
_MOST_STEPS, _STEP_GROWTH = 40, 1.5


def key_of(point: Array) -> bytes:
    """Return a short name for a point, so that memory does not grow with the dimension."""
    data = repr(point.tolist()).encode() if point.dtype.hasobject else (point + 0.0).tobytes()
    return hashlib.blake2b(data, digest_size=_KEY_BYTES).digest()


class Memory:
    """Scores by point. With ``keeps_all`` and any discrete variable, it notes every call."""

    def __init__(self, space: Space, *, keeps_all: bool) -> None:
        self._space = space
        self._ranges = space.whole_ranges() if keeps_all else None
        is_whole = space.coding is not None and space.coding.is_whole.any()
        self.keeps_all = keeps_all and bool(is_whole or len(space.integers))
        self._size = math.prod(high - low + 1 for low, high in self._ranges or [(0, math.inf)])
        self._rows: dict[bytes, tuple[Scores, int]] = {}
        self._scanned = 0
        self._noted: list[tuple[list[bytes], Scores]] = []
        self.uncounted: dict[bytes, list[tuple[Array, Scores]]] = {}
        """Calls that a killed run made after its last save. They count once they are asked for."""

    def __contains__(self, key: bytes) -> bool:
        return key in self._rows

    @property
    def is_active(self) -> bool:
        """Whether a point must be looked up before it is evaluated."""
        return bool(self.keeps_all or self._rows or self.uncounted)

    @property
    def is_full(self) -> bool:
        """Whether every point of a discrete space has its scores."""
        return bool(len(self._rows) >= self._size)

    def recall(self, key: bytes) -> Scores:
        """Return the scores of a point that is in the memory."""
        scores, row = self._rows[key]
        return scores[row : row + 1]

    def note(self, keys: list[bytes], scores: Scores, *, is_saved: bool = True) -> None:
        """Keep scores. Those that the user passes again need no saving."""
        self._rows.update((key, (scores, row)) for row, key in enumerate(keys))
        self._noted += [(keys, scores)] * is_saved

    def take_uncounted(self, key: bytes) -> Scores:
        """Return the scores of a journal's call, once."""
        calls = self.uncounted[key]
        if len(calls) == 1:
            del self.uncounted[key]
        return calls.pop(0)[1]

    def add_uncounted(self, points: Array, scores: Scores) -> None:
        """Keep a journal's calls."""
        for row, point in enumerate(points):
            call = points[row : row + 1], scores[row : row + 1]
            self.uncounted.setdefault(key_of(point), []).append(call)

    def new_point(self, near: Array, taken: Any, rng: np.random.Generator) -> Array | None:
        """Return a point that is neither known nor ``taken``: in a discrete space, a close one."""
        space = self._space
        if self._ranges is None:
            drawn = rng.uniform(space.start_lower.astype(float), space.start_upper.astype(float))
            return space.snap(space.clip(drawn))
        for numbers in itertools.chain(self._walk(space.numbers(near), rng), self._scan()):
            point = space.coordinates(numbers)
            if (key := key_of(point)) not in self._rows and key not in taken:
                return point
        return None

    def save_state(self) -> dict[str, Any]:
        """Return the run's own calls, packed into a few arrays."""
        if len(self._noted) > 1:
            keys = [key for keys, _ in self._noted for key in keys]
            self._noted = [(keys, Scores.join([scores for _, scores in self._noted]))]
        return {
            "noted": [(np.frombuffer(b"".join(keys), np.uint8), s) for keys, s in self._noted],
            "uncounted": [call for calls in self.uncounted.values() for call in calls],
        }

    def load_state(self, state: dict[str, Any]) -> None:
        """Undo ``save_state``."""
        for packed, scores in state["noted"] if self.keeps_all else ():
            self.note([key.tobytes() for key in packed.reshape(-1, _KEY_BYTES)], scores)
        for points, scores in state["uncounted"]:
            self.add_uncounted(points, scores)

    def _walk(self, start: Array, rng: np.random.Generator) -> Iterator[Array]:
        """Change one variable at a time, in steps that grow until they leave the known points."""
        numbers, (lows, highs) = start.copy(), np.array(self._ranges, dtype=float).T
        for turn in range(_MOST_STEPS):
            column = rng.integers(len(numbers))
            reach = math.inf if column in self._space.choices else int(_STEP_GROWTH**turn)
            low, high = (
                max(lows[column], numbers[column] - reach),
                min(highs[column], numbers[column] + reach),
            )
            numbers[column] = low + math.floor(rng.random() * (high - low + 1))
            yield numbers.copy()

    def _scan(self) -> Iterator[Array]:
        """Go through a finite space in order, from where the last scan ended."""
        while self._scanned < self._size < math.inf:
            rest, numbers = self._scanned, []
            for low, high in self._ranges or ():
                rest, place = divmod(rest, int(high - low + 1))
                numbers.append(low + place)
            yield np.array(numbers)
            self._scanned += 1
