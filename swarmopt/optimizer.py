"""``PSO``: the entry point for one objective."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

from swarmopt import protocols
from swarmopt._core.device import is_device_array
from swarmopt._core.options import documented, takes
from swarmopt._run.arguments import Arguments, ScalarArguments, StartArguments
from swarmopt._run.ask_tell import Run, require_manual
from swarmopt._run.device_incumbent import DeviceIncumbent
from swarmopt._run.incumbent import Incumbent
from swarmopt._run.loop import Plan
from swarmopt._run.result import Reporter, Result
from swarmopt._run.settings import Settings
from swarmopt._run.solve import solve
from swarmopt._run.specification import specify
from swarmopt._swarm.parts import implied_settings
from swarmopt.policies import Auto, LBest
from swarmopt.strategies._main import start_search
from swarmopt.strategies._optima import start_with_optima


@documented
@dataclass(frozen=True, eq=False, repr=False)
class PSO(Settings):
    """How to search. It holds settings only, so it can be reused and shared between threads.

    {parameters}

    Examples
    --------
    >>> result = PSO(rng=0).optimize(lambda x: ((x - 1) ** 2).sum(), bounds=[(-5, 5)] * 3)
    >>> result.x.round(4)
    array([1., 1., 1.])
    """

    @takes(ScalarArguments)
    def optimize(self, arguments: ScalarArguments) -> Result:
        """Find the best point of ``fun``. Ctrl-C ends the run and returns the best so far.

        {parameters}
        """
        return solve(lambda: self._plan(arguments), self.comm, arguments.checkpoint)

    @takes(StartArguments)
    def start(self, arguments: StartArguments) -> Run:
        """Begin a run whose points the caller evaluates, through ``ask`` and ``tell``.

        The run calls the constraints itself.

        {parameters}
        """
        require_manual(self, arguments)
        return Run(self._plan(arguments))

    def _plan(self, arguments: Arguments) -> Plan:
        if not isinstance(arguments.maximize, bool):
            raise ValueError(
                f"maximize: got {arguments.maximize}; must be True or False for one objective"
            )
        needs_velocity_rule = self.precision is not None or is_device_array(arguments.x0)
        default: protocols.Policy | protocols.Strategy = LBest() if needs_velocity_rule else Auto()
        settings = dataclasses.replace(self, policy=default) if self.policy is None else self
        spec = specify(self, settings, arguments)
        spec.implied.update(implied_settings(settings.policy, spec.space), policy=default)
        space, functions = spec.space, spec.functions
        fallback = space.fallback()
        best = DeviceIncumbent(fallback, spec.device) if spec.device else Incumbent(fallback)
        reporter = Reporter(space.shape, functions.maximize, functions.constraints_first)
        return Plan(spec, start_with_optima if arguments.n_optima else start_search, best, reporter)
