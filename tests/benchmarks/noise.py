"""BBOB functions plus standard normal noise, beside pycma with its noise handler.

The score is the geometric mean of the true error at the returned point; lower is better.
"""

import argparse
import contextlib
import itertools
import tempfile
import warnings
from pathlib import Path

import cocoex
import numpy as np

from swarmopt import PSO
from tests.benchmarks.finished_runs import run_all

DIM, BUDGET = 5, 10_000


def auto(fun, rng, policy=None):
    pso = PSO(policy, maxfev=BUDGET, rng=rng)
    result = pso.optimize(fun, bounds=[(-5, 5)] * DIM, noisy=True)
    return result.x, result.fun, result.fun_error


def pycma(fun, rng):
    import cma

    options = {"bounds": [-5, 5], "verbose": -9, "verb_log": 0, "maxfevals": BUDGET}
    options["seed"] = int(rng.integers(1, 2**31))
    start, handler = rng.uniform(-4, 4, DIM), cma.NoiseHandler(DIM, maxevals=[1, 1, 30])
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        _, strategy = cma.fmin2(fun, start, 2, options, noise_handler=handler)
    return strategy.result.xfavorite, np.nan, np.nan


SOLVERS = {"Auto": auto, "pycma": pycma}


def run(name, function, instance, solve=None):
    """Return the true error, and how many standard errors the reported value is off."""
    problem = cocoex.BareProblem("bbob", function, DIM, instance)
    noise, rng = np.random.default_rng([function, instance]).spawn(2)
    with warnings.catch_warnings(action="ignore"):
        x, value, error = (solve or SOLVERS[name])(lambda x: problem(x) + noise.normal(), rng)
    return problem(x) - problem.best_value(), (value - problem(x)) / error


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--functions", type=int, nargs="+", default=list(range(1, 25)))
    parser.add_argument("--instances", type=int, nargs="+", default=[71, 72])
    parser.add_argument("--only", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--results", type=Path, help="a file of finished runs")
    options = parser.parse_args()
    for name in options.only:
        cases = itertools.product([name], options.functions, options.instances)
        errors, offsets = np.transpose(run_all(run, cases, options.results))
        logs = np.log(np.maximum(errors, 1e-8)).reshape(len(options.functions), -1)
        print(f"{name}: true error {np.exp(logs.mean()):.3f}; by function:")
        print(*(f"{each:.2g}" for each in np.exp(logs.mean(axis=1))))
        if np.isfinite(offsets).all():
            print(f"within three standard errors: {(abs(offsets) <= 3).sum()} of {len(offsets)}")
