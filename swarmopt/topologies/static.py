"""Neighbourhoods that never change."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from swarmopt._core import checks
from swarmopt._core.swarm import Swarm
from swarmopt.protocols import Array, fused
from swarmopt.topologies.links import Links


@dataclass(frozen=True)
class Global:
    """Every particle follows the best of all.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), topology=Global(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    @fused
    def leaders(self, swarm: Swarm) -> int:
        """Return the index of the best particle."""
        return int(swarm.ranks.argmin())

    def links(self, swarm: Swarm) -> Links:
        """Return one list of everybody, which all particles share."""
        size = len(swarm)
        return Links(np.zeros(size, dtype=np.intp), np.full(size, size), np.arange(size))


@dataclass(frozen=True)
class Wheel:
    """Particle 0 sees everybody; each of the others sees itself and particle 0.

    The definition is HiPPSO's (Raß 2020).

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), topology=Wheel(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def leaders(self, swarm: Swarm) -> Array:
        """Return the index of each particle's leader."""
        ranks = swarm.ranks
        leaders = np.where(ranks[0] < ranks, 0, np.arange(len(ranks)))
        leaders[0] = ranks.argmin()
        return leaders

    def links(self, swarm: Swarm) -> Links:
        """Return the spokes, in both directions."""
        rim = np.arange(1, len(swarm))
        hub = np.zeros_like(rim)
        return Links.between(np.append(hub, rim), np.append(rim, hub), len(swarm))


@dataclass(frozen=True)
class Ring:
    """Each particle sees itself and ``width`` particles on either side.

    The neighbours go by index (Bratton and Kennedy 2007).

    Parameters
    ----------
    width : int
        The number of neighbours on each side.

    Examples
    --------
    >>> Ring().neighbors(4)[0]
    array([0, 3, 1])
    """

    width: int = 1

    def __post_init__(self) -> None:
        checks.whole_number("width", self.width, 1)

    def neighbors(self, n_particles: int) -> Array:
        """Return each particle's neighbours, nearest first."""
        reach = min(int(self.width), n_particles // 2)
        offsets = [0, *(side * step for step in range(1, reach + 1) for side in (-1, 1))]
        return (np.arange(n_particles)[:, None] + offsets) % n_particles


@dataclass(frozen=True)
class VonNeumann:
    """Each particle sees itself and its four neighbours on a grid that wraps around.

    The definition is HiPPSO's (Raß 2020).

    Parameters
    ----------
    rows : int, optional
        The grid's rows, which must divide the number of particles. By default it is as square as
        possible.

    Examples
    --------
    >>> VonNeumann().neighbors(9)[4]
    array([4, 3, 5, 1, 7])
    """

    rows: int | None = None

    def __post_init__(self) -> None:
        if self.rows is not None:
            checks.whole_number("rows", self.rows, 1)

    def neighbors(self, n_particles: int) -> Array:
        """Return each particle, then its left, right, upper and lower neighbour."""
        divisors = (
            rows for rows in range(math.isqrt(n_particles), 0, -1) if n_particles % rows == 0
        )
        rows = int(self.rows or next(divisors))
        if n_particles % rows:
            raise ValueError(f"rows: got {rows}; must divide n_particles, which is {n_particles}")
        grid = np.arange(n_particles).reshape(rows, -1)
        shifted = [np.roll(grid, step, axis) for axis in (1, 0) for step in (1, -1)]
        return np.stack([grid, *shifted], axis=-1).reshape(n_particles, 5)
