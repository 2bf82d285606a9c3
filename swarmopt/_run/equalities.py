"""What a run under a strategy does about equalities. Velocity rules have ways of their own."""

from __future__ import annotations

import dataclasses

import numpy as np

from swarmopt import protocols
from swarmopt._core.scores import Scores
from swarmopt._core.state import Stateful, keys
from swarmopt._run.specification import Specification
from swarmopt.constraints.linear import LinearEqualities
from swarmopt.protocols import Array

# An equality whose values are small is held to this share of their size.
_RELATIVE_TOL = 1e-6
_FEWEST_POINTS = 5


class Equalities(Stateful):
    """Moves points onto the linear ones, and keeps a small scale from loosening the others."""

    saved = keys(tolerances="_tolerances")

    def __init__(self, spec: Specification) -> None:
        is_strategy = protocols.is_strategy(spec.settings.policy)
        constraints = spec.functions.constraints if is_strategy else None
        self._space, self._tol = spec.space, spec.arguments.equality_tol
        # The matrix is in the user's values, while the search sees the index of a step.
        has_steps = spec.space.coding is not None and spec.space.coding.steps
        self.linear = None if has_steps else LinearEqualities.among(constraints, spec.space)
        # Whoever widens equality_tol means the whole band to be used.
        adapts = constraints is not None and self._tol <= _RELATIVE_TOL
        self._tolerances: dict[str, float] | None = None if adapts else {}

    def place(self, points: Array) -> Array:
        """Return the points to evaluate. The user's own stay as they are if they are feasible."""
        points = self._space.snap(points)
        if self.linear is None:
            return points
        placed, starts = self.linear.project(points), self._space.starts
        for start in starts[self.linear.errors(starts).max(axis=1) <= self._tol]:
            placed[(points == start).all(axis=1)] = start
        return placed

    def learn_sizes(self, scores: Scores) -> None:
        """Take each equality's size from the run's first batch."""
        if self._tolerances is not None or scores.columns is None or scores.residuals is None:
            return
        self._tolerances = {}
        for column in np.flatnonzero(scores.columns.equalities):
            sizes = np.abs(scores.residuals[:, column])
            sizes = sizes[(sizes > self._tol) & (sizes < np.inf)]
            tolerance = _RELATIVE_TOL * np.median(sizes) if len(sizes) >= _FEWEST_POINTS else np.inf
            if tolerance < self._tol:
                self._tolerances[scores.columns.names[column]] = float(tolerance)

    def judged(self, scores: Scores) -> Scores:
        """Return the scores with their violations measured by the narrowed tolerances."""
        if not self._tolerances or scores.columns is None or scores.residuals is None:
            return scores
        tolerances = [self._tolerances.get(name, self._tol) for name in scores.columns.names]
        columns = scores.columns._replace(tolerance=np.array(tolerances))
        violations = columns.violations(scores.residuals)
        return dataclasses.replace(scores, violations=violations, columns=columns)
