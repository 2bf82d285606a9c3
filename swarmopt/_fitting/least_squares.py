"""``least_squares``, with the signature of SciPy's and a global search."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
from numpy.typing import ArrayLike

from swarmopt._core import checks
from swarmopt._core.options import options_of
from swarmopt._fitting.best import BestFit
from swarmopt._fitting.problem import Problem
from swarmopt._fitting.residuals import Cost, Jacobian, Loss
from swarmopt._fitting.result import FitReporter, FitResult, described
from swarmopt._fitting.search import FitSearch
from swarmopt._run.arguments import ScalarArguments
from swarmopt._run.loop import Plan
from swarmopt._run.solve import solve
from swarmopt._run.stopping import DEFAULT_EVALUATIONS_PER_VARIABLE
from swarmopt.optimizer import PSO
from swarmopt.policies import Auto
from swarmopt.protocols import Array, Callbacks, Workers

_ARGUMENTS = ("checkpoint", "constraints", "equality_tol", "on_error", "timeout", "vectorized")
_FOR_SCIPY = ("ftol", "xtol", "gtol", "x_scale", "diff_step", "epsfcn", "factor", "diag")
_UNUSED = ("tr_solver", "tr_options", "jac_sparsity")
# After another policy, the slopes get this many calls per parameter, or a fifth of the budget.
_CALLS_FOR_SLOPES = 14


class Observations(NamedTuple):
    """What a fit to data knows, and a bare function of residuals does not tell."""

    size: int | None = None
    ranges: Array = np.empty((0, 2))
    """The least and the greatest value of each predictor."""
    has_guess: bool = True
    """False if any of the start is only the default."""
    is_absolute: bool = False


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
) -> FitResult:
    """Minimise ``0.5 * sum(loss(fun(x)**2))`` globally.

    SciPy's own descent from the guess runs first. Further starts follow until they are unlikely to
    find anything new, and one of them wins only if it is really better.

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
    method, ftol, xtol, gtol, x_scale, diff_step
        For SciPy's descent. The best fit is then refined as far as its digits allow.
    tr_solver, tr_options, jac_sparsity
        Accepted so that SciPy's calls run, and not used.
    loss, f_scale
        A robust loss and the size of residual at which it sets in, as in SciPy.
    max_nfev : int, optional
        The most calls of ``fun``, those for differences included. With ``tol=0`` they are spent.
    verbose : int
        Above 0, print the outcome.
    args, kwargs
        Further arguments for ``fun`` and ``jac``.
    callback, workers
        As for ``PSO``. An iteration is one descent. In an intermediate result ``cost`` and
        ``fun`` are the cost, and ``info`` the residuals.
    **settings
        Those of ``PSO``, such as ``rng``; and ``checkpoint``, ``constraints``, ``equality_tol``,
        ``on_error``, ``timeout`` and ``vectorized``, as for ``PSO.optimize``.

    Returns
    -------
    Result
        SciPy's ``x``, ``cost``, ``fun``, ``jac``, ``grad``, ``optimality``, ``active_mask``,
        ``nfev``, ``njev``, ``message`` and ``success``. ``status`` is 2 on success, -2 if the run
        was stopped, and else 0. ``x_error`` and ``covariance`` are those of the parameters.
        Of the ``starts``, ``starts_agreed`` ended as low, and ``other_fits`` has the ``x`` and the
        cost of those that are about as good. ``report(names=None, ydata=None)`` returns it as text.

    Examples
    --------
    >>> t = np.linspace(0, 5, 20)
    >>> y = 3 * np.sin(7 * t)
    >>> found = least_squares(lambda p: p[0] * np.sin(p[1] * t) - y, bounds=(0, [9, 9]), rng=0)
    >>> found.x.round(6)
    array([3., 7.])
    """
    checks.one_of("method", method, ("trf", "dogbox", "lm"))
    settings |= {"ftol": ftol, "xtol": xtol, "gtol": gtol, "x_scale": x_scale, "method": method}
    settings |= {"diff_step": diff_step, "loss": loss, "f_scale": f_scale, "max_nfev": max_nfev}
    settings |= {"verbose": verbose, "args": args, "kwargs": kwargs, "callback": callback}
    return fit(fun, *read_box(x0, bounds), Observations(), jac=jac, workers=workers, **settings)


def fit(
    fun: Callable[..., Any],
    start: Array | None,
    walls: Array,
    observations: Observations,
    *,
    jac: Callable[..., Any] | str = "2-point",
    method: str = "trf",
    loss: Any = "linear",
    f_scale: float = 1.0,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callbacks | None = None,
    **settings: Any,
) -> FitResult:
    """Do the work of ``least_squares``, whose other keywords are among the settings."""
    if not callable(fun):
        raise TypeError(f"fun: got {fun!r}; must be callable")
    options = _read_options(settings, method, len(walls.T))
    if not callable(jac):
        checks.one_of("jac", jac, ("2-point", "3-point", "cs"))
        options["jac"] = "3-point" if jac == "cs" else jac
    pso, given = _read_settings(settings)
    is_own_search = isinstance(pso.policy, Auto | None) and not given.get("constraints")
    problem = Problem(
        walls, Loss(loss, f_scale), callable(jac) and is_own_search, observations.size
    )
    limit = pso.maxfev or math.inf
    if problem.dim < limit < math.inf:  # The last calls are kept for the Jacobian.
        share = 1 if is_own_search else min(_CALLS_FOR_SLOPES, max(1, limit // 5 // len(walls.T)))
        pso = dataclasses.replace(pso, maxfev=int(limit - share * problem.dim))
    arguments = ScalarArguments(
        Cost(fun, problem.loss, given.get("vectorized", False)),
        start,
        bounds=walls.T,
        args=tuple(args),
        kwargs=dict(kwargs or {}),
        jac=Jacobian(jac) if callable(jac) and is_own_search else None,
        callback=callback,
        **given,
    )
    best = BestFit(np.clip(0.0, *walls), problem, limit, pso)

    def plan() -> Plan:
        usual = pso._plan(arguments)
        usual = usual._replace(best=best, reporter=FitReporter(usual.reporter.shape))
        return _with_own_search(usual, problem, options, observations) if is_own_search else usual

    found = solve(plan, pso.comm, arguments.checkpoint)
    found["message"] = found.message.replace(f"maxfev={pso.maxfev}", f"maxfev={limit}")
    result = described(
        found, problem, is_absolute=observations.is_absolute, is_own_search=is_own_search
    )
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


def _read_options(given: dict[str, Any], method: str, count: int) -> dict[str, Any]:
    """Take those for SciPy's descent out of the keywords."""
    options: dict[str, Any] = {"method": method}
    for name in [name for name in (*_FOR_SCIPY, *_UNUSED) if name in given]:
        value = given.pop(name)
        if name in _UNUSED or (value is None and method in ("lm", "leastsq")):
            continue
        if not (value is None or (name == "x_scale" and str(value) == "jac")):
            numbers = checks.real_array(name, value)
            if numbers.size not in (1, count) or (numbers < 0).any():
                raise ValueError(
                    f"{name}: got {value!r}; must be a number, or one for each parameter, and not "
                    "be negative"
                )
        options[name] = value
    return options


