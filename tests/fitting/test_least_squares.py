"""least_squares and curve_fit, beside SciPy's and beside linear algebra."""

import inspect

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import OptimizeWarning

import swarmopt
from swarmopt import curve_fit, least_squares
from swarmopt.policies import LBest
from tests.benchmarks.fit_problems import make_up

T = np.linspace(0, 4, 30)
Y = 2.5 * np.exp(-1.3 * T) + 0.5 + 0.05 * np.random.default_rng(0).standard_normal(30)
QUICK = {"rng": 0, "max_nfev": 400}


def decay(t, a, b, c):
    return a * np.exp(-b * t) + c


def decay_slopes(t, a, b, c):
    return np.column_stack([np.exp(-b * t), -a * t * np.exp(-b * t), np.ones_like(t)])


def misfit(p):
    return decay(T, *p) - Y


@pytest.mark.parametrize("name", ["least_squares", "curve_fit"])
def test_the_signature_begins_with_scipys(name):
    ours, theirs = (
        list(inspect.signature(getattr(m, name)).parameters) for m in (swarmopt, scipy.optimize)
    )
    assert ours[:-1] == theirs[: len(ours) - 1]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bounds": (0, [2, 9, 9])},
        {"loss": "soft_l1", "f_scale": 0.03},
        {"loss": "cauchy", "f_scale": 0.1},
        {"loss": "huber", "f_scale": 0.03},
        {"jac": lambda p: decay_slopes(T, *p)},
    ],
)
def test_the_fields_are_scipys(options):
    tight = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-14)
    theirs = scipy.optimize.least_squares(misfit, [1, 1, 1], **options, **tight)
    ours = least_squares(misfit, [1, 1, 1], **options, **QUICK)
    assert ours.keys() >= theirs.keys()
    assert (ours.success, ours.status > 0) == (True, True)
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-9)
    for field in ("x", "fun", "jac", "grad", "active_mask", "optimality"):
        np.testing.assert_allclose(ours[field], theirs[field], atol=2e-5, err_msg=field)


@pytest.mark.parametrize("limit", [1, 3, 4, 30, 300])
def test_max_nfev_counts_every_call(limit):
    calls = []
    result = least_squares(lambda p: calls.append(p) or misfit(p), [1, 1, 1], max_nfev=limit, rng=0)
    assert len(calls) == result.nfev <= limit


@pytest.mark.parametrize("name", ["thermistor", "two decays", "cubics, tiny terms"])
def test_a_hard_fit_is_solved_from_a_far_start_and_in_a_box_of_six_decades(name):
    fit = make_up(name)
    settings = {"max_nfev": 2000 * len(fit.start), "target": fit.least / 2 * (1 + 1e-6), "rng": 0}
    assert least_squares(fit.residuals, fit.start, **settings).success
    box = fit.wide_box(np.random.default_rng(0))
    assert least_squares(fit.residuals, bounds=box, **settings).success


def test_standard_errors_are_those_of_linear_regression_whatever_the_units():
    design = np.column_stack([np.ones(30), 1e7 * T, 1e-7 * T**2])
    units = np.linalg.norm(design, axis=0)
    solution, (squares,), *_ = np.linalg.lstsq(design / units, Y)
    errors = np.sqrt(np.linalg.inv((design / units).T @ (design / units)).diagonal() * squares / 27)
    result = least_squares(lambda p: design @ p - Y, [1, 1, 1], rng=0, max_nfev=1000)
    np.testing.assert_allclose(result.x, solution / units, rtol=1e-6)
    np.testing.assert_allclose(result.x_error, errors / units, rtol=1e-6)


def test_the_jacobian_of_a_narrow_peak_far_from_zero_is_exact():
    x = np.linspace(400, 500, 35)
    y = 0.4 * np.exp(-(((x - 451) / 6) ** 2)) + 1e-3 * np.sin(x)

    def peak(p):
        return p[0] * np.exp(-(((x - p[1]) / p[2]) ** 2)) - y

    result = least_squares(peak, [1, 450, 5], **QUICK)
    exact = np.transpose([peak(result.x + 1e-30j * axis).imag * 1e30 for axis in np.eye(3)])
    np.testing.assert_allclose(result.jac, exact, atol=1e-7)


def test_a_float32_model_is_fitted_and_has_its_errors():
    exact = least_squares(misfit, [1, 1, 1], **QUICK)
    coarse = least_squares(lambda p: misfit(p.astype("f")).astype("f"), [1, 1, 1], **QUICK)
    np.testing.assert_allclose(coarse.x, exact.x, rtol=1e-3)
    np.testing.assert_allclose(coarse.x_error, exact.x_error, rtol=1e-2)


