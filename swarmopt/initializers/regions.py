"""Start regions for some particles and some variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np

from swarmopt._core import checks, kinds
from swarmopt._core.swarm import Swarm
from swarmopt.protocols import Array

Selection: TypeAlias = int | range | slice | Sequence[int] | None


@dataclass(frozen=True)
class Region:
    """Changes the interval from which some coordinates are drawn (HiPPSO, Raß 2020).

    A later region replaces an earlier one, and positions are clipped to the bounds. A dict of the
    same arguments serves as a region too.

    Parameters
    ----------
    low, high : number, optional
        The interval. With ``radius``, the interval from which its centre is drawn, once per
        variable.
    center, radius : number, optional
        The interval ``[center - radius, center + radius]``.
    scale, exponent : float, int
        Last of all, the radius is multiplied by ``scale * 2**exponent``. The exponent reaches
        widths that a double cannot hold; around a centre other than 0 they need as many bits.
    particles, variables : int, range, slice or list, optional
        Which ones it applies to; by default all. Indices beyond the swarm are ignored.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.initializers import Uniform
    >>> from swarmopt.policies import InertiaWeight
    >>> narrow = Uniform(regions=Region(4, 5, variables=1))
    >>> points = PSO(InertiaWeight(), init=narrow).start(bounds=[(-5, 5)] * 2).ask()
    >>> bool(points[:, 1].min() >= 4)
    True
    """

    low: Any = None
    high: Any = None
    _: KW_ONLY
    center: Any = None
    radius: Any = None
    scale: float = 1.0
    exponent: int = 0
    particles: Selection = None
    variables: Selection = None

    def __post_init__(self) -> None:
        given = [name for name in ("low", "high", "center", "radius") if self._has(name)]
        if given not in ([], ["low", "high"], ["center", "radius"], ["low", "high", "radius"]):
            raise ValueError(
                f"Region: got {' and '.join(given)}; give low and high, or center and radius, "
                "or low, high and radius"
            )
        for name in given:
            checks.real_number(name, getattr(self, name), 0 if name == "radius" else -np.inf)
        if self._has("low") and self.low > self.high:
            raise ValueError(f"Region: low {self.low} is above high {self.high}")
        checks.real_number("scale", self.scale, 0)
        checks.whole_number("exponent", self.exponent, -(2**29))
        _indices("particles", self.particles, 0)
        _indices("variables", self.variables, 0)

    def _has(self, name: str) -> bool:
        return getattr(self, name) is not None


def read_regions(name: str, regions: Any) -> tuple[Region, ...]:
    """Return one region or several as a tuple. A dict holds a region's arguments."""
    listed = regions if isinstance(regions, list | tuple) else [regions]
    if not all(isinstance(region, Region | Mapping) for region in listed):
        raise TypeError(f"{name}: got {regions!r}; must be a Region or a list of them")
    return tuple(Region(**region) if isinstance(region, Mapping) else region for region in listed)


@np.errstate(all="ignore")
def intervals(
    swarm: Swarm, regions: Sequence[Region], lower: Array, upper: Array, purpose: int
) -> tuple[Array, Array]:
    """Return the limits of each coordinate of these rows, after the regions have had their say.

    Random centres depend only on the seed, ``purpose`` and the region's place in the list.
    """
    model, shape = swarm.positions, swarm.positions.shape
    lower, upper = kinds.like(lower, model), kinds.like(upper, model)
    if not regions:
        return lower, upper
    centers = np.broadcast_to((lower + upper) / 2, shape).copy()
    radii = np.broadcast_to((upper - lower) / 2, shape).copy()
    cells = [_cells(region, swarm) for region in regions]
    for number, (region, cell) in enumerate(zip(regions, cells, strict=True)):
        if region.center is not None:
            centers[cell], radii[cell] = kinds.like([region.center, region.radius], model)
        elif region.low is not None:
            low, high = kinds.like([region.low, region.high], model)
            centers[cell], radii[cell] = (low + high) / 2, (high - low) / 2
            if region.radius is not None:
                rng = np.random.default_rng([swarm.streams.key, purpose, number])
                shares = rng.random(swarm.space.dim)[cell[1]]
                centers[cell] = low + shares * (high - low)
                radii[cell] = kinds.like(region.radius, model)
    meant_wide, two = radii > 0, kinds.like([2], model)
    for region, cell in zip(regions, cells, strict=True):
        radii[cell] *= region.scale * two ** int(region.exponent)
        meant_wide[cell] &= region.scale > 0
    lower, upper = centers - radii, centers + radii
    if not kinds.is_finite(upper - lower).all():
        raise ValueError(f"init: the regions {regions!r} are too wide for doubles")
    if (meant_wide & (lower == upper)).any():
        raise ValueError(
            f"init: one of the regions {regions!r} is too narrow to tell from its centre; "
            "widen it, or pass enough bits as precision"
        )
    return lower, upper


def _cells(region: Region, swarm: Swarm) -> tuple[Array, ...]:
    rows = _indices("particles", region.particles, swarm.rows.stop, len(swarm.whole))
    columns = _indices("variables", region.variables, swarm.space.dim)
    return np.ix_(rows[rows >= swarm.rows.start] - swarm.rows.start, columns)


def _indices(name: str, selection: Selection, stop: int, total: int | None = None) -> Array:
    """Return the selected indices below ``stop``, of ``total`` in all."""
    if selection is None:
        return np.arange(stop)
    if isinstance(selection, slice):
        chosen = np.arange(*selection.indices(total or stop))
    else:
        chosen = np.atleast_1d(np.asarray(selection))
        if chosen.size and (chosen.dtype.kind not in "iu" or chosen.ndim > 1 or chosen.min() < 0):
            raise ValueError(
                f"{name}: got {selection!r}; must be an index from 0, a range, a slice, a list of "
                "indices, or None"
            )
    return chosen[chosen < stop].astype(np.intp)
