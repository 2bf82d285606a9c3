"""The default policy: from the facts about a problem to a portfolio of a few parts."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from swarmopt._core import checks
from swarmopt._core.options import options_of
from swarmopt._core.space import Space
from swarmopt._evaluators.team import Team
from swarmopt._run.arguments import ScalarArguments, StartArguments
from swarmopt._run.context import Context
from swarmopt._run.incumbent import Incumbent
from swarmopt._run.search import MainSearch, WholeRun, of_run
from swarmopt._run.settings import Settings
from swarmopt._run.specification import specify
from swarmopt._run.stopping import DEFAULT_EVALUATIONS_PER_VARIABLE, UNLIMITED
from swarmopt.policies.adaptive import AdaptiveSwarm
from swarmopt.protocols import Policy, Strategy
from swarmopt.strategies import (
    CMAES,
    CoordinateSearch,
    LocalRefinement,
    Portfolio,
    Restarts,
    SurrogateSearch,
)
from swarmopt.strategies._portfolio.logarithmic import spans_decades
from swarmopt.strategies.portfolio import start_portfolio

# A model costs some milliseconds a point. Only a small budget, in evaluations per variable,
# suggests an objective that is worth it: it gets all of a tiny one, and the start of a small one.
_MOST_MODELLED, _TINY_BUDGET, _SMALL_BUDGET, _MODELLED_START = 40, 50, 200, 20
# Learning all correlations takes about this many evaluations per squared variable.
_FEW_VARIABLES, _CORRELATION_COST = 50, 10


class Facts(NamedTuple):
    """All that the plan depends on."""

    dim: int
    budget: int
    min_batch: int = 1
    constrained: bool = False
    integers: bool = False
    reals: bool = True
    noisy: bool = False
    guess: bool = False
    gradient: bool = False
    swarm_settings: bool = False
    """Whether the user chose a topology or a boundary rule, which only the swarm would use."""
    boxed_decades: bool = False
    """Whether the bounds of some variable have one sign and span decades."""
    open_decades: bool = False
    """Whether some variable has an open side, and a guess that tells only its size."""

    @classmethod
    def of(cls, context: Context, min_batch: int) -> Facts:
        """Return what is known of a run so far."""
        space, budget, settings = context.space, context.budget.maxfev, context.settings
        # Linear equalities are not linear in the logarithms.
        decades = spans_decades(space, space.fallback()) & (context.equalities.linear is None)
        return cls(
            space.dim,
            DEFAULT_EVALUATIONS_PER_VARIABLE * space.dim if budget == UNLIMITED else budget,
            min_batch,
            constrained=context.is_constrained,
            integers=space.integers.size > 0,
            reals=bool(np.delete(space.upper > space.lower, space.integers).any()),
            noisy=context.is_noisy,
            guess=len(space.starts) > 0,
            gradient=context.functions.gradient is not None,
            swarm_settings=settings.topology is not None or settings.boundary is not None,
            boxed_decades=bool((decades & space.boxed).any()),
            open_decades=bool((decades & ~space.boxed).any()),
        )


def plan(facts: Facts) -> Portfolio:
    """Return the parts and their shares. On a tie the earlier part goes first."""
    dim, budget = facts.dim, facts.budget
    is_large = dim > _FEW_VARIABLES and budget < _CORRELATION_COST * dim**2
    decades = facts.boxed_decades or facts.open_decades
    on_logs = decades and not facts.constrained
    refine = LocalRefinement() if facts.constrained else None
    parts: dict[str, tuple[Policy | Strategy, float]] = {}

    # A descent that gets slopes learns more from a call than a model does.
    if dim <= _MOST_MODELLED and not facts.gradient:
        if budget <= _TINY_BUDGET * dim:
            parts["model"] = SurrogateSearch(), 1.0
        elif budget <= _SMALL_BUDGET * dim and not facts.guess:
            parts["model"] = SurrogateSearch(_MODELLED_START * dim), 1.0

    # These work on from the best point.
    if facts.reals:
        parts["local"] = LocalRefinement(), 0.05 if facts.noisy else 1.0
    if not facts.noisy:
        parts["coordinate"] = CoordinateSearch(), 0.2

    # The populations make one start each in turn.
    in_turn = functools.partial(Restarts, refine=refine, alternates=True)
    swarm = in_turn(AdaptiveSwarm(), growth=1), 1.0
    cmaes, growth = CMAES(diagonal=is_large or None, population_factor="budget"), 2.5
    if facts.integers and not facts.noisy:  # Many small starts find the right integers sooner.
        cmaes, growth = CMAES(), 1.3
    if facts.swarm_settings:
        parts["swarm"] = swarm
    parts["cmaes"] = in_turn(cmaes, growth=growth, logarithmic=on_logs and facts.boxed_decades), 1.0
    if not facts.noisy:
        parts.setdefault("swarm", swarm)

    # Descents from other places get most of the budget where they alone can solve a problem.
    if facts.reals and not (facts.noisy or is_large):
        share = 4.0 if facts.constrained or decades else 0.1
        fresh = refine or LocalRefinement(step=0.3)
        parts["multistart"] = Restarts(fresh, logarithmic=on_logs), share
        if facts.integers:
            parts["basin_hopping"] = Restarts(LocalRefinement(step=0.05), redraw=3), max(share, 0.5)
        if facts.constrained or facts.boxed_decades:
            varied = LocalRefinement(step=0.05, varies_start=True)
            share = min(max(share, dim / 2), 10.0)  # More variables have more variations to try.
            parts["variations"] = Restarts(varied, redraw=0, logarithmic=on_logs), share

    policies, shares = zip(*parts.values(), strict=True)
    return Portfolio(policies, shares=shares, min_batch=facts.min_batch, names=list(parts))


@dataclass(frozen=True)
class Auto(WholeRun):
    """The strongest general search that swarmopt has: a ``Portfolio`` that suits the problem.

    It plans by ``maxfev``, so give it the budget that you mean to spend.

    Parameters
    ----------
    min_batch : int
        The least number of points to evaluate at once. Set it to the number of workers; it is a
        setting so that their number cannot change a seed's result.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.problems import Rosenbrock, Rotated
    >>> PSO(Auto(), rng=0).optimize(Rotated(Rosenbrock(5))).fun < 1e-10
    True
    """

    min_batch: int = 1

    def __post_init__(self) -> None:
        checks.whole_number("min_batch", self.min_batch, 1)

    def explain(self, fun: Any = None, *args: Any, **options: Any) -> Portfolio:
        """Return the portfolio that would run, without calling any of your functions.

        It cannot foresee constraints that only an ``Evaluation`` brings.

        Parameters
        ----------
        fun : callable, optional
            The objective, which may bring bounds and constraints of its own.
        *args
            The other arguments of ``PSO.optimize``.
        **options
            Its keywords, and the settings of ``PSO``.

        Returns
        -------
        Portfolio
            Printing it gives a table.

        Examples
        --------
        >>> Auto().explain(bounds=[(-5, 5)] * 3, maxfev=10_000).names
        ('local', 'coordinate', 'cmaes', 'swarm', 'multistart')
        """
        chosen = {name: options.pop(name) for name in options_of(Settings) if name in options}
        settings = Settings(**chosen | {"policy": self, "rng": 0})  # A generator is left as it is.
        kind: Any = StartArguments if fun is None else ScalarArguments
        spec = specify(settings, settings, kind(*[fun] * (fun is not None), *args, **options))
        context = Context(spec, Incumbent(spec.space.fallback()), Team())
        return plan(Facts.of(context, self.min_batch))

    def portfolio(
        self, dim: int, *, constrained: bool = False, mixed: bool = False, choices: bool = False
    ) -> Portfolio:
        """Return the portfolio for a box and an ample budget; a ``mixed`` problem has integers."""
        budget = DEFAULT_EVALUATIONS_PER_VARIABLE * dim
        return plan(Facts(dim, budget, self.min_batch, constrained, mixed or choices))

    def start(self, space: Space, rng: np.random.Generator) -> MainSearch:
        """Begin the run. Its parts are planned once the first results are in."""
        context = of_run(space).context
        return start_portfolio(lambda: plan(Facts.of(context, self.min_batch)), of_run(space))
