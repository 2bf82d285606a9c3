"""Auto on wild scales, and on objectives of few digits."""

import numpy as np
import pytest
from scipy.optimize import rosen

from swarmopt import PSO
from swarmopt.policies import LocalRefinement
from swarmopt.strategies._resolution import measure_noise
from swarmopt.strategies._valley import Valley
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


def test_astronomical_first_values_do_not_make_every_gain_negligible():
    def power(x):
        with np.errstate(over="ignore"):
            return (1.5 ** x[0] - 5) ** 2 + (x[1] - 2) ** 2

    result = PSO(LocalRefinement(), rng=0).optimize(power, bounds=[(0, 800), (0, 9)])
    assert result.x == pytest.approx([np.log(5) / np.log(1.5), 2], abs=1e-4)


def test_a_guess_of_the_wrong_sign_or_size_does_no_harm():
    result = PSO(rng=0, maxfev=1000).optimize(lambda x: ((x - [3, -2]) ** 2).sum(), [-1, 1e-12])
    assert result.x == pytest.approx([3, -2], abs=1e-6)


def test_a_step_along_a_valley_follows_its_bend():
    valley, angles = Valley(np.ones(2)), np.array([0.0, 0.01, 0.02, 0.07])
    *path, expected = np.column_stack([np.cos(angles), np.sin(angles)])
    assert [valley.is_crawling(point) for point in path] == [False, False, True]
    np.testing.assert_allclose(valley.predict(), expected, atol=1e-4)
