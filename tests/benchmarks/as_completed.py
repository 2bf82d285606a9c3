"""Calls of uneven length: how many workers stay busy, and how soon Auto reaches a target.

A call lasts a log-normal time with a median of 20 ms and a sigma of 0.8. "busy" and "dask" really
sleep; "target" and "many" keep a simulated clock, through ask and tell.
"""

import argparse
import heapq
import itertools
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from swarmopt import PSO, problems
from swarmopt.policies import LBest

DIM = 10
GAPS = (10.0, 1.0, 1e-2, 1e-6)
RUGGED = problems.Rotated(problems.Rastrigin(DIM))
POLICIES = {"Auto": None, "LBest": LBest()}


def duration(rng):
    return 0.02 * rng.lognormal(0, 0.8)


def sleepy(x):
    """The time depends on the point alone, so that the caller can add it up."""
    time.sleep(duration(np.random.default_rng(x.view(np.uint64))))
    return RUGGED(x)


class Clock:
    """Adds up the time of the calls, through the record of every evaluation."""

    def __init__(self):
        self.seconds = 0.0

    def _meet_run(self, context):
        context.call_readers.append(self.add)

    def add(self, points, scores):
        self.seconds += sum(duration(np.random.default_rng(x.view(np.uint64))) for x in points)

    def on_end(self, result):
        pass


def busy_workers(policy, maxfev, **settings):
    clock, started = Clock(), time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        pso = PSO(policy, maxfev=maxfev, rng=0, **settings)
        pso.optimize(sleepy, bounds=RUGGED.bounds, callback=clock)
    return clock.seconds / (time.perf_counter() - started)


def busy(options):
    for (name, policy), update in itertools.product(
        POLICIES.items(), ("synchronous", "as_completed")
    ):
        with ThreadPoolExecutor(16) as threads:
            count = busy_workers(policy, 2000, update=update, workers=threads)
        print(f"{name:6}{update:14}{count:5.1f} of 16 threads busy", flush=True)


def dask(options):
    import distributed

    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **settings) as cluster:
        client = distributed.Client(cluster)
        for name, policy in POLICIES.items():
            busy_workers(policy, 10, workers=client)  # The workers import SciPy.
            count = busy_workers(policy, 600, update="as_completed", workers=client)
            print(f"{name:6}{count:5.2f} of 2 Dask workers busy", flush=True)
        client.close()


def ranks(options):
    launcher = Path(sys.executable).with_name("mpiexec")
    subprocess.run(
        [launcher, "-n", "3", sys.executable, "-m", __spec__.name, "on-ranks"], check=True
    )


def on_ranks(options):
    from mpi4py import MPI

    for name, policy in POLICIES.items():
        count = busy_workers(policy, 600, update="as_completed", comm=MPI.COMM_WORLD)
        if MPI.COMM_WORLD.rank == 0:
            print(f"{name:6}{count:5.2f} of 3 ranks busy", flush=True)


def simulate(pso, fun, bounds, workers, seconds=np.inf):
    """Return the times at which calls ended, their values, and the mean number of busy workers."""
    run, rng, order = pso.start(bounds=bounds), np.random.default_rng(pso.rng), itertools.count()
    running, queue, log, now, spent = [], [], [], 0.0, 0.0
    while not run.done and now < seconds:
        if pso.update == "as_completed":
            queue += list(run.ask(workers - len(running)))
        elif not running:
            queue = list(run.ask())
        while queue and len(running) < workers:
            length = duration(rng)
            heapq.heappush(running, (now + length, next(order), length, queue.pop(0)))
        now, _, length, point = heapq.heappop(running)
        spent += length
        log.append((now, fun(point)))
        run.tell([log[-1][1]], points=[point])
    return *np.transpose(log), spent / now


def times_to_targets(function, instance, update, options, seconds):
    import cocoex

    problem = cocoex.BareProblem("bbob", function, DIM, instance)
    target = problem.best_value() + GAPS[-1]
    seed = 100 * instance + function
    pso = PSO(options.policy, update=update, target=target, maxfev=100_000, rng=seed)
    times, values, _ = simulate(pso, problem, [(-5, 5)] * DIM, options.workers, seconds)
    return [min(times[values <= problem.best_value() + gap], default=np.inf) for gap in GAPS]


def both_times(function, instance, options):
    """A run without a barrier is cut off at lockstep's time, which leaves a median below 1 true."""
    lockstep = times_to_targets(function, instance, "synchronous", options, options.seconds)
    last = max(filter(np.isfinite, lockstep), default=1.0)
    return lockstep, times_to_targets(function, instance, "as_completed", options, last)


def target(options):
    cases = itertools.product(options.functions, options.instances)
    lockstep, free = np.array([both_times(*case, options) for case in cases]).swapaxes(0, 1)
    for gap, slow, quick in zip(GAPS, lockstep.T, free.T, strict=True):
        reached = np.isfinite(slow)
        ratio = np.median(quick[reached] / slow[reached])
        print(
            f"optimum + {gap:g}: median time {ratio:.2f} of lockstep's on the {reached.sum()} that "
            f"it reached; as_completed was first on {(quick < slow)[reached].sum()}"
        )


def many(options):
    for name, policy in POLICIES.items():
        pso = PSO(policy, update="as_completed", maxfev=20_000, tol=0, rng=0)
        print(f"{name:6}{simulate(pso, RUGGED, RUGGED.bounds, 256)[2]:5.0f} of 256 workers busy")


if __name__ == "__main__":
    parts = {"busy": busy, "target": target, "many": many, "dask": dask, "ranks": ranks}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--functions", type=int, nargs="+", default=range(1, 25))
    parser.add_argument("--instances", type=int, nargs="+", default=[81, 82, 83])
    parser.add_argument("--workers", type=int, default=16)
    parser.add_argument("--seconds", type=float, default=50, help="of simulated time, in lockstep")
    parser.set_defaults(policy=None)
    given = parser.parse_args()
    for part in given.parts:
        (parts | {"on-ranks": on_ranks})[part](given)
