"""The kernels beside a user's own use of Numba. Each case needs a process of its own."""

import errno
import os
import subprocess
import sys

import pytest

from tests.support import ROOT

RUN = """
def run(backend):
    from swarmopt import PSO, policies, problems
    pso = PSO(policies.InertiaWeight(), n_particles=1000, maxiter=5, rng=0, backend=backend)
    return pso.optimize(problems.Sphere(50), vectorized=True).fun
"""


def succeeds(script, **environment):
    words = [sys.executable, "-c", RUN + script]
    return subprocess.run(words, cwd=ROOT, env=os.environ | environment).returncode == 0


@pytest.mark.skipif(sys.platform != "linux", reason="It forks.")
def test_a_child_forked_after_the_parents_own_parallel_code_survives():
    script = """
import os, numba, numpy
numba.njit(parallel=True)(lambda x: x.sum())(numpy.ones(1000))
if os.fork() == 0:
    os._exit(int(run("numba") != run("numpy")))
assert os.wait()[1] == 0
"""
    assert succeeds(script, NUMBA_NUM_THREADS="2")


def test_without_the_jit_numpy_does_the_work():
    script = """
from swarmopt._swarm.engines import choice
choice._SECONDS_TO_COMPILE = 0
assert run("auto") == run("numba") == run("numpy")
"""
    assert succeeds(script, NUMBA_DISABLE_JIT="1")


def test_a_kernel_runs_although_its_cache_cannot_be_written(monkeypatch):
    from swarmopt._swarm.engines.kernels.native import kernel

    def full(*_):
        attempts.append(1)
        raise OSError(errno.ENOSPC, "No space left on device")

    def double(x):
        return 2 * x

    attempts = []
    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile.save", full)
    assert (kernel(double)(2), attempts) == (4, [1])
