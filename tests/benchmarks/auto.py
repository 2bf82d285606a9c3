"""Auto's own cost beside pycma's, its behaviour in 1,000 variables, and a real fit."""

import argparse
import time
import timeit
import tracemalloc

import cma
import numpy as np
import scipy.optimize
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import scale

from swarmopt import PSO, problems
from swarmopt.policies import LBest


def own_cost(ask, tell, problem, evaluations):
    """Return the CPU microseconds per evaluation that are spent outside the objective."""
    spent, seconds = 0, 0.0
    while spent < evaluations:
        started = time.process_time()
        points = ask()
        paused = time.process_time()
        values = problem.evaluate_batch(np.asarray(points))
        resumed = time.process_time()
        tell(points, values)
        seconds += time.process_time() - resumed + paused - started
        spent += len(points)
    return 1e6 * seconds / spent


def auto_cost(problem, evaluations):
    run = PSO(rng=0, tol=0, maxfev=2 * evaluations).start(bounds=problem.bounds)
    return own_cost(run.ask, lambda _, values: run.tell(values), problem, evaluations)


def pycma_cost(problem, evaluations):
    low, high = problem.bounds[0]
    options = {"bounds": [low, high], "verbose": -9, "verb_log": 0, "seed": 1}
    strategy = cma.CMAEvolutionStrategy(np.full(problem.dim, high / 2), high / 2, options)
    return own_cost(strategy.ask, lambda x, y: strategy.tell(x, y.tolist()), problem, evaluations)


def cost():
    for name in ("rastrigin", "rosenbrock"):
        problem = problems.Rotated(problems.Shifted(problems.get(name, 20)))
        rounds = [(auto_cost(problem, 40_000), pycma_cost(problem, 4000)) for _ in range(3)]
        own, peer = np.min(rounds, axis=0)
        print(f"rotated {name}, 20 variables: {own:.0f} us, pycma {peer:.0f} us: {own / peer:.2f}")


def whole_call():
    """Time 50,000 vectorised evaluations, beside SciPy's differential evolution."""
    problem = problems.Rotated(problems.Shifted(problems.Rastrigin(20)))
    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 0}

    def own(seed):
        PSO(maxfev=50_000, tol=0, rng=seed).optimize(problem)

    def peer(seed):
        scipy.optimize.differential_evolution(
            lambda x: problem.evaluate_batch(x.T), problem.bounds, maxiter=166, rng=seed, **options
        )

    def seconds(solve, seed):
        return timeit.timeit(lambda: solve(seed), number=1)

    rounds = [[[seconds(f, seed) for f in (own, peer)] for seed in range(5)] for _ in range(3)]
    ours, theirs = np.min(rounds, axis=0).mean(axis=0)
    print(f"Auto {ours:.3f} s, SciPy's DE {theirs:.3f} s: {theirs / ours:.2f} times as fast")


def growth():
    for dim in (250, 500, 1000, 2000):
        problem = problems.Shifted(problems.Rastrigin(dim))
        microseconds = auto_cost(problem, 100 * dim)
        tracemalloc.start()
        auto_cost(problem, 100 * dim)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{dim} variables: {microseconds:.0f} us per evaluation, peak {megabytes:.0f} MB")


def large():
    for name in ("rastrigin", "rosenbrock"):
        problem = problems.Shifted(problems.get(name, 1000))
        for budget in (20_000, 200_000):
            auto, ring = (
                PSO(p, maxfev=budget, rng=0).optimize(problem).fun for p in (None, LBest())
            )
            print(
                f"shifted {name}, {budget} evaluations: Auto {auto:.4g}, LBest {ring:.4g}",
                flush=True,
            )


def fit():
    raw, labels = load_breast_cancer(return_X_y=True)
    for name, features in (("standardised", scale(raw)), ("raw", raw)):
        model = problems.LogisticRegression(features, labels, l2=1.0)
        exact = LogisticRegression(solver="newton-cholesky", tol=1e-12).fit(features, labels)
        optimum = model(np.append(exact.coef_, exact.intercept_))
        for seed in range(3):
            target = optimum * (1 + 1e-6)
            result = PSO(maxfev=20_000 * 31, target=target, rng=seed).optimize(model)
            print(f"{name}: {result.fun / optimum - 1:.1e} too high, {result.nfev} points")


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (cost, whole_call, growth, large, fit)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=jobs, default=list(jobs))
    for name in parser.parse_args().only:
        jobs[name]()
