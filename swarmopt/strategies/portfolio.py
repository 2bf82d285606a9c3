"""Several searches that share a budget."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

import numpy as np

from swarmopt import protocols
from swarmopt._core import checks
from swarmopt._core.space import Space
from swarmopt._run.search import MainSearch, of_run
from swarmopt.protocols import Policy, Strategy
from swarmopt.strategies._concurrent import ConcurrentScheduler
from swarmopt.strategies._scheduler import Scheduler

Rows: TypeAlias = dict[str, tuple[Policy | Strategy, float]]
"""Each part of a portfolio and its share, by name."""


@dataclass(frozen=True)
class Portfolio:
    """Several searches that take turns, with more turns for whichever makes progress.

    A part inside ``Restarts`` explores on its own. Any other part works on from the best point
    so far, whenever there is a new one. On a tie the earlier part goes first.

    Parameters
    ----------
    parts : sequence of Policy or Strategy
        Velocity rules, strategies, or ``Restarts`` of them.
    shares : sequence of float, optional
        Each part's weight before any progress is seen; equal by default.
    min_batch : int
        Put several parts' points together, and enlarge the swarms, until a batch has this many.
        Set it to the number of workers.
    names : sequence of str, optional
        What checkpoints call the parts; by default their places, from "0".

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

    is_whole_run = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "parts", as_tuple("parts", self.parts))
        if not self.parts:
            raise ValueError("parts: got none; must hold at least one policy")
        for index, part in enumerate(self.parts):
            if not getattr(part, "restarts", False) or isinstance(part, type):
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
    def wrapped(self) -> Sequence[Policy | Strategy]:
        """The policies whose traits this one has."""
        return self.parts

    def start(self, space: Space, rng: np.random.Generator) -> MainSearch:
        """Begin the run."""
        kind = ConcurrentScheduler if of_run(space).context.is_as_completed else Scheduler
        return kind(rows_of(self), int(self.min_batch), of_run(space))


def rows_of(portfolio: Portfolio) -> Rows:
    """Return the parts and their shares, with the defaults filled in."""
    count = len(portfolio.parts)
    pairs = zip(portfolio.parts, portfolio.shares or [1.0] * count, strict=True)
    return dict(zip(portfolio.names or map(str, range(count)), pairs, strict=True))


def from_rows(rows: Rows, min_batch: int = 1) -> Portfolio:
    """Undo ``rows_of``."""
    parts, shares = zip(*rows.values(), strict=True)
    return Portfolio(parts, shares=shares, min_batch=min_batch, names=list(rows))


def as_tuple(name: str, items: Any) -> tuple[Any, ...]:
    """Freeze a list of settings."""
    if not isinstance(items, list | tuple):
        raise TypeError(f"{name}: got {items!r}; must be a list")
    return tuple(items)


def require_single(name: str, policy: Any) -> None:
    """Refuse what is no policy, or is itself made of several searches."""
    protocols.require_part("policy", policy)
    if getattr(policy, "is_whole_run", False):
        raise ValueError(f"{name}: got {policy!r}; must be a single search, as these do not nest")
