"""What the searches for a front share: the start, the default budget and the stall rule."""

from __future__ import annotations

import numpy as np

from swarmopt import protocols
from swarmopt._core.scores import Scores
from swarmopt._core.state import keys, private_copy
from swarmopt._core.swarm import Swarm
from swarmopt._pareto.archive import Archive
from swarmopt._pareto.dominance import faults
from swarmopt._pareto.hypervolume import FrontStall
from swarmopt._run.search import MainSearch, SearchSpace
from swarmopt._swarm.placement import scatter
from swarmopt.initializers import Uniform

DEFAULT_SIZE = 100


class FrontSearch(MainSearch):
    """A swarm, scattered, beside the run's archive."""

    saved = keys(swarm="swarm", stall="_stall")

    def __init__(self, space: SearchSpace, rng: np.random.Generator) -> None:
        context, settings = space.context, space.context.settings
        assert isinstance(context.best, Archive)
        if not context.spec.has_limit:
            context.budget.maxiter = 200 + 10 * space.dim
        size = max(settings.n_particles or DEFAULT_SIZE, len(space.starts))
        self.archive, self._budget = context.best, context.budget
        self._stall = FrontStall(settings.tol, settings.patience)
        has_sampler = protocols.method(settings.init, "positions")
        self._init = private_copy(settings.init if has_sampler else Uniform())
        if check_size := protocols.method(self._init, "check_size"):
            check_size(size, space.dim)
        self.swarm = Swarm(space, size, rng)
        scatter(self.swarm, self._init, space.starts)

    def scatter_again(self) -> None:
        """Start afresh, since no point so far gives a direction."""
        scatter(self.swarm, self._init, self.swarm.space.starts[:0])

    def stalled(self) -> bool:
        """Return whether the hypervolume has stopped growing. Without a front it has not."""
        if not self._stall.is_due(self._budget.nit):
            return False
        front = self.archive.as_batch()[1]
        return not faults(front).any() and self._stall.reached(front.values)


def shows_no_way(scores: Scores) -> bool:
    """Return whether no point is usable, and none is nearer to it than another."""
    flaws = faults(scores)
    return bool(flaws.min() > 0 and flaws.min() == flaws.max())
