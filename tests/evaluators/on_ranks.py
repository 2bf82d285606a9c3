"""Checks that run on every rank of `mpiexec -n K python -m tests.evaluators.on_ranks DIRECTORY`.

One launch serves them all, since starting the ranks takes longer than the checks do.
"""

import json
import signal
import sys
import time
import traceback
import tracemalloc
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from swarmopt import MOPSO, PSO, Evaluation, policies, topologies
from swarmopt._swarm.engines import numpy_engine
from swarmopt.callbacks import History
from swarmopt.policies import InertiaWeight, LBest, VelocityAdaptation
from swarmopt.records.checkpoint import Checkpoint, read_summary
from swarmopt.schedules import Linear
from tests.evaluators.objectives import (
    BOX,
    Awkward,
    bits,
    bumpy,
    half_space,
    slow,
    steps,
    two_goals,
)

CHECKS = {}
SPLIT = {
    "global": ({"policy": InertiaWeight(Linear(0.9, 0.4), velocity_clamp=0.3)}, {}),
    "global-ties": ({"policy": InertiaWeight()}, {"fun": steps, "constraints": half_space}),
    "ring": ({}, {"x0": [1, 2, 3], "maximize": True}),
    "ring-ties": ({"topology": topologies.Ring(3)}, {"fun": steps, "constraints": half_space}),
    "grid-ties": ({"policy": VelocityAdaptation(), "n_particles": 20}, {"fun": steps}),
    "nearest": ({"topology": topologies.NearestNeighbors(3)}, {"vectorized": True}),
    "one-each": ({"n_particles": 3, "maxfev": 20}, {}),
    "lost": ({}, {"fun": lambda x: bumpy(x) if x[0] > 4.8 else np.nan}),
    "stall": ({"tol": 0.5, "patience": 2, "maxfev": 500}, {}),
}
REPLICATED = {
    "auto": ({"policy": None, "maxfev": 150}, {}),
    "adaptive": ({"policy": policies.AdaptiveSwarm(), "maxfev": 200}, {}),
    "other-policy": ({"policy": policies.SPSO2011()}, {"constraints": half_space}),
    "asynchronous": ({"update": "asynchronous", "maxfev": 20}, {}),
    "remembering": ({"topology": topologies.NearestNeighbors(3, remember=True)}, {}),
    "equality": ({}, {"constraints": {"type": "eq", "fun": half_space}}),
    "integers": ({}, {"integrality": [1, 0, 0]}),
    "fewer-particles": ({"n_particles": 1, "maxfev": 5}, {}),
    "precision": ({"precision": 150, "maxfev": 40}, {}),
}


def check(function):
    CHECKS[function.__name__] = function
    return function


def run(comm, settings=None, fun=bumpy, **problem):
    given = {"policy": LBest(), "n_particles": 11, "maxfev": 83, "rng": 0, **(settings or {})}
    return PSO(**given, comm=comm).optimize(fun, **{"bounds": BOX, **problem})


def same_everywhere(comm, value):
    return len(set(comm.allgather(value))) == 1


def same_bits(settings, problem):
    def compare(comm, _):
        together, alone = History(swarm=True), History(swarm=True)
        result = run(comm, settings, **problem, callback=together)
        assert bits(result) == bits(run(None, settings, **problem, callback=alone))
        np.testing.assert_equal(together.positions, alone.positions)

    return compare


CHECKS.update({name: same_bits(*case) for name, case in (SPLIT | REPLICATED).items()})


@check
def each_rank_searches_for_its_own_nearest(comm, _):
    with mock.patch.object(numpy_engine, "nearest", wraps=numpy_engine.nearest) as search:
        run(comm, {"topology": topologies.NearestNeighbors(3)})
    [own] = {range(11)[call.args[2]] for call in search.call_args_list}
    assert [row for rows in comm.allgather(own) for row in rows] == list(range(11))


@check
def compiled_kernels_over_several_pages(comm, _):
    settings = {"policy": VelocityAdaptation(period=2), "n_particles": 400, "maxfev": 2000}
    problem = {"fun": lambda x: steps(x / 9), "bounds": [(-5, 5)] * 200, "vectorized": True}
    swarms = []
    for team, backend in [(None, "numpy"), (comm, "numpy"), (comm, "numba")]:
        history = History(4, swarm=True)
        run(team, {**settings, "backend": backend}, **problem, callback=history)
        swarms.append(history.positions[-1].tobytes())
    assert swarms[0] == swarms[1] == swarms[2]