def test_workers_batches_and_a_checkpoint_give_the_same_bits(tmp_path):
    expected = least_squares(misfit, [1, 1, 1], **QUICK)
    least_squares(misfit, [1, 1, 1], rng=0, max_nfev=60, checkpoint=tmp_path / "fit.ckpt")
    for options in ({"checkpoint": tmp_path / "fit.ckpt"}, {"workers": 2}):
        assert (
            least_squares(misfit, [1, 1, 1], **QUICK, **options).x.tolist() == expected.x.tolist()
        )
    batched = least_squares(lambda ps: [*map(misfit, ps)], [1, 1, 1], vectorized=True, **QUICK)
    assert batched.x.tolist() == expected.x.tolist()


def test_constraints_fixed_parameters_failures_and_other_policies():
    tied = least_squares(misfit, [1, 1, 1], constraints=lambda p: p[0] - p[1], **QUICK)
    assert tied.x[0] == pytest.approx(tied.x[1])
    fixed = least_squares(misfit, bounds=([0, 0, 0.5], [9, 9, 0.5]), **QUICK)
    assert (fixed.x[2], fixed.x_error[2]) == (0.5, 0)
    best = least_squares(misfit, [1, 1, 1], **QUICK).cost
    with pytest.warns(RuntimeWarning, match="A call failed"):
        patchy = least_squares(
            lambda p: misfit(p) if p[1] > 0.9 else 1 / 0, [1, 1, 1], on_error="skip", **QUICK
        )
    assert patchy.cost == pytest.approx(best)
    swarm = least_squares(misfit, bounds=(0, [5, 5, 5]), policy=LBest(), rng=0, max_nfev=4000)
    assert swarm.cost == pytest.approx(swarm.fun @ swarm.fun / 2) == pytest.approx(best, rel=0.2)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sigma": 0.05 + T / 100, "absolute_sigma": True},
        {"sigma": 0.01 * 0.5 ** np.abs(T[:, None] - T), "jac": decay_slopes},
        {"bounds": (0, 5)},
        {"epsfcn": 1e-10, "factor": 10, "diag": [1, 2, 1], "maxfev": 0},
        {"jac": lambda *given: decay_slopes(*given).T, "col_deriv": True},
        {"method": "dogbox", "x_scale": [1, 2, 1], "jac": "3-point"},
    ],
)
def test_curve_fit_agrees_with_scipys(options):
    ours, theirs = (
        curve_fit(decay, T, Y, **options, rng=0),
        scipy.optimize.curve_fit(decay, T, Y, **options),
    )
    np.testing.assert_allclose(ours[0], theirs[0], rtol=1e-4)
    np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-3)


def test_curve_fit_omits_nan_on_request_and_warns_of_parameters_that_the_data_leave_open():
    holed = np.where(np.arange(30) == 7, np.nan, Y)
    omitted = curve_fit(decay, T, holed, nan_policy="omit", **QUICK)[0]
    assert (
        omitted.tolist() == curve_fit(decay, np.delete(T, 7), np.delete(Y, 7), **QUICK)[0].tolist()
    )
    with pytest.warns(OptimizeWarning, match="Covariance"):
        _, pcov = curve_fit(lambda t, a, b, c: (a + b) * t + c, T, Y, **QUICK)
    assert np.isinf(pcov.diagonal()).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: curve_fit(decay, T, np.where(T > 0, Y, np.nan)), r"ydata\[0\]: got nan"),
        (lambda: curve_fit(decay, np.where(T > 0, T, np.inf), Y), r"xdata\[0\]: got inf"),
        (lambda: curve_fit(decay, T[:2], Y[:2]), "2 observations for 3 parameters"),
        (lambda: curve_fit(decay, T, Y[1:]), "f: returned shape"),
        (lambda: curve_fit(decay, T[1:], Y), "f: returned shape"),
        (lambda: curve_fit(decay, np.ma.masked_less(T, 0.1), Y), r"xdata\[0\]: got nan"),
        (lambda: least_squares(lambda p: np.ones(3 + (p[0] != 1)), [1]), "must stay the same"),
        (lambda: least_squares(lambda p: [], [1]), "at least 1"),
        (lambda: curve_fit(decay, T, Y, sigma=T), r"sigma\[0\]: got 0"),
        (lambda: curve_fit(lambda t, *p: t, T, Y), "p0: got None"),
        (lambda: least_squares(misfit, [1, 1, 1], x_scale=[1, 2]), r"x_scale: got \[1, 2\]"),
        (lambda: least_squares(misfit), "x0: got None"),
        (lambda: least_squares(misfit, bounds=[(0, 1)] * 3), "not a pair for each"),
        (lambda: least_squares(misfit, [1, 1, 1], loss="l1"), "loss: got 'l1'"),
        (lambda: least_squares(lambda p: np.eye(2), [1]), "flat array of residuals"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
