"""Pools, executors and maps."""

import functools
import gc
import multiprocessing
import multiprocessing.pool
import os
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl
from scipy.linalg.lapack import dsyevd

from swarmopt import MOPSO, PSO, minimize
from swarmopt._evaluators import cores
from swarmopt.policies import AdaptiveSwarm, LBest
from swarmopt.records.checkpoint import Checkpoint, read_summary
from tests.evaluators import objectives
from tests.evaluators.objectives import BOX, Awkward, bits, bumpy, half_space, slow

FORK = multiprocessing.get_context("fork")


def run(workers, fun=bumpy, settings=None, **problem):
    given = {"policy": LBest(), "n_particles": 11, "maxfev": 150, "rng": 0, **(settings or {})}
    return PSO(**given, workers=workers).optimize(fun, bounds=BOX, **problem)


@pytest.fixture(autouse=True)
def _no_process_is_left():
    before = set(multiprocessing.active_children())
    yield
    assert set(multiprocessing.active_children()) <= before


@pytest.fixture(params=["count", "map", "threads", "thread-map", "processes", "pool-map"])
def workers(request):
    """Each kind of workers. The caller's must still work afterwards."""
    if request.param in ("count", "map"):
        yield 3 if request.param == "count" else map
        return
    kinds = {
        "processes": functools.partial(ProcessPoolExecutor, mp_context=FORK),
        "pool-map": FORK.Pool,
    }
    with kinds.get(request.param, ThreadPoolExecutor)(2) as owner:
        list(owner.map(abs, [1]))  # Started now, they inherit nothing from the run.
        yield owner.map if request.param.endswith("map") else owner
        assert list(owner.map(abs, [-1, -2])) == [1, 2]


@pytest.fixture
def spawning(monkeypatch):
    monkeypatch.setattr(multiprocessing, "get_start_method", lambda allow_none=False: "spawn")


CASES = [
    ({}, {"args": (2.0,), "maximize": True}),
    ({}, {"vectorized": True, "constraints": half_space}),
    ({}, {"constraints": half_space, "constraints_first": True}),
    ({"policy": None, "maxfev": 400}, {}),
    ({"policy": None, "maxfev": 300}, {"jac": lambda x: 2 * (x - 1), "constraints": half_space}),
    ({"update": "asynchronous", "maxfev": 30}, {}),
    ({"precision": "adaptive"}, {}),
    ({"target": 2.0, "maxfev": 5000}, {}),
]


@pytest.mark.parametrize(("settings", "problem"), CASES)
def test_a_pool_gives_the_serial_bits(settings, problem):
    assert bits(run(2, bumpy, settings, **problem)) == bits(run(None, bumpy, settings, **problem))


def test_every_kind_of_workers_gives_the_serial_bits(workers):
    for settings, problem in (CASES[1], ({"precision": 150, "maxfev": 40}, {})):
        expected = bits(run(None, bumpy, settings, **problem))
        assert bits(run(workers, bumpy, settings, **problem)) == expected


def test_workers_give_the_serial_pareto_front():
    fronts = [
        MOPSO(archive_size=5, maxfev=350, rng=0, workers=workers).optimize(
            objectives.two_goals, bounds=BOX
        )
        for workers in (3, None)
    ]
    assert bits(fronts[0]) == bits(fronts[1])


def test_lambdas_and_closures_work(workers):
    shift = np.array([1.0, 2.0, 3.0])
    assert bits(run(workers, lambda x: bumpy(x, shift))) == bits(run(None, args=(shift,)))


def test_an_exception_arrives_as_itself(workers):
    with pytest.raises(KeyError, match="from the objective"):
        run(workers, objectives.raises, args=(KeyError,))
    with pytest.raises(Awkward, match=r"^code 7 in solver$") as caught:
        run(workers, objectives.raises, args=(Awkward,))
    assert caught.value.code == 7


def test_an_exception_of_a_local_class_arrives_with_its_traceback():
    class LocalError(ValueError):
        pass

    with pytest.raises(LocalError, match="from the objective") as caught:
        run(2, objectives.raises, args=(LocalError,))
    assert "in raises" in str(caught.value.__cause__)


@pytest.mark.parametrize("vectorized", [False, True])
def test_no_engine_and_no_constraint_stays_in_this_process(vectorized):
    def away(x):
        return np.full(x.shape[:-1], float(os.getpid() == parent))

    parent = os.getpid()
    settings = {"backend": "numba"}
    assert run(2, away, settings, vectorized=vectorized, maximize=True).fun == 0
    assert run(2, constraints=lambda x: objectives.is_elsewhere(x, parent)).maxcv == 0


