"""What a user sees of a run in mpfr."""

import math
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import gmpy2
import numpy as np
import pytest
from gmpy2 import mpfr
from scipy.optimize import Bounds

from swarmopt import PSO, minimize
from swarmopt import math as precise
from swarmopt.boundaries import InfiniteOutside
from swarmopt.initializers import Uniform
from swarmopt.policies import Auto, InertiaWeight, LBest
from swarmopt.precision import Adaptive, PrecisionWarning
from swarmopt.statistics import Statistic

BOX = [(-5, 5)] * 2
THIRD = mpfr("0." + "3" * 150, 500)
both_modes = pytest.mark.parametrize("precision", [200, "adaptive"])


def bowl(x):
    return (3 * x[0] - 1) ** 2 + (7 * x[1] - 2) ** 2


def pso(precision="adaptive", **changes):
    settings = {"n_particles": 8, "rng": 0, "maxiter": 20, **changes}
    return PSO(InertiaWeight(0.6, 1.5, 1.5), precision=precision, **settings)


def fraction(number):
    return Fraction(*map(int, number.as_integer_ratio()))


@both_modes
def test_the_objective_and_the_result_keep_all_digits(precision):
    kinds = set()

    def watched(x):
        kinds.update([x.dtype, *map(type, x)])
        return bowl(x)

    result = pso(precision, maxiter=2000, target=1e-80).optimize(watched, bounds=BOX)
    assert kinds == {np.dtype(object), mpfr}
    assert result.stop == "target"
    assert abs(fraction(result.x[0]) - Fraction(1, 3)) < 1e-40
    assert result.fun.precision == result.precision >= 200
    with gmpy2.context(precision=result.precision):
        assert result.fun == bowl(result.x)


def test_a_target_may_lie_beyond_doubles():
    target = mpfr("1e-400")
    result = pso(maxiter=5000, target=target, update="asynchronous").optimize(
        lambda x: x[0] ** 8, bounds=[(-1, 2)]
    )
    assert result.success
    assert 0 < result.fun <= target


@pytest.mark.parametrize("update", ["synchronous", "asynchronous"])
def test_maximize_keeps_the_sign_and_the_digits_of_the_target(update):
    with gmpy2.context(precision=400):
        target = 1 - mpfr(10) ** -50
    seen = []
    result = pso(maxiter=1000, target=target, update=update).optimize(
        lambda x: 1 - bowl(x), bounds=BOX, maximize=True, callback=lambda x: seen.append(x[0])
    )
    assert result.success
    assert target <= result.fun < 1
    assert seen[-1].precision > 128


@pytest.mark.parametrize("precision", [24, 200, "adaptive"])
def test_x0_and_bounds_keep_their_digits(precision):
    seen = []

    def slope(x):
        seen.append(x[0])
        return x[0] - THIRD

    assert pso(precision, maxiter=0).optimize(slope, [THIRD]).nit == 0
    assert seen[0] == THIRD
    for bounds in ([(THIRD, 1)], Bounds([THIRD], [1])):
        seen.clear()
        assert pso(precision).optimize(slope, bounds=bounds).x[0] == THIRD == min(seen)
    seen.clear()
    pso(precision, init=[[THIRD]], maxiter=0).optimize(slope, bounds=[(0, 1)])
    assert seen[0] == THIRD


def test_a_run_in_floats_rounds_what_it_is_given():
    result = pso(None).optimize(lambda x: mpfr(x[0]), [THIRD], bounds=[(THIRD, 1)])
    assert (result.x.dtype, type(result.fun), result.fun) == (np.float64, float, 1 / 3)
    assert "precision" not in result


def test_a_start_region_narrower_than_the_first_precision_is_resolved():
    with gmpy2.context(precision=600):
        low, high = THIRD - mpfr(2) ** -300, THIRD + mpfr(2) ** -300
    run = pso(init=Uniform([low], [high])).start()
    points = run.ask()[:, 0]
    assert len(set(points)) == 8
    assert all(low <= point <= high for point in points)


