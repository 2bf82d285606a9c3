"""Every route through the code gives the same run.

Each signature of the compiled loop takes seconds to compile, so there are only two here: a flat
point without args, and a matrix with one number.
"""

import dataclasses
import os
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from swarmopt import PSO
from swarmopt._swarm.engines import choice
from swarmopt.boundaries import Clip, RandomBack, Reflect
from swarmopt.policies import ConstrictionFactor, InertiaWeight, LBest, VelocityAdaptation
from swarmopt.schedules import Linear
from swarmopt.topologies import Global, Ring, VonNeumann
from tests.support import BOX, CLASSIC, Logged, bowl, name_of, outcome, run_python


@numba.njit
def smooth(x):
    total = 0.0
    for index, value in enumerate(x):
        total += (index + 1) * abs(value - 1.5)
    return total


@numba.njit
def terraced(x):
    return np.floor(smooth(x) / len(x))


@numba.njit
def holed(x):
    return np.nan if x[0] < -1 else np.inf if x[-1] > 3 else smooth(x)


@numba.njit
def vandal(x):
    value = smooth(x)
    x[0] = np.nan
    return value


@numba.njit
def fragile(x):
    if smooth(x) < 1e-3:
        raise ZeroDivisionError("too close")
    return smooth(x)


@numba.njit
def corner_distance(x, shift):
    return (x[0, 0] - shift) ** 2 + (x[1, 2] + shift) ** 2


def by_rows(function):
    return lambda points: np.array([function(point) for point in points])


def unfused(policy):
    """Return the same policy, but with an ``update`` that no backend has a twin of."""

    class Plain(type(policy)):
        @np.errstate(all="ignore")
        def update(self, swarm):
            return super().update(swarm)

    return Plain(**vars(policy))


def routes(pso, function, **problem):
    """Solve one problem in every way that has code of its own."""
    plain, compiled = (dataclasses.replace(pso, backend=name) for name in ("numpy", "numba"))
    batch = by_rows(function)
    results = {
        "one point": plain.optimize(lambda x: function(x), **problem),
        "batch": plain.optimize(batch, vectorized=True, **problem),
        "watched": plain.optimize(batch, vectorized=True, callback=lambda xk: None, **problem),
        "formula": dataclasses.replace(plain, policy=unfused(pso.policy)).optimize(
            batch, vectorized=True, **problem
        ),
        "kernels, one point": compiled.optimize(lambda x: function(x), **problem),
        "kernels, batch": compiled.optimize(batch, vectorized=True, **problem),
        "compiled loop": compiled.optimize(function, **problem),
        "one thread": dataclasses.replace(compiled, threads=1).optimize(function, **problem),
        "compiled, watched": compiled.optimize(function, callback=lambda xk: None, **problem),
    }
    return {name: outcome(result) for name, result in results.items()}


def assert_all_alike(outcomes):
    assert outcomes == dict.fromkeys(outcomes, outcomes["one point"])


POLICIES = [
    *CLASSIC,
    InertiaWeight(inertia=Linear(0.9, 0.4), velocity_clamp=0.2),
    InertiaWeight(inertia=1e60),  # Overflows within a few iterations.
    ConstrictionFactor(social=Linear(2.0, 3.0)),
    VelocityAdaptation(period=2, velocity_clamp=0.1),
]
SIDES = [(-5, 5), (-2, 1), (0, None), (None, None), (0.5, 0.5)]


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(
    pso=st.builds(
        PSO,
        st.sampled_from(POLICIES),
        n_particles=st.integers(1, 12),
        topology=st.sampled_from([None, Global(), Ring(2), VonNeumann()]),
        boundary=st.sampled_from([None, Clip(0.0), Clip(1.0), Clip(RandomBack()), Reflect()]),
        update=st.sampled_from(["synchronous", "synchronous", "asynchronous"]),
        maxiter=st.sampled_from([0, 7, 20, 35]),
        maxfev=st.none() | st.integers(1, 300),
        target=st.sampled_from([None, None, 2.0, 9.0]),
        patience=st.sampled_from([None, 3]),
        rng=st.integers(0, 2**32),
    ),
    function=st.sampled_from([smooth, terraced, holed, vandal]),
    bounds=st.lists(st.sampled_from(SIDES), min_size=1, max_size=5),
    maximize=st.booleans(),
)
@example(PSO(POLICIES[5], n_particles=5, maxiter=30, rng=0), smooth, [(None, None)] * 2, False)
def test_small_swarms_agree(pso, function, bounds, maximize):
    x0 = np.full(len(bounds), 0.5)
    assert_all_alike(routes(pso, function, x0=x0, bounds=bounds, maximize=maximize))


