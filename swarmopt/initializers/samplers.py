"""Initialisers that spread points over the start region without looking at the objective."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from swarmopt._core import checks
from swarmopt._core.bounds import require_ordered
from swarmopt._core.streams import START_CHANNEL
from swarmopt._core.swarm import Swarm
from swarmopt.initializers.regions import Region, intervals, read_regions
from swarmopt.protocols import Array, rowwise

_VELOCITIES = ("half-difference", "difference", "random", "zero")


@dataclass(frozen=True)
class Sampler(ABC):
    """The start region and the first velocities, which all initialisers share."""

    low: ArrayLike | None = None
    high: ArrayLike | None = None
    _: KW_ONLY
    velocity: Literal["half-difference", "difference", "random", "zero"] = "half-difference"
    regions: Region | Sequence[Region] = ()
    velocity_regions: Region | Sequence[Region] = ()

    def __post_init__(self) -> None:
        if (self.low is None) != (self.high is None):
            raise ValueError(f"low, high: got {self.low!r} and {self.high!r}; give both or neither")
        if self.low is not None:
            low, high = checks.real_array("low", self.low), checks.real_array("high", self.high)
            if low.ndim and high.ndim and low.shape != high.shape:
                raise ValueError(f"low, high: got shapes {low.shape} and {high.shape}; must match")
            require_ordered(type(self).__name__, *np.broadcast_arrays(low, high))
        checks.one_of("velocity", self.velocity, _VELOCITIES)
        for name in ("regions", "velocity_regions"):
            object.__setattr__(self, name, read_regions(name, getattr(self, name)))
        if self.velocity_regions and self.velocity != "random":
            raise ValueError(
                f"velocity: got {self.velocity!r}; must be 'random' to use velocity_regions"
            )

    @abstractmethod
    def positions(self, swarm: Swarm) -> Array:
        """Return one point per particle."""

    @rowwise
    def velocities(self, swarm: Swarm) -> Array:
        """Return the first velocities."""
        if self.velocity == "zero":
            return np.zeros(swarm.velocities.shape)
        shares = swarm.uniform_pair(START_CHANNEL)[1]
        if self.velocity == "random":
            radii = (swarm.space.start_upper - swarm.space.start_lower) / 2
            regions: Any = self.velocity_regions
            lower, upper = intervals(swarm, regions, -radii, radii, purpose=1)
            drawn: Array = shares * (upper - lower) + lower
            return drawn
        differences: Array = self._spread(swarm, shares) - swarm.positions
        return differences if self.velocity == "difference" else differences * 0.5

    def _limits(self, swarm: Swarm) -> tuple[Array, Array]:
        regions: Any = self.regions
        return intervals(swarm, regions, swarm.space.start_lower, swarm.space.start_upper, 0)

    def _spread(self, swarm: Swarm, shares: Array) -> Array:
        """Carry points from the unit cube to the particles' regions."""
        lower, upper = self._limits(swarm)
        points: Array = shares * (upper - lower) + lower
        return points


@dataclass(frozen=True)
class Uniform(Sampler):
    """Start uniformly between ``low`` and ``high``: a start region, which the swarm may leave.

    Parameters
    ----------
    low, high : float or array_like, optional
        The start region. By default it is the box, or the surroundings of ``x0`` where a side is
        open.
    velocity : {"half-difference", "difference", "random", "zero"}
        With y a second uniform point of the particle's region: ``(y - x)/2``; ``y - x``; uniform
        within half the region's width either way; or zero.
    regions : Region or sequence of Region
        Changes to the start region, for some particles and variables.
    velocity_regions : Region or sequence of Region
        The same for the interval of "random" velocities.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> pso = PSO(init=Uniform([4, 4], [5, 5]), rng=0)
    >>> pso.optimize(lambda x: ((x + 3) ** 2).sum()).x.round(3)
    array([-3., -3.])
    """

    @rowwise
    def positions(self, swarm: Swarm) -> Array:
        """Return one uniform point per particle."""
        return self._spread(swarm, swarm.uniform_pair(START_CHANNEL)[0])


@dataclass(frozen=True)
class LatinHypercube(Sampler):
    """Cut each variable into as many equal slices as there are particles, and put one in each.

    The points are ``scipy.stats.qmc.LatinHypercube``'s.

    Parameters
    ----------
    low, high, velocity, regions, velocity_regions
        As for ``Uniform``.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), init=LatinHypercube(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def positions(self, swarm: Swarm) -> Array:
        """Return one point per particle."""
        return self._spread(swarm, _engine("LatinHypercube", swarm).random(len(swarm)))


@dataclass(frozen=True)
class Sobol(Sampler):
    """The first points of a scrambled Sobol' sequence, most even if their number is a power of 2.

    The points are ``scipy.stats.qmc.Sobol``'s.

    SciPy has direction numbers for up to 21,201 variables.

    Parameters
    ----------
    low, high, velocity, regions, velocity_regions
        As for ``Uniform``.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), init=Sobol(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def positions(self, swarm: Swarm) -> Array:
        """Return one point per particle."""
        shares = _engine("Sobol", swarm).random_base2((len(swarm) - 1).bit_length())
        return self._spread(swarm, shares[: len(swarm)])


@dataclass(frozen=True)
class Halton(Sampler):
    """The first points of a scrambled Halton sequence, whose base in variable d is the d-th prime.

    The points are ``scipy.stats.qmc.Halton``'s.

    Parameters
    ----------
    low, high, velocity, regions, velocity_regions
        As for ``Uniform``.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), init=Halton(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def positions(self, swarm: Swarm) -> Array:
        """Return one point per particle."""
        return self._spread(swarm, _engine("Halton", swarm).random(len(swarm)))


def _engine(name: str, swarm: Swarm) -> Any:
    from scipy.stats import qmc  # It takes longer to import than all of swarmopt.

    engine, dim = getattr(qmc, name), swarm.space.dim
    if dim > getattr(engine, "MAXDIM", dim):
        raise ValueError(
            f"init: {name} serves at most {engine.MAXDIM} variables, not {dim}; "
            "use LatinHypercube()"
        )
    return engine(dim, rng=int(swarm.rng.integers(2**63)))
