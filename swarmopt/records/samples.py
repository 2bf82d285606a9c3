"""A run's evaluations as arrays, for plots and for models of the objective."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from swarmopt._core.scores import Scores, Senses, order, signed
from swarmopt._core.space import WIDEST_START
from swarmopt._core.variables import Coding
from swarmopt.protocols import Array


@dataclass(frozen=True, eq=False)
class Samples:
    """One row per evaluation, in floats."""

    names: list[str]
    coding: Coding
    maximize: Senses
    numbers: Array
    """Each evaluation's number in the record."""
    points: Array
    """The variables' own values, with an index for a choice."""
    values: Array
    """A column per objective, in the user's sign."""
    violations: Array

    @property
    def has_failed(self) -> Array:
        """Which evaluations gave no value."""
        return np.asarray(np.isnan(self.values).any(axis=1))

    def ranked(self, objective: int = 0) -> Array:
        """Return the rows from best to worst."""
        return order(Scores(self.minimized(objective), self.violations).keys())

    def minimized(self, objective: int = 0) -> Array:
        """Return one objective's values, with the sign that makes the lower better."""
        values: Array = signed(self.values, self.maximize)[:, objective]
        return values

    def column(self, objective: Any) -> Array:
        """Return the values of the objective that the user names by its place."""
        if objective not in range(count := self.values.shape[1]):
            raise ValueError(f"objective: got {objective!r}; must be from 0 to {count - 1}")
        return self.values[:, objective]

    def limits(self, column: int) -> tuple[float, float]:
        """Return a variable's bounds or, on an open side, the furthest that was tried."""
        limits, seen = self.coding.limits[column], self.points[:, column]
        low, high = np.where(np.abs(limits) < WIDEST_START, limits, [seen.min(), seen.max()])
        return float(low), float(high)

    def places(self, column: int) -> Array:
        """Return a variable's values on its own scale, from 0 to 1 between its limits."""
        values = np.append(self.limits(column), self.points[:, column])
        values = np.log(values) if self.coding.is_log[column] else values
        places: Array = (values[2:] - values[0]) / ((values[1] - values[0]) or 1)
        return places

    def count(self, column: int) -> float:
        """Return how many evenly spaced values a variable has; infinity unless it is so."""
        coding, (low, high) = self.coding, self.limits(column)
        if coding.is_log[column] or not coding.is_whole[column]:
            return math.inf
        return (
            round((high - low) / (coding.steps[column].step if column in coding.steps else 1)) + 1
        )

    def title(self, objective: int) -> str:
        """Return what to call an objective's values."""
        return "value" if self.values.shape[1] == 1 else f"fun[{objective}]"
