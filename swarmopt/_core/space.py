"""The search space: bounds, start region, starting points and integer variables."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from swarmopt._core import checks, digits, kinds
from swarmopt._core.aliases import Array
from swarmopt._core.bounds import fit_shape, read_bounds, require_ordered
from swarmopt._core.variables import Coding
from swarmopt.math import ceil, floor, rint

LARGEST = float(np.finfo(np.float64).max)
# Squares of distances overflow in a wider box, so such a box cannot serve as the start region.
WIDEST_START = 1e150


@dataclass(frozen=True, eq=False)
class Space:
    """Where a search may go. Points are flat here; only the user's functions see ``shape``.

    An integer variable's interval reaches half a step past its end values, so that rounding
    makes them as likely as the others.

    You do not make one; a strategy gets it, and a swarm has it as ``space``.

    Attributes
    ----------
    lower, upper
        The bounds.
    start_lower, start_upper
        A finite region in which to start.
    starts
        Suggested points, one per row.
    integers
        The indices of the integer variables.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> class Corners:
    ...     def positions(self, swarm):
    ...         heads = swarm.rng.random(swarm.positions.shape) < 0.5
    ...         return np.where(heads, swarm.space.lower, swarm.space.upper)
    >>> PSO(init=Corners(), maxiter=0, rng=0).optimize(lambda x: x[0], bounds=[(1, 5)]).x
    array([1.])
    """

    shape: tuple[int, ...]
    lower: Array
    upper: Array
    start_lower: Array
    start_upper: Array
    starts: Array
    """The points that the user wants evaluated, one per row; ``x0`` comes first."""
    integers: Array
    """The indices of the integer variables."""
    coding: Coding | None = field(default=None, kw_only=True)
    """The way to the user's values, if those have names, steps or a log scale."""

    @cached_property
    def choices(self) -> Array:
        """The indices of the integer variables whose values have no order."""
        return np.array(list(self.coding.options) if self.coding else [], dtype=np.intp)

    @property
    def dim(self) -> int:
        """The number of variables."""
        return self.lower.size

    @cached_property
    def walls(self) -> tuple[Array, Array]:
        """The bounds, with the largest float on open sides: no point is ever infinite."""
        lower, upper = np.maximum(self.lower, -LARGEST), np.minimum(self.upper, LARGEST)
        return kinds.like(lower, self.lower), kinds.like(upper, self.lower)

    @cached_property
    def boxed(self) -> Array:
        """Which variables have two bounds that are close enough to sample between."""
        return _is_boxed(self.lower, self.upper)

    @cached_property
    def widths(self) -> Array:
        """A positive length for each variable: its box, or else its start region."""
        lower, upper = self.finite_box()
        widths = upper - lower
        return np.where(widths > 0, widths, 1.0)

    def finite_box(self) -> tuple[Array, Array]:
        """Return the bounds where there is a box, and elsewhere those of the start."""
        lower = np.where(self.boxed, self.lower, self.start_lower)
        return lower, np.where(self.boxed, self.upper, self.start_upper)

    def converted(self, to_mpfr: bool) -> Space:
        """Return the space in the numbers of a run: all floats, or all mpfr."""
        changes: dict[str, Any] = {
            name: digits.exactly(array) if to_mpfr else array.astype(float)
            for name in ("lower", "upper", "start_lower", "start_upper", "starts")
            if (array := getattr(self, name)).dtype != np.float64 or to_mpfr
        }
        return replace(self, **changes) if changes else self

    def fallback(self) -> Array:
        """Return the point to report until one has been evaluated."""
        return self.snap(self.starts[0] if len(self.starts) else self.start_lower)

    def clip(self, points: Array) -> Array:
        """Return the nearest points inside the walls. NaN goes to the lower wall."""
        lower, upper = self.walls
        if lower.dtype.hasobject:
            return kinds.clip(kinds.like(points, lower), lower, upper)
        clipped: Array = np.fmin(np.fmax(points, lower), upper)
        return clipped

    def snap(self, points: Array) -> Array:
        """Return the points as the user's functions see them: integer variables rounded."""
        if self.coding is not None:
            points = self.coding.snap(points)
        if not self.integers.size:
            return points
        columns = self.integers
        lowest, highest = self.lower[columns] + 0.5, self.upper[columns] - 0.5
        snapped = points.copy()
        snapped[..., columns] = np.clip(rint(points[..., columns]), lowest, highest) + 0.0
        return snapped

    def numbers(self, points: Array) -> Array:
        """Return the variables' own values, with an index for a choice."""
        return points if self.coding is None else self.coding.numbers(points)

    def coordinates(self, numbers: Array) -> Array:
        """Undo ``numbers``."""
        return numbers if self.coding is None else self.coding.coordinates(numbers, remember=False)

    def decode(self, point: Array) -> Any:
        """Return a copy of one point, as the user sees it."""
        return (
            point.reshape(self.shape).copy() if self.coding is None else self.coding.decode(point)
        )

    def decode_each(self, points: Array) -> Any:
        """Return a copy of some points: an array, or a list of dicts."""
        if self.coding is not None and self.coding.names is not None:
            return list(map(self.coding.decode, points))
        return self.numbers(points).reshape(-1, *self.shape).copy()

    def read_points(self, name: str, points: Any, *, strict: bool = True) -> Array:
        """Return the numbers of the user's points, one per row."""
        if self.coding is not None:
            return self.coding.read_rows(name, points, strict=strict)
        rows = checks.real_array(name, points, keep_digits=True)
        if rows.size and rows.shape[1:] not in (self.shape, (self.dim,), *[()] * (self.dim == 1)):
            raise ValueError(
                f"{name}: got shape {rows.shape}; must have one point of shape {self.shape} per row"
            )
        return kinds.like(rows.reshape(-1, self.dim), self.lower)

    def without_steps(self) -> Space:
        """Return the space in which the number of a variable with a step is its index."""
        return replace(self, coding=self.coding.without_steps()) if self.coding else self

    def whole_ranges(self) -> list[tuple[float, float]] | None:
        """Return each variable's first and last number; None if one of them is continuous."""
        limits = np.column_stack([self.lower, self.upper]).astype(float)
        limits[self.integers] += [0.5, -0.5]
        is_whole = np.isin(np.arange(self.dim), self.integers)
        if self.coding is not None:
            limits, is_whole = self.coding.limits, self.coding.is_whole
        is_discrete = (is_whole | (limits[:, 0] == limits[:, 1])).all() and is_whole.any()
        return list(map(tuple, limits.tolist())) if is_discrete else None


