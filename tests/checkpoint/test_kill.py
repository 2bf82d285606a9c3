"""Real processes, really killed."""

import multiprocessing
import os
import signal
import time

import numpy as np
import pytest

from swarmopt import PSO
from swarmopt.policies import LBest
from swarmopt.records.checkpoint import Checkpoint, read_summary
from tests.evaluators.objectives import BOX, bits, bumpy

# Forking spares each victim the second that the imports take.
FORK = multiprocessing.get_context("fork")


def run(checkpoint, maxiter, objective=bumpy):
    pso = PSO(LBest(), n_particles=10, maxiter=maxiter, tol=0, rng=0, backend="numpy")
    return pso.optimize(objective, bounds=BOX, checkpoint=checkpoint)


def kill_when_ready(number, delay, work):
    """Run ``work(ready)`` in a process, signal it ``delay`` after it is ready, and wait for it."""
    ready = FORK.Event()
    process = FORK.Process(target=work, args=(ready.set,))
    process.start()
    try:
        assert ready.wait(60)
        time.sleep(delay)
        os.kill(process.pid, number)
        process.join(60)
        return process.exitcode
    finally:
        process.kill()
        process.join()


def test_kill_9_at_random_moments_changes_nothing(tmp_path):
    path, progress = tmp_path / "run.ckpt", []

    def work(ready):  # With no interval the process is nearly always in the middle of a save.
        run(
            Checkpoint(path, interval=0, check_functions=False),
            10**9,
            lambda x: ready() or bumpy(x),
        )

    for delay in np.random.default_rng(0).uniform(0.01, 0.08, 15):
        assert kill_when_ready(signal.SIGKILL, delay, work) == -signal.SIGKILL
        progress.append(read_summary(path)["nfev"])
    assert progress == sorted(progress)
    assert progress[-1] > progress[0]
    maxiter = read_summary(path)["nit"] + 5
    assert bits(run(Checkpoint(path, check_functions=False), maxiter)) == bits(run(None, maxiter))
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 0), (signal.SIGTERM, -15)])
def test_a_signal_saves_without_waiting_for_a_long_call(number, code, tmp_path):
    checkpoint = Checkpoint(tmp_path / "run.ckpt", check_functions=False)

    def work(ready):
        calls = iter(range(100))

        def stuck(x):
            if next(calls) == 27:
                ready()
                time.sleep(600)
            return bumpy(x)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        assert run(checkpoint, 9, stuck).stop == "interrupt"

    assert kill_when_ready(number, 0.05, work) == code
    assert read_summary(checkpoint.path)["nfev"] == 27
    assert bits(run(checkpoint, 9)) == bits(run(None, 9))
