"""A real cluster of two processes, on loopback."""

import copy
import os
import threading

import distributed
import numpy as np
import pytest

from swarmopt import PSO
from swarmopt.policies import LBest
from tests.evaluators import objectives
from tests.evaluators.objectives import BOX, Awkward, bits, bumpy, half_space


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            **options,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def run(workers, fun=bumpy, policy=LBest(), **problem):  # noqa: B008
    pso = PSO(policy, n_particles=11, maxfev=66, rng=0, workers=workers)
    return pso.optimize(fun, bounds=BOX, **problem)


def plugins(client):
    return client.run(lambda dask_worker: sorted(dask_worker.plugins))


def test_a_cluster_gives_the_serial_bits_even_if_a_worker_dies(client, tmp_path):
    """One test, since under xdist each one might start a cluster of its own."""
    before, tracked = plugins(client), objectives.Tracked(tmp_path / "log")
    result = run(client, lambda x: tracked(x), constraints=half_space)
    assert bits(result) == bits(run(None, constraints=half_space))
    assert sorted(map(int, tracked.log.read_text().split())) == sorted(
        client.run(os.getpid).values()
    )
    with pytest.raises(Awkward, match="code 7 in solver"):
        run(client, objectives.raises, args=(Awkward,))
    assert plugins(client) == before

    free = PSO(update="as_completed", maxfev=30, workers=client).optimize(bumpy, bounds=BOX)
    assert (free.nfev, free.fun) == (30, bumpy(free.x))

    marker = tmp_path / "died"
    result = run(client, objectives.dies_once_good, args=(marker, os.getpid()))
    assert marker.exists()
    assert bits(result) == bits(run(None))
    client.wait_for_workers(2, timeout=60)
    assert client.submit(abs, -1).result(timeout=60) == 1


def test_a_worker_that_has_dropped_the_functions_does_not_cost_the_result(client):
    def drop(dask_worker):
        for name in [name for name in dask_worker.plugins if name.startswith("swarmopt")]:
            del dask_worker.plugins[name]

    class AtTheEnd:
        def on_end(self, result):
            client.run(drop)

    assert bits(run(client, callback=AtTheEnd())) == bits(run(None))


def test_only_the_point_that_kills_workers_fails_and_a_restart_ends_the_run(client):
    def fatal_at_the_origin(x):
        return bumpy(x) if x.any() else os._exit(1)

    def restart_once(xk):
        if not restart.ident:
            restart.start()

    client.wait_for_workers(2, timeout=60)
    client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
    try:
        with pytest.warns(RuntimeWarning, match="A point killed"):
            result = run(client, fatal_at_the_origin, x0=[0, 0, 0], on_error="skip")
    finally:
        client.run_on_scheduler(
            lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 3)
        )
    assert (result.nfev, result.nfail) == (66, 1)

    client.wait_for_workers(2, timeout=60)
    restart = threading.Thread(target=client.restart, kwargs={"timeout": 120})
    pso = PSO(LBest(), n_particles=11, maxfev=10**6, tol=0, workers=client)
    result = pso.optimize(objectives.slow, bounds=BOX, args=(0.02,), callback=restart_once)
    restart.join()
    assert (result.stop, result.fun) == ("error", bumpy(result.x))


def test_workers_that_are_threads_leave_the_callers_generators_alone():
    def fun(x):
        return bumpy(x, copy.deepcopy(common).random())

    common, before = np.random.default_rng(0), np.random.get_state()  # noqa: NPY002
    options = {"processes": False, "n_workers": 2, "dashboard_address": None, "host": "127.0.0.1"}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options |= {"protocol": "tcp://", "worker_dashboard_address": None}
    with distributed.Client(**options, set_as_default=False) as client:
        assert bits(run(client, fun)) == bits(run(None, fun))
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002
