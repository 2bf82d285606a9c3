"""``minimize``, with the signature and the habits of ``scipy.optimize.minimize``."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeWarning

from swarmopt import protocols
from swarmopt._core import checks
from swarmopt._core.bounds import read_bounds
from swarmopt._core.device import is_device_array
from swarmopt._core.options import options_of
from swarmopt._core.variables import Coding
from swarmopt._run.arguments import ScalarArguments
from swarmopt._run.result import Result
from swarmopt.optimizer import PSO
from swarmopt.protocols import Array, Bounds, Callbacks, Constraint, Objective, Policy, Strategy

_SETTINGS = options_of(PSO).keys()
_ARGUMENTS = options_of(ScalarArguments).keys() - {"fun", "x0"}
_OTHER_NAMES = {"seed": "rng", "popsize": "n_particles", "maxfun": "maxfev", "ftol": "tol"}


def minimize(
    fun: Objective,
    x0: ArrayLike | Mapping[str, Any] | None = None,
    args: Any = (),
    method: Policy | Strategy | str | Callable[..., Any] | None = None,
    jac: Callable[..., Any] | bool | str | None = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Bounds | None = None,
    constraints: Constraint | Iterable[Constraint] | None = (),
    tol: float | None = None,
    callback: Callbacks | None = None,
    options: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> Result:
    """Minimise ``fun``; call it directly, or give it to SciPy as ``method=``.

    Parameters
    ----------
    fun, x0, args, jac, bounds, constraints, callback
        As for ``PSO.optimize``. As in SciPy, an ``x0`` outside the bounds is moved onto them,
        which callers such as ``basinhopping`` rely on.
    method : policy, optional
        By default ``Auto()``.
    hess, hessp
        Not used.
    tol : float, optional
        As for ``PSO``.
    options : dict, optional
        Any setting of ``PSO`` or argument of ``PSO.optimize``, and ``disp``, which prints the
        outcome. An unknown one draws a warning.
    **keywords
        Further options.

    Returns
    -------
    Result
        The best point found.

    Examples
    --------
    >>> import scipy.optimize
    >>> result = scipy.optimize.minimize(
    ...     scipy.optimize.rosen, [-1.2, 1.0], method=minimize, options={"rng": 0}
    ... )
    >>> result.x.round(2)
    array([1., 1.])
    """
    given = {"tol": tol, **_merge(options or {}, keywords)}
    if method is not None and method is not minimize and str(method).lower() != "pso":
        if isinstance(method, str) or "policy" in given:
            raise ValueError(
                f"method: got {method!r}; must be None, 'pso', or a policy that is not also "
                "given as policy="
            )
        given["policy"] = method
    display = given.pop("disp", False)
    _warn_of_unknown(given)
    if bounds is None:
        bounds = protocols.attribute(fun, "bounds")
    if jac is True:
        fun = _ValueWithGradient(fun)
        jac = fun.gradient
    arguments: dict[str, Any] = {
        "args": args,
        "jac": jac if callable(jac) else None,
        "bounds": bounds,
        "constraints": constraints,
        "callback": callback,
        **{name: given[name] for name in given.keys() & _ARGUMENTS},
    }
    has_pairs = arguments["bounds"] is not None and Coding.of(arguments["bounds"]) is None
    if x0 is not None and has_pairs and not is_device_array(x0):
        start = np.atleast_1d(checks.real_array("x0", x0))
        lower, upper = read_bounds(arguments["bounds"], start.shape)
        x0, arguments["bounds"] = np.clip(start, lower, upper), np.stack([lower, upper], axis=-1)
    pso = PSO(**{name: given[name] for name in given.keys() & _SETTINGS})
    result = pso.optimize(fun, x0, **arguments)
    if display:
        print(f"{result.message}\nfun: {result.fun}, nit: {result.nit}, nfev: {result.nfev}")
    return result


def _name_for_shgo() -> str:
    """shgo takes every method for a string, and looks its lower-case form up in a table.

    Others that do so, such as lmfit, would go on to run a method of their own.
    """
    if not sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.optimize."):
        raise TypeError(
            "method: got the function swarmopt.minimize where a name is expected. With lmfit, "
            "write Minimizer(...).scalar_minimize(method=swarmopt.minimize)"
        )
    return "_custom"


minimize.lower = _name_for_shgo  # type: ignore[attr-defined]


def _merge(options: Mapping[str, Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    if twice := sorted(options.keys() & keywords.keys()):
        raise TypeError(f"{twice[0]}: given both in options and as a keyword; give it once")
    return {**options, **keywords}


def _warn_of_unknown(given: Mapping[str, Any]) -> None:
    known = _SETTINGS | _ARGUMENTS
    unknown = [
        name + checks.suggestion(_OTHER_NAMES.get(name, name), known)
        for name in given
        if name not in known
    ]
    if unknown:
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, 3)


class _ValueWithGradient:
    """Splits a function that returns ``(value, gradient)``, calling it once per point."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._latest: tuple[Array, Any] | None = None

    def __call__(self, x: Array, *args: Any, **kwargs: Any) -> Any:
        point = x.copy()
        value, gradient = self._function(x, *args, **kwargs)
        self._latest = (point, gradient)
        return value

    def gradient(self, x: Array, *args: Any, **kwargs: Any) -> Any:
        latest = self._latest
        if latest is not None and np.array_equal(latest[0], x):
            return latest[1]
        return self._function(x, *args, **kwargs)[1]