def test_a_compiled_objective_goes_to_the_workers_too():
    import numba

    sent = []

    def counting_map(function, items):
        sent.extend(len(item[-1].points) for item in items)
        return map(function, items)

    result = run(counting_map, numba.njit(lambda x: x[0] ** 2), {"backend": "numba"})
    assert sum(sent) == result.nfev == 150


def test_a_callers_processes_load_the_objective_once(tmp_path):
    log = tmp_path / "log"
    with FORK.Pool(2) as pool:
        run(pool.map, objectives.Tracked(log))
    loaders = log.read_text().split()
    assert 1 <= len(loaders) == len(set(loaders))


@pytest.mark.usefixtures("spawning")
def test_spawned_workers_get_a_closure_and_its_data_once(tmp_path):
    tracked = objectives.Tracked(tmp_path / "log")
    assert bits(run(2, lambda x: tracked(x))) == bits(run(None))
    loaders = tracked.log.read_text().split()
    assert len(loaders) == len(set(loaders)) == 2


@pytest.mark.usefixtures("spawning")
def test_what_cannot_be_pickled_fails_at_once_with_advice(monkeypatch):
    with pytest.raises(TypeError, match=r"workers: cannot pickle .*ThreadPoolExecutor"):
        run(2, args=(threading.Lock(),))
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    with pytest.raises(TypeError, match=r"Lambdas.*need cloudpickle"):
        run(2, lambda x: 0.0)


@pytest.mark.parametrize("kind", ["count", "executor", "pool"])
def test_a_dead_worker_ends_the_run_with_the_best_so_far(kind, tmp_path):
    def solve(workers):
        settings, args = {"maxfev": 600}, (tmp_path / "died", os.getpid())
        path = tmp_path / "run.ckpt"
        return run(workers, objectives.dies_once_good, settings, args=args, checkpoint=path)

    if kind == "count":
        result = solve(2)
    else:
        with FORK.Pool(2) if kind == "pool" else ProcessPoolExecutor(2, FORK) as owner:
            result = solve(owner)
    assert (result.success, result.stop) == (False, "error")
    assert "A worker died" in result.message
    assert result.fun == bumpy(result.x)
    assert bits(solve(2)) == bits(run(None, settings={"maxfev": 600}))


def test_workers_that_die_before_any_score_raise():
    with pytest.raises(RuntimeError, match="A worker died with exit code 3"):
        run(2, lambda x: os._exit(3))


def test_our_pools_leave_no_files_open():
    def open_files():
        gc.collect()
        return len(os.listdir("/dev/fd"))

    before = open_files()
    for _ in range(10):
        run(2, settings={"maxfev": 11})
        with pytest.raises(ValueError, match="from the objective"):
            run(2, objectives.raises, args=(ValueError,))
    assert open_files() <= before


def test_ctrl_c_ends_busy_workers_and_keeps_what_they_finished(tmp_path):
    first = PSO(LBest(), n_particles=11, rng=0).start(bounds=BOX).ask()
    parent = os.getpid()

    def stuck(x):
        if (x == first[3]).all():
            time.sleep(600)
        if (x == first[8]).all():  # The one free worker has finished 0, 1, 2, 4, 5, 6 and 7.
            time.sleep(0.3)
            os.kill(parent, signal.SIGINT)
            time.sleep(600)
        return bumpy(x)

    checkpoint = Checkpoint(tmp_path / "run.ckpt", check_functions=False)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = run(2, stuck, checkpoint=checkpoint)
    finally:
        signal.signal(signal.SIGINT, before)
    assert (result.stop, result.nfev) == ("interrupt", 7)
    assert result.fun == bumpy(first[[0, 1, 2, 4, 5, 6, 7]]).min()
    assert read_summary(checkpoint.path)["nfev"] == 7
    assert bits(run(2, checkpoint=checkpoint)) == bits(run(None))


def test_saving_in_the_middle_of_batches_changes_nothing(tmp_path):
    checkpoint = Checkpoint(tmp_path / "run.ckpt", interval=0)
    assert bits(run(3, slow, checkpoint=checkpoint)) == bits(run(None))


def test_maxtime_does_not_wait_for_the_whole_batch():
    result = run(2, slow, {"n_particles": 60, "maxtime": 0.01}, args=(0.05,))
    assert result.stop == "maxtime"
    assert 0 < result.nfev < 60