@pytest.mark.parametrize("policy", CLASSIC, ids=name_of)
@pytest.mark.parametrize(
    ("size", "dim", "function"), [(301, 173, smooth), (37, 201, terraced), (3, 25_001, holed)]
)
def test_swarms_that_span_pages_and_threads_agree(policy, size, dim, function):
    pso = PSO(policy, n_particles=size, maxiter=5, rng=1)
    assert_all_alike(routes(pso, function, x0=np.full(dim, -4.9), bounds=(-5, 5)))


def test_every_particle_agrees_not_only_the_best():
    logs = [Logged(by_rows(smooth)) for _ in range(3)]
    for log, backend, threads in zip(logs, ("numpy", "numba", "numba"), (1, 1, 2), strict=True):
        pso = PSO(LBest(), n_particles=601, maxiter=4, rng=2, backend=backend, threads=threads)
        pso.optimize(log, bounds=[(-5, 5)] * 97, vectorized=True)
    assert logs[0].points.tobytes() == logs[1].points.tobytes() == logs[2].points.tobytes()


def test_a_compiled_objective_gets_its_matrix_and_args():
    results = [
        PSO(LBest(), maxiter=200, rng=0, backend=backend).optimize(
            corner_distance, np.zeros((2, 3)), args=(2.0,)
        )
        for backend in ("numpy", "numba")
    ]
    assert outcome(results[0]) == outcome(results[1])
    assert results[1].x[[0, 1], [0, 2]] == pytest.approx([2, -2], abs=1e-3)


@pytest.mark.parametrize("callback", [None, lambda xk: None], ids=["alone", "watched"])
@pytest.mark.parametrize("size", [20, 10_000], ids=["one thread", "threads"])
def test_a_compiled_objectives_exception_reaches_the_caller(size, callback):
    pso = PSO(LBest(), n_particles=size, rng=0, backend="numba")
    with pytest.raises(ZeroDivisionError, match="too close"):
        pso.optimize(fragile, bounds=BOX, callback=callback)


@pytest.mark.parametrize("policy", CLASSIC, ids=name_of)
@pytest.mark.parametrize("function", [smooth, by_rows(smooth)], ids=["njit", "batch"])
def test_auto_switches_in_mid_run_without_changing_a_bit(policy, function, monkeypatch):
    problem = {"bounds": [(-5, 5)] * 3, "vectorized": function is not smooth}
    limits = {"maxiter": 120, "patience": 20, "tol": 1e-300, "rng": 0}
    expected = PSO(policy, backend="numpy", **limits).optimize(function, **problem)
    switched_at, make_engine = [], choice.make_engine

    def spy(swarm, case, compiled=False):
        switched_at.extend([swarm.iteration] * compiled)
        return make_engine(swarm, case, compiled=compiled)

    monkeypatch.setattr(choice, "_SECONDS_TO_COMPILE", 5e-4)
    monkeypatch.setattr(choice, "make_engine", spy)
    assert outcome(PSO(policy, **limits).optimize(function, **problem)) == outcome(expected)
    assert len(switched_at) == 1
    assert 0 < switched_at[0] < expected.nit


def test_an_njit_objective_runs_without_returning_to_python(monkeypatch):
    monkeypatch.setattr("swarmopt._swarm.engines.numba_engine.NumbaEngine.move", None)
    result = PSO(LBest(), maxiter=50, rng=0, backend="numba").optimize(smooth, bounds=BOX)
    assert result.nit == 50


@pytest.mark.parametrize("policy", [LBest(), None], ids=name_of)
@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_threads_may_share_one_optimizer(policy, backend):
    pso = PSO(policy, n_particles=400, maxfev=4000, rng=0, backend=backend)

    def solve(shift):
        return outcome(pso.optimize(lambda x: bowl(x - shift), np.zeros(50), vectorized=True))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, range(4))) == [solve(shift) for shift in range(4)]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_after_a_threaded_run_can_optimise():
    code = """
import os
os.environ["NUMBA_NUM_THREADS"] = "2"
from swarmopt import PSO
from swarmopt.policies import LBest
pso = PSO(LBest(), n_particles=400, maxiter=5, rng=0, backend="numba", threads=2)
solve = lambda: pso.optimize(lambda x: (x * x).sum(1), [1.0] * 50, vectorized=True).fun
expected = solve()
if not (child := os.fork()):
    os._exit(int(solve() != expected))
print("child:", os.waitpid(child, 0)[1])
"""
    assert "child: 0\n" in run_python(code)
