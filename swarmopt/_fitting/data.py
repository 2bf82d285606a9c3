"""The observations of a curve fit, and its residuals."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg

from swarmopt._core import checks
from swarmopt._core.calls import as_numbers
from swarmopt.protocols import Array


@dataclass(eq=False)
class Data:
    """``y`` and ``spread`` are flat, and hold only the observations that count."""

    x: Any
    given_x: Any
    """The same as it was given, if it held anything but floats."""
    y: Array
    spread: Array
    """The standard deviations, or the Cholesky factor of the covariance."""
    shape: tuple[int, ...] | None
    """That of the model's values; None if one number stands for any number of observations."""
    kept: Any
    """Which of those values count."""

    @property
    def size(self) -> int | None:
        """The number of residuals, if it is known. A complex observation has two."""
        return len(self.y) * (1 + np.iscomplexobj(self.y)) if self.shape else None

    def call(self, name: str, function: Callable[..., Any], parameters: Array) -> Array:
        """Call with floats, as SciPy does, or with what was given if the model cannot use those."""
        try:
            answer = function(self.x, *parameters)
        except (LookupError, TypeError, AttributeError):
            if self.given_x is None:
                raise
            answer = function(self.given_x, *parameters)
            self.x, self.given_x = self.given_x, None
        if self.y.dtype.kind == "c":
            return np.asarray(np.ma.filled(answer, np.nan), complex)
        return as_numbers(name, answer)

    def whiten(self, rows: Array) -> Array:
        """Divide by the spread. Any imaginary parts follow the real ones."""
        if self.spread.ndim == 2:
            rows = scipy.linalg.solve_triangular(self.spread, rows, lower=True, check_finite=False)
        else:
            rows = (rows.T / self.spread).T
        return np.concatenate([rows.real, rows.imag]) if self.y.dtype.kind == "c" else rows

    def differences(self, residuals: Array) -> Array:
        """Undo ``whiten``."""
        if self.y.dtype.kind == "c":
            residuals = np.array([1, 1j]) @ residuals.reshape(2, -1)
        return self.spread @ residuals if self.spread.ndim == 2 else self.spread * residuals


@dataclass(eq=False)
class Misfit:
    """The residuals of a model."""

    f: Callable[..., Any]
    data: Data
    guess: list[float] | None

    def __call__(self, parameters: Array) -> Array:
        """Return them, or too few if the model's solver has given up at a point of our choice."""
        data = self.data
        curve = data.call("f", self.f, parameters)
        if data.shape not in (None, curve.shape) and curve.size != 1:
            assert data.shape is not None
            if curve.size < math.prod(data.shape) and parameters.tolist() != self.guess:
                return np.zeros(min(curve.size, len(data.y) - 1))
            if curve.squeeze().shape != tuple(length for length in data.shape if length > 1):
                raise ValueError(f"f: returned shape {curve.shape}; expected ydata's, {data.shape}")
        return data.whiten(curve.ravel()[data.kept if curve.size > 1 else ...] - data.y)


@dataclass(eq=False)
class Slopes:
    """The Jacobian of the residuals, from that of the model."""

    jac: Callable[..., Any]
    data: Data
    is_transposed: bool

    def __call__(self, parameters: Array) -> Array:
        """Return a row per residual."""
        data, count = self.data, len(parameters)
        matrix = np.atleast_1d(data.call("jac", self.jac, parameters))
        rows = np.moveaxis(matrix, 0, -1) if self.is_transposed else matrix
        if rows.shape[-1] != count > 1 or (
            data.shape and rows.size != math.prod(data.shape) * count
        ):
            raise ValueError(
                f"jac: returned shape {matrix.shape}; expected a row per observation, and {count} "
                "columns"
            )
        return data.whiten(rows.reshape(-1, count)[data.kept])


def read_data(xdata: Any, ydata: Any, sigma: Any, *, omits: bool, checks_x: bool) -> Data:
    """Check the observations. Those that are masked or NaN are left out on request."""
    (x, given_x), y = _read_x(xdata), np.atleast_1d(_filled(ydata))
    if not y.size:
        raise ValueError(f"ydata: got shape {y.shape}; must hold at least one observation")
    if y.size == 1 and np.size(sigma) > 1:
        y = np.full(len(sigma), y.item())
    spread, columns = _read_sigma(sigma, y.shape), _columns(x)
    for name, numbers in [("ydata", y), *(("xdata", each) for each in columns if checks_x)]:
        is_bad = np.isinf(numbers) if omits else ~np.isfinite(numbers)
        for index in np.flatnonzero(is_bad)[:1].tolist():
            raise ValueError(
                f"{checks.element(name, index, numbers.shape)}: got {numbers.flat[index]}; must be "
                "finite. nan_policy='omit' leaves out the observations that hold NaN or are masked"
            )
    is_kept = ~np.isnan(y)
    for numbers in [each for each in columns if omits and np.isnan(each).any()]:
        is_kept &= ~_lacking(np.isnan(numbers), y.shape)
    kept: Any = slice(None) if is_kept.all() else is_kept.ravel()
    spread = _factored(spread[(..., kept)][kept] if spread.ndim > 1 else spread[kept])
    data = Data(x, given_x, y.ravel()[kept], spread, y.shape if y.size > 1 else None, kept)
    if not is_kept.all() and isinstance(x, np.ndarray) and x.shape[-1:] == y.shape:
        # As in SciPy, the model does not see what is left out.
        data.x, data.shape, data.kept = x[..., kept], data.y.shape, slice(None)
        if isinstance(given_x, tuple):
            data.given_x = tuple(part[..., kept] for part in given_x)
        elif given_x is not None:
            data.given_x = given_x[..., kept]
    return data