def build_space(
    x0: Any,
    bounds: Any,
    *,
    region: tuple[Any, Any] | None = None,
    rows: Any = None,
    integrality: Any = None,
    hint: Any = None,
) -> Space:
    """Check what the user said about the variables, and work out the rest.

    ``region`` and ``rows`` come from ``init``. ``hint`` is the objective's own initial point,
    which yields to ``x0`` and to the bounds. Any mpfr keeps its digits, until ``converted``.
    """
    bounds = list(bounds) if isinstance(bounds, zip) else bounds
    if (coding := Coding.of(bounds)) is not None:
        return _coded_space(coding, x0, region, rows, integrality)
    if rows is not None and not isinstance(rows, np.ndarray):
        raise TypeError("init: got dicts; their names must be those of a dict of bounds")
    with digits.scratch_context():
        start = _read_point("x0", x0) if x0 is not None else _read_point("initial_point", hint)
        shape = _known_shape(start, bounds, region, rows)
        lower, upper = read_bounds((None, None) if bounds is None else bounds, shape)
        shape = lower.shape
        if x0 is None and start is not None:
            start = np.clip(start, lower, upper)
        starts = _gather_starts(start, rows, lower, upper)
        lower, upper = lower.ravel(), upper.ravel()
        integers = _widen_integers(integrality, lower, upper, shape)
        if region is None:
            start_lower, start_upper = _start_region(lower, upper, starts, shape)
        else:
            start_lower, start_upper = _given_region(region, lower, upper, shape)
    return Space(shape, lower, upper, start_lower, start_upper, starts, integers)


def _coded_space(coding: Coding, x0: Any, region: Any, rows: Any, integrality: Any) -> Space:
    if integrality is not None and (coding.names or coding.is_whole.any() or coding.is_log.any()):
        raise ValueError(
            f"integrality: got {integrality!r}; must be None with these bounds: "
            "use Integer(low, high)"
        )
    bounds = coding.bounds()
    for label, (low, high) in zip(coding.labels, bounds, strict=True):
        if x0 is None and rows is None and region is None and min(abs(low), abs(high)) == np.inf:
            raise ValueError(f"{label}: got no limit to tell where to start; give one, or pass x0")
    space = build_space(
        None if x0 is None else coding.coordinates(coding.read("x0", x0)),
        bounds,
        region=region
        and tuple(coding.coordinates(side + np.zeros(len(bounds))) for side in region),
        rows=None if rows is None else coding.coordinates(coding.read_rows("init", rows)),
        integrality=coding.is_whole & ~coding.is_log if integrality is None else integrality,
    )
    return replace(space, coding=coding) if coding.changes_points else space


def _read_point(name: str, point: Any) -> Array | None:
    if point is None:
        return None
    array = np.atleast_1d(checks.real_array(name, point, keep_digits=True))
    if not array.size:
        raise ValueError(f"{name}: got an empty array; must hold at least one variable")
    return array


