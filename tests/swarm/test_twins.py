"""Each compiled twin, and each shortcut of the NumPy engine, against the general loop on NumPy."""

import dataclasses
import itertools

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

from swarmopt import PSO, Evaluation
from swarmopt import boundaries as walls
from swarmopt._swarm.engines.compiled_nearest import by_pairs
from swarmopt._swarm.engines.numba_engine import NumbaEngine
from swarmopt.constraints import FeasibilityRules
from swarmopt.constraints.functions import ConstraintFunction
from swarmopt.initializers import Uniform
from swarmopt.policies import (
    CLPSO,
    FIPS,
    SPSO2011,
    AdaptiveSwarm,
    InertiaWeight,
    LBest,
    VelocityAdaptation,
)
from swarmopt.schedules import Linear
from swarmopt.topologies import AdaptiveRandom, Global, NearestNeighbors, Ring, VonNeumann, Wheel
from swarmopt.topologies.nearest import nearest
from tests.support import name_of, outcome
from tests.swarm.test_same_bits import SIDES, by_rows, holed, smooth, terraced, vandal

POLICIES = [
    InertiaWeight(Linear(0.9, 0.4), velocity_clamp=0.2), InertiaWeight(inertia=1e60), LBest(),
    VelocityAdaptation(period=2), FIPS(), FIPS(include_self=True, velocity_clamp=None),
    CLPSO(refresh_gap=1), CLPSO(1.5, velocity_clamp=None), SPSO2011(), SPSO2011(Linear(2, 0.5)),
]  # fmt: skip
BOUNDARIES = [
    None, walls.Clip(walls.RandomBack()), walls.Reflect(), walls.Reflect(walls.ActualStep()),
    walls.Resample(), walls.Resample(walls.RandomBack()), walls.Hyperbolic(), walls.Torus(),
    walls.InfiniteOutside(), walls.PeriodicOutside(), walls.EvaluateOutside(), walls.Absorb(),
    walls.Absorb(walls.RandomBack(), "limiting"), walls.RandomForth(walls.ActualStep(), "all"),
]  # fmt: skip
TOPOLOGIES = [
    None, Global(), Ring(2), VonNeumann(), Wheel(), AdaptiveRandom(), NearestNeighbors(3),
    NearestNeighbors(1), NearestNeighbors(3, remember=True),
]  # fmt: skip


class WithTies(InertiaWeight):
    tie_chance = 0.5


class LastSwarm:
    """A callback that leaves the iterations to the engine."""

    def needs_swarm(self, nit):
        return True

    def on_end(self, result):
        arrays = vars(result.swarm) | {"counts": 0.0}
        # This takes the sign from zeros and from NaN, where it means nothing.
        self.bits = {name: repr((each + np.zeros(1)).tolist()) for name, each in arrays.items()}


def whole_run(pso, backend, function, *callbacks, **problem):
    last = LastSwarm()
    result = dataclasses.replace(pso, backend=backend).optimize(
        function, callback=[last, *callbacks], **problem
    )
    return outcome(result), last.bits


def watch(xk):
    """Looking at every iteration keeps a run in the general loop."""


