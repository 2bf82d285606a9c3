"""Speed-ups on two cores, and the cost of checkpoints: `make benchmark-parallel`.

Contestants take turns and each keeps its best round. A time covers the whole call of `optimize`,
the start of our own pool included; a Dask cluster and MPI ranks are already running.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from swarmopt import PSO
from swarmopt._run.saving import Saver
from swarmopt.policies import LBest

ROUNDS = 2


def burn(x):
    """Spend 5 ms of this thread's processor time."""
    until = time.thread_time() + 0.005
    while time.thread_time() < until:
        pass
    return x @ x


def cheap(x):
    return np.einsum("ij,ij->i", x, x)


def timed(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def costly_run(size=40, **engine):
    pso = PSO(LBest(), n_particles=size, maxfev=1600, rng=0, **engine)
    pso.optimize(burn, bounds=[(-5, 5)] * 10)


def large_run(backend, **engine):
    pso = PSO(LBest(), n_particles=20_000, maxiter=60, rng=0, backend=backend, threads=1, **engine)
    pso.optimize(cheap, bounds=[(-5, 5)] * 100, vectorized=True)


RANK_RUNS = {
    "5 ms a call": costly_run,
    "20,000 x 100, NumPy": lambda **engine: large_run("numpy", **engine),
    "20,000 x 100, Numba": lambda **engine: large_run("numba", **engine),
}


def race(*works):
    rounds = [[timed(work) for work in works] for _ in range(ROUNDS)]
    return np.min(rounds, axis=0)


def report(name, alone, together):
    print(f"{name:36}{alone:6.2f} s {together:6.2f} s  x{alone / together:.2f}", flush=True)


def processes():
    report("2 processes, 5 ms a call", *race(costly_run, lambda: costly_run(workers=2)))


def dask():
    import distributed

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    cluster = distributed.LocalCluster(host="127.0.0.1", **options)
    with cluster, distributed.Client(cluster) as client:
        alone, small, large = race(
            costly_run,
            lambda: costly_run(40, workers=client),
            lambda: costly_run(100, workers=client),
        )
    report("2 Dask workers, 40 particles", alone, small)
    report("2 Dask workers, 100 particles", alone, large)


def mpi():
    launcher = Path(sys.executable).with_name("mpiexec")
    command = [launcher, "-n", "2", sys.executable, "-m", __spec__.name, "--on-ranks"]
    subprocess.run(command, env={**os.environ, "OPENBLAS_NUM_THREADS": "1"}, check=True)


def on_ranks():
    """Race rank 0 alone, without MPI and while the other rank sleeps, against both."""
    from mpi4py import MPI

    world = MPI.COMM_WORLD

    def alone(run):
        if world.rank == 0:
            run()
        request = world.Ibarrier()
        while not request.Test():
            time.sleep(0.002)

    for name, run in RANK_RUNS.items():
        times = race(lambda run=run: alone(run), lambda run=run: run(comm=world))
        if world.rank == 0:
            report(f"2 ranks, {name}", *times)


def checkpoints():
    """Time the saves themselves: two runs' difference would drown in the machine's noise."""
    saving, save = [], Saver.save
    Saver.save = lambda *args, **how: saving.append(timed(lambda: save(*args, **how)))
    for size, dim, seconds in [(40, 30, 5), (20_000, 100, 20)]:
        saving.clear()
        pso = PSO(LBest(), n_particles=size, maxtime=seconds, tol=0, rng=0)
        problem = {"bounds": [(-5, 5)] * dim, "vectorized": True}
        with tempfile.TemporaryDirectory() as directory:
            path = Path(directory, "run.ckpt")
            total = timed(lambda: pso.optimize(cheap, **problem, checkpoint=path))  # noqa: B023
            megabytes = path.stat().st_size / 1e6
        print(
            f"checkpoints, {size} x {dim}: {len(saving)} saves of {megabytes:.2f} MB in "
            f"{total:.1f} s, {np.mean(saving) * 1e3:.0f} ms each, {sum(saving) / total:.2%}"
        )
    Saver.save = save


def supervision():
    """Compare short runs with and without a checkpoint, the final save included."""

    def run(vectorized, maxiter, path):
        pso = PSO(LBest(), maxiter=maxiter, tol=0, rng=0, backend="numpy")
        objective = cheap if vectorized else lambda x: x @ x
        pso.optimize(objective, bounds=[(-5, 5)] * 30, vectorized=vectorized, checkpoint=path)
        for file in path.parent.iterdir() if path else ():
            file.unlink()

    with tempfile.TemporaryDirectory() as directory:
        for case in [(True, 30_000), (False, 8000)]:
            works = [lambda c=case, p=p: run(*c, p) for p in (None, Path(directory, "run.ckpt"))]
            times = np.minimum(race(*works), race(*works))
            report(f"checkpoint, 40 x 30, vectorized={case[0]}", *times)


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (processes, dask, mpi, checkpoints, supervision)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--on-ranks", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    parts = [on_ranks] if arguments.on_ranks else [PARTS[name] for name in arguments.only]
    for part in parts:
        part()