def _known_shape(
    start: Array | None, bounds: Any, region: tuple[Any, Any] | None, rows: Array | None
) -> tuple[int, ...] | None:
    """Return the shape of a point, or None to let the bounds tell."""
    if start is not None:
        return start.shape
    scalar_bounds = bounds is None or (hasattr(bounds, "lb") and np.size(bounds.lb) == 1)
    if not scalar_bounds and not (isinstance(bounds, tuple) and all(map(np.isscalar, bounds))):
        return None
    if rows is not None:
        return rows.shape[1:]
    if region is not None and (shape := np.broadcast(*region).shape):
        return shape
    if bounds is None:
        raise ValueError("x0, bounds: got neither; pass at least one, to tell where to search")
    return None


def _gather_starts(start: Array | None, rows: Array | None, lower: Array, upper: Array) -> Array:
    starts = np.empty((0, lower.size))
    if rows is not None:
        if rows.shape[1:] not in (lower.shape, (lower.size,)):
            raise ValueError(
                f"init: got an array of shape {rows.shape}; must have one point of shape "
                f"{lower.shape} per row"
            )
        _require_inside("init", rows.reshape(-1, *lower.shape), lower, upper)
        starts = rows.reshape(len(rows), -1)
    if start is not None:
        _require_inside("x0", start, lower, upper)
        if not (starts == start.ravel()).all(axis=1).any():
            starts = np.vstack([start.ravel(), starts])
    return starts


def _require_inside(name: str, points: Array, lower: Array, upper: Array) -> None:
    outside = (points < lower) | (points > upper)
    if outside.any():
        index = int(outside.argmax())
        variable = index % lower.size
        raise ValueError(
            f"{checks.element(name, index, points.shape)}: {points.flat[index]} is outside its "
            f"bounds [{lower.flat[variable]}, {upper.flat[variable]}]"
        )


def _widen_integers(integrality: Any, lower: Array, upper: Array, shape: tuple[int, ...]) -> Array:
    """Set the limits of the integer variables in place, and return their indices."""
    if integrality is None:
        return np.zeros(0, dtype=np.intp)
    mask = checks.real_array("integrality", integrality)
    if not np.isin(mask, (0, 1)).all():
        raise ValueError(f"integrality: got {integrality!r}; must be a mask of True and False")
    mask = fit_shape("integrality", mask.reshape(()) if mask.size == 1 else mask, shape)
    integers = np.flatnonzero(mask)
    for index in integers.tolist():
        lowest, highest = ceil(lower[index]), floor(upper[index])
        if lowest > highest:
            raise ValueError(
                f"{checks.element('bounds', index, shape)}: no integer lies in "
                f"[{lower[index]}, {upper[index]}], but integrality asks for one"
            )
        lower[index], upper[index] = lowest - 0.5, highest + 0.5
    return integers


def _is_boxed(lower: Array, upper: Array) -> Array:
    boxed: Array = upper / 2 - lower / 2 <= WIDEST_START / 2
    return boxed


def _start_region(
    lower: Array, upper: Array, starts: Array, shape: tuple[int, ...]
) -> tuple[Array, Array]:
    """Use the box where there is one; elsewhere surround the starts, or the only bound."""
    boxed = _is_boxed(lower, upper)
    if np.count_nonzero(boxed) == len(boxed) and not starts.dtype.hasobject:
        return lower.copy(), upper.copy()
    if len(starts):
        least, most = starts.min(axis=0), starts.max(axis=0)
    else:
        least = most = np.where(np.abs(lower) < np.abs(upper), lower, upper)
        unknown = ~boxed & (np.abs(least) > WIDEST_START / 2)
        if unknown.any():
            index = int(unknown.argmax())
            raise ValueError(
                f"{checks.element('bounds', index, shape)}: ({lower[index]}, {upper[index]}) is "
                "too wide to tell where to start; pass x0, or init=Uniform(low, high)"
            )
    radius = np.clip(np.maximum(np.abs(least), np.abs(most)), 1.0, WIDEST_START)
    return (
        np.where(boxed, lower, np.maximum(lower, least - radius)),
        np.where(boxed, upper, np.minimum(upper, most + radius)),
    )


def _given_region(
    region: tuple[Any, Any], lower: Array, upper: Array, shape: tuple[int, ...]
) -> tuple[Array, Array]:
    sides = (checks.real_array("init", side, keep_digits=True) for side in region)
    low, high = (fit_shape("init", side, shape) for side in sides)
    require_ordered("init", low, high)
    low, high = low.ravel(), high.ravel()
    fixed = lower == upper
    apart = ((low > upper) | (high < lower)) & ~fixed
    if apart.any():
        index = int(apart.argmax())
        raise ValueError(
            f"{checks.element('init', index, shape)}: the start region [{low[index]}, "
            f"{high[index]}] must overlap the bounds [{lower[index]}, {upper[index]}]"
        )
    low, high = np.clip(low, lower, upper), np.clip(high, lower, upper)
    if not _is_boxed(low, high).all():
        raise ValueError(f"init: got the region {region!r}; must be at most {WIDEST_START:g} wide")
    return low, high
