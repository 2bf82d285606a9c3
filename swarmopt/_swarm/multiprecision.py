"""A swarm in mpfr: the same life cycle, with checks between iterations that look after digits."""

from __future__ import annotations

from itertools import chain
from typing import Any, Literal, TypeAlias

import gmpy2  # type: ignore[import-untyped]
import numpy as np

from swarmopt._core import digits
from swarmopt._core.scores import Scores
from swarmopt._core.state import keys
from swarmopt._run.search import SearchSpace
from swarmopt._run.stopping import DEFAULT_TOL
from swarmopt._swarm import doubles
from swarmopt._swarm.engines.mpfr_engine import MpfrEngine
from swarmopt._swarm.life_cycle import SwarmSearch
from swarmopt._swarm.parts import Parts
from swarmopt._swarm.rounding_loss import (
    AUDIT_BITS,
    RoundingLoss,
    is_audited,
    iterations_to_audit,
    lost_in_sums,
)
from swarmopt.protocols import Array

Check: TypeAlias = Literal["rescore", "audit", "probe"]


class MultiprecisionSearch(SwarmSearch):
    """Runs inside the loop's own gmpy2 context, whose precision it sets for each batch.

    Its checks are batches like any other, so they are counted and limited, and reach ``ask``:
    an *audit* measures the objective's rounding, a *rescore* recomputes the best values with more
    bits, and one *probe* looks for doubles inside the objective.
    """

    saved = keys(
        **SwarmSearch.saved, precision="_precision", loss="_loss", doubles="_doubles",
        checks="_checks", kept_best="_kept_best", is_checked="_is_checked", adapts="_adapts",
    )  # fmt: skip

    def __init__(self, parts: Parts, space: SearchSpace, rng: np.random.Generator) -> None:
        assert space.context.precision is not None
        self._precision = precision = space.context.precision
        self._adapts = precision.margin is not None
        with digits.context(precision.bits):
            # A narrow start region needs its bits before the first particle is placed.
            widths = space.start_upper - space.start_lower
            size = np.maximum(np.maximum(abs(space.start_lower), abs(space.start_upper)), widths)
            self._loss = RoundingLoss(precision, lost_in_sums(size, widths))
            if self._adapts and self._loss.is_short:
                precision.bits = self._loss.next_bits()
            self._may_probe = self._adapts or (
                precision.bits - self._loss.lost >= doubles.PROBE_BITS
            )
        with digits.context(precision.bits):
            super().__init__(parts, space, rng, is_main=True)
            _ = space.widths  # It is kept, so its bits must not depend on when it is first used.
            if self.context.settings.tol is None:
                self.stall.tol = gmpy2.mpfr(DEFAULT_TOL) ** (precision.cap / digits.DOUBLE_BITS)
        self._doubles = doubles.DoublesWatch(precision)
        self._checks: list[Check] = []
        self._kept_best: dict[str, Any] | None = None
        self._is_checked = False

    def _propose(self) -> Array:
        """Return the points of the first check, or else move the particles."""
        if self._checks:
            return self._points_for(self._checks[0])
        self._compute_with(extra=0)
        return super()._propose()

    def _learn(self, scores: Scores) -> bool:
        """Take the scores. The start ends only once its checks are done."""
        scores = self._as_mpfr(scores)
        if self._checks:
            self._conclude(self._checks.pop(0), scores)
        elif not super()._learn(scores):
            return False
        elif not self._has_started:
            return True
        elif self._is_checked:
            self._read_iteration()
            self._plan()
            return True
        else:
            self._checks = ["probe"] * self._may_probe
            self._plan()
        was_checked, self._is_checked = self._is_checked, self._is_checked or not self._checks
        self.context.best.in_doubt = not self._is_checked
        return self._is_checked and not was_checked

    def _iteration_limits(self) -> list[int]:
        is_busy = (
            self._checks or not self._is_checked or (self._outside and self._outside.is_waiting)
        )
        room = 0 if is_busy else iterations_to_audit(self.swarm.iteration)
        return [*super()._iteration_limits(), room]

    def _run_engine(self, count: int) -> None:
        swarm, engine = self.swarm, self.engine
        assert isinstance(engine, MpfrEngine)
        engine.read_short_value, engine.read_iteration = self._doubles.read_value, self._read_lists
        self._compute_with(extra=0)
        try:
            engine.run_iterations(count)
        finally:
            self._moving = swarm.part(slice(engine.last_row, engine.last_row + 1))
            engine.publish()
        if self._moving.rows.stop == len(swarm):
            self._plan()

    def _read_lists(self, positions: Any, velocities: Any, values: Any, bests: Any) -> bool:
        if self._adapts:
            self._loss.read_iteration([*chain(*positions)], [*chain(*velocities)], values, bests)
        return self._adapts and self._loss.is_short

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue from a saved state."""
        with digits.context(state["precision"]["bits"]):
            super().load_state(state)
        self.context.best.in_doubt = self._has_started and not self._is_checked

    def _compute_with(self, extra: int) -> None:
        self._precision.extra = extra
        gmpy2.get_context().precision = self._precision.current

    def _as_mpfr(self, scores: Scores) -> Scores:
        """Convert any floats, or arrays made like these would round the later scores."""
        converted = Scores(digits.exactly(scores.values), columns=scores.columns)
        if scores.violations is not None:
            converted.violations = digits.exactly(scores.violations)
            converted.residuals = digits.exactly(scores.residuals)
        for value in converted.values.tolist():
            self._doubles.read_value(value)
        return converted

    def _read_iteration(self) -> None:
        if self._adapts:
            swarm = self.swarm
            arrays = (swarm.positions, swarm.velocities, swarm.values, swarm.best_values)
            self._loss.read_iteration(*(array.ravel().tolist() for array in arrays))

    def _plan(self) -> None:
        """Line up the checks that follow an iteration."""
        if self._adapts and is_audited(self.swarm.iteration):
            self._checks.insert(0, "audit")
        self._plan_rescore()

    def _plan_rescore(self, *then: Check) -> None:
        precision = self._precision
        if not (self._adapts and self._loss.is_short):
            return
        if precision.bits < precision.cap:
            self._checks[:0] = ["rescore", *then]
            return
        self._adapts = False
        self._checks = [check for check in self._checks if check == "probe"]
        doubles.report(
            precision,
            f"The precision reached its cap of {precision.cap} bits in iteration "
            f"{self.swarm.iteration}, and the margin no longer holds: raise the cap, or check the "
            "objective for noise.",
        )

    def _points_for(self, check: Check) -> Array:
        best, bests = self.context.best, self.swarm.best_positions
        if check == "rescore":
            self._precision.bits = self._loss.next_bits()
            self._compute_with(extra=0)
            best.is_empty = True  # So its recomputed value replaces it, better or worse.
            return np.vstack([best.point, bests])
        self._compute_with(extra=0 if self._precision.margin is None else AUDIT_BITS)
        self._kept_best = best.save_state()
        return bests if check == "audit" else doubles.probe_points(best.point, self.context.space)

    def _conclude(self, check: Check, scores: Scores) -> None:
        if self._kept_best is not None:  # A look at the objective must not change the result.
            self.context.best.load_state(self._kept_best)
            self._kept_best = None
        if check == "rescore":
            self._replace_best_scores(scores[1:])
        elif check == "audit":
            self._loss.read_audit(self.swarm.best_values.tolist(), scores.values.tolist())
        else:
            self._doubles.read_probe(scores.values.tolist())
        self._compute_with(extra=0)
        if check == "audit":
            # An error that swallowed a whole term understates the loss, so look again afterwards.
            self._plan_rescore("audit")

    def _replace_best_scores(self, scores: Scores) -> None:
        swarm = self.swarm
        order = swarm.ranks.argsort(kind="stable")
        at_best = (swarm.positions == swarm.best_positions).all(axis=1)
        swarm.values[at_best] = scores.values[at_best]
        swarm.best_values[...] = digits.exactly(scores.keys()[1])
        self._loss.note_bests(swarm.best_values.tolist())
        if swarm.best_scores is not None:
            swarm.best_scores[:] = scores
            self.engine.rank()
        for hook in self._hooks("after_rescoring", self.parts.policy):
            hook(swarm)
        if (swarm.ranks.argsort(kind="stable") != order).any():
            self.engine.publish()
