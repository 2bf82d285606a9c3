"""What a worker's copy of the objective must share with the original, and what it must not."""

import copy
import multiprocessing
import random
import tracemalloc
import weakref
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

from swarmopt import PSO
from swarmopt.policies import LBest
from tests.evaluators.objectives import BOX, bits, bumpy

FORK = multiprocessing.get_context("fork")
COMMON = np.random.default_rng(1)


@pytest.fixture(params=["our pool", "timeout", "executor"])
def solve(request):
    def run(fun, **problem):
        with ProcessPoolExecutor(2, FORK) as executor:
            executor.submit(abs, 1).result()  # Started now, they get the objective by pickle.
            workers = {"our pool": 3, "timeout": None, "executor": executor}[request.param]
            pso = PSO(LBest(), maxfev=80, rng=0, workers=workers)
            return pso.optimize(fun, bounds=BOX, timeout=None if workers else 60, **problem)

    return run


def with_common_numbers(x, own, legacy):
    state, shift = own.getstate(), own.random()
    own.setstate(state)
    return bumpy(x, shift + copy.deepcopy(COMMON).random() + copy.deepcopy(legacy).rand())


def test_generators_that_calls_leave_as_they_were_give_the_serial_bits(solve):
    problem = {"args": (random.Random(2), np.random.RandomState(3))}
    serial = PSO(LBest(), maxfev=80, rng=0).optimize(with_common_numbers, bounds=BOX, **problem)
    assert bits(solve(with_common_numbers, **problem)) == bits(serial)


@pytest.mark.parametrize(
    ("source", "draw"),
    [
        (None, lambda _: np.random.random()),  # noqa: NPY002
        (np.random.default_rng(0), lambda rng: rng.random()),
        (np.random.default_rng(0), lambda rng: rng.spawn(1)[0].random()),
        (np.random.SeedSequence(0), lambda seeds: seeds.spawn(1)[0].generate_state(1, "u8")[0]),
        ({"held": [random.Random(0)]}, lambda kept: kept["held"][0].random()),
    ],
    ids=["global", "held", "spawned", "seeds", "nested"],
)
def test_no_worker_repeats_anothers_noise(source, draw, solve, tmp_path):
    def noisy(x):
        with (tmp_path / "draws").open("a") as file:
            print(draw(source), copy.deepcopy(COMMON).random(), file=file)
        return bumpy(x)

    solve(noisy)
    fresh, common = np.loadtxt(tmp_path / "draws").T
    assert len(set(fresh)) == len(fresh) == 80
    assert set(common) == {copy.deepcopy(COMMON).random()}


def test_a_mapped_file_is_copied_neither_for_a_checkpoint_nor_for_a_worker(solve, tmp_path):
    whole = np.lib.format.open_memmap(tmp_path / "data.npy", "w+", float, (2000, 2000))
    whole[1998, 5] = 2.0
    data = whole[::-1, 2:]

    def fun(x):
        return bumpy(x, data[1, 3])

    expected = PSO(LBest(), maxfev=80, rng=0).optimize(bumpy, bounds=BOX, args=(2.0,))
    tracemalloc.start()
    try:
        assert bits(solve(fun, checkpoint=tmp_path / "run.ckpt")) == bits(expected)
        assert tracemalloc.get_traced_memory()[1] < data.nbytes / 4
    finally:
        tracemalloc.stop()


def test_an_objective_may_hold_a_proxy_that_cannot_be_looked_at():
    dead = weakref.proxy(set())
    result = PSO(maxfev=4, workers=2).optimize(lambda x, _: bumpy(x), bounds=BOX, args=(dead,))
    assert result.nfev == 4