def ranges(x: Any) -> Array:
    """Return the least and the greatest value of each predictor that has a range."""
    columns = [np.abs(each) if np.iscomplexobj(each) else each for each in _columns(x)]
    if isinstance(x, np.ndarray) and x.ndim > 1 and columns:
        columns = list(np.moveaxis(columns[0], int(np.argmin(x.shape)), 0))
    finite = [each[np.isfinite(each)] for each in columns]
    pairs = [(each.min(), each.max()) for each in finite if each.size and np.ptp(each)]
    return np.array(pairs, float).reshape(-1, 2)


def _filled(values: Any) -> Array:
    """Return a copy in floats or complex numbers, with NaN for what is masked."""
    kind = complex if np.iscomplexobj(values) else float
    return np.array(np.ma.filled(np.ma.array(values, kind), np.nan))


def _read_x(xdata: Any) -> tuple[Any, Any]:
    """Make one array of plain numbers, as SciPy does, and leave anything else as it is."""
    if not isinstance(xdata, list | tuple | np.ndarray) or hasattr(xdata, "_fields"):
        return xdata, None
    try:
        numbers = _filled(xdata)
    except (TypeError, ValueError):  # It holds labels, or parts of several lengths.
        is_flat = isinstance(xdata, list) and all(isinstance(each, str) for each in xdata)
        return np.array(xdata) if is_flat else xdata, None
    has_parts = numbers.ndim > 1 and not isinstance(xdata, np.ndarray)
    parts = tuple(map(np.asarray, xdata if has_parts else [xdata]))
    kinds = {part.dtype.kind for part in parts}
    given = parts if len(kinds) > 1 else np.asarray(xdata)
    return numbers, None if kinds <= set("fc") else given


def _columns(x: Any) -> list[Array]:
    """Return the arrays of numbers in ``xdata``, whatever holds them."""
    if isinstance(x, Mapping | tuple | list):
        parts = x.values() if isinstance(x, Mapping) else x
        return [each for part in parts for each in _columns(part)]
    if hasattr(x, "__array__") and np.ndim(x) and np.asarray(x).dtype.kind in "biufc":
        return [x if type(x) is np.ndarray and x.dtype.kind in "fc" else _filled(x)]
    return []


def _lacking(is_nan: Array, shape: tuple[int, ...]) -> Array:
    """Return which observations lack a predictor. Its last axes, or else its first, are theirs."""
    if is_nan.shape[-len(shape) :] == shape:
        return np.asarray(is_nan.reshape(-1, *shape).any(axis=0))
    if is_nan.shape[: len(shape)] == shape:
        return np.asarray(is_nan.reshape(*shape, -1).any(axis=-1))
    with contextlib.suppress(ValueError):
        return np.broadcast_to(is_nan, shape)
    raise ValueError(f"xdata: got shape {is_nan.shape}; its last axes must match ydata's, {shape}")


def _read_sigma(sigma: Any, shape: tuple[int, ...]) -> Array:
    if np.iscomplexobj(sigma):
        raise TypeError("sigma: got complex numbers; must be real, and then holds for both parts")
    spread, count = _filled(1.0 if sigma is None else sigma), math.prod(shape)
    if spread.size == 1 or spread.shape == shape:
        return np.broadcast_to(spread.ravel(), count)
    if spread.shape != (count, count):
        raise ValueError(f"sigma: got shape {spread.shape}; must be {shape} or {(count, count)}")
    return spread


def _factored(spread: Array) -> Array:
    if spread.ndim == 1:
        for index in np.flatnonzero(~(spread > 0))[:1]:
            raise ValueError(f"sigma[{index}]: got {spread[index]}; must be above 0")
        return spread
    try:
        return np.linalg.cholesky(checks.real_array("sigma", spread))
    except np.linalg.LinAlgError:
        raise ValueError("sigma: a covariance matrix must be positive definite") from None
