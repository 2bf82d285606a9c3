"""Rules that let particles fly out of the box, and say what they find there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swarmopt._core import kinds
from swarmopt._core.space import Space
from swarmopt.protocols import Array


@dataclass(frozen=True)
class InfiniteOutside:
    """A particle outside the box is infinitely bad, and flies on until it is pulled back.

    No user function is called for it, and ``nfev`` does not count it. An iteration in which the
    whole swarm is outside evaluates the best point once more, so that ``maxfev`` ends every run.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), boundary=InfiniteOutside(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def view(self, positions: Array, space: Space) -> tuple[Array, Array | None]:
        """Return the positions, and which of them are inside."""
        lower, upper = space.walls
        inside = positions >= lower
        np.less_equal(positions, upper, out=inside, where=inside)  # It spares a large temporary.
        if np.count_nonzero(inside) == inside.size:
            return positions, None
        return positions, np.asarray(inside.all(axis=1))


@dataclass(frozen=True)
class PeriodicOutside:
    """Copies of the box tile the space: ``f(lower + (x - lower) mod (upper - lower))``.

    The particle stays where it is; the user's functions and the result get the point in the box.
    Beyond a variable's only wall, they get the wall.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), boundary=PeriodicOutside(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def view(self, positions: Array, space: Space) -> tuple[Array, None]:
        """Return the positions' images in the box."""
        return fold(positions, space), None


@dataclass(frozen=True)
class EvaluateOutside:
    """Ignore the walls: the bounds only say where to start.

    This is the one rule under which the user's functions, and the result, may get a point outside
    the bounds. Fixed variables stay fixed, and integer ones within their range.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), boundary=EvaluateOutside(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def view(self, positions: Array, space: Space) -> tuple[Array, None]:
        """Return the positions as they are."""
        return positions, None


def outside_of(points: Array, space: Space) -> Array:
    """Return which coordinates are beyond a wall, or NaN."""
    lower, upper = space.walls
    outside: Array = ~((points >= lower) & (points <= upper))
    return outside


@np.errstate(all="ignore")
def fold(points: Array, space: Space) -> Array:
    """Return the points with whole widths of the box taken off, or clipped where it has none."""
    outside = outside_of(points, space)
    columns = outside.nonzero()[1]
    lower, upper = (kinds.like(wall[columns], points) for wall in space.walls)
    strays, folded = points[outside], points.copy()
    images = np.where(space.boxed[columns], lower + (strays - lower) % (upper - lower), strays)
    folded[outside] = kinds.clip(images, lower, upper)
    return folded
