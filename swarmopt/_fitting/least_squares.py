"""``least_squares``, with the signature of SciPy's and a global search."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.optimize
from numpy.typing import ArrayLike

from swarmopt._core import checks
from swarmopt._core.calls import UserFunction
from swarmopt._core.options import options_of
from swarmopt._core.scores import Scores
from swarmopt._evaluators.functions import Functions
from swarmopt._fitting import uncertainty
from swarmopt._fitting.residuals import Cost, Jacobian, read_loss
from swarmopt._run.result import Result
from swarmopt.optimizer import PSO
from swarmopt.protocols import Array, Callbacks, Workers

_ARGUMENTS = ("checkpoint", "constraints", "equality_tol", "on_error", "timeout", "vectorized")
# SciPy's codes, by how a run ended that was no success.
_FAILURES = {"callback": -2, "interrupt": -2}


def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    jac: Callable[..., Any] | str = "2-point",
    bounds: Any = (-np.inf, np.inf),
    method: str = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: Any = None,
    loss: Callable[[Array], Array] | str = "linear",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: Any = None,
    tr_options: Any = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callbacks | None = None,
    workers: Workers | None = None,
    **settings: Any,
) -> Result:
    """Minimise ``0.5 * sum(loss(fun(x)**2))`` globally, with SciPy's trust-region solver inside.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args, **kwargs)`` returns the residuals, as a flat array.
    x0 : array_like, optional
        A first guess, which also tells the parameters' sizes. A finite box needs none.
    jac : callable or str
        A function for the Jacobian; any of SciPy's words stands for finite differences.
    bounds : (lower, upper) or scipy.optimize.Bounds
        Each side is one number, or one per parameter. Equal sides fix a parameter.
    method, ftol, xtol, gtol, x_scale, diff_step, tr_solver, tr_options, jac_sparsity
        Accepted so that SciPy's calls run, and not used: scales and steps are measured, and the
        best fit is refined as far as its digits allow.
    loss, f_scale
        A robust loss and the size of residual at which it sets in, as in SciPy.
    max_nfev : int, optional
        The most calls of ``fun``, those for differences included.
    verbose : int
        Above 0, print the outcome.
    args, kwargs
        Further arguments for ``fun`` and ``jac``.
    callback, workers
        As for ``PSO``. In an intermediate result ``fun`` is the cost, and ``info`` the residuals.
    **settings
        Those of ``PSO``, such as ``rng``; and ``checkpoint``, ``constraints``, ``equality_tol``,
        ``on_error``, ``timeout`` and ``vectorized``, as for ``PSO.optimize``.

    Returns
    -------
    Result
        SciPy's ``x``, ``cost``, ``fun``, ``jac``, ``grad``, ``optimality``, ``active_mask``,
        ``nfev``, ``njev``, ``message`` and ``success``. ``status`` is 2 on success, -2 if the run
        was stopped, and else 0. ``x_error`` has the parameters' standard errors.

    Examples
    --------
    >>> t = np.linspace(0, 5, 20)
    >>> y = 3 * np.sin(7 * t)
    >>> found = least_squares(lambda p: p[0] * np.sin(p[1] * t) - y, bounds=(0, [9, 9]), rng=0)
    >>> found.x.round(6)
    array([3., 7.])
    """
    if not callable(fun):
        raise TypeError(f"fun: got {fun!r}; must be callable")
    if not callable(jac):
        checks.one_of("jac", jac, ("2-point", "3-point", "cs"))
    checks.one_of("method", method, ("trf", "dogbox", "lm"))
    start, walls = read_box(x0, bounds)
    pso, arguments = _read_settings(settings | {"workers": workers}, max_nfev)
    limit = math.inf if pso.maxfev is None else pso.maxfev
    if pso.maxfev is not None and not callable(jac):
        kept = uncertainty.calls_to_keep(walls.shape[1], pso.maxfev)
        pso = dataclasses.replace(pso, maxfev=pso.maxfev - kept)
    cost = Cost(fun, read_loss(loss, f_scale), arguments.get("vectorized", False))
    jacobian = Jacobian(jac) if callable(jac) else None
    args, kwargs = tuple(args), dict(kwargs or {})
    result = pso.optimize(
        cost,
        start,
        bounds=walls.T,
        args=args,
        kwargs=kwargs,
        jac=None if arguments.get("constraints") else jacobian,  # SLSQP needs the cost's own.
        callback=callback,
        **arguments,
    )
    call = UserFunction("fun", cost, result.x.shape, cost.layout, args, kwargs)
    functions = Functions(call, skips_errors=arguments.get("on_error") == "skip")
    _describe(result, functions, jacobian, walls, limit - result.nfev)
    result["message"] = result.message.replace(f"maxfev={pso.maxfev}", f"maxfev={limit}")
    if verbose:
        print(f"{result.message}\ncost: {result.cost:.6g}, nfev: {result.nfev}")
    return result


def read_box(x0: Any, bounds: Any, name: str = "x0") -> tuple[Array | None, Array]:
    """Return the guess, and SciPy's ``(lower, upper)`` as two rows."""
    start = None if x0 is None else np.atleast_1d(checks.real_array(name, x0))
    if start is not None and start.ndim > 1:
        raise ValueError(f"{name}: got shape {start.shape}; must be a flat array")
    sides = read_sides(bounds)
    sizes = {each.size for each in sides} - {1}
    count = max(sizes, default=1) if start is None else start.size
    if sizes - {count}:
        raise ValueError(
            f"bounds: got {sides[0].size} lower and {sides[1].size} upper limits for {count} "
            "parameters; each side must have one, or one per parameter"
        )
    walls = np.array([np.broadcast_to(each.ravel(), count) for each in sides])
    if start is None and not (np.isfinite(walls).all() and (sides[0].ndim or sides[1].ndim)):
        raise ValueError(
            f"{name}: got None; pass a guess, or finite bounds with a limit for each parameter"
        )
    return start, walls


