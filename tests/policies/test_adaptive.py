"""AdaptiveSwarm: a step worked out by hand, its course, and its place in the life cycle."""

import dataclasses
import math
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import rosen

from swarmopt import PSO, plots, problems
from swarmopt._core.scores import Scores
from swarmopt.policies import AdaptiveSwarm
from swarmopt.records import Recorder, read_record
from swarmopt.topologies import Global
from swarmopt.variables import Choice, Integer, Real
from tests.support import bowl

BESTS = np.array([[-2.0, 0.0], [0.0, 1.0], [2.0, 0.0], [0.0, -1.0]])
# The median of a Cauchy law around 0.5, of scale 0.1, that is cut off below 0.25.
F = 0.5 + 0.1 * math.tan((math.atan(-2.5) + math.pi / 2) / 2)


class Halves:
    """Every uniform number is a half, and every normal one is 1."""

    def random(self, size, dtype=float):
        return np.full(size, 0.5, dtype)

    def standard_normal(self, size, dtype=float):
        return np.ones(size, dtype)


def swarm_of(policy, success_rates):
    """Return four particles on BESTS, ranked in that order, with an inertia of (1, 1)."""
    caught = []

    class Catching(Global):
        def initialize(self, swarm):
            caught.append(swarm)

    pso = PSO(policy, n_particles=4, init=BESTS, topology=Catching(), rng=0)
    run = pso.start(bounds=[(-5, 5)] * 2)
    run.ask()
    run.tell([0.0, 1.0, 2.0, 3.0])
    swarm = caught[0]
    swarm.rng, swarm.state.inertias[:], swarm.state.success_rates[:] = Halves(), 1, success_rates
    return swarm


@pytest.mark.parametrize(("rate", "s"), [(0.5, 2.0), (0.0, 1.0)])
def test_a_step_along_the_variables(rate, s):
    swarm = swarm_of(AdaptiveSwarm(), [1, 0, rate])
    # w is 0.4 + 0.1; R is 0.9, which keeps all; a and b are the third and the first particle.
    by_hand = 0.5 + F * (BESTS[0] - BESTS) + F * s * (BESTS[2] - BESTS[0])
    np.testing.assert_allclose(AdaptiveSwarm().update(swarm), by_hand)


def test_a_step_along_the_principal_axes():
    swarm = swarm_of(AdaptiveSwarm(), [0, 1, 0.1])
    swarm.leader_indices = np.array([0, 1, 0, 1])
    AdaptiveSwarm().after_iteration(swarm)  # It renews the axes from the first average.
    axes, s = swarm.state.axes, 0.8
    # The bests' variances are 2 and 0.5, or 1.6 and 0.4 at a trace of 2. The rate is 0.05.
    learnt = np.array([0.97, 1.03])
    scale = (0.5 / learnt[0] + 2 / learnt[1]) / 2
    gaussian = axes @ np.sqrt(scale * learnt)
    d = math.sqrt(0.5) * (BESTS[2] - BESTS[0]) + gaussian
    by_hand = 0.5 + F * ([-1, 0.5] - BESTS) + F * s * d
    np.testing.assert_allclose(np.abs(axes), [[0, 1], [1, 0]])
    np.testing.assert_allclose(AdaptiveSwarm().update(swarm), by_hand, rtol=1e-6)


def test_what_a_move_teaches():
    policy = AdaptiveSwarm()
    swarm = swarm_of(policy, [0.2, 0.2, 0.2])
    swarm.state.moves[:, :4] = [[0, 0, 0, 0], [0, 0, 0, 0], [0.2, 0.4, 1, 0], [0.6, 0.8, 0.5, 1]]
    swarm.positions[...] = BESTS + np.array([3, 0])
    # The third particle passes no other, and the fourth passes two: their weights are 1 and 3.
    policy.after_move(swarm, Scores(np.array([9, 9, 1.5, 0.5])), np.array([0, 0, 1, 1], bool))
    policy.after_iteration(swarm)
    means = np.array([2 / 4, (0.16 + 1.92) / 2.8, (1 + 0.75) / 2.5])
    np.testing.assert_allclose(swarm.state.memory[0], 0.3 * np.array([0.4, 0.5, 0.8]) + 0.7 * means)
    np.testing.assert_allclose(swarm.state.inertias, [[0.6, 0.6], [0.6, 0.6], [3, 0], [3, 0]])
    np.testing.assert_allclose(swarm.state.archive, BESTS[2:])
    np.testing.assert_allclose(swarm.state.success_rates, 0.16 + 0.2 * np.array([1 / 3, 1, 0.5]))


def test_a_start_that_comes_in_late_is_a_success_without_coefficients():
    policy = AdaptiveSwarm()
    swarm = swarm_of(policy, [0.2, 0.2, 0.2])
    policy.after_move(swarm, Scores(np.array([9, 9, 9, 0.5])), np.array([0, 0, 0, 1], bool))
    policy.after_iteration(swarm)
    assert np.isfinite(swarm.state.memory).all()


def sizes_of(dim, **settings):
    run, sizes = PSO(AdaptiveSwarm(), rng=0, **settings).start(bounds=[(-5, 5)] * dim), []
    while not run.done:
        sizes.append(len(points := run.ask()))
        run.tell(1e9 * points.sum(axis=1) % 1)  # No swarm can settle on this.
    return np.array(sizes)


