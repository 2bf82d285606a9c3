"""The first points of a portfolio, which show the problem's scale and any constraints."""

from __future__ import annotations

from collections.abc import Sequence

from swarmopt._core.swarm import Swarm
from swarmopt._run.search import SearchSpace
from swarmopt._swarm.life_cycle import SwarmSearch
from swarmopt._swarm.parts import assemble, chosen_parts
from swarmopt.protocols import Array
from swarmopt.strategies._free_variables import FreeVariables
from swarmopt.strategies._portfolio.logarithmic import OverDecades, spans_decades
from swarmopt.strategies._traits import Traits

_USUAL_SIZE = 20
# The first batch must show the sizes of any equalities.
_SIZE_WITH_EQUALITIES = 6


class _RandomSearch:
    """The opening's rule. It moves only if no variable is free, or no start shows a way."""

    def update(self, swarm: Swarm) -> Array:
        velocities: Array = swarm.uniform_points() - swarm.positions
        return velocities


class Opening(SwarmSearch):
    """Scatters points, ever more widely where a side is open, until one of them has a value."""

    def __init__(self, space: SearchSpace, size: int) -> None:
        chosen = chosen_parts(space.context.settings)
        chosen.pop("boundary", None)
        if (spans_decades(space, space.start_lower) & space.boxed).any():
            chosen.setdefault("init", OverDecades())
        super().__init__(assemble(_RandomSearch(), space, size, chosen), space, space.context.rng)
        self._free = FreeVariables(space)

    def ask(self) -> Array:
        """Return the next points."""
        self.swarm.space = self._free.widened(2.0 ** (self.swarm.iteration % 24 / 2))
        return super().ask()


def opening_size(parts: Sequence[Traits], space: SearchSpace, min_batch: int) -> int:
    """Return how many points to begin with. With none, a user's strategy chooses them all."""
    context, first, given = space.context, parts[0], len(space.starts)
    settings, constraints = context.settings, context.functions.constraints
    if settings.init is None and len(parts) == 1 and not first.needs_opening:
        return given
    size = _USUAL_SIZE
    if first.role == "model":
        size = space.dim + 2
    elif first.role == "refiner" and first.descends and given and settings.init is None:
        size = given
    if constraints is not None and constraints.may_have_equalities:
        size = max(size, _SIZE_WITH_EQUALITIES)
    # An initialiser that builds a simplex needs more particles than variables.
    simplex = space.dim + 2 if hasattr(settings.init, "detour") else 0
    return settings.n_particles or max(size, given, min_batch, simplex)