def read_sides(bounds: Any) -> list[Array]:
    """Return the lower limits and the upper ones, as they were given."""
    pair: Any = (bounds.lb, bounds.ub) if isinstance(bounds, scipy.optimize.Bounds) else bounds
    if not hasattr(pair, "__len__") or len(pair) != 2:
        raise ValueError(
            f"bounds: got {bounds!r}; must be (lower limits, upper limits), as in SciPy's "
            "least_squares, and not a pair for each parameter"
        )
    return [checks.real_array("bounds", side, finite=False) for side in pair]


def _read_settings(given: dict[str, Any], max_nfev: Any) -> tuple[PSO, dict[str, Any]]:
    known = options_of(PSO).keys() - {"precision"} | set(_ARGUMENTS)
    for name in given.keys() - known:
        raise TypeError(f"{name}: is no argument of least_squares{checks.suggestion(name, known)}")
    if max_nfev is not None:
        if given.get("maxfev") is not None:
            raise TypeError("max_nfev: is another name for maxfev; give only one of them")
        given["maxfev"] = checks.whole_number("max_nfev", max_nfev, 1)
    arguments = {name: given.pop(name) for name in _ARGUMENTS if name in given}
    return PSO(**given), arguments


def _describe(
    result: Result, functions: Functions, jacobian: Jacobian | None, walls: Array, calls_left: float
) -> None:
    """Turn the result for the cost into SciPy's for the residuals."""
    x, cost, call = result.x, result.fun, functions.objective
    residuals = np.array([np.nan]) if result.info is None else result.info.copy()
    matrix = np.full((len(residuals), x.size), np.nan)
    if math.isfinite(cost) and result.stop != "interrupt":
        if jacobian is None:
            at_x = Scores(np.array([cost]), info=np.fromiter([residuals], object))
            matrix, calls = uncertainty.differences(functions.score, x, at_x, walls, calls_left)
            result["nfev"] += calls
        else:
            matrix = jacobian(x.copy(), *call.args, **call.kwargs)
    is_free = walls[0] < walls[1]
    result.update(_first_order(x, residuals, matrix, walls, call.function.loss))
    freedom = len(residuals) - is_free.sum()
    variances = uncertainty.covariance(result["jac"], is_free).diagonal().copy()
    with np.errstate(invalid="ignore"):
        variances[is_free] *= 2 * cost / freedom if freedom > 0 else math.inf
    result.update(
        cost=cost,
        fun=residuals,
        njev=None,
        status=2 if result.success else _FAILURES.get(result.stop or "", 0),
        x_error=np.sqrt(np.where(variances == variances, variances, np.inf)),
    )
    del result["info"]


@np.errstate(all="ignore")
def _first_order(
    x: Array, residuals: Array, matrix: Array, walls: Array, loss: dict[str, Any]
) -> dict[str, Any]:
    """Return the fields that follow from the Jacobian."""
    gradient = matrix.T @ residuals
    if loss["loss"] != "linear" and np.isfinite(gradient).all():
        # Allowed no step, SciPy only weighs the rows as its losses ask.
        solve: Any = scipy.optimize.least_squares
        weighed = solve(lambda _: residuals.copy(), x, lambda _: matrix.copy(), max_nfev=1, **loss)
        matrix, gradient = weighed.jac, weighed.grad
    lower, upper = walls
    near = 1e-8 * np.where(x * lower > 0, np.abs(x), np.fmin(upper - lower, np.fmax(np.abs(x), 1)))
    room = np.where(gradient > 0, x - lower, upper - x)
    return {
        "jac": matrix,
        "grad": gradient,
        "optimality": float(np.abs(gradient * np.where(room < np.inf, room, 1.0)).max()),
        "active_mask": np.select([x - lower <= near, upper - x <= near], [-1, 1], 0),
    }
