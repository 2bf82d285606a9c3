"""``curve_fit``, with the signature of SciPy's and a global search."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeWarning

from swarmopt._core import checks
from swarmopt._core.calls import as_numbers
from swarmopt._fitting.least_squares import least_squares, read_box, read_sides
from swarmopt._fitting.uncertainty import covariance
from swarmopt.protocols import Array


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Callable[..., Any] | str | None = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **settings: Any,
) -> tuple[Any, ...]:
    """Fit ``ydata = f(xdata, *parameters)`` by least squares, globally.

    Parameters
    ----------
    f : callable
        The model, ``f(xdata, a, b, ...)``.
    xdata, ydata : array_like
        ``xdata`` may have a row for each of several predictors, or be any object that ``f`` takes.
    p0 : array_like, optional
        A first guess. A finite box needs none; elsewhere it is 1 for every parameter.
    sigma : array_like, optional
        The standard deviations of ``ydata``, or their covariance matrix.
    absolute_sigma : bool
        Take ``sigma`` at its word. Otherwise it is scaled to the scatter around the curve.
    check_finite : bool, optional
        False lets ``xdata`` hold NaN and inf.
    bounds, method, jac
        As for ``least_squares``, but ``jac`` takes the arguments of ``f``.
    full_output : bool
        Also return SciPy's ``infodict`` (with ``nfev`` and ``fvec``), ``mesg`` and ``ier``.
    nan_policy : {None, "raise", "omit"}
        "omit" leaves out the observations that hold NaN.
    **settings
        Further keywords of ``least_squares``, such as ``rng``, ``max_nfev`` and ``loss``.

    Returns
    -------
    popt, pcov : ndarray
        The parameters, and their covariance. The standard errors are ``sqrt(diag(pcov))``.

    Raises
    ------
    RuntimeError
        If the search fails, or is interrupted.

    Examples
    --------
    >>> t, y = [0, 1, 2, 3, 4], [100.2, 60.5, 36.9, 22.1, 13.6]
    >>> popt, pcov = curve_fit(lambda t, a, k: a * np.exp(-k * t), t, y, rng=0)
    >>> popt.round(2), np.sqrt(np.diag(pcov)).round(3)
    (array([100.15,   0.5 ]), array([0.165, 0.002]))
    """
    checks.one_of("nan_policy", nan_policy, (None, "raise", "omit"))
    for name in settings.keys() & {"args", "kwargs", "vectorized"}:
        raise ValueError(f"{name}: is not for curve_fit, which calls f(xdata, *parameters)")
    data = _read_data(xdata, ydata, sigma, nan_policy == "omit", check_finite is not False)
    start, walls = _read_start(f, p0, bounds)
    is_free = walls[0] < walls[1]
    freedom = len(data.y) - is_free.sum()
    if freedom < 0:
        raise ValueError(
            f"ydata: got {len(data.y)} observations for {is_free.sum()} parameters; there must be "
            "at least as many"
        )
    slopes = _Slopes(jac, data) if callable(jac) else jac or "2-point"
    result = least_squares(_Misfit(f, data), start, slopes, walls, method or "trf", **settings)
    if not result.success:
        raise RuntimeError(f"Optimal parameters not found: {result.message}")
    pcov = covariance(result["jac"], is_free)
    if not absolute_sigma:
        scaled = np.isfinite(pcov) & is_free & is_free[:, None]
        pcov[scaled] = pcov[scaled] * (2 * result["cost"] / freedom) if freedom else np.inf
    if np.isinf(pcov).any():
        warnings.warn("Covariance of the parameters could not be estimated", OptimizeWarning, 2)
    details = {"nfev": result.nfev, "fvec": result.fun}, result.message, result.status
    return (result.x, pcov, *(details if full_output else ()))


@dataclass(eq=False)
class _Data:
    x: Any
    y: Array
    spread: Array
    """The standard deviations, or the Cholesky factor of the covariance."""

    def whiten(self, rows: Array) -> Array:
        if self.spread.ndim < 2:
            return np.asarray((rows.T / self.spread).T)
        return scipy.linalg.solve_triangular(self.spread, rows, lower=True, check_finite=False)


@dataclass(eq=False)
class _Misfit:
    f: Callable[..., Any]
    data: _Data

    def __call__(self, parameters: Array) -> Array:
        curve, y = as_numbers("f", self.f(self.data.x, *parameters)), self.data.y
        if curve.shape != y.shape and curve.size > 1:
            raise ValueError(f"f: returned shape {curve.shape}; expected ydata's, {y.shape}")
        return self.data.whiten(curve.ravel() - y)


@dataclass(eq=False)
class _Slopes:
    jac: Callable[..., Any]
    data: _Data

    def __call__(self, parameters: Array) -> Array:
        return self.data.whiten(as_numbers("jac", self.jac(self.data.x, *parameters)))


def _read_data(xdata: Any, ydata: Any, sigma: Any, omits: bool, checks_x: bool) -> _Data:
    y: Array = np.ma.filled(np.ma.array(ydata, float), np.nan)
    is_numeric = _is_numeric(xdata)
    x = np.array(xdata, float) if isinstance(xdata, list | tuple | np.ndarray) else xdata
    if y.ndim != 1 or not y.size:
        raise ValueError(f"ydata: got shape {y.shape}; must be a flat array of observations")
    spread = np.array(1.0 if sigma is None else sigma, float)
    spread = np.full(len(y), spread.item()) if spread.size == 1 else spread
    if spread.shape not in (y.shape, y.shape * 2):
        raise ValueError(f"sigma: got shape {spread.shape}; must be {y.shape} or {y.shape * 2}")
    if omits:
        x = np.array(x, float)
        if x.shape[-1:] != y.shape:
            raise ValueError(
                f"xdata: got shape {x.shape}; its last axis must match ydata's {len(y)}"
            )
        kept = ~(np.isnan(y) | np.isnan(x).reshape(-1, len(y)).any(axis=0))
        x, y, spread = x[..., kept], y[kept], spread[np.ix_(*[kept] * spread.ndim)]
    for name, numbers in {"ydata": y, "xdata": x if is_numeric and checks_x else 0}.items():
        if (bad := np.flatnonzero(~np.isfinite(array := np.asarray(numbers, float)))).size:
            raise ValueError(
                f"{checks.element(name, int(bad[0]), array.shape)}: got {array.flat[bad[0]]}; must "
                "be finite. nan_policy='omit' leaves out the observations that hold NaN"
            )
    return _Data(x, y, _read_spread(spread))


def _is_numeric(xdata: Any) -> bool:
    is_array = isinstance(xdata, list | tuple) or hasattr(xdata, "__array__")
    return is_array and np.asarray(xdata).dtype.kind in "biuf"


def _read_spread(spread: Array) -> Array:
    if spread.ndim == 1:
        for index in np.flatnonzero(~(spread > 0))[:1]:
            raise ValueError(f"sigma[{index}]: got {spread[index]}; must be above 0")
        return spread
    try:
        return np.linalg.cholesky(checks.real_array("sigma", spread))
    except np.linalg.LinAlgError:
        raise ValueError("sigma: a covariance matrix must be positive definite") from None


def _read_start(f: Callable[..., Any], p0: Any, bounds: Any) -> tuple[Array | None, Array]:
    if p0 is not None:
        return read_box(p0, bounds, "p0")
    kinds = [each.kind for each in inspect.signature(f).parameters.values()]
    count = sum(kind <= inspect.Parameter.POSITIONAL_OR_KEYWORD for kind in kinds) - 1
    if (listed := max(side.size for side in read_sides(bounds))) > 1 and count < 1:
        count = listed
    if count < 1:
        raise ValueError("p0: got None; pass it, since f's signature does not list the parameters")
    _, walls = read_box(np.ones(count), bounds, "p0")
    return default_start(walls), walls


def default_start(walls: Array) -> Array | None:
    """Return None in a finite box, and else SciPy's guess: 1, or a point inside the limits."""
    has_lower, has_upper = np.isfinite(walls)
    if (has_lower & has_upper).all():
        return None
    lower, upper = np.where([has_lower, has_upper], walls, 0.0)
    cases = [has_lower & has_upper, has_lower, has_upper]
    return np.asarray(np.select(cases, [(lower + upper) / 2, lower + 1, upper - 1], 1.0))
