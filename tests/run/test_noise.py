"""noisy=True gives an honest value, and a run without it notices noise."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.stats

from swarmopt import MOPSO, PSO, minimize
from swarmopt._run.noise_watch import NoiseWatch
from swarmopt.policies import Auto, LBest

BOX = [(-5, 5)] * 3
policies = pytest.mark.parametrize("policy", [Auto(), LBest()], ids=["Auto", "LBest"])


def bowl(x):
    return ((x - 1.3) ** 2).sum(axis=-1)


class Noisy:
    def __init__(self, seed=0, sign=1):
        self.rng, self.sign, self.calls = np.random.default_rng(seed), sign, []

    def __call__(self, points):
        values = self.sign * bowl(points) + self.rng.standard_normal(points.shape[:-1])
        self.calls += zip(np.atleast_2d(points), np.atleast_1d(values), strict=True)
        return values


def solve(pso, fun, **arguments):
    return pso.optimize(fun, bounds=BOX, vectorized=True, noisy=True, **arguments)


@policies
@pytest.mark.parametrize(
    "limit",
    [{"maxfev": 1000}, {"maxfev": 90}, {"maxiter": 12}, {"maxfev": 400, "update": "as_completed"}],
    ids=str,
)
def test_the_value_is_unbiased(policy, limit):
    offsets = []
    for seed in range(6):
        result = solve(PSO(policy, rng=seed, **limit), Noisy(seed))
        offsets.append((result.fun - bowl(result.x)) / result.fun_error)
        assert result.nfev == limit.get("maxfev", result.nfev)
    assert abs(np.mean(offsets)) < 3.5 / np.sqrt(6)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_value_is_the_mean_of_the_last_calls_and_the_point_beats_the_noise(sign):
    fun = Noisy(sign=sign)
    result = solve(PSO(maxfev=4000, rng=0), fun, maximize=sign < 0)
    values = np.array([value for x, value in fun.calls if (x == result.x).all()])[::-1]
    means = values.cumsum() / np.arange(1, len(values) + 1)
    [row] = np.flatnonzero(np.isclose(means, result.fun, rtol=1e-10, atol=0))
    assert 100 < row + 1 < len(values)  # The calls that chose the point are left out.
    assert result.fun_error == pytest.approx(scipy.stats.sem(values[: row + 1]))
    assert bowl(result.x) < 0.25  # A quarter of the noise's deviation.
    assert sum(result.nfev_by_part.values()) == len(fun.calls) == 4000
    assert 300 < result.nfev_by_part["repeats"] < 600


@policies
def test_a_checkpoint_workers_and_ask_and_tell_give_the_same_result(policy, tmp_path):
    def facts(result):
        return result.x.tolist(), result.fun, result.fun_error, result.nit

    def pso(**settings):
        return PSO(policy, maxfev=500, rng=0, **settings)

    expected, fun = facts(solve(pso(), Noisy())), Noisy()
    stops = [100, 230, 475, 495]

    def interrupted(x):
        if stops and len(fun.calls) == stops[0]:
            del stops[0]
            raise KeyboardInterrupt
        return fun(x)

    for _ in range(5):
        result = pso().optimize(interrupted, bounds=BOX, noisy=True, checkpoint=tmp_path / "a")
    assert facts(result) == expected

    with ThreadPoolExecutor(1) as thread:
        assert facts(solve(pso(workers=thread), Noisy())) == expected

    run, fun = pso().start(bounds=BOX, noisy=True), Noisy()
    while not run.done:
        points = run.ask()
        run = pickle.loads(pickle.dumps(run)) if run.result.nfev > 400 else run
        run.tell(fun(points))
    assert facts(run.result) == expected


@policies
def test_a_finished_run_goes_on_with_other_noise(policy, tmp_path):
    solve(PSO(policy, maxfev=300, rng=0), Noisy(1), checkpoint=tmp_path / "a")
    result = solve(PSO(policy, maxfev=2000, rng=0), Noisy(2), checkpoint=tmp_path / "a")
    assert result.nfev == 2000
    assert abs(result.fun - bowl(result.x)) < 3 * result.fun_error < 0.6


def test_a_stalled_swarm_ends_with_an_estimate():
    result = solve(PSO(LBest(), n_particles=10, patience=10, rng=0), fun := Noisy())
    assert (result.stop, result.nit % 10) == ("tol", 1)
    assert all((x == result.x).all() for x, _ in fun.calls[-12:])


def test_whole_numbers_are_evaluated_again():
    result = minimize(
        Noisy(), [0, 0], bounds=BOX[:2], integrality=True, noisy=True, maxfev=900, rng=0
    )
    assert (result.x.tolist(), result.nfev) == ([1, 1], 900)


def test_the_point_is_feasible():
    result = solve(PSO(maxfev=2000, rng=0), Noisy(), constraints=lambda x: x[:, 0])
    assert -0.3 < result.x[0] <= 0


def test_a_lucky_value_does_not_meet_the_target():
    assert solve(PSO(maxfev=1500, target=-1.5, rng=0), Noisy()).status == 3
    assert solve(PSO(maxfev=1500, target=1, rng=0), Noisy()).stop == "target"


def test_what_cannot_take_noise_says_so():
    with pytest.raises(ValueError, match="noisy: got True with precision"):
        PSO(precision=100).optimize(pytest.fail, bounds=BOX, noisy=True)
    with pytest.raises(ValueError, match=r"noisy: .*MOPSO"):
        MOPSO().optimize(pytest.fail, bounds=BOX, noisy=True)


@pytest.mark.parametrize(("policy", "whole"), [(Auto(), False), (LBest(), True)])
def test_noise_draws_one_warning(policy, whole):
    with pytest.warns(RuntimeWarning, match="noisy=True") as caught:
        PSO(policy, maxfev=3000, rng=0).optimize(Noisy(), bounds=BOX, integrality=whole)
    assert len(caught) == 1


def test_rounding_and_mirrored_points_draw_none():
    watch = NoiseWatch(2, is_active=True)
    points = np.array([[1.0, 2.0], [1.0, 2.0], [-1.0, -2.0], [2.0, 1.0], [0.0, 0.0], [0.0, 0.0]])
    with warnings.catch_warnings(action="error"):
        watch.note(points, np.array([3.0, 3.000001, 7.0, 9.0, 0.0, 1e-16]))
        watch.compare()
    watch.note(points[2:3], np.array([7.01]))
    with pytest.warns(RuntimeWarning, match=r"differ by 0\.01\."):
        watch.compare()