def test_the_size_falls_along_a_parabola():
    sizes = sizes_of(5, maxfev=2500)
    assert (sizes[0], sizes.sum()) == (0.7 * 50, 2500)
    parabola = 5 + 30 * (1 - np.cumsum(sizes)[1:-2] / 2500) ** 2
    # The size may be a hundredth of the course old, in which the parabola falls by 0.6 at most.
    assert -0.5 <= (sizes[2:-1] - parabola).min() < (sizes[2:-1] - parabola).max() <= 0.5 + 0.6


def test_a_long_budget_is_cut_into_equal_starts():
    sizes = sizes_of(1, maxfev=4400)
    [second] = 1 + np.flatnonzero(np.diff(sizes) > 0)
    assert sizes[:second].sum() == pytest.approx(2200, abs=40)


@pytest.mark.parametrize("switch", [field.name for field in dataclasses.fields(AdaptiveSwarm)])
def test_each_switch_changes_the_run_and_leaves_a_working_swarm(switch):
    whole, without = (
        PSO(AdaptiveSwarm(**off), maxfev=1000, rng=0).optimize(bowl, bounds=[(-5, 5)] * 3)
        for off in ({}, {switch: False})
    )
    assert whole.fun != without.fun < 1e-3
    with pytest.raises(ValueError, match=f"{switch}: got 'no'"):
        AdaptiveSwarm(**{switch: "no"})


def test_only_the_order_of_the_values_counts():
    plain, warped = (
        PSO(AdaptiveSwarm(), maxfev=600, rng=0).optimize(fun, bounds=[(-5, 5)] * 4).x
        for fun in (rosen, lambda x: np.log(rosen(x)))
    )
    assert plain.tolist() == warped.tolist()


def test_the_principal_axes_solve_a_rotated_ellipsoid():
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]

    def solves(policy):
        return PSO(policy, maxfev=7000, target=1e-8, rng=0).optimize(
            lambda points: ((points - 1) @ axes) ** 2 @ np.logspace(0, 6, 8),
            bounds=[(-5, 5)] * 8,
            vectorized=True,
        )

    assert solves(AdaptiveSwarm()).success
    assert not solves(AdaptiveSwarm(principal_axes=False)).success


def test_it_needs_no_box_and_no_limit():
    result = PSO(AdaptiveSwarm(), rng=0).optimize(lambda x: bowl(x - 300), [0.0, 0.0])
    assert result.stop == "tol"
    np.testing.assert_allclose(result.x, 301)


@pytest.mark.parametrize("name", ["g06", "pressure-vessel"])
def test_constraints_and_integers(name):
    problem = problems.get(name)
    pso = PSO(AdaptiveSwarm(), maxfev=12_000, target=problem.optimum + 0.1, rng=0)
    assert pso.optimize(problem).success


def test_named_variables():
    space = {"rate": Real(1e-6, 1, log=True), "n": Integer(0, 9), "kind": Choice(["a", "b", "c"])}
    result = PSO(AdaptiveSwarm(), maxfev=1000, rng=0).optimize(
        lambda p: math.log(p["rate"] / 1e-4) ** 2 + (p["n"] - 7) ** 2 + (p["kind"] != "c"),
        bounds=space,
    )
    assert result.x == {"rate": pytest.approx(1e-4, rel=1e-3), "n": 7, "kind": "c"}


def test_results_may_come_late_while_it_shrinks_and_starts_again():
    pso = PSO(AdaptiveSwarm(), update="as_completed", maxfev=1500, rng=0)
    run, order = pso.start(bounds=[(-5, 5)]), np.random.default_rng(0)
    while not run.done:
        run.ask(4 - len(run.pending))
        late = run.pending[order.integers(len(run.pending))][None]
        run.tell(bowl(late), late)
    assert (run.result.nfev, run.result.fun < 1e-12) == (1500, True)


def test_a_checkpoint_continues_the_same_run_in_any_start(tmp_path):
    stops, calls = [40, 333, 801, 1180, 2011], []

    def fun(x):
        if stops and len(calls) == stops[0]:
            del stops[0]
            raise OSError("lost")
        calls.append(x)
        return 1 + bowl(x)

    pso, box = PSO(AdaptiveSwarm(), maxfev=2300, rng=0), [(-5, 5)]
    for _ in range(5):
        with pytest.raises(OSError, match="lost"):
            pso.optimize(fun, bounds=box, checkpoint=tmp_path / "run.ckpt")
    resumed = pso.optimize(fun, bounds=box, checkpoint=tmp_path / "run.ckpt")
    last = calls[-1]
    whole = pso.optimize(fun, bounds=box)
    assert (resumed.x, resumed.nit, last) == (whole.x, whole.nit, calls[-1])


def test_its_particles_are_recorded_and_drawn(tmp_path):
    recorder = Recorder(tmp_path / "runs.db", particles=1)
    result = PSO(AdaptiveSwarm(), maxfev=900, rng=0).optimize(
        rosen, bounds=[(-2, 2)] * 2, callback=recorder
    )
    record = read_record(tmp_path / "runs.db")
    for nit, size in ((0, 21), (result.nit - 1, 5)):
        drawn = plots.contour(record, rosen, nit=nit).axes[0].lines
        assert size in [len(each.get_xdata()) for each in drawn]
    assert len(plots.diversity(record).axes[0].lines[0].get_xdata()) >= result.nit


def test_memory_is_linear_in_many_variables():
    tracemalloc.start()
    PSO(AdaptiveSwarm(), maxfev=100, rng=0).optimize(bowl, bounds=[(-5, 5)] * 4000)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 4000**2 * 8 / 10


def test_multiple_precision_is_refused_before_any_call():
    with pytest.raises(ValueError, match=r"doubles; with precision=100"):
        PSO(AdaptiveSwarm(), precision=100).optimize(pytest.fail, bounds=[(-5, 5)])
