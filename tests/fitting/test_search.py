"""The search of a fit: never worse than SciPy, quick where that suffices, and strong."""

import shutil
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.integrate
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import OptimizeWarning

from swarmopt import curve_fit, least_squares
from swarmopt.policies import LBest
from swarmopt.records import Recorder, read_record
from swarmopt.records.checkpoint import Checkpoint

T = np.linspace(0, 4, 100)
NOISE = np.random.default_rng(0).standard_normal(200)
Y = 2.5 * np.exp(-0.7 * T) + 0.5 + 0.05 * NOISE[:100]
RANGES = [
    (-np.inf, 0, np.inf), (-np.inf, 1e-9, np.inf), (0, 0, np.inf), (-np.inf, -3, -1), (2, 2, 2),
    (-1e300, 1, 1e300), (1e-30, 1, 1e30), (1, 1, 1 + 1e-14), (-5, 5, 5), (-1, 0, 0),
]  # fmt: skip
SAMPLES = Path(__file__).with_name("samples")


def decay(t, a, b, c):
    return a * np.exp(-b * t) + c


def peak(x, height, place, width, offset):
    return height * np.exp(-((x - place) ** 2) / (2 * width**2)) + offset


def misfit(p):
    return decay(T, *p) - Y


def ringing(p):
    return p[0] * np.exp(-p[1] * T) * np.cos(p[2] * T) - np.exp(-T / 2) * np.cos(9 * T) + T % 0.1


def logged(function, calls):
    return lambda *given: calls.append(np.hstack(given[-3:])[-3:]) or function(*given)


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, 9)])
def test_the_first_calls_are_scipys_own(bounds):
    ours, theirs = [], []
    curve_fit(logged(decay, ours), T, Y, [1, 3, 1], bounds=bounds, rng=0)
    scipy.optimize.curve_fit(logged(decay, theirs), T, Y, [1, 3, 1], bounds=bounds)
    np.testing.assert_allclose(ours[: len(theirs)], theirs, rtol=1e-6)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.floats(-30, 30), min_size=3, max_size=3), st.sampled_from(["linear", "huber"]))
def test_it_is_never_worse_than_scipy(guess, loss):
    with np.errstate(all="ignore"):
        theirs = scipy.optimize.least_squares(ringing, guess, loss=loss)
    ours = least_squares(ringing, guess, loss=loss, maxiter=2, rng=0)
    assert ours.cost <= theirs.cost * (1 + 1e-12)
    np.testing.assert_array_equal(ours.fun, ringing(ours.x))


@pytest.mark.filterwarnings("ignore:A call failed")
@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from(RANGES), min_size=3, max_size=3),
    st.sampled_from([misfit, ringing, lambda p: np.log(p[0] * T + p[1]) + p[2] ** T - Y]),
    st.sampled_from(["linear", "cauchy"]),
    st.sampled_from([0, 0.1, 0.6]),
    st.sampled_from([None, 0, 0.3]),
    st.integers(0, 99),
)
def test_any_bounds_and_failures_give_a_consistent_fit(ranges, fun, loss, risk, tol, seed):
    def flaky(p):
        calls.append(p)
        if calls[1:] and rng.random() < risk:
            raise ArithmeticError
        return fun(p)

    (lower, guess, upper), rng = np.transpose(ranges), np.random.default_rng(seed)
    calls = []
    options = {"loss": loss, "tol": tol, "max_nfev": 600, "on_error": "skip", "rng": seed}
    found = least_squares(flaky, guess, bounds=(lower, upper), **options)
    assert found.nfev == len(calls) <= 600
    assert (np.isfinite(calls) & (lower <= calls) & (calls <= upper)).all()
    if np.isfinite(found.cost):
        np.testing.assert_array_equal(found.fun, fun(found.x))
    assert found.report()