def assert_all_ways_agree(pso, function, **problem):
    expected = whole_run(pso, "numpy", function, watch, **problem)
    assert whole_run(pso, "numba", function, **problem) == expected
    assert whole_run(pso, "numba", function, watch, **problem) == expected
    for backend in ("numpy", "numba"):
        assert whole_run(pso, backend, lambda x: function(x), **problem) == expected
        if "constraints" not in problem:
            batch = by_rows(function)
            assert whole_run(pso, backend, batch, vectorized=True, **problem) == expected


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(
    pso=st.builds(
        PSO,
        st.sampled_from(POLICIES),
        n_particles=st.integers(1, 11),
        topology=st.sampled_from(TOPOLOGIES),
        boundary=st.sampled_from(BOUNDARIES),
        update=st.sampled_from(["synchronous", "synchronous", "asynchronous"]),
        maxiter=st.sampled_from([6, 14]),
        maxfev=st.none() | st.integers(20, 120),
        target=st.sampled_from([None, None, 2.0, 9.0]),
        rng=st.integers(0, 2**32),
    ),
    function=st.sampled_from([smooth, terraced, holed, vandal]),
    bounds=st.lists(st.sampled_from(SIDES), min_size=1, max_size=10),
    maximize=st.booleans(),
)
def test_every_particle_agrees(pso, function, bounds, maximize):
    x0 = np.full(len(bounds), 0.5)
    assert_all_ways_agree(pso, function, x0=x0, bounds=bounds, maximize=maximize)


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(
    pso=st.builds(
        PSO,
        st.just(AdaptiveSwarm())
        | st.builds(AdaptiveSwarm, **dict.fromkeys(vars(AdaptiveSwarm()), st.booleans())),
        n_particles=st.none() | st.integers(1, 30),
        maxfev=st.integers(100, 400),
        maxiter=st.sampled_from([None, None, 12]),
        target=st.sampled_from([None, None, 2.0]),
        rng=st.integers(0, 2**32),
    ),
    function=st.sampled_from([smooth, terraced, holed]),
    bounds=st.lists(st.sampled_from(SIDES), min_size=1, max_size=10),
    more=st.sampled_from([{}, {"maximize": True}, {"constraints": lambda x: 1 - x[0]}]),
)
def test_the_adaptive_swarm_agrees(pso, function, bounds, more):
    assert_all_ways_agree(pso, function, x0=np.full(len(bounds), 0.5), bounds=bounds, **more)


@pytest.mark.parametrize("dim", [3, 33])
def test_the_adaptive_swarm_agrees_over_many_iterations_between_its_reviews(dim):
    pso = PSO(AdaptiveSwarm(), n_particles=9, maxfev=2000, rng=dim)
    assert_all_ways_agree(pso, smooth, bounds=[(-5, 5)] * dim)


@numba.njit
def off_center(x):
    return np.nan if x[0] > 4 else np.floor(x[0] + x[-1])


@numba.njit
def is_positive(x):
    answer, x[0] = x[0] > 0, np.nan
    return answer


@numba.njit
def pair(x):
    return x[0] - 1.0, -x[-1]


@numba.njit
def copied(x):
    return x - 0.25


CONSTRAINTS = [
    off_center, is_positive, pair, NonlinearConstraint(copied, -1, 1), lambda x: 1 - x[0], "matrix",
    {"type": "ineq", "fun": is_positive}, {"type": "eq", "fun": off_center},
]  # fmt: skip


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(
    pso=st.builds(
        PSO,
        st.sampled_from([*POLICIES, LBest(), WithTies()]),
        n_particles=st.integers(1, 11),
        topology=st.sampled_from([None, None, Global(), *TOPOLOGIES]),
        boundary=st.none() | st.sampled_from(BOUNDARIES),
        update=st.sampled_from(["synchronous"] * 5 + ["asynchronous"]),
        constraint_handling=st.sampled_from([None, FeasibilityRules()]),
        maxiter=st.sampled_from([6, 14]),
        maxfev=st.none() | st.integers(20, 120),
        target=st.sampled_from([None, None, 2.0, 9.0]),
        rng=st.integers(0, 2**32),
    ),
    function=st.sampled_from([smooth, terraced, holed, vandal]),
    sides=st.lists(st.tuples(st.sampled_from(SIDES[:4]), st.booleans()), min_size=1, max_size=9),
    has_integers=st.booleans(),
    chosen=st.lists(st.sampled_from(CONSTRAINTS), max_size=2),
    problem=st.fixed_dictionaries({"maximize": st.booleans(), "constraints_first": st.booleans()}),
)
def test_constraints_and_integers_agree(pso, function, sides, has_integers, chosen, problem):
    bounds, is_whole = zip(*sides, strict=True)
    matrix = LinearConstraint(np.cos(np.arange(2 * len(sides))).reshape(2, -1), -1, [0.5, 2])
    problem["constraints"] = [matrix if each == "matrix" else each for each in chosen]
    problem["integrality"] = is_whole if has_integers or not chosen else None
    assert_all_ways_agree(pso, function, x0=np.zeros(len(sides)), bounds=bounds, **problem)


