"""Running a search again and again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from swarmopt import protocols
from swarmopt._core import checks
from swarmopt._core.options import short_repr
from swarmopt._core.space import Space
from swarmopt._run.search import MainSearch, WholeRun
from swarmopt.protocols import Policy, StaticTopology, Strategy, Topology
from swarmopt.strategies._traits import Builtin, Traits, traits_of
from swarmopt.strategies.local import LocalRefinement
from swarmopt.strategies.portfolio import Portfolio, as_tuple, require_single


@dataclass(frozen=True)
class Restarts(Builtin, WholeRun):
    """Run a policy again and again from fresh places, each time until it stalls or falls behind.

    Parameters
    ----------
    policy : Policy or Strategy
        A velocity rule, or a strategy.
    growth : float
        The factor by which the swarm grows from one start to the next.
    topologies : sequence of Topology or StaticTopology
        Topologies to use in turn, for a velocity rule.
    redraw : int, optional
        Start from the best point so far with up to this many variables drawn anew, an integer
        stepping by one, instead of from a wholly fresh point.
    refine : LocalRefinement, optional
        A local refinement for the end point of every start.
    alternates : bool
        In a ``Portfolio``, the parts with this setting run one start each in turn, and not side by
        side. With fewer than 1,500 evaluations per variable left, only the first of them runs. If
        the budget has room for two such starts, the first ends halfway at the latest.
    logarithmic : bool
        Search the logarithms of the variables whose order of magnitude is in question: those whose
        bounds have one sign and a ratio of 1,000 or more, and those with an open side and an
        ``x0`` other than 0.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import LBest
    >>> from swarmopt.problems import Eggholder
    >>> from swarmopt.topologies import Global, Ring
    >>> restarts = Restarts(LBest(), growth=1.5, topologies=[Global(), Ring()])
    >>> round(PSO(restarts, rng=0, maxfev=50_000).optimize(Eggholder()).fun, 2)
    -959.64
    """

    policy: Policy | Strategy
    _: KW_ONLY
    growth: float = 2.0
    topologies: Sequence[Topology | StaticTopology] = ()
    redraw: int | None = None
    refine: LocalRefinement | None = None
    alternates: bool = False
    logarithmic: bool = False

    __repr__ = short_repr

    def __post_init__(self) -> None:
        require_single("policy", self.policy)
        checks.real_number("growth", self.growth, 1)
        object.__setattr__(self, "topologies", as_tuple("topologies", self.topologies))
        for topology in self.topologies:
            protocols.require_part("topology", topology)
        if self.topologies and protocols.is_strategy(self.policy):
            raise ValueError(f"topologies: {self.policy!r} has no topology; leave them out")
        if self.redraw is not None:
            checks.whole_number("redraw", self.redraw, 0)
        if not isinstance(self.refine, LocalRefinement | None):
            raise TypeError(f"refine: got {self.refine!r}; must be a LocalRefinement or None")
        checks.one_of("alternates", self.alternates, (False, True))
        checks.one_of("logarithmic", self.logarithmic, (False, True))

    @property
    def _traits(self) -> Traits:
        settings = {name: value for name, value in vars(self).items() if name != "policy"}
        return traits_of(self.policy)._replace(role="explorer", needs_opening=True, **settings)

    @property
    def _wrapped_policies(self) -> tuple[Policy | Strategy]:
        """The policy whose traits this one has."""
        return (self.policy,)

    def start(self, space: Space, rng: np.random.Generator) -> MainSearch:
        """Begin the run."""
        return Portfolio([self]).start(space, rng)
