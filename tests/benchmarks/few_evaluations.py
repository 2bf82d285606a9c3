"""Searches for a costly objective, at 30 evaluations per variable.

"boxes" is COCO's 24 BBOB functions in 5 variables, and the seven problems of CEC 2011 that have at
most 13. Each of our rows is ranked alone against the peers, by the median best value of the seeds.
"designs" is four engineering designs whose constraints come with the value.
"By eights" asks for eight points, and then tells them.

The peers are slow, so their runs are kept in peers/. Delete a line to repeat it, which
needs the packages pybads and pySOT.
"""

import argparse
import contextlib
import functools
import math
import time
import warnings
from pathlib import Path

import cocoex
import minionpy
import numpy as np
import scipy.optimize

from swarmopt import PSO, Evaluation, minimize, problems
from swarmopt.strategies import SurrogateSearch
from tests.benchmarks.competitions import Spent, ranks
from tests.benchmarks.finished_runs import run_all

PER_VARIABLE = 30
STORED = Path(__file__).with_name("peers") / "few_evaluations.jsonl"
BOXES = [f"f{n}" for n in range(1, 25)] + [f"cec{n}" for n in (1, 3, 4, 8, 10, 13, 14)]
DESIGNS = ["welded-beam", "pressure-vessel", "spring", "speed-reducer"]


class Meter:
    """A problem that keeps its best feasible value within the budget, less any known optimum."""

    def __init__(self, name, seed):
        self.optimum, self.design, self.integrality = 0.0, None, None
        if name in DESIGNS:
            self.function = self.design = problems.get(name)
            self.optimum, bounds = self.design.optimum, self.design.bounds
            self.integrality = getattr(self.design, "integrality", None)
        elif name.startswith("cec"):
            function = minionpy.CEC2011Functions(int(name[3:]))
            self.function, bounds = lambda x: function([x.tolist()])[0], function.get_bounds()
        else:
            self.function = cocoex.BareProblem("bbob", int(name[1:]), 5, seed)
            self.optimum, bounds = self.function.best_value(), [(-5, 5)] * 5
        self.bounds = np.array(bounds, dtype=float)
        self.low, self.high = self.bounds.T
        self.dim = len(self.low)
        self.budget, self.spent, self.best = PER_VARIABLE * self.dim, 0, math.inf

    def __call__(self, x):
        if self.spent == self.budget:
            raise Spent
        self.spent += 1
        x = np.clip(np.ravel(x), self.low, self.high)
        value = float(self.function(x))
        residuals = self.design.inequalities(x) if self.design else np.zeros(0)
        if (residuals <= 1e-6).all():  # A peer may end just outside a constraint.
            self.best = min(self.best, value - self.optimum)
        return Evaluation(value, residuals) if self.design else value

    def in_unit_box(self, shares):
        return self(self.low + (self.high - self.low) * np.ravel(shares))


def singly(meter, seed):
    PSO(maxfev=meter.budget, rng=seed).optimize(
        meter, bounds=meter.bounds, integrality=meter.integrality
    )


def by_eights(meter, seed):
    pso = PSO(maxfev=meter.budget, update="as_completed", rng=seed)
    run = pso.start(bounds=meter.bounds, integrality=meter.integrality)
    while not run.done:
        run.tell([meter(x) for x in run.ask(8)])


def bads(meter, seed):
    from pybads import BADS

    rng = np.random.default_rng(seed)
    low, high = np.zeros(meter.dim), np.ones(meter.dim)
    while True:
        options = {"display": "off", "uncertainty_handling": False, "max_fun_evals": meter.budget}
        options["random_seed"] = int(rng.integers(2**31))
        start = rng.uniform(0.1, 0.9, meter.dim)
        BADS(meter.in_unit_box, start, low, high, low + 0.1, high - 0.1, options=options).optimize()


def dycors(size, meter, seed):
    from poap.controller import SimTeamController
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import RBFInterpolant

    np.random.seed(seed)  # noqa: NPY002 - pySOT knows no other way.
    box, dim = OptimizationProblem(), meter.dim
    box.dim, box.lb, box.ub = dim, np.zeros(dim), np.ones(dim)
    box.int_var, box.cont_var = np.array([], dtype=int), np.arange(dim)
    controller = SimTeamController(meter.in_unit_box, lambda record: 1.0, size)
    controller.strategy = DYCORSStrategy(
        max_evals=meter.budget,
        opt_prob=box,
        exp_design=SymmetricLatinHypercube(dim, size * math.ceil(2 * (dim + 1) / size)),
        surrogate=RBFInterpolant(dim, box.lb, box.ub),
        asynchronous=False,
        batch_size=size,
    )
    controller.run()