@check
def each_rank_holds_and_evaluates_only_its_share(comm, _):
    def peak(team):
        tracemalloc.start()
        settings = {"n_particles": 12_001, "maxfev": 24_002}
        run(team, settings, count, bounds=[(-5, 5)] * 300, vectorized=True)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    def count(x):
        counted.append(len(x))
        return x[:, 0]

    counted, whole = [], 3 * 8 * 12_001 * 300
    assert peak(comm) < whole * 1.5 / comm.size
    assert sum(counted) == 2 * (12_001 // comm.size + (comm.rank < 12_001 % comm.size))


@check
def replicated_ranks_share_the_evaluations(comm, _):
    points = []
    result = run(comm, {"policy": None}, lambda x: points.append(x) or bumpy(x))
    assert 0 < len(points) < comm.allreduce(len(points)) == result.nfev


@check
def a_pareto_front_is_the_serial_one(comm, _):
    fronts = [
        MOPSO(n_particles=11, archive_size=5, maxfev=50, rng=0, comm=team).optimize(
            two_goals, bounds=BOX
        )
        for team in (comm, None)
    ]
    assert bits(fronts[0]) == bits(fronts[1])


@check
def seeds_and_clocks_agree(comm, _):
    for policy in (InertiaWeight(Linear(0.9, 0.4)), None):
        settings = {"policy": policy, "rng": None, "maxfev": None, "maxtime": 0.1, "tol": 0}
        result = run(comm, settings, slow, args=(0.002 + 0.01 * comm.rank,))
        assert (result.stop, result.fun) == ("maxtime", bumpy(result.x))
        assert same_everywhere(comm, bits(result))


@check
def one_ranks_callback_stops_all(comm, _):
    def stop(intermediate_result):
        return intermediate_result.nit == 2

    result = run(comm, callback=stop if comm.rank == 1 else None)
    assert bits(result) == bits(run(None, callback=stop))


@check
def one_ranks_error_ends_all(comm, _):
    def fail(x):
        if comm.rank == 1:
            raise Awkward(7, "rank 1")
        return 0

    for policy in (LBest(), None):
        for where in ("fun", "constraints", "callback"):
            with pytest.raises(Awkward, match="code 7 in rank 1"):
                run(comm, {"policy": policy}, **{where: fail})
    with pytest.raises(ValueError, match=r"lower 1\.0 is above upper"):
        run(comm, bounds=[(comm.rank == 1, 0.5)])
    with pytest.raises(ValueError, match=r"x0: .* must be the same on all ranks"):
        run(comm, x0=[comm.rank, 0, 0])
    with pytest.raises(RuntimeError, match="a callback that looks at the swarm"):
        run(comm, callback=History(swarm=True) if comm.rank else None)
    with pytest.raises(ValueError, match="must be None with comm"):
        PSO(comm=comm, workers=2)


@check
def without_a_barrier_every_rank_evaluates_and_all_get_the_result(comm, path):
    def fragile(x):
        points.append(x)
        time.sleep(0.002)
        return 1 / 0 if x[2] < -4 else Evaluation(bumpy(x), half_space(x))

    for policy in (LBest(), None):
        points, settings = [], {"policy": policy, "update": "as_completed"}
        with warnings.catch_warnings(action="ignore"):
            result = run(
                comm, settings, fragile, on_error="skip", checkpoint=f"{path}{policy is None}"
            )
        assert 0 < len(points) < comm.allreduce(len(points)) == result.nfev == 83
        assert same_everywhere(comm, bits(result))
        with pytest.raises(ZeroDivisionError):
            run(comm, settings, lambda x: 1 / (comm.rank - 1))


@check
def a_split_swarm_takes_evaluations_failures_and_known_points(comm, _):
    def fragile(x):
        return 1 / 0 if x[2] < -3 else Evaluation(bumpy(x), half_space(x), x[0])

    problem = {"on_error": "skip", "known": ([[0, 0, 0]], [Evaluation(9.0, -1.0)])}
    with warnings.catch_warnings(action="ignore"):
        together, alone = (run(team, {}, fragile, **problem) for team in (comm, None))
    assert (bits(together), together.info, together.nfail) == (bits(alone), alone.info, alone.nfail)


def continues(settings, problem):
    def across_rank_counts(comm, path):
        settings_at = [{**settings, "maxfev": maxfev} for maxfev in (5, 27, 50, 61, 83)]
        for team, stage in zip((comm, None, comm, None, comm), settings_at, strict=True):
            if team or comm.rank == 0:
                result = run(team, stage, **problem, checkpoint=path)
        assert bits(result) == bits(run(None, settings_at[-1], **problem))

    return across_rank_counts


CHECKS.update(
    {
        f"checkpoint-{name}": continues(*(SPLIT | REPLICATED)[name])
        for name in ("global-ties", "grid-ties", "nearest", "other-policy")
    }
)


@check
def a_signal_on_one_rank_saves_and_stops_all(comm, path):
    def signalling(x):
        points.append(x)
        if comm.rank == 1 and len(points) == 6:
            signal.raise_signal(signal.SIGINT)
            time.sleep(600)
        return bumpy(x)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    for policy in (LBest(), policies.SPSO2011()):
        checkpoint = Checkpoint(
            f"{path}-{type(policy).__name__}", check_functions=False, interval=0
        )
        points, settings = [], {"policy": policy}
        result = run(comm, settings, signalling, checkpoint=checkpoint)
        assert (result.stop, result.nfev) == ("interrupt", comm.allreduce(len(points)) - 1)
        assert 11 < read_summary(checkpoint.path)["nfev"] <= result.nfev
        assert bits(run(comm, settings, checkpoint=checkpoint)) == bits(run(None, settings))


if __name__ == "__main__":
    from mpi4py import MPI

    warnings.simplefilter("error")
    warnings.filterwarnings("ignore", "Interrupted after")
    world, directory, faults = MPI.COMM_WORLD, Path(sys.argv[1]), {}
    for name, function in CHECKS.items():
        try:
            function(world, directory / name)
            faults[name] = None
        except BaseException:
            faults[name] = traceback.format_exc()
            print(name, faults[name], flush=True)
    (directory / f"rank-{world.rank}.json").write_text(json.dumps(faults))
