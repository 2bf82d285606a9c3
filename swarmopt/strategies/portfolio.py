"""Several searches that share a budget."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from swarmopt import protocols
from swarmopt._core import checks
from swarmopt._core.space import Space
from swarmopt._run.search import MainSearch, SearchSpace, WholeRun, of_run
from swarmopt._run.stopping import DEFAULT_EVALUATIONS_PER_VARIABLE
from swarmopt.protocols import Policy, Strategy
from swarmopt.strategies._portfolio.scheduler import Parts, Scheduler
from swarmopt.strategies._traits import traits_of


@dataclass(frozen=True)
class Portfolio(WholeRun):
    """Several searches that take turns, each as often as its share says.

    A part inside ``Restarts`` explores on its own. Any other part works on from the best point
    so far, whenever there is a new one. On a tie the earlier part goes first.

    Parameters
    ----------
    parts : sequence of Policy or Strategy
        Velocity rules, strategies, or ``Restarts`` of them.
    shares : sequence of float, optional
        Each part's share of the evaluations; equal by default. A part in ``Restarts`` has a tenth
        of it after a start that found no new best point.
    min_batch : int
        Put several parts' points together, and enlarge the swarms, until a batch has this many.
        Set it to the number of workers.
    names : sequence of str, optional
        What results and checkpoints call the parts; by default their places, from "0".

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import LBest, LocalRefinement, Restarts
    >>> from swarmopt.problems import Himmelblau
    >>> hybrid = Portfolio([Restarts(LBest()), LocalRefinement()], shares=[3, 1])
    >>> PSO(hybrid, rng=0, maxfev=2000).optimize(Himmelblau()).fun < 1e-12
    True
    """

    parts: Sequence[Policy | Strategy]
    _: KW_ONLY
    shares: Sequence[float] | None = None
    min_batch: int = 1
    names: Sequence[str] | None = field(default=None, repr=False, metadata={"identifies": False})

    def __post_init__(self) -> None:
        object.__setattr__(self, "parts", as_tuple("parts", self.parts))
        if not self.parts:
            raise ValueError("parts: got none; must hold at least one policy")
        for index, part in enumerate(self.parts):
            if traits_of(part).role != "explorer":
                require_single(f"parts[{index}]", part)
        if self.shares is not None:
            object.__setattr__(self, "shares", as_tuple("shares", self.shares))
            if len(self.shares) != len(self.parts):
                raise ValueError(f"shares: got {self.shares}; must be {len(self.parts)} numbers")
            for index, share in enumerate(self.shares):
                checks.real_number(f"shares[{index}]", share, above=0)
        checks.whole_number("min_batch", self.min_batch, 1)
        if self.names is not None:
            object.__setattr__(self, "names", as_tuple("names", self.names))
            if not len(self.names) == len(set(filter(None, self.names))) == len(self.parts):
                raise ValueError(
                    f"names: got {self.names}; must be {len(self.parts)} different words"
                )

    @property
    def _wrapped_policies(self) -> Sequence[Policy | Strategy]:
        """The policies whose traits this one has."""
        return self.parts

    def start(self, space: Space, rng: np.random.Generator) -> MainSearch:
        """Begin the run."""
        return start_portfolio(lambda: self, of_run(space))

    def __str__(self) -> str:
        rows = [("name", "share", "part"), *self._rows()]
        width = max(len(name) for name, _, _ in rows)
        return "\n".join(f"{name:{width}}  {share:<5}  {part}" for name, share, part in rows)

    def _rows(self) -> list[tuple[str, float, Policy | Strategy]]:
        names, shares = (
            self.names or map(str, itertools.count()),
            self.shares or itertools.repeat(1),
        )
        return list(zip(names, shares, self.parts, strict=False))


def start_portfolio(plan: Callable[[], Portfolio], space: SearchSpace) -> MainSearch:
    """Begin a run whose portfolio may depend on what its first results show."""
    if not space.context.spec.has_limit:
        space.context.budget.maxfev = DEFAULT_EVALUATIONS_PER_VARIABLE * space.dim

    def parts() -> Parts:
        return {name: (traits_of(part), share) for name, share, part in plan()._rows()}

    return Scheduler(parts, int(plan().min_batch), space)


def as_tuple(name: str, items: Any) -> tuple[Any, ...]:
    """Freeze a list of settings."""
    if not isinstance(items, list | tuple):
        raise TypeError(f"{name}: got {items!r}; must be a list")
    return tuple(items)


def require_single(name: str, policy: Any) -> None:
    """Refuse what is no policy, or is itself made of several searches."""
    protocols.require_part("policy", policy)
    if isinstance(policy, WholeRun):
        raise ValueError(f"{name}: got {policy!r}; must be a single search, as these do not nest")
