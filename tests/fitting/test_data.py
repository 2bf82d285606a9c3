"""curve_fit on data as people have it."""

import collections

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

from swarmopt import curve_fit

T = np.linspace(0.1, 4, 24)
NOISE = np.random.default_rng(0).normal(0, 0.02, (2, 24))
GROUP = np.arange(24) % 2
Y = np.array([1, 3])[GROUP] * np.exp(-0.7 * T) + NOISE[0]
Columns = collections.namedtuple("Columns", "t group")


def two_heights(t, group, a, b, k):
    return np.array([a, b])[group] * np.exp(-k * t)


def scipys(residuals, guess):
    found = scipy.optimize.least_squares(residuals, guess, xtol=1e-14, ftol=1e-14)
    variance = 2 * found.cost / (len(found.fun) - len(guess))
    return found.x, np.linalg.inv(found.jac.T @ found.jac) * variance


def assert_same(ours, theirs):
    np.testing.assert_allclose(ours[0], theirs[0], rtol=1e-6)
    np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-3, atol=1e-12)


@pytest.mark.parametrize(
    ("xdata", "unpack"),
    [
        (Columns(T, GROUP), lambda x: (x.t, x.group)),
        ((T, GROUP), lambda x: x),
        (np.arange(24), lambda rows: (T[rows], GROUP[rows])),
        ({"t": T, "group": GROUP}, lambda x: (x["t"], x["group"])),
        (["a", "b"] * 12, lambda labels: (T[: len(labels)], (labels == "b").astype(int))),
        ((T, ["a", "b"] * 12), lambda x: (x[0], [int(label == "b") for label in x[1]])),
        (pd.DataFrame({"t": T, "g": ["a", "b"] * 12}), lambda x: (x.t, (x.g == "b").astype(int))),
        (None, lambda _: (T, GROUP)),
    ],
)
def test_any_xdata_reaches_the_model_with_or_without_holes(xdata, unpack):
    y = np.where(np.arange(24) == 23, np.nan, Y)
    ours = curve_fit(
        lambda x, a, b, k: two_heights(*unpack(x), a, b, k), xdata, y, nan_policy="omit", rng=0
    )
    assert_same(ours, scipys(lambda p: (two_heights(T, GROUP, *p) - y)[y == y], [1, 3, 1]))


def test_integers_are_floats_where_the_model_can_take_those():
    assert curve_fit(lambda n, a: a * n**-2, [1, 2, 4], [8, 2, 0.5])[0] == pytest.approx(8)


def test_masked_values_are_left_out_on_request():
    x, y = np.ma.masked_greater(T, 3), np.ma.masked_less(2 * T + NOISE[0], 1)
    kept, sigma = ~(x.mask | y.mask), np.where(T > 3, np.nan, 1)
    ours = curve_fit(lambda t, a, b: a * t + b, x, y, sigma=sigma, nan_policy="omit")
    assert_same(ours, np.polyfit(T[kept], y.data[kept], 1, cov=True))


def test_complex_data_count_with_both_parts():
    def impedance(s, r, tau):
        return r / (1 + s * tau)

    y = impedance(1j * T, 3, 0.8) + NOISE[0] + 1j * NOISE[1]
    ours = curve_fit(impedance, 1j * T, y, sigma=1 + T, rng=0)
    assert_same(ours, scipys(lambda p: ((impedance(1j * T, *p) - y) / (1 + T)).view(float), [3, 1]))
    with pytest.raises(TypeError, match=r"f: returned .* expected real numbers"):
        curve_fit(impedance, 1j * T, y.real)


def test_an_image_is_fitted_in_its_own_shape():
    def spot(grid, height, x, y, width):
        return height * np.exp(-((grid[0] - x) ** 2 + (grid[1] - y) ** 2) / width**2)

    grid = np.meshgrid(np.arange(6.0), np.arange(8.0))
    image, sigma = spot(grid, 2, 3, 4, 1.5) + NOISE.reshape(8, 6), 1 + grid[0]
    image[2, 3] = np.nan
    ours = curve_fit(spot, grid, image, sigma=sigma, nan_policy="omit", rng=0)
    theirs = scipys(lambda p: ((spot(grid, *p) - image) / sigma)[image == image], [2, 3, 4, 1])
    assert_same(ours, theirs)


def test_one_number_stands_for_all_observations():
    def circle(points, x, radius):
        return np.hypot(points[0] - x, points[1]) - radius

    points = np.array([1 + 2 * np.cos(T), 2 * np.sin(T)]) + NOISE
    assert_same(curve_fit(circle, points, 0, rng=0), scipy.optimize.curve_fit(circle, points, 0))
