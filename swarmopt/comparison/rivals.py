"""SciPy's global optimisers, held to a number of evaluations."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from swarmopt.protocols import Array

Function = Callable[[Array], float]


class _Spent(Exception):
    """The budget is used up."""


class _Meter:
    """Counts the calls, keeps the best value inside the box, and ends the run at the limit."""

    def __init__(self, function: Function, box: Array, maxfev: int) -> None:
        self._function, self._box, self._maxfev = function, box, maxfev
        self.nfev, self.best = 0, math.inf

    def __call__(self, x: Array) -> float:
        if self.nfev == self._maxfev:
            raise _Spent
        self.nfev += 1
        value = float(self._function(np.clip(x, *self._box.T)))
        self.best = min(self.best, value)
        return math.inf if math.isnan(value) else value


def _differential_evolution(fun: Function, box: Any, maxfev: int, rng: Any) -> None:
    optimize.differential_evolution(fun, box, maxiter=maxfev, tol=0, polish=False, rng=rng)


def _dual_annealing(fun: Function, box: Any, maxfev: int, rng: Any) -> None:
    optimize.dual_annealing(fun, box, maxiter=maxfev, rng=rng)


def _basinhopping(fun: Function, box: Any, maxfev: int, rng: Any) -> None:
    low, high = np.transpose(box)
    local: Any = {"method": "L-BFGS-B", "bounds": box}
    optimize.basinhopping(fun, rng.uniform(low, high), maxfev, minimizer_kwargs=local, rng=rng)


def _direct(fun: Function, box: Any, maxfev: int, rng: Any) -> None:
    raised: list[BaseException] = []

    # Up to SciPy 1.17.0 an exception that crosses its C code becomes a SystemError.
    def guarded(x: Array) -> float:
        try:
            return 0.0 if raised else fun(x)
        except BaseException as error:
            raised.append(error)
            return 0.0

    optimize.direct(guarded, box, maxfun=maxfev, maxiter=maxfev, vol_tol=0, len_tol=0)
    if raised:
        raise raised[0]


_RIVALS = {
    rival.__name__.removeprefix("_"): rival
    for rival in (_differential_evolution, _dual_annealing, _basinhopping, _direct)
}
SCIPY_OPTIMIZERS = tuple(_RIVALS)
"""The names under which they enter a comparison."""


def run_rival(
    name: str, function: Function, bounds: Any, maxfev: int, seed: int
) -> tuple[float, int]:
    """Return the best value seen and the evaluations spent. One that ends early starts again."""
    box = np.array(bounds, dtype=float)
    meter, rng = _Meter(function, box, maxfev), np.random.default_rng(seed)
    with contextlib.suppress(_Spent), np.errstate(all="ignore"):
        while meter.nfev < maxfev:
            _RIVALS[name](meter, list(map(tuple, box)), maxfev, rng)
    return meter.best, meter.nfev