def lq_cmaes(meter, seed):
    import cma

    rng = np.random.default_rng(seed)
    options = {"bounds": [0, 1], "verbose": -9, "verb_log": 0, "seed": seed + 1}
    if meter.dim == 1:  # pycma needs two variables, so it gets an idle one.
        function, dim = (lambda x: meter.in_unit_box(x[:1])), 2
    else:
        function, dim = meter.in_unit_box, meter.dim
    cma.fmin_lq_surr2(function, lambda: rng.uniform(0.1, 0.9, dim), 0.2, options, restarts=9)


def cobyqa(meter, seed):
    """Restart it from random points. It knows no integers, so they are rounded for it."""
    rng = np.random.default_rng(seed)
    is_whole = False if meter.integrality is None else meter.integrality

    @functools.cache
    def evaluate(*x):
        return meter(np.array(x))

    def at(shares):
        x = meter.low + (meter.high - meter.low) * shares
        return evaluate(*np.where(is_whole, np.rint(x), x))

    while True:
        scipy.optimize.minimize(
            lambda x: at(x).value,
            rng.random(meter.dim),
            method="COBYQA",
            bounds=[(0, 1)] * meter.dim,
            constraints=scipy.optimize.NonlinearConstraint(lambda x: at(x).constraints, -np.inf, 0),
            options={"initial_tr_radius": 0.25},
        )


OURS = {"Auto": singly, "Auto by eights": by_eights}
PEERS = {
    "PyBADS": bads,
    "DYCORS": functools.partial(dycors, 1),
    "lq-CMA-ES": lq_cmaes,
    "DYCORS by eights": functools.partial(dycors, 8),
}
SOLVERS = OURS | PEERS | {"COBYQA": cobyqa}


def run(solver, problem, seed):
    meter = Meter(problem, seed)
    with contextlib.suppress(Spent), warnings.catch_warnings(action="ignore"):
        SOLVERS[solver](meter, 1000 * seed + (BOXES + DESIGNS).index(problem))
    return meter.best


def medians(solver, names, seeds):
    cases = [(solver, name, seed) for name in names for seed in seeds]
    bests = run_all(run, cases, None if solver in OURS else STORED)
    return np.median(np.reshape(bests, (len(names), -1)), axis=1)


def print_table(names, columns):
    print(f"{'':16}", *(f"{solver:>17}" for solver in columns))
    for row, name in enumerate(names):
        print(f"{name:16}", *(f"{column[row]:17.7g}" for column in columns.values()))


def boxes(seeds):
    columns = {solver: medians(solver, BOXES, seeds or (71, 72, 73)) for solver in PEERS | OURS}
    print_table(BOXES, columns)
    print(f"\n{'mean rank':16}", *(f"{solver:>17}" for solver in ["own", *PEERS]))
    for own in OURS:
        places = ranks([columns[solver] for solver in [own, *PEERS]])
        print(f"{own:16}", *(f"{each:17.2f}" for each in places.mean(axis=1)))


def designs(seeds):
    solvers, seeds = [*OURS, "COBYQA"], seeds or range(71, 78)
    print_table(DESIGNS, {solver: medians(solver, DESIGNS, seeds) for solver in solvers})


def cost(seeds):
    """Print the CPU time that the search itself takes, in 10 variables."""
    problem = problems.Rotated(problems.Shifted(problems.Rosenbrock(10)))
    seed = (seeds or [0])[0]

    def constrained(x):
        return Evaluation(problem(x), [1 - x[:5] @ x[5:], x[0] - x[1]])

    def search(fun, maxfev):
        return PSO(SurrogateSearch(), maxfev=maxfev, rng=seed).optimize(fun, bounds=problem.bounds)

    runs = {
        "SurrogateSearch": lambda: search(problem, 300),
        "SurrogateSearch, long": lambda: search(problem, 2000),
        "SurrogateSearch, constrained": lambda: search(constrained, 300),
        "minimize from a guess": lambda: minimize(problem, np.ones(10), maxfev=2000, rng=seed),
        "Auto in a box": lambda: PSO(maxfev=2000, rng=seed).optimize(problem),
    }
    for name, start in runs.items():
        started = time.process_time()
        count = start().nfev
        seconds = time.process_time() - started
        print(f"{name}: {count} points in {seconds:.2f} s, {1000 * seconds / count:.2f} ms each")


if __name__ == "__main__":
    suites = {"boxes": boxes, "designs": designs, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=suites, default=list(suites))
    parser.add_argument("--seeds", type=int, nargs="+", help="they are BBOB's instances too")
    options = parser.parse_args()
    for suite in options.suites:
        suites[suite](options.seeds)