@both_modes
@pytest.mark.parametrize("first", [False, True])
def test_constraints_hold_to_all_digits(precision, first):
    result = pso(precision, maxiter=400).optimize(
        lambda x: x[0], bounds=[(0, 1)], constraints=lambda x: 1 - 3 * x[0], constraints_first=first
    )
    assert result.success
    assert -(2**-120) < fraction(result.fun) - Fraction(1, 3) < 1e-25


def test_integer_variables_are_whole():
    result = pso(maxiter=100).optimize(bowl, bounds=BOX, integrality=[True, False])
    assert (type(result.x[0]), result.x[0]) == (mpfr, 0)
    assert float(result.x[1]) == pytest.approx(2 / 7)


@both_modes
@pytest.mark.parametrize("update", ["synchronous", "asynchronous"])
def test_every_way_of_calling_gives_the_same_run(precision, update):
    search = pso(precision, update=update)
    expected = search.optimize(bowl, bounds=BOX)
    run = search.start(bounds=BOX)
    while not run.done:
        points = run.ask()
        with gmpy2.context(precision=run.precision):
            values = [bowl(x) for x in points]
        run.tell(values)
    results = [
        run.result,
        search.optimize(lambda x: bowl(x.T), bounds=BOX, vectorized=True),
        search.optimize(bowl, bounds=BOX, vectorized="columns"),
        search.optimize(lambda x: bowl(x[0]), bounds=[BOX]),
    ]
    for result in results:
        assert (result.fun, result.nfev) == (expected.fun, expected.nfev)
        assert list(result.x.flat) == list(expected.x)


def test_the_default_policy_is_lbest_and_minimize_takes_the_setting():
    settings = {"precision": 100, "rng": 0, "maxiter": 3}
    expected = PSO(LBest(), **settings).optimize(bowl, [1, 1]).fun
    assert PSO(**settings).optimize(bowl, [1, 1]).fun == expected
    assert minimize(bowl, [1, 1], options=settings).fun == expected


def test_the_stall_rule_waits_for_the_digits_that_were_asked_for():
    result = pso(128, maxiter=5000, patience=20).optimize(lambda x: 1 + bowl(x), bounds=BOX)
    assert result.stop == "tol"
    assert fraction(result.fun) - 1 < 1e-24


@pytest.mark.parametrize("update", ["synchronous", "asynchronous"])
@pytest.mark.parametrize("maxfev", [1, 8, 9, 16, 19, 25, 30, 45, 61, 200])
def test_every_call_is_counted_and_the_limit_holds(update, maxfev):
    calls = []

    def offset(x):
        calls.append(x)
        return 2**150 + bowl(x)

    result = pso(maxfev=maxfev, maxiter=None, update=update).optimize(offset, bounds=BOX)
    assert result.nfev == len(calls) == maxfev


def test_the_callers_context_is_neither_used_nor_changed():
    expected = pso().optimize(bowl, [THIRD, 1]).fun
    with gmpy2.context(precision=10, round=gmpy2.RoundUp, trap_inexact=True) as context:
        before = repr(context)
        assert pso(target=mpfr("0")).optimize(bowl, [THIRD, 1]).fun == expected
        run = pso().start(bounds=BOX, maximize=True, constraints=lambda x: x[0] / 3)
        points = run.ask()
        assert repr(gmpy2.get_context()) == before
        run.tell(points[:, 0])
        assert run.result.nfev == 8
        with pytest.raises(ZeroDivisionError):
            pso().optimize(lambda x: 1 / 0, bounds=BOX)
        assert gmpy2.get_context() is context
        assert repr(context) == before


def test_runs_in_threads_keep_their_own_precision():
    def solve(precision):
        return pso(precision, maxiter=60).optimize(bowl, bounds=BOX).fun

    modes = [70, 300, "adaptive"]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(solve, modes)) == list(map(solve, modes))