@pytest.mark.parametrize("policy", [LBest(), InertiaWeight()], ids=name_of)
@pytest.mark.parametrize("more", [{}, {"constraints": off_center}], ids=["free", "constrained"])
def test_integers_and_constraints_agree_across_pages_and_threads(policy, more):
    pso, is_whole = PSO(policy, n_particles=97, maxiter=4, rng=1), np.arange(301) % 2
    assert_all_ways_agree(pso, smooth, bounds=[(-5, 2)] * 301, integrality=is_whole, **more)


@pytest.mark.parametrize(
    ("size", "dim", "chosen"),
    [
        (97, 301, {"policy": SPSO2011()}),
        (140, 3, {"policy": FIPS(), "topology": Global()}),
        (97, 301, {"policy": FIPS(), "topology": Ring(5)}),
        (97, 301, {"policy": CLPSO(refresh_gap=1)}),
        (97, 301, {"policy": LBest(), "boundary": walls.Resample()}),
        (97, 301, {"policy": LBest(), "topology": NearestNeighbors()}),
        (97, 301, {"policy": InertiaWeight(), "update": "asynchronous"}),
        (300, 90, {"policy": InertiaWeight(), "update": "asynchronous"}),
        (40, 30, {"policy": InertiaWeight(), "update": "asynchronous", "target": 600}),
        (97, 301, {"policy": LBest(), "boundary": walls.RandomForth()}),
        (97, 301, {"policy": LBest(), "init": Uniform(-9, 1, velocity="difference")}),
    ],
    ids=lambda each: "-".join(map(name_of, each.values())) if isinstance(each, dict) else each,
)
def test_long_sums_pages_and_threads_agree(size, dim, chosen):
    pso = PSO(n_particles=size, maxiter=3, rng=1, **chosen)
    assert_all_ways_agree(pso, smooth, bounds=[(-5, 2)] * dim)


@pytest.mark.parametrize("maxfev", [None, 150])
def test_the_points_inside_agree_when_they_are_copied_in_pieces(maxfev, monkeypatch):
    pso = PSO(CLPSO(), n_particles=50, maxiter=6, maxfev=maxfev, rng=1)
    expected = whole_run(pso, "numpy", smooth, bounds=[(-5, 2)] * 4)
    monkeypatch.setattr("swarmopt._evaluators.functions.BATCH_NUMBERS", 28)
    assert whole_run(pso, "numpy", smooth, bounds=[(-5, 2)] * 4) == expected
    assert_all_ways_agree(pso, smooth, bounds=[(-5, 2)] * 4)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.integers(2, 70), st.integers(4, 9), st.integers(2, 9), st.integers(0, 2**32), st.data())
def test_the_compiled_search_finds_the_same_neighbors(size, dim, k, seed, data):
    rng = np.random.default_rng(seed)
    points = rng.uniform(-1, 1, (size, dim))
    clusters = points[rng.integers(2, size=size)] * 0.9 + points * 1e-7
    scales = 10.0 ** -rng.integers(0, 200, (size, 1))
    rows, k = slice(data.draw(st.integers(0, size - 1)), size), min(k, size)
    for each in (points, points.round(), points.round(1), clusters, points * scales):
        expected = nearest(each, k)[rows]
        np.testing.assert_array_equal(nearest(each, k, rows, by_pairs=by_pairs), expected)


COMPILED = [
    {"policy": InertiaWeight(), "boundary": walls.Reflect()},
    {"policy": InertiaWeight(Linear(0.9, 0.4)), "update": "asynchronous"},
    {"policy": LBest(), "topology": NearestNeighbors()},
    {"policy": InertiaWeight(), "boundary": walls.PeriodicOutside()},
    {"policy": FIPS()},
    {"policy": CLPSO()},
]


@pytest.mark.parametrize("chosen", COMPILED, ids=str)
def test_whole_iterations_run_without_returning_to_python(chosen, monkeypatch):
    monkeypatch.setattr(NumbaEngine, "move", None)
    monkeypatch.setattr(NumbaEngine, "_moves_in_turn", None)
    pso = PSO(maxiter=30, rng=0, backend="numba", **chosen)
    assert pso.optimize(smooth, bounds=[(-5, 5)] * 4).nit == 30


