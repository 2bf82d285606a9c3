"""``NearestNeighbors`` beside pyswarms' ``LocalBestPSO``, and its growth to 100,000 particles."""

import contextlib
import functools
import math
import tempfile
import time
import tracemalloc

import numpy as np

from swarmopt import PSO
from swarmopt.policies import InertiaWeight
from swarmopt.topologies import NearestNeighbors

INERTIA, PULL, K = 0.7298, 1.49618, 5
ROUNDS = 3


def sphere(points):
    return ((points - 1) ** 2).sum(axis=1)


def ours(size, dim, iterations):
    policy = InertiaWeight(INERTIA, PULL, PULL)
    settings = {"n_particles": size, "maxiter": iterations, "tol": 0, "backend": "numpy"}
    pso = PSO(policy, topology=NearestNeighbors(K), rng=0, **settings)
    assert pso.optimize(sphere, bounds=[(-5, 5)] * dim, vectorized=True).nit == iterations


def theirs(size, dim, iterations):
    import pyswarms  # It writes a log file into the working directory.

    options = {"w": INERTIA, "c1": PULL, "c2": PULL, "k": K, "p": 2}
    bounds = (np.full(dim, -5.0), np.full(dim, 5.0))
    swarm = pyswarms.single.LocalBestPSO(
        size, dim, options, bounds, bh_strategy="nearest", static=False
    )
    swarm.optimize(sphere, iterations, verbose=False)


def best_seconds(*runs):
    """Let the runs take turns, and keep the least CPU time of each."""
    best = [math.inf] * len(runs)
    for _ in range(ROUNDS):
        for number, run in enumerate(runs):
            started = time.process_time()
            run()
            best[number] = min(best[number], time.process_time() - started)
    return best


def main():
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        mine, peer = best_seconds(*(functools.partial(run, 1000, 50, 50) for run in (ours, theirs)))
    print(f"1,000 x 50: {mine / 50 * 1e3:.1f} ms an iteration; pyswarms {peer / 50 * 1e3:.1f} ms")

    sizes, iterations = (1000, 10_000, 100_000), 5
    times = best_seconds(*(functools.partial(ours, size, 3, iterations) for size in sizes))
    for size, seconds in zip(sizes, times, strict=True):
        tracemalloc.start()
        ours(size, 3, 1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        each = seconds / (iterations + 1)  # The start needs neighbours too.
        print(
            f"{size:,} x 3: {each * 1e3:.1f} ms an iteration, "
            f"{each / (size * math.log2(size)) * 1e9:.0f} ns per N log2 N, peak {peak / 1e6:.1f} MB"
        )
    growth = math.log10(times[-1] / times[0]) / math.log10(sizes[-1] / sizes[0])
    print(f"time grows as N**{growth:.2f}; N log N would be N**1.11")


if __name__ == "__main__":
    main()
