"""Ordinary calls, time per coordinate update beside pyswarms, pygmo and C, and growth."""

import argparse
import contextlib
import ctypes
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pygmo

from swarmopt import PSO, boundaries
from swarmopt.policies import CLPSO, FIPS, SPSO2011, InertiaWeight, LBest
from swarmopt.topologies import NearestNeighbors
from tests.benchmarks.ordinary import ordinary_calls, rosenbrock

INERTIA, PULL = 0.7298, 1.49618
# Particles, dimensions, iterations and rounds.
SHAPES = [(40, 10, 5000, 5), (1000, 50, 500, 5), (20_000, 100, 50, 3)]
PLAIN = InertiaWeight(INERTIA, PULL, PULL)
# The algorithm of the table that tests/benchmarks/table.py holds.
PUBLISHED = {
    "policy": InertiaWeight(0.7, 1.5, 1.5, velocity_clamp=0.2),
    "update": "asynchronous",
    "boundary": boundaries.Reflect(),
}
RULES = (
    "Clip", "Reflect", "Resample", "Hyperbolic", "Torus", "Absorb", "RandomForth",
    "InfiniteOutside", "PeriodicOutside",
)  # fmt: skip
VARIANTS = {
    "asynchronous, Reflect, clamp": PUBLISHED,
    **{name: {"boundary": getattr(boundaries, name)()} for name in RULES},
    "Clip(RandomBack())": {"boundary": boundaries.Clip(boundaries.RandomBack())},
    **{kind.__name__: {"policy": kind()} for kind in (LBest, FIPS, CLPSO, SPSO2011)},
    "NearestNeighbors": {"topology": NearestNeighbors()},
}
C_SOURCE = Path(__file__).with_name("published.c")


def sphere(points):
    return np.einsum("ij,ij->i", points, points)


def ours(backend, objective, policy=PLAIN, **settings):
    def run(size, dim, iterations):
        limits = {"n_particles": size, "maxiter": iterations, "tol": 0}
        result = PSO(policy, backend=backend, rng=0, **limits, **settings).optimize(
            objective, bounds=[(-5, 5)] * dim, vectorized=objective is sphere
        )
        assert result.nit == iterations

    return run


def plain_c():
    subprocess.run(
        ["cc", "-Ofast", "-march=native", "-shared", "-fPIC", C_SOURCE, "-o", "published.so"],
        check=True,
    )
    search = ctypes.CDLL("./published.so").search
    search.restype = ctypes.c_double
    assert search(40, 2, 500) < 1e-8

    def run(size, dim, iterations):
        search(size, dim, iterations)

    return run


def run_pyswarms(size, dim, iterations):
    import pyswarms  # It writes a log file into the working directory.

    options = {"w": INERTIA, "c1": PULL, "c2": PULL}
    bounds = (np.full(dim, -5.0), np.full(dim, 5.0))
    swarm = pyswarms.single.GlobalBestPSO(size, dim, options, bounds, bh_strategy="nearest")
    swarm.optimize(sphere, iterations, verbose=False)


def run_pygmo(size, dim, iterations):
    population = pygmo.population(pygmo.rosenbrock(dim), size, seed=0)
    pso = pygmo.pso(iterations, INERTIA, PULL, PULL, variant=1, neighb_type=1, seed=0)
    started = time.perf_counter()  # pygmo's start-up is left out; ours is counted.
    pygmo.algorithm(pso).evolve(population)
    return time.perf_counter() - started


def nanoseconds(runs, size, dim, iterations, rounds):
    """Time each run per particle, dimension and iteration: the best round after a warm-up.

    The runs take turns, so that a busy spell of the machine hits them all. A short one goes three
    times in a row, so that it does not start on the others' caches.
    """
    best, repeats = dict.fromkeys(runs, np.inf), 3 if size * dim * iterations < 10**6 else 1
    for run in runs.values():
        run(size, dim, 2)
    for _ in range(rounds):
        for name, run in [each for each in runs.items() for _ in range(repeats)]:
            started = time.perf_counter()
            own_time = run(size, dim, iterations)
            best[name] = min(best[name], own_time or time.perf_counter() - started)
    return {name: seconds * 1e9 / (size * dim * iterations) for name, seconds in best.items()}


