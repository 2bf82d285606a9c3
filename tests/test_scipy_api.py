"""``minimize``, called directly and by SciPy."""

import functools
import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from swarmopt import PSO, minimize
from swarmopt.policies import InertiaWeight, LBest
from swarmopt.problems import Sphere
from tests.support import BOX, Logged, bowl, outcome, sphere

QUICK = {"maxfev": 1500, "rng": 0}
either_way = pytest.mark.parametrize(
    "solve",
    [minimize, functools.partial(optimize.minimize, method=minimize)],
    ids=["directly", "through SciPy"],
)


def test_the_signature_starts_as_scipys_does():
    theirs = list(inspect.signature(optimize.minimize).parameters)
    assert list(inspect.signature(minimize).parameters)[: len(theirs)] == theirs


@either_way
@pytest.mark.parametrize("bounds", [[(-5, 5), (0, None)], optimize.Bounds(-5, 5), None], ids=str)
@pytest.mark.parametrize("policy", [LBest(), None], ids=["LBest", "default"])
def test_it_is_the_same_run_as_optimize(solve, bounds, policy):
    def fun(x, shift):
        return sphere(x - shift)

    options = {"policy": policy, "maxfev": 300, "rng": 0}
    expected = PSO(**options).optimize(fun, [2, 2], args=(0.5,), bounds=bounds)
    assert outcome(solve(fun, [2, 2], (0.5,), bounds=bounds, options=options)) == outcome(expected)


def test_options_may_be_keywords_and_the_method_a_policy():
    expected = PSO(InertiaWeight(), **QUICK).optimize(bowl, bounds=BOX)
    result = minimize(bowl, method=InertiaWeight(), bounds=BOX, vectorized=True, **QUICK)
    assert outcome(result) == outcome(expected)


@either_way
def test_tol_is_passed_on_and_the_option_wins(solve):
    options = {"policy": LBest(), "n_particles": 2, "patience": 3, "maxiter": 9}
    assert solve(lambda x: 1.0, 0.0, tol=0, options=options).nit == 9
    assert solve(lambda x: 1.0, 0.0, tol=0, options={**options, "tol": 1e-3}).nit == 3


@either_way
def test_a_function_may_return_its_gradient_too(solve):
    result = solve(lambda x: (bowl(x), 2 * (x - 1)), [0, 0], jac=True, options=QUICK)
    assert_allclose(result.x, 1, atol=0.02)


@either_way
def test_scipys_constraints_keep_their_sign(solve):
    at_least_two = {"type": "ineq", "fun": lambda x: x[0] - 2}
    result = solve(bowl, [3, 3], bounds=BOX, constraints=at_least_two, options=QUICK)
    assert result.x[0] >= 2
    assert result.fun < 1.1


@either_way
def test_stop_iteration_gives_scipys_status(solve):
    def stop(intermediate_result):
        raise StopIteration

    result = solve(bowl, [0, 0], callback=stop)
    assert (result.status, result.success, result.nit) == (99, False, 1)


@either_way
def test_x0_outside_the_bounds_is_moved_onto_them(solve):
    log, x0 = Logged(bowl), np.array([9.0, 0.0])
    solve(log, x0, bounds=BOX, options={"maxfev": 1})
    assert (log.points.tolist(), x0.tolist()) == ([[5, 0]], [9, 0])


@either_way
def test_x0_is_also_moved_onto_the_objectives_own_bounds(solve):
    assert solve(Sphere(2), [9.0, 0.0], options={"maxfev": 1}).x.tolist() == [5.12, 0]


@either_way
def test_an_unknown_option_draws_a_warning_with_a_hint(solve):
    with pytest.warns(optimize.OptimizeWarning, match=r"seed \(did you mean 'rng'\?\)"):
        assert solve(bowl, [0, 0], options={"seed": 1, "maxfev": 5}).nfev == 5


def test_disp_prints_the_outcome(capsys):
    result = minimize(bowl, [0, 0], maxfev=5, disp=True)
    assert result.message in capsys.readouterr().out


def test_contradictions_are_refused():
    with pytest.raises(TypeError, match="maxiter: given both"):
        minimize(bowl, [0, 0], options={"maxiter": 1}, maxiter=2)
    with pytest.raises(ValueError, match="method: got 'BFGS'"):
        minimize(bowl, [0, 0], method="BFGS")
    with pytest.raises(ValueError, match=r"bounds\[0\]: lower 5.0 is above"):
        minimize(bowl, [0], bounds=[(5, -5)])


CALLERS = {
    "basinhopping": lambda fun, local: optimize.basinhopping(
        fun, [4.9, -4.9], niter=2, stepsize=9, rng=0, minimizer_kwargs={**local, "bounds": BOX}
    ),
    "shgo": lambda fun, local: optimize.shgo(fun, BOX, minimizer_kwargs=local),
    "dual_annealing": lambda fun, local: optimize.dual_annealing(
        fun, BOX, maxiter=2, rng=0, minimizer_kwargs={**local, "bounds": BOX}
    ),
}


@pytest.mark.parametrize("caller", CALLERS)
def test_it_serves_as_the_local_solver_of_scipys_global_ones(caller, monkeypatch):
    # shgo drops the options of a custom method, so the seed has to go in by another way.
    monkeypatch.setattr("swarmopt.scipy_api.PSO", functools.partial(PSO, rng=0, target=1e-8))
    log = Logged(bowl)
    result = CALLERS[caller](log, {"method": minimize, "options": {"maxfev": 10_000}})
    assert_allclose(result.x, 1, atol=1e-4)
    assert (np.abs(log.points) <= 5).all()


def interrupted_once():
    calls = []

    def fun(x):
        calls.append(x)
        if len(calls) == 150:
            raise KeyboardInterrupt
        return bowl(x)

    return fun, calls


@pytest.mark.parametrize("caller", [*CALLERS, "swarmopt"])
def test_ctrl_c_stops_the_optimiser_that_drives_us(caller):
    fun, calls = interrupted_once()
    if caller == "swarmopt":
        with pytest.warns(RuntimeWarning, match="Interrupted after 0 evaluations"):
            minimize(lambda _: minimize(fun, bounds=BOX, rng=0).fun, bounds=BOX, maxfev=3)
    else:
        with pytest.raises(KeyboardInterrupt):
            CALLERS[caller](
                fun,
                {"method": functools.update_wrapper(functools.partial(minimize, rng=0), minimize)},
            )
    assert len(calls) == 150


def test_ctrl_c_in_a_direct_call_returns_the_best_point_with_a_warning():
    fun, calls = interrupted_once()
    with pytest.warns(RuntimeWarning, match="Interrupted after 149") as caught:
        assert minimize(fun, bounds=BOX, rng=0).fun == min(map(bowl, calls[:-1]))
    assert caught[0].filename == __file__


def test_only_scipy_may_take_the_function_for_a_name():
    with pytest.raises(TypeError, match="scalar_minimize"):
        minimize.lower()  # As lmfit.minimize does, to choose among its own methods.