@pytest.mark.parametrize("noise", [0.1, 0])
def test_a_tie_keeps_the_fit_beside_the_guess_and_names_the_alias(noise):
    def wave(p):
        return p[0] * np.cos(2 * np.pi * p[1] * np.arange(30) + p[2])

    y, box = wave([2, 0.2, 0.5]) + noise * NOISE[:30], ([0, 0, -4], [9, 5, 4])
    found = least_squares(
        lambda p: wave(p) - y, [2, 0.2, 0.5], bounds=box, max_nfev=3000, tol=0, rng=0
    )
    assert found.x[1] == pytest.approx(0.2, abs=0.002)
    assert found.other_fits
    for x, _ in found.other_fits:
        np.testing.assert_allclose(wave(x), wave(found.x), atol=0.01)
    assert "about as good" in found.report()


def test_a_differential_equation_is_not_given_other_signs():
    def prey(t, a, b, c, d):
        assert min(a, b, c, d) > 0

        def rates(_, z):
            return (a - b * z[1]) * z[0], (d * z[0] - c) * z[1]

        return scipy.integrate.solve_ivp(rates, (0, t[-1]), (30, 4), t_eval=t, rtol=1e-5).y.ravel()

    t, guess = np.arange(12.0), (0.5, 0.025, 0.8, 0.025)
    y = prey(t, 0.55, 0.028, 0.84, 0.026) + NOISE[:24]
    theirs = scipy.optimize.curve_fit(prey, t, y, guess)[0]
    np.testing.assert_allclose(curve_fit(prey, t, y, guess, rng=0)[0], theirs, rtol=1e-3)


@pytest.mark.parametrize("policy", [None, LBest()])
def test_short_output_is_a_failed_call_and_an_exception_names_the_parameters(policy):
    def giving_up(t, a, b, c):
        return decay(t, a, b, c)[: None if b < 0.8 else 5]

    options = {"bounds": (0, 3), "policy": policy, "max_nfev": 2000, "rng": 0}
    with pytest.warns(RuntimeWarning, match="gave 5 of its 100 values"):
        popt, _ = curve_fit(giving_up, T, Y, [2, 0.6, 1], **options)
    with pytest.warns(RuntimeWarning, match="gave 5 of its 100 values"):
        found = least_squares(lambda p: misfit(p)[: None if p[1] < 0.8 else 5], popt, **options)
    assert (found.x[1], len(found.fun)) == (pytest.approx(0.7, abs=0.05), 100)
    assert found.failures == {"the model gave 5 of its 100 values": found.nfail}
    with pytest.raises(ValueError, match=r"tried the parameters \[.*on_error='skip'"):
        least_squares(lambda p: giving_up(T, *p) - Y, popt, **options)


def test_a_small_budget_gives_scipys_answer_or_says_that_it_is_unfinished():
    theirs = scipy.optimize.curve_fit(decay, T, Y, [2, 1, 1])
    ours = curve_fit(decay, T, Y, [2, 1, 1], maxfev=50, rng=0)
    np.testing.assert_allclose(ours[0], theirs[0], rtol=1e-6)
    np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-3)
    with pytest.warns(OptimizeWarning, match="maxfev=12. The best fit has not converged"):
        curve_fit(decay, T, Y, [2, 1, 1], maxfev=12, rng=0)
    found = least_squares(misfit, [2, 1, 1], max_nfev=12)
    assert (found.success, found.status, np.isfinite(found.x_error).all()) == (False, 0, True)


def test_an_easy_fit_is_cheap_unless_all_calls_are_asked_for():
    assert curve_fit(decay, T, Y, rng=0, full_output=True)[2]["nfev"] < 300
    assert least_squares(misfit, [1, 1, 1], max_nfev=900, tol=0, rng=0).nfev >= 900 - 3
    assert least_squares(misfit, [1, 1, 1], patience=9, rng=0).starts == 10


def test_linear_parameters_are_solved_for_in_any_units():
    t = np.linspace(0, 1e-9, 100)
    y = 1 + 2e9 * t + 3e18 * t**2 + 0.01 * NOISE[:100]
    popt, _ = curve_fit(lambda t, a, b, c: a + b * t + c * t**2, t, y, rng=0)
    np.testing.assert_allclose(popt, np.polyfit(t * 1e9, y, 2)[::-1] * [1, 1e9, 1e18], rtol=1e-9)


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-9, 0), (1e3, 1.7e9), (1, -2000)])
def test_a_peak_is_found_with_no_guess(unit, offset):
    x = offset + unit * np.linspace(400, 700, 151)
    truth = [5, offset + 532 * unit, 6 * unit, 1]
    popt, pcov = curve_fit(peak, x, peak(x, *truth) + 0.02 * NOISE[:151], rng=0)
    assert (np.abs(popt - truth) < 4 * np.sqrt(pcov.diagonal())).all()


