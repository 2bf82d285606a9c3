"""Calls that raise, hang or kill their worker."""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from swarmopt import MOPSO, PSO, Evaluation
from swarmopt._evaluators.causes import cause_of, count_causes
from swarmopt.policies import LBest
from swarmopt.records import Checkpoint, Recorder, read_record
from swarmopt.statistics import Statistic
from tests.evaluators.objectives import BOX, bits, bumpy, half_space, two_goals
from tests.support import ends, name_of, run_python

FORK = multiprocessing.get_context("fork")


def fragile(x, fun=bumpy):
    if np.any(x[..., 2] < -2):
        raise ArithmeticError("diverged")
    return fun(x)


def holed(x):
    return np.where(x[..., 2] < -2, np.nan, bumpy(x))


def skipping(search, fun, **problem):
    with pytest.warns(RuntimeWarning, match="A call failed at x = ") as caught:
        result = search.optimize(fun, bounds=BOX, on_error="skip", **problem)
    [warning] = [each for each in caught if each.category is RuntimeWarning]
    return result, str(warning.message)


@pytest.mark.parametrize("policy", [None, LBest()], ids=name_of)
@pytest.mark.parametrize(("workers", "vectorized"), [(None, False), (None, True), (2, False)])
def test_a_skipped_failure_is_a_nan_that_is_counted_and_shown_once(policy, workers, vectorized):
    values, settings = [], {"maxfev": 200, "rng": 0}
    expected = PSO(policy, **settings).optimize(
        lambda x: values.append(holed(x)) or values[-1], bounds=BOX
    )
    result, words = skipping(
        PSO(policy, workers=workers, **settings), fragile, vectorized=vectorized
    )
    assert bits(result) == bits(expected)
    assert result.nfail == np.isnan(values).sum() > 0
    assert "in fragile" in words
    assert words.endswith("ArithmeticError: diverged")


@pytest.mark.parametrize("update", ["synchronous", "as_completed"])
@pytest.mark.parametrize(
    ("kind", "fun", "problem"),
    [
        (PSO, bumpy, {"constraints": lambda x: fragile(x, half_space)}),
        (PSO, lambda x: Evaluation(fragile(x), [half_space(x)]), {}),
        (MOPSO, lambda x: fragile(x, two_goals), {"constraints": half_space}),
    ],
)
def test_the_very_first_call_may_fail_before_any_shape_is_known(kind, fun, problem, update):
    result, _ = skipping(kind(maxfev=300, update=update, rng=0), fun, x0=[0, 0, -3], **problem)
    assert result.success
    assert np.all(half_space(result.x) <= 0)


@pytest.mark.parametrize("maxfev", [5, 1000])
def test_a_run_whose_first_calls_all_fail_stops_and_goes_on_once_mended(maxfev, tmp_path):
    calls, path = [], tmp_path / "run.ckpt"
    with pytest.raises(ZeroDivisionError):
        skipping(PSO(maxfev=maxfev), lambda x: calls.append(x) or 1 / 0, checkpoint=path)
    assert len(calls) == min(maxfev, 20)
    result = PSO(maxfev=99).optimize(bumpy, bounds=BOX, checkpoint=path)
    assert (result.success, result.nfail) == (True, len(calls))


def stuck_in_a_program(notes):
    with tempfile.TemporaryDirectory(dir=notes.parent) as scratch:
        child = subprocess.Popen(["sleep", "600"], cwd=scratch)
        notes.write_text(str(child.pid))
        child.wait()


def left_behind(notes):
    return not ends(notes.read_text()) or list(notes.parent.iterdir()) != [notes]


@pytest.mark.parametrize("workers", [None, 2])
def test_a_hung_call_is_ended_with_its_program_and_its_worker_replaced(workers, tmp_path):
    def fun(x):
        return bumpy(x) if x.any() else stuck_in_a_program(tmp_path / "pid")

    result, words = skipping(PSO(maxfev=40, workers=workers), fun, x0=[0, 0, 0], timeout=1)
    assert (result.nfev, result.nfail) == (40, 1)
    assert "timeout=1" in words
    assert not left_behind(tmp_path / "pid")


def test_an_error_unwinds_the_other_workers(tmp_path):
    def fun(x):
        if not x.any():
            stuck_in_a_program(tmp_path / "pid")
        while not (tmp_path / "pid").exists() or not (tmp_path / "pid").read_text():
            time.sleep(0.01)
        raise KeyError

    with pytest.raises(KeyError):
        PSO(LBest(), workers=2).optimize(fun, [0, 0, 0], bounds=BOX)
    assert not left_behind(tmp_path / "pid")


def test_a_dead_worker_is_replaced():
    def crashing(x):
        return os.kill(os.getpid(), signal.SIGKILL) if x[2] < -2 else bumpy(x)

    result, words = skipping(PSO(LBest(), maxfev=60, workers=2, rng=0), crashing)
    assert bits(result) == bits(PSO(LBest(), maxfev=60, rng=0).optimize(holed, bounds=BOX))
    assert "exit code -9" in words


def test_a_timeout_raises_unless_skipped_and_is_refused_for_threads():
    with pytest.raises(TimeoutError, match=r"timeout=0\.05"):
        PSO().optimize(lambda x: time.sleep(600), [0.0], timeout=0.05)
    with ThreadPoolExecutor() as threads, pytest.raises(ValueError, match="cannot be stopped"):
        PSO(workers=threads).optimize(pytest.fail, [0.0], timeout=1)


