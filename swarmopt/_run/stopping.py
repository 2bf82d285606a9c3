"""The limits of a run, what it has spent of them, and the stall rule."""

from __future__ import annotations

import math
import sys
import time
from dataclasses import dataclass, field
from typing import Any

from swarmopt._core.space import Space
from swarmopt._core.state import Stateful, keys
from swarmopt._evaluators.causes import Causes
from swarmopt._evaluators.team import Team
from swarmopt._run.incumbent import Incumbent
from swarmopt.protocols import Array

UNLIMITED = sys.maxsize
DEFAULT_TOL = 1e-10
DEFAULT_EVALUATIONS_PER_VARIABLE = 10_000
# Values that differ by less than this share of their size differ by rounding alone.
RESOLUTION = 1e-14


@dataclass(eq=False)
class Budget:
    """Limits and counters. ``target`` has the sign of a minimisation."""

    maxiter: int = UNLIMITED
    maxfev: int = UNLIMITED
    maxtime: float | None = None
    target: Any = None
    team: Team = field(default_factory=Team)
    nit: int = 0
    nfev: int = 0
    nfail: int = 0
    causes: Causes = field(default_factory=Causes)

    def __post_init__(self) -> None:
        self.set_elapsed(0.0)

    @property
    def deadline(self) -> float | None:
        """When the time is up, on the monotonic clock."""
        return None if self.maxtime is None else self.started + self.maxtime

    def elapsed(self) -> float:
        """Return the seconds spent. Only through this may the clock sway a search."""
        return self.team.elapsed(self.started)

    def set_elapsed(self, seconds: float) -> None:
        """Set the clock."""
        self.started = time.monotonic() - seconds
        self.team.set_clock(self.started)

    def progress(self, more_iterations: int = 0, more_evaluations: int = 0) -> float:
        """Return the spent share of the nearest limit, now or after some more work."""
        share = max(
            (self.nit + more_iterations) / (self.maxiter or 1) if self.maxiter < UNLIMITED else 0,
            (self.nfev + more_evaluations) / self.maxfev if self.maxfev < UNLIMITED else 0,
        )
        if self.maxtime is not None:
            share = max(share, self.elapsed() / self.maxtime)
        return min(share, 1.0)

    def is_on_target(self, best: Incumbent) -> bool:
        """Return whether a feasible point has reached the target."""
        return self.target is not None and best.key <= (0.0, self.target) and not best.in_doubt

    def exhausted(self, between_iterations: bool) -> str | None:
        """Return the name of a limit that is reached."""
        if between_iterations and self.nit >= self.maxiter:
            return "maxiter"
        if self.nfev >= self.maxfev:
            return "maxfev"
        if self.maxtime is not None and self.elapsed() >= self.maxtime:
            return "maxtime"
        return None


class Stall(Stateful):
    """Judges, after every ``window`` iterations, whether the best value still improves.

    A gain is negligible when it is at most ``tol`` times the value's size, or times the spread
    of the first values if that is smaller, so neither a factor nor an offset misleads the rule.
    On the way to a minimum of zero every gain is large beside the value; there it suffices that
    the gain is small beside the spread and the point has come to rest.
    """

    saved = keys(spread="spread", earlier="_earlier")

    def __init__(self, tol: Any, window: int, space: Space) -> None:
        self.tol = tol
        self.window = window
        self._space = space
        self.spread = math.inf
        self._earlier: tuple[Any, Array] | None = None

    def iterations_to_verdict(self, iteration: int) -> int:
        """Return how many iterations may pass before the rule must be consulted."""
        return self.window - iteration % self.window if self.tol else UNLIMITED

    def reached(self, iteration: int, best: Incumbent) -> bool:
        """Return whether the window that ends now brought no gain."""
        if iteration % self.window or not self.tol:
            return False
        best.refresh()
        if not best.is_usable:
            return False
        earlier, value = self._earlier, best.key[1]
        self._earlier = (value, best.point)
        if earlier is None:
            return False
        gain = earlier[0] - value
        if gain <= self.tol * min(abs(value), self.spread):
            return True
        return bool(gain <= self.tol * self.spread) and best.is_near(
            earlier[1], self.tol, self._space.widths
        )
