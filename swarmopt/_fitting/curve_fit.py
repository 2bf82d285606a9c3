"""``curve_fit``, with the signature of SciPy's and a global search."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeWarning

from swarmopt._core import checks
from swarmopt._fitting.data import Data, Misfit, Slopes, ranges, read_data
from swarmopt._fitting.least_squares import Observations, fit, read_box, read_sides
from swarmopt._fitting.result import FitResult, explained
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
        ``ydata`` may be complex, and have any shape.
    p0 : array_like, optional
        A first guess. Without one, the search tries 1, and the sizes and the range of ``xdata``.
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
        ``infodict["report"]`` is the fit's report, as text.
    nan_policy : {None, "raise", "omit"}
        "omit" leaves out the observations that hold NaN or are masked.
    **settings
        Further keywords of ``least_squares``, such as ``rng``, ``max_nfev`` and ``loss``; and
        those of SciPy's ``leastsq``.

    Returns
    -------
    popt, pcov : ndarray
        The parameters, and their covariance. The standard errors are ``sqrt(diag(pcov))``.

    Raises
    ------
    RuntimeError
        If the search finds no finite value, or is interrupted. If it has not converged at its
        limit, there is an ``OptimizeWarning``.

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
    checks.one_of("method", method, (None, "trf", "dogbox", "lm"))
    omits, checks_x = nan_policy == "omit", check_finite is not False
    data = read_data(xdata, ydata, sigma, omits=omits, checks_x=checks_x)
    start, walls = _read_start(f, p0, bounds)
    free = (walls[0] < walls[1]).sum()
    if data.size is not None and data.size < free:
        raise ValueError(
            f"ydata: got {data.size} observations for {free} parameters; there must be at least as "
            "many"
        )
    if settings.get("maxfev") == 0:  # SciPy's word for its default.
        del settings["maxfev"]
    is_transposed = bool(settings.pop("col_deriv", False))
    slopes = Slopes(jac, data, is_transposed) if callable(jac) else jac or "2-point"
    method = "leastsq" if method in (None, "lm") else method
    misfit = Misfit(f, data, None if start is None else start.tolist())
    observations = Observations(data.size, ranges(data.x), p0 is not None, bool(absolute_sigma))
    result = fit(misfit, start, walls, observations, jac=slopes, method=method, **settings)
    if not (result.success or vars(result)["is_unfinished"]):
        raise RuntimeError(f"Optimal parameters not found: {result.message}")
    if not result.success:
        warnings.warn(result.message, OptimizeWarning, 2)
    elif np.isinf(result["covariance"]).any():
        warnings.warn("Covariance of the parameters could not be estimated", OptimizeWarning, 2)
    if not full_output:
        return result.x, result["covariance"]
    details = {"nfev": result.nfev, "fvec": result.fun, "report": _report(result, f, data)}
    return result.x, result["covariance"], details, result.message, result.status


def _report(result: FitResult, f: Callable[..., Any], data: Data) -> str:
    if data.shape:
        vars(result)["r_squared"] = explained(data.differences(result.fun), data.y)
    names = _parameters(f)[: len(result.x)]
    return result.report(names if len(names) == len(result.x) else None)


def _parameters(f: Callable[..., Any]) -> list[str]:
    try:
        listed = inspect.signature(f).parameters.values()
    except ValueError:  # A compiled function may have no signature.
        return []
    return [each.name for each in listed if each.kind <= each.POSITIONAL_OR_KEYWORD][1:]


def _read_start(f: Callable[..., Any], p0: Any, bounds: Any) -> tuple[Array | None, Array]:
    if p0 is not None:
        return read_box(p0, bounds, "p0")
    count = len(_parameters(f))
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
