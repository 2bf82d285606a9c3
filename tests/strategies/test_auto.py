"""What users may expect of the default policy."""

import gc
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import rosen, rosen_der
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression

from swarmopt import PSO, Auto, minimize, problems
from swarmopt.strategies._descent.coroutine import as_script
from swarmopt.topologies import Wheel


def box(dim):
    return [(-5, 5)] * dim


def bowl(points):
    return ((points - 1.3) ** 2).sum(axis=-1)


def reach(target, fun, x0=None, maxfev=30_000, **arguments):
    result = PSO(target=target, maxfev=maxfev, rng=0).optimize(fun, x0, **arguments)
    assert result.success, result
    return result


def test_it_is_the_default_of_pso_and_of_minimize():
    settings = {"maxfev": 600, "rng": 3}
    named = PSO(Auto(), **settings).optimize(rosen, [0.0, 0.0])
    assert np.array_equal(PSO(**settings).optimize(rosen, [0.0, 0.0]).x, named.x)
    assert np.array_equal(minimize(rosen, [0.0, 0.0], **settings).x, named.x)


def test_an_easy_function_ends_early():
    result = PSO(rng=0).optimize(bowl, bounds=box(10), vectorized=True)
    assert result.stop == "tol"
    assert result.nfev < 25_000
    np.testing.assert_allclose(result.x, 1.3, atol=1e-8)


def test_a_given_budget_is_used_where_restarts_disagree():
    result = PSO(maxfev=8000, rng=0).optimize(problems.Rotated(problems.Rastrigin(2)))
    assert result.stop == "maxfev"


def test_patience_counts_iterations_without_gain():
    result = PSO(patience=7, rng=0).optimize(lambda x: 1.0, bounds=box(2))
    assert (result.stop, result.nit) == ("tol", 7)


@pytest.mark.parametrize("power", [-40, 40])
def test_scaling_the_objective_changes_nothing(power):
    """A power of two, about 1e12, scales without rounding; so the very same points must come."""
    problem = problems.Rotated(problems.Shifted(problems.Levy(4)))
    pso = PSO(maxfev=5000, rng=0)
    scaled = pso.optimize(lambda x: 2.0**power * problem(x), bounds=problem.bounds)
    assert np.array_equal(scaled.x, pso.optimize(problem).x)


def test_without_maxfev_a_longer_run_begins_as_a_shorter_one():
    def points_seen(maxiter):
        seen = []
        PSO(maxiter=maxiter, rng=1).optimize(lambda x: seen.append(x) or rosen(x), bounds=box(3))
        return np.array(seen)

    shorter = points_seen(25)
    assert np.array_equal(points_seen(60)[: len(shorter)], shorter)


def test_ask_and_tell_take_the_same_path_through_every_phase():
    problem, pso = problems.Shifted(problems.Ackley(3)), PSO(maxfev=4000, rng=0)
    run = pso.start(bounds=problem.bounds)
    while not run.done:
        run.tell(problem.evaluate_batch(run.ask()))
    assert np.array_equal(run.result.x, pso.optimize(problem).x)


def test_no_thread_outlives_a_run_even_if_it_is_dropped_halfway():
    def solver_threads():
        return [each for each in threading.enumerate() if each.name == "swarmopt-local"]

    gc.collect()
    before = solver_threads()
    PSO(maxfev=40, rng=0).optimize(rosen, bounds=box(3))
    assert solver_threads() == before
    run = PSO(rng=0).start(bounds=box(3))
    for _ in range(3):
        run.tell(rosen(run.ask().T))
    assert len(solver_threads()) == len(before) + 1
    del run
    gc.collect()
    assert solver_threads() == before


@pytest.mark.parametrize("stays_in_thread", [True, False])
def test_a_paused_solver_is_unwound_and_its_errors_arrive(stays_in_thread):
    def solve(evaluate):
        try:
            1 / evaluate(evaluate("first"))
        finally:
            ends.append(np.geterr()["divide"])

    ends, closed, failing = [], *(as_script(solve, stays_in_thread=stays_in_thread) for _ in "ab")
    assert (next(closed), next(failing), failing.send("second")) == ("first", "first", "second")
    assert np.geterr()["divide"] == "warn"
    closed.close()
    with pytest.raises(ZeroDivisionError):
        failing.send(0)
    assert ends == ["ignore", "ignore"]


def test_the_objective_runs_in_the_callers_thread():
    threads = set()
    PSO(maxfev=300).optimize(lambda x: threads.add(threading.get_ident()) or rosen(x), [0.0, 0.0])
    assert threads == {threading.get_ident()}


@pytest.mark.parametrize("sign", [1, -1])
def test_a_gradient_saves_the_finite_differences(sign):
    def fun(x):
        return sign * rosen(x)

    arguments = {"x0": np.zeros(10), "maximize": sign < 0}
    exact = reach(sign * 1e-10, fun, jac=lambda x: sign * rosen_der(x), **arguments)
    assert exact.nfev < reach(sign * 1e-10, fun, **arguments).nfev / 3


def test_a_gradient_works_with_fixed_and_integer_variables():
    bounds, integrality = [(-5, 5), (2, 2), (-5, 5)], [False, False, True]
    result = reach(
        0.58 + 1e-12, bowl, bounds=bounds, integrality=integrality, jac=lambda x: 2 * (x - 1.3)
    )
    np.testing.assert_allclose(result.x, [1.3, 2, 1], atol=1e-5)


