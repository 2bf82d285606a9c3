"""A run whose points the caller evaluates."""

from __future__ import annotations

from typing import Any

from swarmopt._core.device import is_device_array
from swarmopt._core.signals import SignalGuard
from swarmopt._evaluators.interface import Manual
from swarmopt._evaluators.team import Team
from swarmopt._evaluators.workers import is_serial
from swarmopt._run.arguments import Arguments
from swarmopt._run.loop import Loop, Plan
from swarmopt._run.result import Result
from swarmopt._run.settings import CommonSettings
from swarmopt.protocols import Array


def require_manual(settings: CommonSettings, arguments: Arguments) -> None:
    """Refuse what a run cannot do if its caller evaluates the points."""
    if settings.comm is not None or not is_serial(settings.workers):
        name = "workers" if settings.comm is None else "comm"
        raise ValueError(f"{name}: must be None for start(), whose caller evaluates the points")
    if is_device_array(arguments.x0):
        kind = type(arguments.x0).__name__
        raise TypeError(f"x0: got a {kind}; start() needs a NumPy array or a list")


class Run:
    """A run in progress, as returned by ``PSO.start``. A pickled or copied one continues exactly.

    >>> from swarmopt import PSO
    >>> run = PSO(rng=0, maxfev=5000).start(bounds=[(-5, 5)] * 2)
    >>> while not run.done:
    ...     points = run.ask()
    ...     run.tell(((points - 1) ** 2).sum(axis=1))
    >>> run.result.x.round(2)
    array([1., 1.])
    """

    def __init__(self, plan: Plan) -> None:
        self._loop = Loop(plan, Team(), SignalGuard())

    @property
    def done(self) -> bool:
        """Whether a limit, the stall rule or a callback has ended the run."""
        return self._loop.stop is not None

    @property
    def result(self) -> Result:
        """The best point so far; it can be read at any time."""
        return self._loop.result()

    @property
    def precision(self) -> int | None:
        """The bits with which to evaluate the points last asked for; None for floats."""
        return self._loop.bits

    def ask(self) -> Array:
        """Return the next points, one per row. Asking again before ``tell`` repeats them."""
        loop = self._loop
        if self.done:
            raise RuntimeError(f"ask: the run is over. {self.result.message}")
        with loop.arithmetic():
            loop.hand_out()
        assert self._evaluator.asked is not None
        return self._evaluator.asked.points.reshape(-1, *loop.context.space.shape).copy()

    def tell(self, values: Any) -> None:
        """Take the values of the points last asked for, in their order."""
        loop = self._loop
        if self.done or not loop.batches:
            raise RuntimeError("tell: no points are waiting for values; call ask() first")
        with loop.arithmetic():
            loop.hand_out()  # A copy of the run has yet to do so.
            self._evaluator.tell(values)
            loop.collect()
            if self.done:
                loop.close()

    @property
    def _evaluator(self) -> Manual:
        assert isinstance(self._loop.evaluator, Manual)
        return self._loop.evaluator
