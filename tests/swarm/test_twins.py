"""Each compiled twin, and each shortcut of the NumPy engine, against the general loop on NumPy."""

import dataclasses
import itertools

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swarmopt import PSO, Evaluation
from swarmopt import boundaries as walls
from swarmopt._swarm.engines.compiled_nearest import by_pairs
from swarmopt._swarm.engines.eligibility import KNOWN_TOPOLOGY, TABLE
from swarmopt._swarm.engines.numba_engine import NumbaEngine
from swarmopt.initializers import Uniform
from swarmopt.policies import CLPSO, FIPS, SPSO2011, InertiaWeight, LBest, VelocityAdaptation
from swarmopt.schedules import Linear
from swarmopt.topologies import AdaptiveRandom, Global, NearestNeighbors, Ring, VonNeumann, Wheel
from swarmopt.topologies.nearest import nearest
from tests.support import ROOT, name_of, outcome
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
        assert whole_run(pso, backend, by_rows(function), vectorized=True, **problem) == expected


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


def table_of_compiled_runs():
    moves, ways = TABLE["numba"], ("iterations", "compiled objective", "compiled loop")
    implied = (*moves, KNOWN_TOPOLOGY)
    columns = moves, [need for way in ways for need in TABLE[way] if need not in implied]
    lines = ["| | For a compiled move | For a compiled loop, also |", "|---|---|---|"]
    for name in dict.fromkeys(need.argument for column in columns for need in column):
        cells = ("; ".join(n.allowed for n in column if n.argument == name) for column in columns)
        lines.append(f"| `{name}` | {' | '.join(cells)} |".replace("*", "·"))
    return "\n".join(lines)


def test_the_manual_has_the_present_table():
    table = table_of_compiled_runs()
    assert table in (ROOT / "docs" / "speed.md").read_text("utf-8"), f"Paste this:\n{table}"
