"""How a run ends: limits, the target, the stall rule and Ctrl-C."""

import time

import numpy as np
import pytest

from swarmopt import PSO
from swarmopt.callbacks import History
from swarmopt.policies import ConstrictionFactor, LBest
from tests.support import (
    BOX,
    Logged,
    all_policies,
    all_searches,
    bowl,
    classic_searches,
    outcome,
    sphere,
)


@all_searches
@pytest.mark.parametrize("update", ["synchronous", "asynchronous"])
@pytest.mark.parametrize("maxfev", [1, 10, 25, 60])
def test_maxfev_is_spent_to_the_point(search, update, maxfev):
    log = Logged(bowl)
    pso = PSO(n_particles=25, maxfev=maxfev, update=update, **search)
    result = pso.optimize(log, bounds=BOX, vectorized=True)
    assert (result.nfev, len(log.values), result.stop) == (maxfev, maxfev, "maxfev")
    assert result.fun == log.values.min()


@classic_searches
@pytest.mark.parametrize("maxiter", [0, 1, 17])
def test_maxiter_does_not_count_the_start(search, maxiter):
    pso = PSO(n_particles=5, maxiter=maxiter, **search)
    result = pso.optimize(bowl, bounds=BOX, vectorized=True)
    assert (result.nit, result.nfev, result.status) == (maxiter, 5 * (maxiter + 1), 0)
    assert f"maxiter={maxiter}" in result.message


def test_a_limit_replaces_the_default_budget_which_grows_with_the_dimension():
    def iterations(dim, **limit):
        pso = PSO(LBest(), n_particles=2, tol=0, rng=0, **limit)
        return pso.optimize(bowl, np.zeros(dim), vectorized=True).nit

    assert (iterations(1), iterations(3), iterations(1, maxfev=3000)) == (1100, 1300, 1499)


@all_policies
@pytest.mark.parametrize(("vectorized", "calls"), [(False, 7), (False, 150), (True, 7)])
def test_no_call_begins_after_maxtime(policy, vectorized, calls, monkeypatch):
    started = time.monotonic()
    clock = [started]

    def takes_a_minute(x):
        clock[0] += 60
        return bowl(x)

    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    pso = PSO(policy, maxtime=60 * calls - 30, rng=0)
    result = pso.optimize(takes_a_minute, bounds=BOX, vectorized=vectorized)
    assert (result.stop, round((clock[0] - started) / 60)) == ("maxtime", calls)


@all_searches
@pytest.mark.parametrize("sign", [1, -1], ids=["minimise", "maximise"])
def test_the_target_ends_the_run_in_the_users_sign(search, sign):
    history = History()
    result = PSO(target=sign * 3.001, **search).optimize(
        lambda x: sign * (bowl(x) + 3),
        bounds=BOX,
        maximize=sign < 0,
        vectorized=True,
        callback=history,
    )
    assert (result.stop, result.success) == ("target", True)
    assert 3 <= sign * result.fun <= 3.001 < sign * history.fun[-2]


@all_policies
def test_a_missed_target_is_a_failure_with_advice(policy):
    result = PSO(policy, target=-1, maxfev=100, rng=0).optimize(bowl, bounds=BOX)
    assert (result.success, result.status) == (False, 3)
    assert "raise the limit" in result.message


@all_policies
@pytest.mark.parametrize(
    ("factor", "offset", "error"), [(1, 0, 1e-8), (1e-30, 0, 1e-8), (1e30, 0, 1e-8), (1, 1e6, 1e-4)]
)
def test_the_stall_rule_waits_for_convergence_at_any_scale(policy, factor, offset, error):
    result = PSO(policy, tol=1e-10, maxfev=10**6, rng=0).optimize(
        lambda x: factor * bowl(x) + offset, bounds=BOX, vectorized=True
    )
    assert (result.stop, result.success) == ("tol", True)
    assert np.abs(result.x - 1).max() < error


@classic_searches
def test_a_factor_does_not_change_when_the_run_stalls(search):
    pso = PSO(tol=1e-4, patience=10, **search)
    results = [
        pso.optimize(lambda x, k: k * (bowl(x) + 1), bounds=BOX, args=factor, vectorized=True)
        for factor in (2.0**-80, 1.0, 2.0**80)
    ]
    assert len({(result.nit, result.x.tobytes()) for result in results}) == 1
    assert results[0].stop == "tol"


@all_policies
def test_a_plateau_stalls_the_run(policy):
    result = PSO(policy, maxiter=10**5, rng=0).optimize(
        lambda x: np.maximum(sphere(x), 1), bounds=BOX, vectorized=True
    )
    assert (result.stop, result.fun) == ("tol", 1)


def test_patience_is_the_window_and_tol_zero_switches_the_rule_off():
    def iterations(**rule):
        return PSO(LBest(), n_particles=2, maxiter=500, **rule).optimize(lambda x: 1, [0]).nit

    assert (iterations(patience=7), iterations(), iterations(patience=7, tol=0)) == (7, 200, 500)


def test_a_minimum_of_zero_is_not_chased_down_to_underflow():
    result = PSO(ConstrictionFactor(), rng=0).optimize(sphere, bounds=BOX, vectorized=True)
    assert result.stop == "tol"
    assert 0 < result.fun < 1e-20


@all_searches
@pytest.mark.parametrize(("vectorized", "calls"), [(False, 3), (False, 107), (True, 5)])
def test_ctrl_c_in_the_objective_loses_no_finished_point(search, vectorized, calls):
    log, allowed = Logged(bowl), [None] * calls

    def fun(x):
        if not allowed:
            raise KeyboardInterrupt
        allowed.pop()
        return log(x)

    result = PSO(**search).optimize(fun, bounds=BOX, vectorized=vectorized)
    assert (result.stop, result.status, result.success) == ("interrupt", 4, False)
    assert (result.nfev, result.fun) == (len(log.values), log.values.min())
    assert bowl(result.x) == result.fun


def interrupt(_):
    raise KeyboardInterrupt


@all_policies
def test_ctrl_c_in_the_first_call_returns_x0_without_a_value(policy):
    history = History()
    result = PSO(policy).optimize(interrupt, [2, 3], callback=history)
    assert (result.x.tolist(), result.nfev, result.status) == ([2, 3], 0, 4)
    assert np.isnan(result.fun)
    assert len(history) == 1


@all_policies
def test_ctrl_c_in_a_callback_returns_the_best_so_far(policy):
    log = Logged(bowl)
    result = PSO(policy, rng=0).optimize(log, bounds=BOX, callback=interrupt)
    assert (result.stop, result.nit, result.fun) == ("interrupt", 1, log.values.min())


@all_searches
def test_an_optimizer_remembers_nothing_of_its_last_run(search):
    pso = PSO(maxfev=300, **search)
    pso.optimize(sphere, np.ones(3))
    again = pso.optimize(lambda x: sphere(x - 3) + 10, bounds=BOX)
    fresh = PSO(maxfev=300, **search).optimize(lambda x: sphere(x - 3) + 10, bounds=BOX)
    assert outcome(again) == outcome(fresh)
