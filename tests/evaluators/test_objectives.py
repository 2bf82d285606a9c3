"""Awkward objectives: what they are given, what they may return, and how they may fail."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from swarmopt import PSO
from swarmopt.policies import LBest
from tests.support import BOX, all_policies, all_searches, bowl, outcome, sphere


@all_searches
@pytest.mark.parametrize("value", [np.inf, np.nan])
def test_no_finite_value_is_a_failure_with_a_reason(search, value):
    result = PSO(maxfev=500, **search).optimize(lambda x: value, bounds=BOX)
    assert (result.success, result.status, result.nfev) == (False, 1, 500)
    assert "No finite value" in result.message
    assert (np.abs(result.x) <= 5).all()


@all_searches
@pytest.mark.parametrize("elsewhere", [np.inf, np.nan])
def test_the_search_goes_on_until_it_finds_a_finite_island(search, elsewhere):
    result = PSO(maxfev=8000, **search).optimize(
        lambda x: np.where(sphere(x - 3) < 0.04, sphere(x - 3), elsewhere),
        bounds=BOX,
        vectorized=True,
    )
    assert result.success
    assert result.fun < 1e-4


@all_searches
@pytest.mark.parametrize("sign", [1, -1], ids=["minimise", "maximise"])
def test_nan_ranks_last(search, sign):
    result = PSO(maxfev=5000, **search).optimize(
        lambda x: np.where(x[:, 0] < 0, np.nan, sign * bowl(x)),
        [-1, 0],
        bounds=BOX,
        vectorized=True,
        maximize=sign < 0,
    )
    assert_allclose(result.x, 1, atol=1e-2)


@all_policies
def test_a_constraint_that_is_always_nan_is_violated(policy):
    pso = PSO(policy, maxfev=200, rng=0)
    result = pso.optimize(lambda x: sphere(x) + 1, bounds=BOX, constraints=lambda x: np.nan)
    assert (result.success, result.status) == (False, 2)


@all_searches
def test_an_infinitely_good_value_ends_the_run_as_a_failure(search):
    result = PSO(**search).optimize(lambda x: -np.inf if x[0] > 4.99 else -x[0], bounds=BOX)
    assert (result.stop, result.success, result.fun) == ("unbounded", False, -np.inf)


@all_policies
@pytest.mark.parametrize(
    ("vectorized", "fun", "message"),
    [
        (True, lambda x: (x * x).sum(), r"returned shape \(\) for a batch .* expected shape"),
        (True, lambda x: (x * x).sum(axis=0), r"returned shape \(6,\) .* one point per row"),
        ("columns", lambda x: (x * x).sum(axis=1), r"shape \(6,\) .* one point per column"),
        (True, lambda x: x[:, :2], r"returned shape \(\d, 2\)"),
        (False, lambda x: x[:2], r"returned shape \(2,\) for one point .* expected one number"),
    ],
    ids=["one number", "wrong axis", "wrong axis of columns", "two columns", "two numbers"],
)
def test_a_wrong_shape_is_caught_even_in_a_square_swarm(policy, vectorized, fun, message):
    with pytest.raises(ValueError, match=message):
        PSO(policy, n_particles=6, maxiter=0).optimize(fun, np.ones(6), vectorized=vectorized)


@pytest.mark.parametrize("answer", [None, "1.5", 1j, [None]], ids=repr)
def test_what_is_no_real_number_is_refused(answer):
    with pytest.raises(TypeError, match=r"fun: returned .*; expected real numbers"):
        PSO().optimize(lambda x: answer, bounds=BOX)


def subtracts_in_place(x):
    x -= 1
    return sphere(x)


def reuses_its_buffer(x, buffer=np.empty(1000)):  # noqa: B008
    buffer[: len(x)] = bowl(x)
    return buffer[: len(x)]


class OnePoint:
    bounds = BOX

    def evaluate(self, x):
        assert x.shape == (2,)
        return bowl(x)


class Batch:
    def bounds(self):
        return BOX

    def evaluate_batch(self, points):
        assert len(points) > 0
        return bowl(points)


@all_searches
def test_every_way_of_writing_an_objective_gives_the_same_run(search):
    pso = PSO(maxfev=400, **search)
    expected = outcome(pso.optimize(bowl, bounds=BOX))
    forms = [
        (lambda x: np.array([bowl(x)]), False),
        (lambda x: bowl(x)[:, None], True),
        (lambda x: list(bowl(x)), True),
        (lambda x: bowl(x.T), "columns"),
        (subtracts_in_place, False),
        (subtracts_in_place, True),
        (reuses_its_buffer, True),
    ]
    for fun, vectorized in forms:
        assert outcome(pso.optimize(fun, bounds=BOX, vectorized=vectorized)) == expected
    assert outcome(pso.optimize(OnePoint())) == outcome(pso.optimize(Batch())) == expected


@all_searches
@pytest.mark.parametrize("vectorized", [False, True])
def test_an_objective_may_keep_its_input(search, vectorized):
    kept = []

    def fun(x):
        kept.append((x, x.copy()))
        return bowl(x)

    PSO(maxfev=200, **search).optimize(fun, bounds=BOX, vectorized=vectorized)
    assert all((given == then).all() for given, then in kept)


@all_policies
@pytest.mark.parametrize("vectorized", [False, True, "columns"])
def test_a_matrix_keeps_its_shape(policy, vectorized):
    goal = np.arange(6.0).reshape(2, 3) / 5

    def fun(x):
        x = np.moveaxis(x, -1, 0) if vectorized == "columns" else x
        return ((x - goal) ** 2).sum(axis=(-2, -1))

    result = PSO(policy, target=1e-3, rng=0).optimize(fun, np.zeros((2, 3)), vectorized=vectorized)
    assert_allclose(result.x, goal, atol=0.04)


def test_args_and_kwargs_reach_the_objective_and_settings_do_not():
    def fun(x, shift, *, verbose, maxiter):
        assert (verbose, maxiter) == ("yes", "mine")
        return sphere(x - shift)

    pso, kwargs = PSO(LBest(), target=1e-6, rng=0), {"verbose": "yes", "maxiter": "mine"}
    assert_allclose(pso.optimize(fun, [0, 0], args=[2, 3], kwargs=kwargs).x, [2, 3], atol=1e-3)
    with pytest.raises(TypeError, match="verbose"):
        pso.optimize(fun, [0, 0], verbose=True)


@all_searches
@pytest.mark.parametrize("kind", [ValueError, TypeError, StopIteration])
@pytest.mark.parametrize(("vectorized", "calls"), [(False, 0), (False, 70), (True, 0), (True, 3)])
def test_the_users_own_exception_reaches_the_caller(search, kind, vectorized, calls):
    error, allowed = kind("mine"), [None] * calls

    def fun(x):
        if not allowed:
            raise error
        allowed.pop()
        return bowl(x)

    with pytest.raises(kind) as caught:
        PSO(**search).optimize(fun, bounds=BOX, vectorized=vectorized)
    assert caught.value is error


@pytest.mark.parametrize("dim", [3, 4, 301])
def test_each_point_may_be_kept_and_edited_and_is_aligned_like_a_new_array(dim):
    def keep(x):
        kept.append((x, x.tolist()))
        return float(x @ x)

    def spoil(x):
        answer, x[...] = x[0], np.nan
        return answer

    kept = []
    PSO(LBest(), maxiter=3, rng=0).optimize(keep, bounds=[(-1, 1)] * dim, constraints=spoil)
    assert all(x.tolist() == numbers and np.isfinite(numbers).all() for x, numbers in kept)
    assert {(x.flags.c_contiguous, x.ctypes.data % 16) for x, _ in kept} == {(True, 0)}
