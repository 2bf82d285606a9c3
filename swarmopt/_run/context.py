"""What the searches and the callbacks of one run share."""

from __future__ import annotations

import contextlib
import uuid
from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from swarmopt._core import checks, digits
from swarmopt._core.scores import Scores
from swarmopt._evaluators.device import DeviceFunctions
from swarmopt._evaluators.interface import Evaluator
from swarmopt._evaluators.team import Team
from swarmopt._run.equalities import Equalities
from swarmopt._run.incumbent import Incumbent
from swarmopt._run.known import read_known
from swarmopt._run.noise_watch import NoiseWatch
from swarmopt._run.specification import Specification
from swarmopt._run.stopping import UNLIMITED, Budget
from swarmopt.precision.settings import working_precision
from swarmopt.protocols import Array

TraceReader: TypeAlias = Callable[[Array, int], None]
"""Gets a row per iteration (the best point, then its value), and the swarm's size."""


class Context:
    """The specification, with all that changes as the run goes on."""

    def __init__(self, spec: Specification, best: Incumbent, team: Team) -> None:
        self.spec, self.best, self.team = spec, best, team
        self.settings = settings = spec.settings
        self.space, self.functions = spec.space, spec.functions
        if spec.device is not None:
            self.functions = DeviceFunctions(spec.functions, spec.device)
        self.equalities = Equalities(spec)
        # The run gets a generator of its own, so that nobody else's draws disturb it.
        draw = checks.generator(settings.rng).integers
        seed = [int(draw(2**63)), int(draw(2**63))]
        self.rng = np.random.default_rng(team.from_first(seed))
        self.precision = working_precision(settings.precision, settings.policy, settings.backend)
        target = settings.target
        self.budget = Budget(
            UNLIMITED if settings.maxiter is None else min(settings.maxiter, UNLIMITED - 1),
            UNLIMITED if settings.maxfev is None else min(settings.maxfev, UNLIMITED - 1),
            settings.maxtime,
            digits.negated(target) if spec.functions.maximize and target is not None else target,
            team,
        )
        self.trace_readers: list[TraceReader] = []
        """They hear of the iterations that an engine ran without returning to the loop."""
        self.call_readers: list[Callable[[Array, Scores], None]] = []
        """They hear of every evaluation, once it is counted."""
        if spec.functions.skips_errors or spec.functions.is_fit:
            self.call_readers.append(self._count_causes)
        self.correction_readers: list[Callable[[Array, Scores, int], None]] = []
        """They hear of an evaluation that replaces the one with that number."""
        self.is_as_completed = settings.update == "as_completed"
        self.is_noisy = spec.arguments.noisy
        self.noise_watch = NoiseWatch(spec.space.dim, is_active=not self.is_noisy)
        self.estimate: Incumbent | None = None
        """In a noisy run, the point believed best, with the mean of its fresh values."""
        self.evaluator: Evaluator | None = None
        """The loop's own, for calls that the run does not count."""
        self.one_thread: contextlib.AbstractContextManager[None] = contextlib.nullcontext()
        """Every step of the search runs inside it, and none of the user's functions."""
        self.capacity = 1
        """How many points the evaluator can take at once."""
        self.layout = Scores(spec.functions.objective.unknown(0))
        """Scores of no point, with every column that has been seen."""
        self.has_info = False
        self.search_needs_info = False
        """The search of a fit does, since the info is the residuals."""
        self.known = read_known(spec.arguments.known, spec.space, spec.functions)
        if self.known is not None:
            self.note_layout(self.known[1])

    @cached_property
    def run_id(self) -> str:
        """What tells this run from others in records and checkpoints."""
        return uuid.uuid4().hex

    @property
    def is_constrained(self) -> bool:
        """Whether there are constraints, as far as is known: an ``Evaluation`` may bring some."""
        return self.functions.constraints is not None or self.layout.columns is not None

    @property
    def returned_constraints(self) -> int:
        """How many constraints the objective has been seen to return."""
        return 0 if self.layout.columns is None else self.layout.columns.returned

    def note_layout(self, scores: Scores) -> None:
        """Learn which columns the problem's scores have."""
        self.has_info |= scores.info is not None
        if scores.layout > self.layout.layout and self.spec.device is None:
            self.layout = scores[:0].without_notes()

    def conformed(self, scores: Scores, violation: float = 0.0) -> Scores:
        """Return scores as a search gets them: with all columns, and without notes."""
        if scores.layout != self.layout.layout:
            scores = scores.widened(self.layout, violation)
        return scores if self.search_needs_info else scores.without_notes()

    def _count_causes(self, points: Array, scores: Scores) -> None:
        if scores.errors is not None:
            self.budget.causes.add(scores.errors)

    def unknown_scores(self) -> Scores:
        """Return the scores of one point that has no value."""
        return self.conformed(Scores(self.functions.objective.unknown(1) * np.nan))
