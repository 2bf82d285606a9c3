"""Scoring points that have several values each."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from swarmopt._core.calls import UserFunction, as_numbers, told
from swarmopt._core.evaluation import Extra
from swarmopt.protocols import Array


@dataclass(eq=False)
class Objectives(UserFunction):
    """A function that gives a row of values for each point."""

    count: int | None = None
    counted_by: str = ""
    """The option that showed the number, if one did."""
    plain_answer = ()

    def _checked(self, answer: Any, point: Array) -> Any:
        values = as_numbers(self.name, answer).ravel()
        self._note_count(self.name, len(values))
        return values

    def values_on(self, points: Array, extras: list[Extra] | None = None) -> Array:
        """Return one row of values per point, from a function that takes a batch."""
        values = self.rows_on(points, self.count, extras).astype(np.float64, copy=False)
        self._note_count(self.name, values.shape[1])
        return values

    def unknown(self, count: int) -> Array:
        """Return a row for each point that was not evaluated."""
        return np.full((count, self.count or 1), np.inf)

    def read_told(self, name: str, values: Any, points: Array, extras: list[Extra]) -> Array:
        """Check the values that the user worked out for these points."""
        rows = as_numbers(name, told(values, len(points), extras))
        rows = rows[None] if rows.ndim == len(points) == 1 else rows
        if rows.ndim != 2 or len(rows) != len(points):
            raise ValueError(
                f"{name}: got shape {rows.shape}; expected ({len(points)}, "
                f"{self.count or 'objectives'}), one row per point asked"
            )
        self._note_count(name, rows.shape[1])
        return rows

    def _note_count(self, name: str, count: int) -> None:
        if self.count is not None and count != self.count:
            source = f", as {self.counted_by} says" * bool(self.counted_by)
            raise ValueError(
                f"{name}: got {count} values for one point; expected {self.count}{source}"
            )
        if count < 2:
            raise ValueError(
                f"{name}: got {count} values for one point; MOPSO needs one for each of at least "
                "two objectives. For a single objective, use PSO"
            )
        self.count = count