def _read_settings(given: dict[str, Any]) -> tuple[PSO, dict[str, Any]]:
    max_nfev = given.pop("max_nfev", None)
    known = options_of(PSO).keys() - {"precision"} | set(_ARGUMENTS)
    for name in given.keys() - known:
        raise TypeError(f"{name}: is no argument of least_squares{checks.suggestion(name, known)}")
    if max_nfev is not None:
        if given.get("maxfev") is not None:
            raise TypeError("max_nfev: is another name for maxfev; give only one of them")
        given["maxfev"] = checks.whole_number("max_nfev", max_nfev, 1)
    arguments = {name: given.pop(name) for name in _ARGUMENTS if name in given}
    return PSO(**given), arguments


def _with_own_search(
    plan: Plan, problem: Problem, options: dict[str, Any], observations: Observations
) -> Plan:
    """Each step of a descent needs the one before, so its batches go in lockstep."""
    spec, budget = plan.spec, DEFAULT_EVALUATIONS_PER_VARIABLE * plan.spec.space.dim
    maxfev = spec.settings.maxfev if spec.has_limit else budget
    settings = dataclasses.replace(spec.settings, update="synchronous", maxfev=maxfev)
    search = functools.partial(
        FitSearch,
        problem=problem,
        options=options,
        data=observations.ranges,
        has_guess=observations.has_guess and spec.arguments.x0 is not None,
    )
    return plan._replace(spec=dataclasses.replace(spec, settings=settings), start_search=search)
