"""``MOPSO``: the entry point for several objectives."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from swarmopt import protocols
from swarmopt._core import checks
from swarmopt._core.options import among, as_given, documented, option, options_of, takes, whole
from swarmopt._pareto.adaptive import AdaptiveMoves
from swarmopt._pareto.archive import Archive, FrontReporter
from swarmopt._pareto.dominance import thinned
from swarmopt._pareto.hypervolume import import_moocore
from swarmopt._pareto.objectives import Objectives
from swarmopt._pareto.selection import spread_out
from swarmopt._pareto.smpso import SMPSO
from swarmopt._run.arguments import Arguments, FrontArguments, StartArguments
from swarmopt._run.ask_tell import Run, require_manual
from swarmopt._run.loop import Plan
from swarmopt._run.result import Result
from swarmopt._run.settings import CommonSettings, Settings
from swarmopt._run.solve import solve
from swarmopt._run.specification import specify
from swarmopt.protocols import Array
from swarmopt.strategies._main import start_search


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MOPSO(CommonSettings):
    """How to search for a Pareto front, with two or more objectives of any scale.

    By default there are 100 particles, and 200 iterations and 10 more for each variable.

    {parameters}

    Examples
    --------
    >>> result = MOPSO(archive_size=5, rng=0).optimize(
    ...     lambda x: (x[0] ** 2, (x[0] - 2) ** 2), bounds=[(-10, 10)]
    ... )
    >>> result.x.shape, result.fun.shape
    ((5, 1), (5, 2))
    >>> abs(result.fun[[0, -1]].round(1))
    array([[0., 4.],
           [4., 0.]])
    """

    archive_size: int = option("The most points that the front may have.", 100, check=whole(2))
    update: Literal["synchronous", "as_completed"] = option(
        'With "as_completed" a worker that finishes gets its next point at once, and a seed no '
        "longer repeats the run.",
        "synchronous",
        check=among("synchronous", "as_completed"),
    )
    bred_share: float | None = option(
        "Search by SMPSO (Nebro et al. 2009), with this share of the particles crossed from two "
        "leaders and mutated, rather than moved. 0 gives the published method, which does well "
        "only where the Pareto set lies on the walls or at the centre of the box.",
        check=as_given(checks.real_number, minimum=0, maximum=1),
    )
    tol: float | None = option(
        "Stop when the hypervolume grows by no more than this share in ``patience`` iterations. "
        "By default there is no such rule. It needs moocore.",
        check=as_given(checks.real_number, minimum=0),
        identifies=False,
    )
    patience: int | None = option(
        "The number of iterations over which ``tol`` judges the gain; by default 20.",
        check=whole(1),
        identifies=False,
    )

    reference_point: ArrayLike | None = option(
        "The worst value of interest in each objective. Every result, also a callback's, then has "
        "the ``hypervolume`` up to it. It needs moocore.",
        check=lambda name, given: tuple(checks.real_array(name, given).ravel().tolist()),
        identifies=False,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if protocols.method(self.init, "detour"):
            raise ValueError(
                f"init: {self.init!r} ranks points by one value, so MOPSO cannot use it; "
                "take a sampler, such as Sobol()"
            )

    @takes(FrontArguments)
    def optimize(self, arguments: FrontArguments) -> Result:
        """Find the Pareto set ``x`` and its front ``fun``, with one row per point.

        {parameters}
        """
        return solve(lambda: self._plan(arguments), self.comm, arguments.checkpoint)

    @takes(StartArguments)
    def start(self, arguments: StartArguments) -> Run:
        """Begin a run whose ``tell`` takes one row of values for each point of ``ask``.

        {parameters}
        """
        require_manual(self, arguments)
        return Run(self._plan(arguments))

    def _plan(self, arguments: Arguments) -> Plan:
        if arguments.noisy:
            raise ValueError("noisy: got True; must be False for MOPSO. Average within fun instead")
        if arguments.n_optima:
            raise ValueError(f"n_optima: got {arguments.n_optima}; must be None for MOPSO")
        reference = None if self.reference_point is None else np.array(self.reference_point)
        if self.tol or reference is not None:
            import_moocore()
        shared = (*options_of(CommonSettings), "update", "tol", "patience")
        strategy = AdaptiveMoves() if self.bred_share is None else SMPSO(self.bred_share)
        settings = Settings(strategy, **{name: getattr(self, name) for name in shared})
        count, counted_by = _count_objectives(arguments, reference)
        reader = functools.partial(Objectives, count=count, counted_by=counted_by)
        spec = specify(self, settings, arguments, reader)
        if self.bred_share is None:  # The checkpoints of the earlier default go on under this one.
            spec.implied["bred_share"] = 0.5
        space, functions = spec.space, spec.functions
        if spec.device is not None:
            raise ValueError("optimizer: got MOPSO; with an x0 on a device it must be PSO")
        skips_calls = functions.constraints and functions.constraints_first
        if skips_calls and count is None and not functions.is_told:
            raise ValueError(
                "n_objectives: got None; must be given with constraints_first, since points may "
                "be scored before fun is ever called"
            )
        reporter = FrontReporter(
            space.shape, functions.maximize, functions.constraints_first, reference
        )
        thin = spread_out if self.bred_share is None else thinned
        archive = Archive(space.fallback(), self.archive_size, thin)
        return Plan(spec, start_search, archive, reporter)


def _count_objectives(arguments: Arguments, reference: Array | None) -> tuple[int | None, str]:
    """Return the number of objectives, if any option shows it, and that option's name."""
    counts = {}
    if isinstance(arguments, FrontArguments):
        protocols.require_instance("fun", arguments.fun)
        count = arguments.n_objectives or protocols.attribute(arguments.fun, "n_objectives")
        if count is not None:
            counts["n_objectives"] = checks.whole_number("n_objectives", count, 2)
    for name, given in (("maximize", arguments.maximize), ("reference_point", reference)):
        if given is not None and not isinstance(given, bool):
            expected = next(iter(counts.values()), max(len(given), 2))
            if len(given) != expected:
                raise ValueError(
                    f"{name}: got {len(given)} entries; must have one for each objective, of which "
                    f"there are {expected if counts else 'at least 2'}"
                )
            counts[name] = expected
    return next(((count, name) for name, count in counts.items()), (None, ""))
