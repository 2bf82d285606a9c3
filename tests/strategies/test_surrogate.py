"""SurrogateSearch: its model against peers, and what it makes of few evaluations."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, spatial, stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from swarmopt import PSO, Auto, Evaluation, minimize, problems
from swarmopt.strategies import LocalRefinement, Portfolio, SurrogateSearch
from swarmopt.strategies._acquisition import log_expected_improvement
from swarmopt.strategies._gaussian_process import GaussianProcess
from swarmopt.variables import Choice, Integer, Real
from tests.support import Logged

BOX = [(-5, 5)] * 3


def bowl(x):
    return ((x - [1, -2, 3]) ** 2) @ [1, 3, 10]


def in_batches(fun, size, maxfev, policy=None, rng=0, **problem):
    run = PSO(policy, maxfev=maxfev, update="as_completed", rng=rng).start(**problem)
    while not run.done:
        run.tell([fun(x) for x in run.ask(size)])
    return run.result


def fitted(function, steps):
    offsets = np.random.default_rng(0).normal(size=(40, 2))
    process = GaussianProcess(np.ones(2, dtype=bool))
    process.fit(offsets, function(offsets)[:, None], steps)
    return process, offsets


def test_the_process_predicts_as_scikit_learn_does():
    process, offsets = fitted(lambda x: np.sin(x).sum(axis=1), 0)
    heights, new = np.sin(offsets).sum(axis=1), np.random.default_rng(1).normal(size=(5, 2))

    def trend(a, b, **_):
        return np.exp(4) * (1 + a @ b + (a @ a) * (b @ b)) + a**2 @ b**2 + (a @ b) ** 2

    # The heights as the process warped them: its mean at the data, plus what it put down to noise.
    warped = process.predict(offsets)[0] + np.exp(-10) * process._weights
    assert stats.spearmanr(warped, heights).statistic == pytest.approx(1)
    kernel = kernels.Matern(nu=2.5) + kernels.PairwiseKernel(metric=trend)
    unit = np.sqrt((offsets**2).sum(axis=1).mean())
    peer = GaussianProcessRegressor(kernel, alpha=np.exp(-10), optimizer=None)
    peer.fit(offsets / unit, warped - warped.mean())
    means, deviations = peer.predict(new / unit, return_std=True)
    own_means, own_deviations = process.predict(new)
    assert own_means[:, 0] == pytest.approx(means + warped.mean())
    assert np.ptp(ratios := own_deviations[:, 0] / deviations) < 1e-6 * ratios[0]


def test_the_derivatives_agree_with_differences():
    process, _ = fitted(lambda x: np.sin(x @ [2, 1]) + x[:, 0] ** 2, 10)
    point = np.array([0.3, -0.2])
    slopes = optimize.approx_fprime(point, lambda x: process.predict(x[None])[0].item(), 1e-6)
    assert process.tangent(point)[1][0] == pytest.approx(slopes, rel=1e-3)
    curvatures = optimize.approx_fprime([0, 0], lambda x: process.tangent(x)[1][0], 1e-6)
    assert process.hessian() == pytest.approx(curvatures, abs=1e-4)


def test_the_metric_learns_the_direction_of_a_ridge():
    process, _ = fitted(lambda x: np.sin(x @ [1, 1]), 40)
    across, along = np.linalg.norm(process.metric @ [[1, 1], [1, -1]], axis=0)
    assert across > 10 * along


@pytest.mark.parametrize("gain", [-20, -3, -0.5, 0, 4, 100])
def test_the_expected_improvement_agrees_with_quadrature(gain):
    density, ends = stats.norm(gain, 2).pdf, (max(gain - 20, 0), max(gain, 0) + 20)
    peer, _ = integrate.quad(lambda x: x * density(x), *ends, epsabs=0)
    assert log_expected_improvement(np.array(gain), np.array(2)) == pytest.approx(np.log(peer))


@pytest.mark.parametrize("policy", [SurrogateSearch(), None])
@pytest.mark.parametrize("size", [1, 6])
def test_thirty_experiments_find_the_bottom_of_a_bowl(policy, size):
    assert in_batches(bowl, size, 30, policy, bounds=BOX).fun < 1e-4


def test_min_batch_fills_every_batch():
    run, sizes = PSO(Auto(min_batch=8), maxfev=40, rng=0).start(bounds=BOX), set()
    while not run.done:
        sizes.add(len(points := run.ask()))
        run.tell(bowl(points))
    assert sizes == {8}
    assert run.result.fun < 1e-4


def test_points_that_are_out_are_avoided_and_may_come_back_in_any_order():
    run = PSO(SurrogateSearch(), maxfev=40, update="as_completed", rng=0).start(bounds=BOX)
    run.tell(bowl(run.ask(8)))
    out = np.concatenate([run.ask() for _ in range(8)])
    assert spatial.distance.pdist(out).min() > 0.01
    twin = pickle.loads(pickle.dumps(run))
    assert (run.ask(2) == twin.ask(2)).all()
    while not run.done:
        late = run.pending[::-1][:5]
        run.tell(bowl(late), late)
        if not run.done:
            run.ask(4)
    assert run.result.fun < 1e-3


def test_known_results_spare_the_first_points():
    points = np.random.default_rng(0).uniform(-5, 5, (2000, 3))
    result = PSO(maxfev=6, rng=0).optimize(bowl, bounds=BOX, known=(points, bowl(points)))
    assert result.fun < 1e-3 * bowl(points).min()


def test_it_stops_returning_to_a_region_that_crashes():
    log = Logged(lambda x: np.nan if x[0] > 0 else bowl(x + np.array([2, 0, 0])))
    assert PSO(maxfev=60, rng=0).optimize(log, bounds=BOX).fun < 1e-4
    assert np.isnan(log.values[20:]).sum() <= 4


def test_it_nears_a_minimum_at_the_edge_of_a_crash():
    result = PSO(maxfev=90, rng=0).optimize(lambda x: np.nan if x[0] > 0 else bowl(x), bounds=BOX)
    assert result.fun < 1.3


@pytest.mark.parametrize("size", [1, 8])
def test_costly_constraints_are_modelled(size):
    beam = problems.get("welded-beam")

    def design(x):
        return Evaluation(beam(x), beam.inequalities(x))

    results = [in_batches(design, size, 96, rng=seed, bounds=beam.bounds) for seed in range(3)]
    assert max(beam.inequalities(result.x).max() for result in results) <= 0
    assert np.median([result.fun for result in results]) == pytest.approx(beam.optimum, rel=0.02)


def test_cheap_constraints_are_never_broken_if_asked():
    log, arguments = Logged(bowl), {"constraints": lambda x: x[0] + 1, "constraints_first": True}
    assert PSO(maxfev=50, rng=0).optimize(log, bounds=BOX, **arguments).fun < 4.01
    assert log.points[:, 0].max() <= -1


@pytest.mark.parametrize(
    "plane",
    [optimize.LinearConstraint([1, 0, 0], 2, 2), {"type": "eq", "fun": lambda x: x[0] ** 3 - 8}],
)
def test_equalities_are_met(plane):
    result = PSO(maxfev=60, rng=0).optimize(bowl, bounds=BOX, constraints=plane)
    assert result.x == pytest.approx([2, -2, 3], abs=0.01)


def test_open_sides_let_it_go_far_from_the_start():
    assert minimize(lambda x: bowl(x / 100), np.zeros(3), maxfev=60, rng=0).fun < 1e-3


def test_logarithms_integers_and_choices():
    space = {"rate": Real(1e-6, 1, log=True), "n": Integer(1, 40), "kind": Choice([*"abcd"])}

    def loss(p):
        return (np.log10(p["rate"]) + 4) ** 2 + (p["n"] - 31) ** 2 / 50 + "cadb".index(p["kind"])

    best = PSO(maxfev=45, rng=0).optimize(loss, bounds=space).x
    assert best == {"rate": pytest.approx(1e-4, rel=0.05), "n": 31, "kind": "c"}


def test_a_poor_option_is_not_tried_again_and_again():
    space = {"a": Real(-5, 5), "b": Real(-5, 5), "kind": Choice([*"xyz"])}
    kinds = []

    def loss(p):
        kinds.append(p["kind"])
        return abs(p["a"] - 1) + abs(p["b"] + 2) + 10 * (p["kind"] != "y")

    for seed in range(3):
        PSO(maxfev=120, rng=seed).optimize(loss, bounds=space)
    assert (np.reshape(kinds, (3, 120))[:, 60:] == "y").mean() > 0.5


def test_it_steps_off_a_plateau():
    assert PSO(maxfev=90, rng=0).optimize(lambda x: bowl(np.rint(x)), bounds=BOX).fun == 0


# The opening has five points, so after [5] the model is planned but has not begun.
@pytest.mark.parametrize("earlier_batches", [[3], [5], [3, 3], [3, 3, 3]], ids=str)
def test_added_results_inform_the_next_points(earlier_batches):
    points = np.random.default_rng(1).uniform(-5, 5, (30, 3))
    run = PSO(maxfev=100, update="as_completed", rng=0).start(bounds=BOX)
    for size in earlier_batches:
        run.tell(bowl(run.ask(size)))
    run.add(points, bowl(points))
    run.tell(bowl(run.ask(4)))
    assert run.result.fun < 0.01 * bowl(points).min()


def test_more_effort_takes_other_points_to_the_same_minimum():
    plain, thorough = (
        in_batches(bowl, 1, 30, SurrogateSearch(effort=n), bounds=BOX) for n in (1, 3)
    )
    assert plain.fun != thorough.fun < 1e-4


def test_noise_is_seen_through():
    rng = np.random.default_rng(0)
    pso = PSO(maxfev=100, rng=0)
    result = pso.optimize(lambda x: bowl(x) + 3 * rng.normal(), bounds=BOX, noisy=True)
    assert bowl(result.x) < 1


@pytest.mark.parametrize("fun", [lambda x: 1.0, lambda x: 1e308 * np.sign(x[0]), lambda x: np.nan])
def test_values_without_a_slope_do_no_harm(fun):
    log = Logged(fun)
    PSO(SurrogateSearch(), maxfev=30, rng=0).optimize(log, bounds=BOX[:2])
    assert len(np.unique(log.points, axis=0)) == 30


def test_it_hands_over_after_its_evaluations_and_ends_by_itself_without_a_limit():
    portfolio = Portfolio([SurrogateSearch(12), LocalRefinement()], names=["model", "local"])
    spent = PSO(portfolio, maxfev=40, rng=0).optimize(bowl, bounds=BOX).nfev_by_part
    assert spent["model"] == 12
    assert spent["local"] > 0
    result = PSO(SurrogateSearch(), rng=0).optimize(lambda x: (x[0] - 1) ** 2, bounds=BOX[:1])
    assert (result.stop, result.x[0]) == ("tol", pytest.approx(1, abs=1e-4))
    assert result.nfev < 200


@pytest.mark.parametrize("name", ["evaluations", "effort"])
@pytest.mark.parametrize("value", [0, 2.5, "many"])
def test_a_bad_setting_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=f"{name}: got"):
        SurrogateSearch(**{name: value})


@pytest.mark.parametrize(
    ("name", "b"), [("quadratic", Real(-5, 5)), ("parzen", Choice([4, -2, 0]))]
)
def test_a_run_of_the_earlier_models_goes_on_from_its_points(name, b, tmp_path):
    """Release 0.2 wrote these after 12 results, with one more point out."""
    path = shutil.copy(Path(__file__).with_name("samples") / f"version2-{name}.ckpt", tmp_path)
    run = PSO(maxfev=30, rng=0).start(bounds={"a": Real(-5, 5), "b": b}, checkpoint=path)
    assert (run.result.nfev, len(run.pending)) == (12, 1)
    before = run.result.fun
    while run.result.nfev < 19:  # A fresh start would have scattered most of these points.
        run.tell([(p["a"] - 1) ** 2 + 9 * (p["a"] + p["b"] + 1) ** 2 for p in run.ask()])
    assert run.result.fun < before / 10
