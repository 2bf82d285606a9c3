"""What the searches and the callbacks of one run share."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from swarmopt._core import checks, digits
from swarmopt._evaluators.device import DeviceFunctions
from swarmopt._evaluators.team import Team
from swarmopt._run.incumbent import Incumbent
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
        self.run_id = uuid.uuid4().hex
        # The run gets a generator of its own, so that nobody else's draws disturb it.
        seed = checks.generator(settings.rng).integers(2**63, size=2)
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