def test_workers_end_with_a_killed_parent():
    script = """if True:
        import os, time
        from swarmopt import PSO
        parent = os.getpid()
        PSO(workers=2).optimize(lambda x: os.kill(parent, 9) or time.sleep(600), [0.0])
    """
    process = objectives.python(script)
    assert (
        objectives.output_of(process) == ""
    )  # The workers hold the pipe for as long as they live.
    assert process.returncode == -signal.SIGKILL


def test_workers_share_the_cores_among_their_blas_threads(monkeypatch):
    def blas_threads(_):
        pools = threadpoolctl.threadpool_info()
        return max(pool["num_threads"] for pool in pools if pool["user_api"] == "blas")

    monkeypatch.setattr(cores, "available_cores", lambda: 2)
    environment = dict(os.environ)
    with threadpoolctl.threadpool_limits(2):
        assert run(2, blas_threads, {"maxfev": 4}, maximize=True).fun == 1
        assert blas_threads(None) == 2
    assert dict(os.environ) == environment


@pytest.mark.parametrize("update", ["synchronous", "as_completed"])
@pytest.mark.parametrize("policy", [None, AdaptiveSwarm()], ids=["Auto", "AdaptiveSwarm"])
def test_a_search_has_one_blas_thread_and_the_objective_all(policy, update, monkeypatch):
    def noting(name, function):
        def noted(*args, **options):
            seen[name].update(each.get_num_threads() for each in libraries.lib_controllers)
            return function(*args, **options)

        return noted

    libraries = threadpoolctl.ThreadpoolController().select(user_api="blas")
    seen = {"search": set(), "user": set()}
    monkeypatch.setattr(np.linalg, "eigh", noting("search", np.linalg.eigh))
    for module in ("policies.adaptive", "strategies._gaussian"):
        monkeypatch.setattr(f"swarmopt.{module}.dsyevd", noting("search", dsyevd))
    with libraries.limit(limits=2):
        pso, callback = (
            PSO(policy, maxfev=400, update=update, rng=0),
            noting("user", lambda x: None),
        )
        pso.optimize(noting("user", bumpy), bounds=BOX, callback=lambda x: callback(x))
        pso.optimize(noting("user", bumpy), bounds=BOX)  # Now the engine runs the iterations.
        callback(None)
    assert seen == {"search": {1}, "user": {2}}


@pytest.mark.parametrize("bad", [0, -2, 2.5, True, "2", ThreadPoolExecutor])
def test_bad_workers_are_refused(bad):
    with pytest.raises((TypeError, ValueError), match=r"workers: got .*must be a number of"):
        PSO(workers=bad)


def test_misuses_are_named():
    with pytest.raises(ValueError, match="must work like map"):
        run(lambda function, items: [])
    with pytest.raises(ValueError, match=r"workers: must be None for start\(\)"):
        PSO(workers=2).start(bounds=BOX)
    with pytest.raises(TypeError, match="comm: got 2; must be a communicator"):
        PSO(comm=2)


def test_minimize_takes_workers():
    options = {"policy": LBest(), "n_particles": 11, "maxfev": 150, "rng": 0, "workers": -1}
    assert bits(minimize(bumpy, bounds=BOX, options=options)) == bits(run(None))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_that_is_forked_during_a_run_can_be_ended_at_once(tmp_path):
    def fun(x):
        if not (child := os.fork()):
            time.sleep(2)
            os._exit(0)
        os.kill(child, signal.SIGTERM)
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])

    result = PSO(maxfev=5).optimize(fun, [0.0], maximize=True, checkpoint=tmp_path / "run.ckpt")
    assert result.fun == -signal.SIGTERM


@pytest.mark.parametrize("kind", ["cancel", "shut down", "terminate"])
def test_workers_that_are_shut_down_end_the_run_with_the_best_so_far(kind):
    owner = multiprocessing.pool.ThreadPool(1) if kind == "terminate" else ThreadPoolExecutor(1)
    calls = []

    def fun(x):
        calls.append(x)
        if len(calls) == 14 and kind == "terminate":
            threading.Thread(target=owner.terminate).start()
        elif len(calls) == 14:
            owner.shutdown(wait=False, cancel_futures=kind == "cancel")
        return slow(x)

    result = run(owner, fun, on_error="skip")
    assert (result.stop, result.fun) == ("error", bumpy(result.x))
    assert 11 <= result.nfev <= len(calls) < 150


def run_with_a_timeout():
    return bits(run(None, timeout=60)), multiprocessing.current_process().daemon


def test_a_timeout_works_inside_a_pools_worker():
    with FORK.Pool(1) as pool:
        assert pool.apply(run_with_a_timeout) == (bits(run(None)), True)
