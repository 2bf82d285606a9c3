"""Random neighbourhoods that change when the swarm makes no progress."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt._core.swarm import Swarm
from swarmopt.protocols import Array
from swarmopt.topologies.links import Links


@dataclass(frozen=True)
class AdaptiveRandom:
    """The topology of SPSO-2011: each particle informs itself, and about ``k`` others at random.

    Among N particles each link exists with probability ``1 - (1 - 1/N)**k``. All links are drawn
    anew after an iteration that did not improve the swarm's best.

    Parameters
    ----------
    k : int
        The number of others that a particle informs, on average.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), topology=AdaptiveRandom(3), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    k: int = 3

    def __post_init__(self) -> None:
        checks.whole_number("k", self.k, 1)

    def initialize(self, swarm: Swarm) -> None:
        """Draw the first links."""
        swarm.state.random_links = self._drawn(swarm)
        swarm.state.links_judged = (swarm.iteration, _record(swarm))

    def after_rescoring(self, swarm: Swarm) -> None:
        """Keep a best value that was recomputed with more bits from passing for a gain."""
        swarm.state.links_judged = (swarm.iteration, _record(swarm))

    def leaders(self, swarm: Swarm) -> Array:
        """Return the index of each particle's leader. On a tie a particle leads itself."""
        starts, _, members = self.links(swarm)
        ranks = swarm.ranks
        order = ranks.argsort(kind="stable")
        own, places = np.arange(len(ranks)), np.empty_like(order)
        places[order] = own
        leaders = order[np.minimum.reduceat(places[members], starts)]
        return np.where(ranks[leaders] < ranks, leaders, own)

    def links(self, swarm: Swarm) -> Links:
        """Return the links, after judging an iteration that has just ended."""
        state = swarm.state
        iteration, earlier = state.links_judged
        if iteration != swarm.iteration:
            record = _record(swarm)
            state.links_judged = (swarm.iteration, record)
            if not record < tuple(earlier):
                state.random_links = self._drawn(swarm)
        return Links(*state.random_links)

    def _drawn(self, swarm: Swarm) -> tuple[Array, ...]:
        """Draw how many links there are and then which, which spares a coin for every pair."""
        size = len(swarm)
        count = swarm.rng.binomial(size * size, 1 - (1 - 1 / size) ** self.k)
        pairs = swarm.rng.choice(size * size, count, replace=False, shuffle=False)
        return tuple(Links.between(pairs // size, pairs % size, size))


def _record(swarm: Swarm) -> tuple[Any, Any]:
    """Return the violation and the value of the best personal best."""
    row = int(swarm.ranks.argmin())
    if swarm.best_scores is None:
        return 0.0, swarm.best_values.item(row)
    return swarm.best_scores.key(row)
