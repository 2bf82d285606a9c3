"""Whole calls as people make them, beside pygmo's swarm and minionpy's ARRDE, both in C++."""

import time

import numba
import numpy as np
import pygmo
from scipy.optimize import LinearConstraint

from swarmopt import PSO
from swarmopt.policies import AdaptiveSwarm, Auto, LBest

SHIFT = np.random.default_rng(0).uniform(-3, 3, 20)


def sphere(x):
    return float(x @ x)


def half_space(x):
    return 1 - x[0]


@numba.njit
def rosenbrock(x):
    total = 0.0
    for i in range(len(x) - 1):
        total += 100.0 * (x[i + 1] - x[i] ** 2) ** 2 + (1.0 - x[i]) ** 2
    return total


@numba.njit
def ball(x):
    total = 0.0
    for value in x:
        total += value * value
    return total - 100.0


def rastrigin(points):
    offsets = np.asarray(points) - SHIFT
    return (offsets**2 - 10 * np.cos(2 * np.pi * offsets) + 10).sum(axis=1)


class Sphere:
    def fitness(self, x):
        return [sphere(x)]

    def get_bounds(self):
        return [-5] * 10, [5] * 10


def ours(policy, function, dim, settings, **problem):
    box = [(-5, 5)] * dim
    return lambda: PSO(policy, tol=0, rng=0, **settings).optimize(function, bounds=box, **problem)


def pygmo_swarm(problem, size, iterations):
    """Its default is constriction on a ring, as is LBest."""
    return lambda: pygmo.algorithm(pygmo.pso(iterations, seed=0)).evolve(
        pygmo.population(problem, size, seed=0)
    )


def arrde():
    import minionpy

    options = {"convergence_tol": 0.0}
    search = minionpy.Minimizer(
        rastrigin, [(-5, 5)] * 20, algo="ARRDE", maxevals=50_000, seed=1, options=options
    )
    assert search.optimize().nfev >= 50_000


def groups():
    """Return each group's rounds, its peer, and our runs."""
    plain, rugged = {"maxfev": 20_000}, {"maxfev": 50_000, "backend": "numba"}
    on_numba = plain | {"backend": "numba"}
    compiled = {"n_particles": 200, "maxiter": 100, "backend": "numba"}
    problems = {
        "no constraint": {},
        "@njit constraint": {"constraints": ball},
        "LinearConstraint": {"constraints": LinearConstraint(np.ones(30), ub=10)},
        "half the variables whole": {"integrality": np.arange(30) % 2},
    }
    short = compiled | {"n_particles": 40, "maxiter": 200}
    return {
        "python": (
            15,
            pygmo_swarm(Sphere(), 40, 499),
            {
                "LBest": ours(LBest(), sphere, 10, plain),
                "LBest, a constraint": ours(LBest(), sphere, 10, plain, constraints=half_space),
                "LBest on Numba": ours(LBest(), sphere, 10, on_numba),
                "a constraint on Numba": ours(
                    LBest(), sphere, 10, on_numba, constraints=half_space
                ),
            },
        ),
        "auto": (5, pygmo_swarm(Sphere(), 40, 499), {"Auto": ours(Auto(), sphere, 10, plain)}),
        "compiled": (
            40,
            pygmo_swarm(pygmo.rosenbrock(30), 200, 100),
            {name: ours(LBest(), rosenbrock, 30, compiled, **p) for name, p in problems.items()},
        ),
        "short": (
            300,
            pygmo_swarm(pygmo.rosenbrock(10), 40, 200),
            {"LBest": ours(LBest(), rosenbrock, 10, short)},
        ),
        "vectorized": (
            5,
            arrde,
            {
                kind.__name__: ours(kind(), rastrigin, 20, rugged, vectorized=True)
                for kind in (AdaptiveSwarm, Auto)
            },
        ),
    }


def least_seconds(runs, rounds):
    """The runs take turns. A quick one is repeated, so that it does not start on cold caches."""
    least = dict.fromkeys(runs, np.inf)
    for _ in range(rounds):
        for name, run in runs.items():
            for _ in range(3 if least[name] < 0.02 else 1):
                started = time.process_time()
                run()
                least[name] = min(least[name], time.process_time() - started)
    return least


def ordinary_calls(*chosen):
    for group, (rounds, peer, runs) in groups().items():
        if not chosen or group in chosen:
            seconds = least_seconds({"peer": peer, **runs}, rounds)
            print(group)
            for name, own in seconds.items():
                print(f"  {name:32}{own * 1e3:7.2f} ms{seconds['peer'] / own:6.2f} x", flush=True)