def compare(shapes):
    groups = [
        {
            "pyswarms": run_pyswarms,
            "NumPy backend": ours("numpy", sphere),
            "Numba backend, NumPy objective": ours("numba", sphere),
        },
        {
            "pygmo": run_pygmo,
            "Numba backend, @njit objective": ours("numba", rosenbrock),
            "the same on one thread": ours("numba", rosenbrock, threads=1),
        },
    ]
    for shape in shapes:
        for runs in groups:
            report(runs, *shape)


def report(runs, size, dim, iterations, rounds):
    """The first of the runs is the peer."""
    print(f"{size} x {dim}, {iterations} iterations")
    times, peer = nanoseconds(runs, size, dim, iterations, rounds), next(iter(runs))
    for name, own in times.items():
        print(f"  {name:32}{own:7.2f} ns{times[peer] / own:6.2f} x {peer}", flush=True)


def variants():
    runs = {name: ours("numba", rosenbrock, **settings) for name, settings in VARIANTS.items()}
    report({"pygmo": run_pygmo, **runs}, 200, 30, 100, 20)
    for iterations in (200, 1000):
        report({"pygmo": run_pygmo, "Clip": runs["Clip"]}, 40, 10, iterations, 60)


def published():
    runs = {"C": plain_c(), "Numba backend": ours("numba", rosenbrock, **PUBLISHED)}
    for shape in [(200, 30, 100, 30), (1000, 50, 200, 3), (20_000, 100, 20, 2)]:
        report(runs, *shape)
    numpy_run = {"NumPy backend": ours("numpy", rosenbrock, **PUBLISHED)}
    each = nanoseconds(numpy_run, 200, 30, 100, 3)["NumPy backend"] * 30 / 1000
    print(f"On NumPy, 200 x 30: {each:.1f} microseconds a particle")


def first_wait():
    code = """
import time
from tests.benchmarks.speed import ours, rosenbrock
started = time.process_time()
ours("numba", rosenbrock)({}, 50, 2)
print(f"{{time.process_time() - started:.1f}} s")
"""
    for size in (40, 1000):
        print(f"{size} x 50, empty cache: ", end="", flush=True)
        cache = {"NUMBA_CACHE_DIR": str(Path(str(size)).resolve())}
        words = [sys.executable, "-c", code.format(size)]
        subprocess.run(words, cwd=C_SOURCE.parents[2], env=os.environ | cache, check=True)


def scale():
    dim, iterations = 100, 10
    for backend in ("numpy", "numba"):
        run = ours(backend, sphere)
        for size in (20_000, 100_000, 500_000):
            speed = nanoseconds({backend: run}, size, dim, iterations, 2)[backend]
            tracemalloc.start()
            run(size, dim, 2)
            peak = tracemalloc.get_traced_memory()[1] / (3 * size * dim * 8)
            tracemalloc.stop()
            print(f"{backend} {size} x {dim}: {speed:.1f} ns, peak {peak:.2f} x the state arrays")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    instead = {
        ordinary_calls: "only the whole calls, with constraints and integers",
        scale: "growth with the swarm's size",
        variants: "each policy and boundary rule, and short runs",
        published: "the published table's algorithm beside C",
        first_wait: "the time to compile",
    }
    for measure, what in instead.items():
        flag = "--" + measure.__name__.replace("_", "-")
        parser.add_argument(flag, dest="chosen", action="append_const", const=measure, help=what)
    parser.add_argument("--sizes", type=int, nargs="+", help="only these numbers of particles")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for measure in options.chosen or ():
            measure()
        if not (options.chosen or options.sizes):
            ordinary_calls()
        if not options.chosen:
            compare([each for each in SHAPES if not options.sizes or each[0] in options.sizes])
