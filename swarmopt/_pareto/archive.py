"""The front so far, and the result that it makes."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from swarmopt._core.scores import Scores, signed
from swarmopt._pareto.dominance import faults, nondominated, thinned
from swarmopt._pareto.hypervolume import volume
from swarmopt._run.context import Context
from swarmopt._run.incumbent import Incumbent
from swarmopt._run.result import Reporter, Result, conclude, infeasible_advice, worst_constraint
from swarmopt.protocols import Array

Batch: TypeAlias = tuple[Array, Scores]


class Archive(Incumbent):
    """At most ``size`` usable points that do not dominate each other; else the least faulty one.

    Offers wait until ``settle``, so the way in which a batch is cut up changes nothing.
    """

    def __init__(
        self, fallback: Array, size: int, thin: Callable[[Array, int], Array] = thinned
    ) -> None:
        super().__init__(fallback)
        self.size, self._thin = size, thin
        self._batches: list[Batch] = []
        self._first_offer: int | None = None

    def offer(self, points: Array, scores: Scores) -> None:
        """Note the points as candidates."""
        # The known points come first, and again after each checkpoint.
        digest = zlib.crc32(points.tobytes() + scores.values.tobytes())
        if digest == self._first_offer:
            return
        if self.is_empty:
            self._first_offer = digest
        self._batches.append((points.copy(), scores))
        self.is_empty = False

    def candidates(self) -> Batch:
        """Return the points that were kept, followed by all that were offered since."""
        points = np.concatenate([points for points, _ in self._batches])
        return points, Scores.join([scores for _, scores in self._batches])

    def keep(self, points: Array, scores: Scores) -> None:
        """Forget all candidates but these."""
        self._batches = [(points, scores)]

    def forget(self) -> None:
        """Drop all candidates."""
        self.load_state({"batches": []})

    def as_batch(self) -> Batch:
        """Return the points to keep of all that were offered, sorted by their values."""
        points, scores = self.candidates()
        flaws = faults(scores)
        rows = np.flatnonzero(flaws == 0)
        if rows.size:
            rows = rows[nondominated(scores.values[rows])]
            rows = rows[self._thin(scores.values[rows], self.size)]
        else:
            rows = np.array([flaws.argmin()])
        return points[rows], scores[rows]

    def settle(self) -> Batch:
        """Forget all but the front, and return it."""
        self.keep(*self.as_batch())
        return self._batches[0]

    def save_state(self) -> dict[str, Any]:
        """Return the front and the offers since."""
        return {"batches": self._batches, "first_offer": self._first_offer}

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue from a saved state."""
        self._batches = list(state["batches"])
        self._first_offer = state.get("first_offer")
        self.is_empty = not self._batches


@dataclass(frozen=True)
class FrontReporter(Reporter):
    """Reports the Pareto set as ``x`` and the front as ``fun``, one row per point."""

    reference_point: Array | None = None

    def report(self, context: Context, stop: str | None) -> Result:
        """Return a result that shares no memory with the run."""
        best, budget = context.best, context.budget
        assert isinstance(best, Archive)
        if best.is_empty:
            nothing = {
                "x": np.empty((0, *self.shape)),
                "fun": np.empty((0, 0)),
                "maxcv": 0.0,
                "info": None,
                **self._judged(None),
            }
            return conclude(budget, stop, 1, "No point was evaluated.", **nothing)
        points, scores = best.as_batch()
        values = signed(scores.values, self.maximize)
        _, culprit = worst_constraint(scores)
        status, advice = 0, ""
        if culprit:
            status, advice = 2, infeasible_advice(culprit)
            if self.skips_infeasible:
                values[...] = np.nan
        elif not np.isfinite(values).all():
            status, advice = 1, "No point had finite values only: check the objectives."
        found = {"x": context.space.decode_each(points), "fun": values, "maxcv": _maxcv(scores)}
        found["info"] = None if scores.info is None else scores.info.tolist()
        found |= self._judged(None if status else scores.values)
        result = conclude(budget, stop, status, advice, **found)
        if stop == "tol":
            result["message"] = "Converged: the hypervolume stalled within tol."
        return result

    def _judged(self, front: Array | None) -> dict[str, Any]:
        """Return the fields by which ``swarmopt.fronts`` and the user judge the front."""
        fields: dict[str, Any] = {"maximize": self.maximize, "feasible": front is not None}
        if self.reference_point is not None:
            reference = signed(self.reference_point, self.maximize)
            fields["hypervolume"] = 0.0 if front is None else volume(front, reference)
        return fields


def _maxcv(scores: Scores) -> float:
    if scores.columns is None or scores.residuals is None:
        return 0.0
    return float(scores.columns._replace(tolerance=0.0).excess(scores.residuals).max(initial=0.0))
