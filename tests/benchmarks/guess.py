"""Smooth problems with a good x0: the calls to come within 1e-6 of the minimum, beside SciPy."""

import contextlib
import itertools

import numpy as np
import scipy.optimize

from swarmopt import PSO


class Reached(Exception):
    """Ends any optimiser at the target."""


def smooth_problems(dim, rng):
    """Yield functions whose minimum of 0 lies at a random point, and a guess near that."""
    center, axes = rng.uniform(-3, 3, dim), np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    times = np.linspace(0, 1, 3 * dim)[:, None] ** np.arange(dim) + np.eye(3 * dim, dim)
    shapes = [
        lambda z: z @ z,
        lambda z: np.logspace(0, 3, dim) @ (axes @ z) ** 2,
        lambda z: scipy.optimize.rosen(z + 1),
        lambda z: np.sum(np.exp(axes @ z) - axes @ z - 1),
        lambda z: np.sum(np.log(np.cosh(np.clip(times @ z, -500, 500)))),
        lambda z: np.sum(np.sin(times @ z) ** 2) + 0.1 * z @ z,
    ]
    for shape in shapes:
        yield (lambda x, shape=shape: shape(x - center)), center + 0.2 * rng.normal(size=dim)


def calls_needed(solve, function, x0, bounds):
    calls = itertools.count(1)

    def counted(x):
        if (value := function(x)) <= 1e-6:
            raise Reached(next(calls))
        next(calls)
        return value

    try:
        with np.errstate(all="ignore"), contextlib.suppress(FloatingPointError):
            solve(counted, x0, bounds=bounds)
    except Reached as reached:
        return reached.args[0]
    return np.inf


def report(policy, seed):
    def scipys(method):
        return lambda *given, **more: scipy.optimize.minimize(
            *given, **more, method=method, tol=1e-14
        )

    solvers = [PSO(policy, maxfev=20_000, rng=seed).optimize, scipys("L-BFGS-B"), scipys("SLSQP")]
    for name, side in (("in a box", (-5, 5)), ("without bounds", (None, None))):
        calls = np.array(
            [
                [calls_needed(solve, function, x0, [side] * dim) for solve in solvers]
                for dim in (2, 5, 10, 30)
                for function, x0 in smooth_problems(dim, np.random.default_rng([seed, dim]))
            ]
        )
        ratios = np.median(calls[:, :1] / calls[:, 1:], axis=0)
        print(
            f"a good guess, {name}: {ratios[0]:.2f} times L-BFGS-B's calls, {ratios[1]:.2f} SLSQP's"
        )