@pytest.mark.parametrize(
    ("fun", "arguments"),
    [
        pytest.param(
            lambda x: np.nan if x[0] < 1.3 else bowl(x), {"bounds": box(4)}, id="NaN edge"
        ),
        pytest.param(
            lambda x: np.inf if x @ x > 9 else bowl(x), {"bounds": box(4)}, id="inf around"
        ),
        pytest.param(
            lambda x: np.nan if x[0] < 50 else bowl(x - 60), {"x0": [0, 0]}, id="NaN start"
        ),
        pytest.param(lambda x: np.floor(abs(x - 1.3)).sum(), {"bounds": box(8)}, id="plateaus"),
        pytest.param(
            lambda x: bowl(x) + 1 - np.cos(9 * (x[0] - 1.3)), {"bounds": box(1)}, id="1-D"
        ),
        pytest.param(lambda x: bowl(x / [1e-6, 1, 1e6]), {"x0": [0, 0, 0]}, id="scales"),
        pytest.param(lambda x: abs(x - 5).sum(), {"bounds": box(10)}, id="on the walls"),
        pytest.param(lambda x: bowl(x - 1e6), {"x0": np.zeros(4)}, id="far away"),
        pytest.param(bowl, {"bounds": [(-1e15, 1e15)] * 3}, id="vast box"),
    ],
)
def test_awkward_landscapes(fun, arguments):
    reach(1e-9, fun, **arguments)


def test_a_vast_box_is_not_taken_for_convergence():
    assert PSO(rng=1).optimize(bowl, bounds=[(-1e15, 1e15)] * 3, vectorized=True).fun < 1e-15


def test_noise_is_averaged_out():
    noise = np.random.default_rng(0)
    with pytest.warns(RuntimeWarning, match="noisy=True"):
        result = PSO(maxfev=6000, rng=0).optimize(
            lambda x: bowl(x) + 0.1 * noise.normal(), bounds=box(5)
        )
    assert bowl(result.x) < 0.15


@pytest.mark.parametrize("name", ["rastrigin", "schwefel", "michalewicz", "rosenbrock", "levy"])
def test_it_finds_shifted_optima(name):
    problem = problems.Shifted(problems.get(name, 10))
    reach(problem.optimum + 1e-6, problem, maxfev=100_000)


def test_it_fits_unscaled_data_without_bounds():
    features, labels = load_breast_cancer(return_X_y=True)
    model = problems.LogisticRegression(features, labels, l2=1.0)
    exact = LogisticRegression(solver="newton-cholesky", tol=1e-12).fit(features, labels)
    reach(model(np.append(exact.coef_, exact.intercept_)) * (1 + 1e-6), model)


@pytest.mark.parametrize("name", ["g03", "g05", "g07", "g10", "g14", "g23", "pressure-vessel"])
def test_it_solves_constrained_problems(name):
    problem = problems.get(name)
    result = reach(problem.optimum + 1e-4, problem, equality_tol=1e-4, maxfev=50_000)
    assert (problem.inequalities(result.x) <= 0).all()
    assert (np.abs(problem.equalities(result.x)) <= 1e-4).all()


def test_min_batch_fills_every_batch():
    run = PSO(Auto(min_batch=32), maxfev=10**6, rng=0).start(bounds=box(3))
    for _ in range(120):
        points = run.ask()
        assert len(points) >= 32
        run.tell(rosen(points.T))
    assert run.result.fun < 1e-8


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    sides=st.lists(
        st.sampled_from([(-5, 5), (2, 2), (0, None), (None, None), (1, 2), (0, 1e-9), (-1e300, 9)]),
        min_size=1,
        max_size=4,
    ),
    whole=st.booleans(),
    constrained=st.booleans(),
    maxfev=st.integers(1, 1500),
    seed=st.integers(0, 99),
)
def test_every_phase_keeps_the_promises(sides, whole, constrained, maxfev, seed):
    lower, upper = (np.array(side, dtype=float) for side in zip(*sides, strict=True))
    x0, seen = np.nan_to_num(np.fmin(upper, 2.0), nan=2.0), []
    x0[0] = np.floor(x0[0])

    def fun(x):
        seen.append(x)
        return np.nan if x[-1] > 4 else np.sin(3 * x).sum() + np.abs(x - 1).sum()

    result = PSO(maxfev=maxfev, tol=0, rng=seed).optimize(
        fun,
        x0,
        bounds=sides,
        integrality=[whole] + [False] * (len(sides) - 1),
        constraints=[lambda x: x.sum() - 9] * constrained,
    )
    points = np.array(seen)
    assert (
        result.nfev
        == len(points)
        == (maxfev if result.stop != "exhausted" else (upper[0] - lower[0]) // 1 + 1)
    )
    assert np.isfinite(points).all()
    assert not ((points < lower) | (points > upper)).any()
    assert not whole or (points[:, 0] % 1 == 0).all()
    assert result.fun == fun(result.x) <= fun(x0)


def test_an_opening_that_was_planned_for_a_small_budget_goes_on_under_any_plan(tmp_path):
    problem = {"bounds": [(-5, 5)] * 3, "checkpoint": tmp_path / "run.ckpt"}
    PSO(maxfev=2, rng=0).optimize(rosen, **problem)
    assert PSO(maxfev=5000, target=1e-9, rng=0).optimize(rosen, **problem).stop == "target"


def test_a_topology_is_never_given_in_vain():
    result = PSO(topology=Wheel(), maxfev=1000, rng=0).optimize(problems.Ackley(3))
    assert result.nfev_by_part["swarm"] > 100 > result.nfev_by_part.get("cmaes", 0)