@both_modes
@pytest.mark.parametrize(
    ("objective", "finding"),
    [
        (lambda x: float(bowl(x)), "returns doubles"),
        (lambda x: bowl(x.astype(float)), "returns doubles"),
        (lambda x: bowl(x) + math.sin(x[0]), "somewhere inside"),
        (lambda x: bowl(x) * math.exp(x[1] / 50), "somewhere inside"),
    ],
)
def test_falling_back_to_doubles_is_reported_once(precision, objective, finding):
    with pytest.warns(PrecisionWarning, match=finding) as caught:
        result = pso(precision).optimize(objective, bounds=BOX)
    assert len(caught) == 1
    assert finding in result.message
    assert type(result.fun) is mpfr


def test_values_told_from_the_default_context_are_reported():
    run = pso(200).start(bounds=BOX)
    with pytest.warns(PrecisionWarning, match="run.precision"):
        run.tell([bowl(x) for x in run.ask()])


@both_modes
@pytest.mark.parametrize(
    "objective",
    [
        lambda x: bowl(x) + precise.sin(x[0]) * 0.1,
        lambda x: 1e300 if x[0] < 0 else bowl(x),
        lambda x: math.nan if x[0] < 0 else max(bowl(x), 0.1),
        lambda x: int(abs(x[0])) + int(abs(x[1])),
        lambda x: precise.sqrt(abs(x)).sum(),
        lambda x: precise.sin(x[0]) ** 2 + precise.cos(x[0]) ** 2,
    ],
    ids=["smooth", "penalty", "plateau", "counting", "cusp", "constant"],
)
def test_a_sound_objective_raises_no_alarm_and_needs_few_bits(precision, objective):
    assert pso(precision, maxiter=40).optimize(objective, [0, 0], bounds=BOX).precision <= 256


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: PSO(precision="high"), ValueError, "precision: got 'high'.*'adaptive'"),
        (lambda: PSO(precision=1), ValueError, "precision: got 1"),
        (lambda: PSO(precision=10**12), ValueError, "precision: got 1000"),
        (lambda: PSO(precision=True), TypeError, "precision: got True"),
        (lambda: PSO(precision=Adaptive), TypeError, "precision: got <class"),
        (lambda: PSO(precision=99, backend="numba"), ValueError, "backend: got 'numba'"),
        (lambda: PSO(Auto(), precision=99), ValueError, "policy: .*computes in doubles"),
        (lambda: Adaptive(margin=0), ValueError, "margin: got 0"),
        (lambda: Adaptive(margin=100, cap=150), ValueError, "cap: got 150.*164"),
        (lambda: pso().optimize(lambda x: None, [1]), TypeError, "fun: returned None"),
        (lambda: pso().optimize(np.sin, [1]), TypeError, "from swarmopt.math"),
        (lambda: pso().optimize(lambda x: x, [1, 2]), ValueError, "fun: returned shape"),
        (lambda: pso().optimize(sum, [0.3], bounds=[(THIRD, 1)]), ValueError, "outside"),
    ],
)
def test_bad_input_is_named(build, error, words):
    with pytest.raises(error, match=words):
        build()


def test_without_gmpy2_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "gmpy2", None)
    with pytest.raises(ImportError, match=r"\[precision\]"):
        PSO(precision=100)
    assert pso(None).optimize(bowl, bounds=BOX).success


def test_floats_at_the_start_do_not_round_the_later_scores():
    def tiny_violation(x):
        return 0.0 if x[0] > 0 else mpfr("1e-400")

    def flat_at_first(x):
        return 50.0 if x[0] > 4 else x[0] / 3

    settings = {"init": Uniform(4.1, 5, velocity="random"), "boundary": InfiniteOutside()}
    swarms = []
    pso(200, maxiter=100, **settings).optimize(
        flat_at_first,
        bounds=[(-5, 5)],
        constraints=tiny_violation,
        callback=Statistic(lambda sample: swarms.append(sample) or 0),
    )
    assert all((swarm.best_positions > 0).all() for swarm in swarms)
    assert swarms[-1].best_value < 0.1
    assert all(value.precision == 200 for swarm in swarms for value in swarm.values if value < 50)