def test_other_signs_are_tried_where_the_guess_leads_nowhere():
    y = peak(T - 4, 2, -3, 0.3, 0) + 0.02 * NOISE[:100]
    fits = [least_squares(lambda p: peak(T - 4, *p) - y, [1, 3, 0.3, 0], rng=s) for s in range(10)]
    # About half of all seeds find the peak, and which ones depends on SciPy's rounding.
    assert sum(np.allclose(found.x, [2, -3, 0.3, 0], atol=0.03) for found in fits) >= 2


def test_the_last_jacobian_goes_through_the_evaluator_once(tmp_path):
    def in_batches(function, points):
        sent.extend(points := list(points))
        return map(function, points)

    options = {"bounds": (0, [5] * 3), "policy": LBest(), "max_nfev": 300, "rng": 0}
    options |= {"checkpoint": Checkpoint(tmp_path / "a", check_functions=False)}
    sent, calls = [], []
    first = least_squares(logged(misfit, calls), workers=in_batches, **options)
    again = least_squares(logged(misfit, calls), **options)
    assert len(sent) == len(calls) == first.nfev == again.nfev
    np.testing.assert_array_equal(again.jac, first.jac)


@pytest.mark.parametrize("cut", [1, 9, 30, 60, 150, 333])
def test_a_fit_that_is_interrupted_anywhere_goes_on_to_the_same_bits(cut, tmp_path):
    def breaking(p):
        if len(calls) == cut:
            raise OSError
        return logged(ringing, calls)(p)

    calls, options = [], {"x0": [1, 1, 1], "max_nfev": 500, "tol": 0, "rng": 0}
    saved = Checkpoint(tmp_path / "a", check_functions=False)
    with pytest.raises(OSError, match="The fit tried"):
        least_squares(breaking, checkpoint=saved, **options)
    found = least_squares(logged(ringing, calls), checkpoint=saved, **options)
    expected = least_squares(ringing, **options)
    assert (found.x.tolist(), found.report()) == (expected.x.tolist(), expected.report())
    assert len(calls) == found.nfev == expected.nfev


def sample_fit(path, max_nfev):
    box = ([1e-3] * 3, 20)
    return least_squares(ringing, bounds=box, max_nfev=max_nfev, tol=0, rng=3, checkpoint=path)


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_fit_goes_on(version, tmp_path):
    found = sample_fit(shutil.copy(SAMPLES / f"version{version}.ckpt", tmp_path), 1500)
    assert (found.success, round(found.x[2])) == (True, 9)


def test_callbacks_and_records_see_the_fit_that_is_returned(tmp_path):
    def watch(intermediate_result):
        costs.append(intermediate_result.cost)

    costs, recorder = [], Recorder(tmp_path / "a.db", evaluations=True, particles=1)
    found = least_squares(ringing, [1, 1, 1], callback=[watch, recorder], rng=0)
    record = read_record(recorder.path)
    assert (costs[-1], record.result.x.tolist()) == (found.cost, found.x.tolist())
    assert len(record.evaluations) == found.nfev == sum(found.nfev_by_part.values())


def test_a_call_that_hangs_is_ended_by_the_timeout():
    def hanging(p):
        time.sleep(99 * (2 < p[1] < 2.01))
        return misfit(p)

    with pytest.warns(RuntimeWarning, match="A call failed"):
        found = least_squares(hanging, [1, 2.005, 1], timeout=1, on_error="skip", maxiter=4, rng=0)
    assert found.x[1] == pytest.approx(0.7, abs=0.05)


def test_memory_does_not_grow_with_the_calls():
    t = np.linspace(0, 4, 50_000)
    y = decay(t, 2, 0.7, 1) + np.resize(NOISE, len(t)) / 20
    tracemalloc.start()
    curve_fit(decay, t, y, rng=0)
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert most < 60 * y.nbytes
