"""Rugged problems, beside the winners of the CEC competitions.

A solver's score is the mean rank, over a suite, of its median best value; lower is better.
tests/benchmarks/scoreboard.py runs these suites.
"""

import collections
import contextlib
import functools
import itertools
import math
import tempfile

import minionpy
import numpy as np
import scipy.optimize
import scipy.stats

from swarmopt import PSO
from tests.benchmarks.finished_runs import STORED, run_all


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


def cec(year, dim, budget, number):
    function = getattr(minionpy, f"CEC{year}Functions")(number, dim)
    return Meter(function, [(-100, 100)] * dim, budget)


def ours(policy, spent, meter, seed):
    pso = PSO(policy, maxfev=meter.budget, rng=seed)
    spent.update(pso.optimize(meter, bounds=meter.bounds, vectorized=True).get("nfev_by_part", {}))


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


def pygmo_pso(meter, seed):
    import pygmo

    class Problem:
        def fitness(self, x):
            return meter(x[None])

        def batch_fitness(self, flat):
            return meter(flat.reshape(-1, len(meter.bounds)))

        def get_bounds(self):
            return tuple(np.transpose(meter.bounds))

        def __deepcopy__(self, memo):
            return self

    algorithm = pygmo.pso_gen(gen=meter.budget // 40, seed=seed)
    algorithm.set_bfe(pygmo.bfe(pygmo.member_bfe()))
    pygmo.algorithm(algorithm).evolve(pygmo.population(Problem(), 40, seed=seed))


def pyswarms_pso(meter, seed):
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):  # It writes a log.
        import pyswarms

        np.random.seed(seed)  # noqa: NPY002 - pyswarms knows no other way.
        options = {"w": 0.7298, "c1": 1.49618, "c2": 1.49618}
        walls = tuple(np.transpose(meter.bounds))
        swarm = pyswarms.single.GlobalBestPSO(40, len(meter.bounds), options, walls)
        swarm.optimize(meter, meter.budget // 40, verbose=False)


def pymoo_pso(meter, seed):
    from pymoo.algorithms.soo.nonconvex.pso import PSO
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Wrapped(Problem):
        def _evaluate(self, points, out):
            out["F"] = meter(points)

    lower, upper = np.transpose(meter.bounds).astype(float)
    minimize(Wrapped(len(lower), xl=lower, xu=upper), PSO(), ("n_eval", meter.budget), seed=seed)


WINNERS = ("ARRDE", "jSO", "LSRTDE", "BIPOP_aCMAES")
SWARMS = ("PSO", "SPSO2011", "DMSPSO", "pygmo", "pyswarms", "pymoo")
PEERS = {name: functools.partial(minion, name) for name in WINNERS + SWARMS[:3]} | {
    "BiteOpt": biteopt,
    "SciPy DE": evolution,
    "pygmo": pygmo_pso,
    "pyswarms": pyswarms_pso,
    "pymoo": pymoo_pso,
}
SEEDS = (11, 12, 13)
CEC2011, CEC2017 = [1, 2, 6, 7, 8, 9, *range(11, 23)], [1, *range(3, 31)]
SUITES = {
    "cec2011": (cec2011, CEC2011, [*WINNERS[:3], "BiteOpt", "SciPy DE"]),
    "cec2017": (functools.partial(cec, 2017, 30, 60_000), CEC2017, WINNERS),
    "cec2017-10": (functools.partial(cec, 2017, 10, 100_000), CEC2017, WINNERS),
    "cec2014": (functools.partial(cec, 2014, 30, 60_000), range(1, 31), WINNERS[:3]),
}


def run(suite, name, number, seed, solve=None):
    meter = SUITES[suite][0](number)
    (solve or PEERS[name])(meter, 100 * seed + number)
    return meter.best


def peer_medians(suite, names):
    """Return a row for each peer. The strongest one is run on three seeds, the others on one."""
    rows = []
    for name in names:
        seeds = SEEDS if name == "ARRDE" and suite != "cec2014" else SEEDS[:1]
        cases = itertools.product([suite], [name], SUITES[suite][1], seeds)
        values = run_all(run, cases, STORED / "competitions.jsonl")
        rows.append(np.median(np.reshape(values, (-1, len(seeds))), axis=1))
    return np.array(rows)


def ranks(medians):
    """Rank the solvers, one per row. Values that agree to nine digits are tied."""
    rounded = np.vectorize(lambda value: float(f"{value:.9g}"))(np.round(medians, 8))
    return scipy.stats.rankdata(rounded, axis=0)


def report(policy, suite, seeds):
    _, numbers, peers = SUITES[suite]
    solve = functools.partial(ours, policy, spent := collections.Counter())
    own = [np.median([run(suite, "", n, seed, solve) for seed in seeds]) for n in numbers]
    table = ranks(np.vstack([own, peer_medians(suite, peers)]))
    means = table.mean(axis=1)
    others = ", ".join(f"{name} {mean:.2f}" for name, mean in zip(peers, means[1:], strict=True))
    print(f"{suite}: lead {means[1:].min() - means[0]:.2f}; own rank {means[0]:.2f}, {others}")
    print("  ranks:", *(f"{n}:{rank:g}" for n, rank in zip(numbers, table[0], strict=True)))
    if spent:
        print("  evaluations:", *(f"{name} {n / spent.total():.0%}" for name, n in spent.items()))
    if suite == "cec2017":
        pair = ranks(np.vstack([own, peer_medians(suite, SWARMS).min(axis=0)]))
        print(f"  ahead of the best other swarm on {(pair[0] == 1).sum()} of {len(own)}")