@pytest.mark.parametrize("update", ["synchronous", "as_completed"])
@pytest.mark.parametrize("policy", [None, LBest()], ids=name_of)
def test_kill_9_repeats_no_finished_call(policy, update, tmp_path):
    log, pso = tmp_path / "log", PSO(policy, maxfev=150, update=update, rng=0)

    def fun(x):
        if int(os.environ.get("LAST_CALL", -1)) == log.stat().st_size // 24:
            os.kill(os.getpid(), signal.SIGKILL)
        with log.open("ab") as file:
            file.write(x.tobytes())
        return bumpy(x)

    def solve(last_call=None):
        os.environ.update({} if last_call is None else {"LAST_CALL": str(last_call)})
        checkpoint = Checkpoint(tmp_path / "run.ckpt", check_functions=False)
        return pso.optimize(fun, bounds=BOX, checkpoint=checkpoint)

    log.touch()
    for last_call in (1, 17, 18, 95):
        (process := FORK.Process(target=solve, args=[last_call])).start()
        process.join()
        assert process.exitcode == -signal.SIGKILL
    result, points = solve(), np.fromfile(log).reshape(-1, 3)
    assert result.nfev == len(points) == 150
    assert result.fun == bumpy(points).min()
    if update == "synchronous":
        assert bits(result) == bits(pso.optimize(bumpy, bounds=BOX))


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_an_exception_in_a_fast_vectorised_run_repeats_no_finished_call(backend, tmp_path):
    calls, pso = [], PSO(LBest(), maxiter=400, tol=0, rng=0, backend=backend)

    def fun(points):
        calls.append(len(points))
        return bumpy(points) if len(calls) != 333 else 1 / 0

    problem = {"bounds": BOX, "vectorized": True}
    with pytest.raises(ZeroDivisionError):
        pso.optimize(fun, **problem, checkpoint=tmp_path / "run.ckpt")
    result = pso.optimize(fun, **problem, checkpoint=tmp_path / "run.ckpt")
    assert (bits(result), len(calls)) == (bits(pso.optimize(bumpy, **problem)), 403)


@pytest.mark.skipif(sys.platform == "win32", reason="needs forkserver")
def test_our_thread_limits_stay_out_of_the_users_later_pools():
    code = """
import multiprocessing, os
os.environ.pop("OMP_NUM_THREADS", None)
multiprocessing.set_start_method("forkserver")
from swarmopt import PSO
PSO(workers=2, maxfev=4).optimize(sum, [0.0])
with multiprocessing.Pool(1) as pool:
    print("limit:", pool.apply(os.getenv, ["OMP_NUM_THREADS"]))
"""
    assert "limit: None" in run_python(code)


def test_more_workers_than_one_wait_can_watch(monkeypatch):
    monkeypatch.setattr("swarmopt._evaluators.pool._MOST_PIPES_PER_WAIT", 2)
    results = [PSO(maxfev=60, rng=0, workers=n).optimize(bumpy, bounds=BOX) for n in (5, None)]
    assert bits(results[0]) == bits(results[1])


def failing_in_three_ways(x):
    if x[0] > 3:
        raise ValueError(f"too hot at {x[0]}\nsecond line")
    if x[0] < -3:
        os.kill(os.getpid(), signal.SIGKILL)
    return fragile(x)


def test_a_run_counts_its_failures_by_cause_also_across_a_checkpoint(tmp_path):
    recorder = Recorder(tmp_path / "runs.db", evaluations=True)
    for maxfev in (40, 70):
        pso = PSO(LBest(), maxfev=maxfev, workers=2, rng=0)
        result, _ = skipping(
            pso, failing_in_three_ways, checkpoint=tmp_path / "run.ckpt", callback=recorder
        )
    calls = read_record(tmp_path / "runs.db").evaluations
    x = np.array([call.x for call in calls])
    expected = {
        "ValueError: too hot at #": (x[:, 0] > 3).sum(),
        "A worker died with exit code -9, killed by SIGKILL.": (x[:, 0] < -3).sum(),
        "ArithmeticError: diverged": ((abs(x[:, 0]) <= 3) & (x[:, 2] < -2)).sum(),
    }
    assert result.failures == expected == count_causes(call.error for call in calls)
    assert f"{expected['ArithmeticError: diverged']} x ArithmeticError: diverged" in result.message
    assert not any("swarmopt/_" in (call.error or "") for call in calls)


@pytest.mark.parametrize("origin", ["", "on the worker with process id 7\n"])
def test_the_cause_is_found_in_the_tracebacks_of_older_records(origin):
    frames = 'Traceback (most recent call last):\n  File "a.py", line 1, in f\n    g()\n'
    text = f"{origin}{frames}KeyError: 1\n\nDuring handling:\n\n{frames}OSError: torn\n  more"
    assert cause_of(text) == "OSError: torn"


def test_a_statistic_calls_the_objective_on_the_workers():
    def where(x):
        return float(os.getpid() == parent) + 0 * x[0]

    parent = os.getpid()
    for update in ("synchronous", "as_completed"):
        watched = Statistic(lambda sample: sample.evaluate(sample.positions))
        pso = PSO(LBest(), n_particles=5, maxfev=30, workers=2, update=update)
        assert pso.optimize(where, bounds=BOX, callback=watched).nfev == 30
        assert watched.values.size > 5
        assert not watched.values.any()
