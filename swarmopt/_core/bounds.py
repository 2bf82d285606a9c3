"""Reading ``bounds`` in the forms that SciPy knows."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt._core.aliases import Array


def read_bounds(bounds: Any, shape: tuple[int, ...] | None) -> tuple[Array, Array]:
    """Return the lower and upper limits, in the shape of a point if that is known."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        lower = _side("bounds.lb", bounds.lb, -np.inf)
        upper = _side("bounds.ub", bounds.ub, np.inf)
        lower, upper = np.broadcast_arrays(lower, upper)
    else:
        lower, upper = _read_pairs(bounds)
    if lower.size == 1 and shape is not None:
        lower, upper = lower.reshape(()), upper.reshape(())
    if shape is None and lower.ndim == 0:
        raise ValueError(
            f"bounds: the single pair {bounds!r} does not tell the number of variables; "
            f"pass x0 too, or write [{bounds!r}] * n"
        )
    shape = lower.shape if shape is None else shape
    lower, upper = fit_shape("bounds", lower, shape), fit_shape("bounds", upper, shape)
    require_ordered("bounds", lower, upper)
    return lower, upper


def fit_shape(name: str, values: Array, shape: tuple[int, ...]) -> Array:
    """Give ``values`` the shape of a point. One scalar serves all variables."""
    size = math.prod(shape)
    if values.ndim == 0:
        return np.full(shape, values)
    if values.shape in (shape, (size,)):
        return values.reshape(shape).copy()
    raise ValueError(
        f"{name}: got {values.size} entries in shape {values.shape}, but a point has shape "
        f"{shape}; give one entry for each of its {size} variables"
    )


def require_ordered(name: str, lower: Array, upper: Array) -> None:
    """Refuse an interval that holds no finite number."""
    if np.count_nonzero(lower < upper) == lower.size:
        return
    empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if empty.any():
        index = int(empty.argmax())
        low, high = lower.flat[index], upper.flat[index]
        fault = "is above" if low > high else "leaves no finite value up to"
        raise ValueError(
            f"{checks.element(name, index, lower.shape)}: lower {low} {fault} upper {high}"
        )


def _read_pairs(bounds: Any) -> tuple[Array, Array]:
    pairs = np.array(list(bounds) if isinstance(bounds, Iterator) else bounds, dtype=object)
    if pairs.size == 0 or pairs.shape[-1:] != (2,):
        raise ValueError(
            f"bounds: got {reprlib.repr(bounds)}; must be one (low, high) pair per variable. "
            "For two arrays of limits, pass scipy.optimize.Bounds(lower, upper)"
        )
    if set(map(type, pairs.flat)) <= {int, float}:  # The usual case needs one check only.
        limits = pairs.astype(float) + 0.0
        if not np.count_nonzero(limits != limits):
            return limits[..., 0], limits[..., 1]
    return _side("bounds", pairs[..., 0], -np.inf), _side("bounds", pairs[..., 1], np.inf)


def _side(name: str, limits: Any, open_side: float) -> Array:
    given = np.array(limits, dtype=object)
    filled = [open_side if limit is None else limit for limit in given.flat]
    side = checks.real_array(name, filled, finite=False, keep_digits=True)
    if side.size != given.size:
        raise ValueError(f"{name}: got {reprlib.repr(limits)}; each limit must be one number")
    side[side == 0] = 0.0  # On -0.0, NumPy's and Numba's clipping could differ.
    return side.reshape(given.shape)
