"""Search quality on COCO's BBOB functions, beside the peers.

A run's score is the share of the 51 targets from 1e2 to 1e-8 above the optimum that it reaches.
It is told its --budget, and the smaller ones are read off on the way.
With --results, finished runs are kept in a file and not repeated.
"""

import argparse
import contextlib
import functools
import itertools
import tempfile
import warnings
from pathlib import Path

import cocoex
import numpy as np
import scipy.optimize

from swarmopt import PSO
from swarmopt.policies import AdaptiveSwarm, LBest
from tests.benchmarks.finished_runs import run_all

TARGETS = 10 ** np.linspace(2, -8, 51)
BUDGETS = (10, 20, 50, 100, 200, 500, 1000, 2000)  # Evaluations per variable.
FUNCTIONS = range(1, 25)


class Spent(Exception):
    """Ends any optimiser at the budget or at the last target."""


class Meter:
    def __init__(self, function, dim, instance, budget):
        self.problem = cocoex.BareProblem("bbob", function, dim, instance)
        self.optimum = self.problem.best_value()
        self.dim, self.budget, self.gaps = dim, budget * dim, []
        self.bounds = [(-5.0, 5.0)] * dim

    def __call__(self, x):
        value = self.problem(x)
        self.gaps.append(value - self.optimum)
        if len(self.gaps) == self.budget or self.gaps[-1] <= TARGETS[-1]:
            raise Spent
        return value

    def batch(self, points):
        values = np.atleast_1d(self.problem(points[: self.budget - len(self.gaps)]))
        self.gaps += (values - self.optimum).tolist()
        if len(self.gaps) == self.budget or values.min() - self.optimum <= TARGETS[-1]:
            raise Spent
        return values

    def scores(self):
        return [float(np.mean(min(self.gaps[: each * self.dim]) <= TARGETS)) for each in BUDGETS]


def ours(policy, meter, seed):
    pso = PSO(policy, maxfev=meter.budget, rng=seed)
    pso.optimize(meter.batch, bounds=meter.bounds, vectorized=True)


def bipop(meter, seed):
    import cma

    rng = np.random.default_rng(seed)
    options = {"bounds": [-5, 5], "verbose": -9, "verb_log": 0, "seed": seed + 1}
    cma.fmin2(meter, lambda: rng.uniform(-4, 4, meter.dim), 2, options, restarts=9, bipop=True)


def evolution(meter, seed):
    generations = int(0.9 * meter.budget / (15 * meter.dim)) - 1  # The rest is for its polish.
    scipy.optimize.differential_evolution(meter, meter.bounds, maxiter=generations, tol=0, rng=seed)


def annealing(meter, seed):
    rng = np.random.default_rng(seed)
    while True:
        scipy.optimize.dual_annealing(meter, meter.bounds, rng=rng)


def pyswarms_global(meter, seed):
    import pyswarms

    np.random.seed(seed)  # noqa: NPY002 - pyswarms knows no other way.
    options, walls = {"w": 0.7298, "c1": 1.49618, "c2": 1.49618}, tuple(np.transpose(meter.bounds))
    swarm = pyswarms.single.GlobalBestPSO(40, meter.dim, options, walls)
    swarm.optimize(meter.batch, meter.budget // 40, verbose=False)


OPTIMISERS = {
    "Auto": functools.partial(ours, None),
    "AdaptiveSwarm": functools.partial(ours, AdaptiveSwarm()),
    "pycma BIPOP-CMA-ES": bipop,
    "SciPy differential_evolution": evolution,
    "SciPy dual_annealing": annealing,
    "LBest": functools.partial(ours, LBest()),
    "pyswarms": pyswarms_global,
}


def run(name, function, dim, instance, budget, solve=None):
    meter = Meter(function, dim, instance, budget)
    with contextlib.suppress(Spent), warnings.catch_warnings(action="ignore"):
        (solve or OPTIMISERS[name])(meter, seed=10_000 * dim + 100 * instance + function)
    return meter.scores()


def measure(options):
    """Return each optimiser's scores, by dimension, function, instance and budget."""
    path = options.results and options.results.resolve()
    axes = (options.dims, options.functions, options.instances)
    cases = [
        (name, f, d, i, options.budget)
        for name in options.only
        for d, f, i in itertools.product(*axes)
    ]
    # Peers write files into the working directory.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        scores = run_all(run, cases, path)
    shape = (len(options.only), *map(len, axes), len(BUDGETS))
    return dict(zip(options.only, np.reshape(scores, shape), strict=True))


def report(scores, options):
    budgets = [each for each in BUDGETS if each <= options.budget]
    print(f"{'':30}", *(f"{each:4} D" for each in budgets), f"by dimension {options.dims}")
    for name, table in scores.items():
        means = (f"{table[..., column].mean():6.3f}" for column in range(len(budgets)))
        print(f"{name:30}", *means, table[..., -1].mean(axis=(1, 2)).round(3))
    print(f"\n{'per cent in the end, function':30}", *(f"{f:3}" for f in options.functions))
    for name, table in scores.items():
        print(f"{name:30}", *(f"{100 * each:3.0f}" for each in table[..., -1].mean(axis=(0, 2))))


def plot(scores, options):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = figure.subplots(1, len(options.dims), sharey=True, squeeze=False)[0]
    for index, (panel, dim) in enumerate(zip(panels, options.dims, strict=True)):
        for (name, table), marker in zip(scores.items(), "osd^vx+", strict=False):
            width = 2.5 if name == "Auto" else 1.2
            curve = table[index].mean(axis=(0, 1))
            panel.semilogx(BUDGETS, curve, marker=marker, markersize=4, linewidth=width, label=name)
        panel.set(title=f"{dim} variables", xlabel="evaluations per variable", ylim=(0, 1))
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("share of BBOB targets reached")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(options.plot, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dims", type=int, nargs="+", default=[5, 10, 20])
    parser.add_argument("--functions", type=int, nargs="+", default=list(FUNCTIONS))
    parser.add_argument("--instances", type=int, nargs="+", default=[71, 72, 73])
    parser.add_argument("--budget", type=int, choices=BUDGETS, default=BUDGETS[-1])
    parser.add_argument("--only", nargs="+", choices=OPTIMISERS, default=list(OPTIMISERS))
    parser.add_argument("--results", type=Path, help="a file of finished runs")
    parser.add_argument("--plot", type=Path, help="where to save the figure")
    options = parser.parse_args()
    scores = measure(options)
    report(scores, options)
    if options.plot:
        plot(scores, options)
