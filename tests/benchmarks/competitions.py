"""Rugged problems, beside the winners of the CEC competitions.

A solver's score is the mean rank, over a suite, of its median best value; lower is better.
With --results, finished runs are kept in a file and not repeated.
"""

import argparse
import contextlib
import functools
import itertools
import math
from pathlib import Path

import minionpy
import numpy as np
import scipy.optimize
import scipy.stats

from swarmopt import PSO
from tests.benchmarks.finished_runs import run_all


class Spent(Exception):
    """Ends a peer that would overrun the budget."""


class Meter:
    """A vectorised problem that keeps the best value within the budget."""

    def __init__(self, function, bounds, budget):
        self.function, self.bounds, self.budget = function, bounds, budget
        self.best, self.spent = math.inf, 0

    def __call__(self, points):
        values = np.array(self.function(points if type(points) is list else points.tolist()))
        counted = values[: max(0, self.budget - self.spent)]
        self.best = float(np.fmin.reduce(counted, initial=self.best))
        self.spent += len(values)
        return values


def cec2011(number):
    function = minionpy.CEC2011Functions(number)
    return Meter(function, function.get_bounds(), 50_000)


def cec2017(number):
    return Meter(minionpy.CEC2017Functions(number, 30), [(-100, 100)] * 30, 60_000)


def cec2022(number):
    return Meter(minionpy.CEC2022Functions(number, 20), [(-100, 100)] * 20, 50_000)


def auto(meter, seed):
    PSO(maxfev=meter.budget, rng=seed).optimize(meter, bounds=meter.bounds, vectorized=True)


def minion(name, meter, seed):
    minionpy.Minimizer(
        lambda points: meter(points).tolist(),
        meter.bounds,
        algo=name,
        maxevals=meter.budget,
        seed=seed,
    ).optimize()


def biteopt(meter, seed):
    from fcmaes import bitecpp

    bounds = scipy.optimize.Bounds(*np.transpose(meter.bounds))
    rng = np.random.default_rng(seed)
    bitecpp.minimize(lambda x: meter(x[None])[0], bounds, max_evaluations=meter.budget, rg=rng)


def evolution(meter, seed):
    def columns(points):
        if meter.spent >= meter.budget:
            raise Spent
        return meter(points.T)

    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 0}
    with contextlib.suppress(Spent):
        scipy.optimize.differential_evolution(columns, meter.bounds, rng=seed, **options)


MINION = ("ARRDE", "jSO", "LSRTDE", "BIPOP_aCMAES")
SOLVERS = {"Auto": auto, "BiteOpt": biteopt, "SciPy DE": evolution} | {
    name: functools.partial(minion, name) for name in MINION
}
SUITES = {
    "cec2011": (cec2011, [1, 2, 6, 7, 8, 9, *range(11, 23)], [*MINION[:3], "BiteOpt", "SciPy DE"]),
    "cec2017": (cec2017, [1, *range(3, 31)], MINION),
    "cec2022": (cec2022, range(1, 13), MINION),
}


def run(suite, name, number, seed):
    meter = SUITES[suite][0](number)
    SOLVERS[name](meter, 100 * seed + number)
    return meter.best


def ranks(medians):
    """Rank the solvers, one per row. Values that agree to nine digits are tied."""
    rounded = np.vectorize(lambda value: float(f"{value:.9g}"))(np.round(medians, 8))
    return scipy.stats.rankdata(rounded, axis=0)


def report(suite, options):
    _, numbers, peers = SUITES[suite]
    names = options.only or ["Auto", *peers]
    cases = itertools.product([suite], names, numbers, options.seeds)
    values = np.reshape(run_all(run, cases, options.results), (len(names), len(numbers), -1))
    medians = np.median(values, axis=2)
    print(f"{suite:10}", *(f"{name:>14}" for name in names))
    for number, row in zip(numbers, medians.T, strict=True):
        print(f"{number:<10}", *(f"{value:14.8g}" for value in row))
    print(f"{'mean rank':10}", *(f"{rank:14.2f}" for rank in ranks(medians).mean(axis=1)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--only", nargs="+", choices=SOLVERS)
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13])
    parser.add_argument("--results", type=Path, help="a file of finished runs")
    options = parser.parse_args()
    for suite in options.suites:
        report(suite, options)