@pytest.mark.parametrize(
    "problem", [{"integrality": True}, {"constraints": [off_center, is_positive, pair, copied]}]
)
def test_integers_and_compiled_constraints_need_no_python_for_each_point(problem, monkeypatch):
    monkeypatch.setattr(NumbaEngine, "move", None)
    monkeypatch.setattr(ConstraintFunction, "shown", lambda _, x: shown.append(x) or x.copy())
    shown, pso = [], PSO(LBest(), maxiter=30, rng=0, backend="numba")
    assert pso.optimize(smooth, bounds=[(-5, 5)] * 4, **problem).nit == 30
    assert len(shown) <= 2  # One call shows the width of a row.


@numba.njit
def grows(x):
    if x[0] > 1.4999:
        raise ZeroDivisionError
    return x[: 1 + (x[0] < -1.5001)] * 0


@pytest.mark.parametrize(
    ("side", "error", "words"),
    [
        ((-9, -1.5), ValueError, "returned 2 numbers for one point"),
        ((0, 9), ZeroDivisionError, None),
    ],
)
def test_a_compiled_constraints_faults_reach_the_caller(side, error, words):
    pso = PSO(LBest(), maxiter=30, rng=0, backend="numba")
    with pytest.raises(error, match=words):
        pso.optimize(smooth, [min(side[1], 0)] * 2, bounds=side, constraints=grows)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize("more", [{}, {"constraints": off_center}], ids=["free", "constrained"])
@pytest.mark.parametrize("cut", ["interrupt", "maxtime"])
def test_a_batch_that_is_cut_inside_the_engine_is_counted(backend, more, cut, monkeypatch):
    def fun(x):
        if len(seen) == 103 and cut == "interrupt":
            raise KeyboardInterrupt
        seen.append(x)
        return -len(seen)

    seen = []
    monkeypatch.setattr("time.monotonic", lambda: 100.0 * (len(seen) >= 103 and cut == "maxtime"))
    pso = PSO(LBest(), n_particles=10, maxtime=50, rng=0, backend=backend)
    result = pso.optimize(fun, bounds=[(-5, -1)] * 3, **more)
    assert (result.stop, result.nit, result.nfev, result.fun) == (cut, 9, 103, -103)
    assert result.x.tolist() == seen[-1].tolist()


@numba.njit
def fails_once(x, countdown):
    countdown[0] -= 1
    if -2 < countdown[0] <= 0:  # The second call is the one that Python repeats.
        raise ZeroDivisionError
    return smooth(x)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize("chosen", [*COMPILED, {"policy": SPSO2011()}], ids=str)
def test_a_run_goes_on_after_an_exception_inside_the_engine(chosen, backend, tmp_path, monkeypatch):
    monkeypatch.setattr("swarmopt._run.saving.Saver._is_worth_noting", lambda *_: False)
    pso = PSO(n_particles=9, maxiter=30, rng=0, backend=backend, **chosen)
    countdown, bounds = np.array([100]), [(-5, 5)] * 4
    problem = {"bounds": bounds, "args": (countdown,), "checkpoint": tmp_path / "run"}
    with pytest.raises(ZeroDivisionError):
        pso.optimize(fails_once, **problem)
    countdown[0] = -9
    assert outcome(pso.optimize(fails_once, **problem)) == outcome(
        pso.optimize(smooth, bounds=bounds)
    )


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize("update", ["synchronous", "asynchronous"])
def test_an_evaluation_that_first_comes_in_mid_run_is_kept_whole(update, backend):
    def solve(*callbacks):
        calls = itertools.count(1)

        def fun(points):
            values = by_rows(smooth)(points)
            return values if next(calls) < 12 else Evaluation(values, info=values.tolist())

        pso = PSO(LBest(), n_particles=5, maxiter=40, rng=0, update=update, backend=backend)
        result = pso.optimize(fun, bounds=[(-5, 5)] * 3, vectorized=True, callback=callbacks)
        return outcome(result), result.info, next(calls)

    assert solve() == solve(watch)
    assert solve()[1] is not None
