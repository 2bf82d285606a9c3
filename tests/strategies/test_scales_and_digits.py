"""Auto on wild scales, and on objectives of few digits."""

import copy
import itertools

import numpy as np
import pytest
from scipy.optimize import rosen

from swarmopt import PSO
from swarmopt._core.scores import Scores
from swarmopt.policies import LocalRefinement, Restarts
from swarmopt.strategies._descent.differences import Differences
from swarmopt.strategies._descent.newton import Newton
from swarmopt.strategies._descent.noise import measure_noise
from tests.benchmarks.digits import KINDS
from tests.benchmarks.fit_problems import make_up


@pytest.mark.parametrize("kind", KINDS)
def test_a_descent_adapts_to_the_digits(kind):
    pso = PSO(LocalRefinement(), maxfev=1500, target=1.001, n_particles=1, rng=0)
    assert pso.optimize(KINDS[kind](rosen), np.full(5, 0.3), bounds=(-5, 5)).success


@pytest.mark.parametrize("quantum", [1e-8, 1e-5, 1e-3])
def test_the_measured_noise_is_that_of_the_rounding(quantum):
    def changes_at(offsets):
        return np.round((np.exp(offsets) - 1) / quantum) * quantum

    [noise], *_ = measure_noise(changes_at, np.array([1e-10]), np.array([1.0]))
    assert 0.3 < noise / (quantum / np.sqrt(12)) < 3


@pytest.mark.parametrize("name", ["thermistor", "hyperbola", "two decays"])
def test_a_sum_of_squares_is_minimised_from_a_far_start_and_in_a_box_of_six_decades(name):
    fit = make_up(name)
    pso = PSO(maxfev=2000 * len(fit.start), target=fit.least * (1 + 1e-6), rng=0)
    assert pso.optimize(fit.squares, fit.start).success
    assert pso.optimize(fit.squares, bounds=fit.wide_box(np.random.default_rng(0)).T).success


def test_a_descent_follows_three_exponentials_down_to_rounding():
    fit = make_up("three decays, 13 digits")
    policy = Restarts(LocalRefinement(step=0.05), logarithmic=True)
    pso = PSO(policy, maxfev=4000, target=1e-23, rng=0)
    result = pso.optimize(fit.squares, fit.solution * [1.3, 1.2, 1.1, 1.1, 0.9, 1.1])
    assert result.success
    assert np.sort(result.x) == pytest.approx([0.095, 0.86, 1, 1.56, 3, 5], rel=1e-6)


@pytest.mark.parametrize("wall", [3.0, 0.6])
def test_newton_goes_round_a_steep_bend_and_leaves_a_variable_at_its_wall(wall):
    def evaluate(points):
        assert (points <= wall).all()
        x, y, z = points.T
        return Scores(1 + (1 - x) ** 2 + 1e8 * (y - x**2) ** 2 + (z - y - 0.5) ** 2)

    model = Differences(evaluate, (np.full(3, -3.0), np.full(3, wall)), np.full(3, 6.0), 100)
    model.visit(np.array([-0.5, 0.25, 0.6]))
    values = list(Newton(model).descend())
    assert len(values) < 60
    # With x and z at the wall, y = 0.36 and the value follows by hand.
    assert values[-1] == pytest.approx(1 if wall > 2 else 1 + 0.4**2 + 0.26**2, abs=2e-3)


def test_a_peak_that_lies_far_from_the_data_is_brought_back():
    t = np.linspace(100, 300, 80)

    def peaks(p):
        return sum(height * np.exp(-(((t - at) / width) ** 2)) for height, at, width in p)

    y = peaks([[5, 160, 12], [3, 200, 15]])
    policy = Restarts(LocalRefinement(step=0.05, varies_start=True), redraw=0, logarithmic=True)
    pso = PSO(policy, maxfev=30_000, target=1e-8, n_particles=1, rng=0)
    start = [[5, 160, 12], [1e-2, 9e3, 0.1]]
    assert pso.optimize(lambda p: ((peaks(p) - y) ** 2).sum(), start, bounds=(1e-2, 1e4)).success


def test_astronomical_first_values_do_not_make_every_gain_negligible():
    def power(x):
        with np.errstate(over="ignore"):
            return (1.5 ** x[0] - 5) ** 2 + (x[1] - 2) ** 2

    result = PSO(LocalRefinement(), rng=0).optimize(power, bounds=[(0, 800), (0, 9)])
    assert result.x == pytest.approx([np.log(5) / np.log(1.5), 2], abs=1e-4)


def test_a_guess_of_the_wrong_sign_or_size_does_no_harm():
    result = PSO(rng=0, maxfev=1000).optimize(lambda x: ((x - [3, -2]) ** 2).sum(), [-1, 1e-12])
    assert result.x == pytest.approx([3, -2], abs=1e-6)


def test_a_descent_from_the_guess_keeps_its_priority_in_a_copy_of_the_run():
    def calls_by_part(renew):
        run, turns = PSO(maxfev=600, tol=0, rng=0).start([3.0, 0.2]), itertools.count()
        while not run.done:
            run = renew(run) if next(turns) % 10 == 0 else run
            run.tell(rosen(run.ask().T))
        return run.result.nfev_by_part

    assert calls_by_part(copy.deepcopy) == calls_by_part(lambda run: run)
