"""Statistics of a swarm whose state is known, and of real runs."""

import gmpy2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from swarmopt import PSO
from swarmopt.boundaries import EvaluateOutside, InfiniteOutside
from swarmopt.initializers import Region, Uniform
from swarmopt.policies import ForcedStep, InertiaWeight
from swarmopt.statistics import SOURCES, Statistic
from tests.staging import Recorded, Snapshots

BOX = [(-5, 5)] * 2


class Known:
    def positions(self, swarm):
        return [[1, 2], [3, -4]]

    def velocities(self, swarm):
        return [[1, -4], [-1, 9]]


def bowl(x):
    return x[0] ** 2 + 2 * x[1] ** 2


def at_start(source, fun=bowl, maximize=False, init=None, bounds=BOX, **settings):
    statistic = Statistic(source)
    pso = PSO(InertiaWeight(), init=init or Known(), n_particles=2, maxiter=0, **settings)
    pso.optimize(fun, bounds=bounds, maximize=maximize, callback=statistic)
    return statistic.values[0]


@pytest.mark.parametrize(
    ("source", "row"),
    [
        ("best_point", [1, 2]),
        ("best_value", [9]),
        ("1 + best_value^2", [82]),
        ("values", [9, 41]),
        ("precision", [53]),
        ("leaders", [1, 2, 1, 2]),
        ("function_difference", [3, 0, 5, 18]),
        ("potential", [5, 18]),
        ("relative_potential", [5 / 18, 1]),
        ("linear_potential", [1, 4, 3, 15]),
        ("linear_potential(weight=2)", [2, 8, 4, 24]),
        ("root_potential(3)", [3, 6, 3 + 2**0.5, 9 + 6**0.5]),
        ("forced_steps", [0, 0, 0, 0]),
        ("sum(positions)", [4, -2]),
        ("sum(positions, over='variables')", [3, -1]),
        ("product(positions)", [3, -8]),
        ("mean(mean(positions))", [0.5]),
        ("geometric_mean(abs(velocities))", [1, 6]),
        ("max(positions)", [3, 2]),
        ("min(positions, over=variables)", [1, -4]),
        ("pick(positions, 1)", [3, -4]),
        ("nth_smallest(positions, 1)", [3, 2]),
        ("objective(positions, over='variables')", [9, 41]),
        ("objective(max(positions))", [17]),
        ("maximum(-best_point ** 2 + 1, -2) / 4", [0, -0.5]),
        ("log2(function_difference * 0)", [-np.inf] * 4),
        ("max(sqrt(positions))", [3**0.5, np.nan]),
        ("cos(pi) * log(e) - minimum(inf, 1)", [-2]),
        (lambda sample: sample.evaluate(sample.velocities / 3), [11 / 3, 163 / 9]),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")  # gmpy2 2.2.0, for a NaN.
def test_by_hand(source, row):
    assert_allclose(at_start(source), row)
    assert_allclose(at_start(source, precision=53).astype(float), row)


def test_a_potential_below_the_range_of_doubles():
    init = Uniform(velocity="random", velocity_regions=Region(exponent=-2000, variables=1))
    bits = at_start("log2(relative_potential)", init=init, precision=2200)
    assert bits[0] == 0
    assert -2010 < bits[1] < -1990
    assert bits[1].precision == 2200
    assert at_start("precision", precision=2200) == [2200]
    assert at_start("pi", precision=200) == [gmpy2.const_pi(200)]


def test_axis_distance():
    def valley(x):
        return abs(x[0] + x[1] - 0.5) + abs(x[1] - 7) * 2

    assert_allclose(at_start("axis_distance", valley), [2.5, 3])  # The second stops at a wall.
    assert_allclose(at_start("axis_distance", lambda x: -bowl(x), maximize=True), [1, 2], atol=1e-7)
    plane = at_start("axis_distance", lambda x: x[0], bounds=[(None, 5), (-5, 5)])
    assert_array_equal(plane, [np.inf, 0])


def test_probes_stay_inside_unless_the_rule_says_otherwise():
    narrow = [(-5, 5), (-4, 4)]
    for boundary, worth in [(None, 0), (InfiniteOutside(), 0), (EvaluateOutside(), 18)]:
        assert at_start("function_difference", bounds=narrow, boundary=boundary)[3] == worth


def test_values_keep_the_users_sign():
    assert_array_equal(at_start("objective(best_point) + best_value", maximize=True), [82])


@pytest.mark.parametrize(
    "pso",
    [
        PSO(maxfev=1500, rng=0),
        PSO(InertiaWeight(), maxfev=1500, rng=0),
        PSO(ForcedStep(delta=0.5), maxfev=1500, rng=0),
        PSO(n_particles=3, maxiter=45, update="asynchronous", precision="adaptive", rng=0),
    ],
    ids=repr,
)
def test_watching_changes_nothing(pso):
    def vandal(sample):
        for value in vars(sample).values():
            if isinstance(value, np.ndarray):
                value[...] = 0
        return 0

    statistics = [Statistic(source, 20) for source in (*SOURCES, vandal)]
    fun = Recorded()
    watched, alone = (
        pso.optimize(fun, bounds=BOX, callback=statistics),
        pso.optimize(fun, bounds=BOX),
    )
    assert (watched.fun, watched.nfev, watched.nit) == (alone.fun, alone.nfev, alone.nit)
    assert_array_equal(watched.x, alone.x)
    assert all(len(statistic.values) == watched.nit // 20 + 1 for statistic in statistics)
    assert abs(np.array(fun.points)).max() <= 5


def test_update_counts():
    best, leader, swarms = Statistic("best_updates", 10), Statistic("leader_updates"), Snapshots()
    pso = PSO(InertiaWeight(), n_particles=5, maxiter=10, rng=0)
    pso.optimize(bowl, bounds=BOX, callback=[best, leader, swarms])
    bests = np.array([swarm.best_values for swarm in swarms])
    assert_array_equal(best.values, [[1] * 5, 1 + (np.diff(bests, axis=0) < 0).sum(axis=0)])
    records = np.diff(bests.min(axis=1), prepend=np.inf) < 0
    assert_array_equal(leader.values[-1], np.bincount(bests.argmin(axis=1)[records], minlength=5))


@pytest.mark.parametrize(
    ("schedule", "nit"),
    [
        ({}, range(13)),
        ({"every": 5}, [0, 5, 10]),
        ({"at": 3}, [3]),
        ({"at": range(2, 6, 3)}, [2, 5]),
        ({"every": 12, "at": [1, [4, 9, 2], range(6, 8)]}, [0, 1, 4, 6, 7, 8, 12]),
    ],
)
def test_schedules(schedule, nit):
    sunk = []
    kept = Statistic("nfev", **schedule)
    streamed = Statistic("nfev", **schedule, name="spent", sink=lambda *row: sunk.append(row))
    pso = PSO(InertiaWeight(), n_particles=2, maxiter=12)
    pso.optimize(bowl, bounds=BOX, callback=kept)
    pso.optimize(bowl, bounds=BOX, callback=[kept, streamed])
    assert_array_equal(kept.nit, nit)
    assert [kept.next_due(n - 1) for n in nit] == list(nit)
    assert [kept.next_due(n) for n in nit[:-1]] == list(nit[1:])
    assert sunk == [("spent", n, [2 * n + 2]) for n in nit]
    assert not streamed.rows


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("potentail", "did you mean 'potential'"),
        ("max(", "no formula"),
        pytest.param("-" * 900 + "1", "nested more than", id="deep"),
        ("max", "max: missing a required argument"),
        ("max(positions, over='rows')", "over: got 'rows'"),
        ("positions.T", "cannot use 'positions.T'"),
    ],
)
def test_a_bad_formula_is_refused_at_once(source, message):
    with pytest.raises(ValueError, match=message):
        Statistic(source)


def test_refusals_at_the_first_sample():
    with pytest.raises(ValueError, match="index 2; must be from 0 to 1"):
        at_start("pick(positions, 2)")
    with pytest.raises(TypeError, match="returned None"):
        at_start(lambda sample: None)
    with pytest.raises(ValueError, match="only when a formula names it"):
        at_start(SOURCES["best_updates"])


def test_ask_and_tell_serves_only_what_needs_no_objective():
    with pytest.raises(ValueError, match="ask and tell"):
        PSO(InertiaWeight()).start(bounds=BOX, callback=Statistic("log2(potential)"))
    statistic = Statistic("linear_potential")
    run = PSO(InertiaWeight(), init=Known(), n_particles=2).start(bounds=BOX, callback=statistic)
    run.tell([bowl(x) for x in run.ask()])
    assert_array_equal(statistic.values, [[1, 4, 3, 15]])
