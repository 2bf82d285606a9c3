"""One call that gives everything, and calls that were made before the run."""

import itertools

import numpy as np
import pytest

from swarmopt import MOPSO, PSO, Evaluation
from swarmopt.constraints import FeasibilityRules
from swarmopt.policies import LBest
from swarmopt.records import Checkpoint
from tests.evaluators.objectives import BOX, bits, bumpy, half_space, two_goals
from tests.strategies.test_search_contract import SINGLE
from tests.support import Logged, bowl, name_of

POLICIES = pytest.mark.parametrize("policy", [None, LBest()], ids=name_of)


def together(x):
    return Evaluation(bumpy(x), half_space(x), info=x.tolist())


@POLICIES
@pytest.mark.parametrize("vectorized", [False, True])
def test_returned_constraints_give_the_run_of_separate_ones(policy, vectorized, tmp_path):
    def solve(fun, maxfev=700, **more):
        pso = PSO(policy, maxfev=maxfev, rng=0)
        return pso.optimize(fun, bounds=BOX, vectorized=vectorized, **more)

    for maxfev in (7, 333, 700):
        result = solve(together, maxfev, checkpoint=tmp_path / "run.ckpt")
    assert result.nfev == 700
    assert bits(solve(together)) == bits(solve(bumpy, constraints=half_space))
    assert (result.info, result.maxcv) == (result.x.tolist(), 0)


@pytest.mark.parametrize("bounds", [BOX, [(1e-3, 5)] * 3], ids=["plain", "decades"])
def test_returned_constraints_give_the_same_parts_their_turns_in_a_long_run(bounds):
    pso = PSO(maxfev=12_000, tol=0, rng=0)
    returned = pso.optimize(together, bounds=bounds)
    separate = pso.optimize(bumpy, bounds=bounds, constraints=half_space)
    assert returned.nfev_by_part == separate.nfev_by_part
    assert bits(returned) == bits(separate)


@pytest.mark.parametrize("policy", SINGLE, ids=name_of)
def test_every_search_resumes_with_returned_constraints(policy, tmp_path):
    def fun(x):
        if next(calls) == 90:
            raise ArithmeticError
        return Evaluation(bumpy(x), half_space(x))

    pso, calls = PSO(policy, maxfev=130, tol=0, rng=0), itertools.count()
    checkpoint = Checkpoint(tmp_path / "run.ckpt", check_functions=False)
    with pytest.raises(ArithmeticError):
        pso.optimize(fun, bounds=BOX, checkpoint=checkpoint)
    resumed = pso.optimize(fun, bounds=BOX, checkpoint=checkpoint)
    assert bits(resumed) == bits(pso.optimize(fun, bounds=BOX))


def test_info_follows_the_best_point_of_a_fast_vectorised_run():
    def fun(points):
        return Evaluation(bowl(points.T), info=list(points[0]))

    result = PSO(LBest(), maxiter=60, rng=0).optimize(fun, bounds=BOX, vectorized="columns")
    assert result.info == result.x[0]


@POLICIES
@pytest.mark.parametrize("first", [False, True])
def test_returned_and_declared_constraints_and_bare_failures_mix(policy, first):
    def fun(x):
        return np.nan if x[2] < 0 else Evaluation(bowl(x), [x[1] - 0.5, True])

    pso = PSO(policy, constraint_handling=FeasibilityRules(), maxfev=5000, rng=0)
    result = pso.optimize(
        fun, bounds=BOX, constraints=lambda x: 4.9 - x[0], constraints_first=first
    )
    np.testing.assert_allclose(result.x, [4.9, 0.5, 1], atol=0.05)


def test_a_front_has_an_info_per_point_and_a_broken_constraint_is_named():
    def fun(x):
        return Evaluation(two_goals(x), [half_space(x)], x[0])

    front = MOPSO(maxfev=500, rng=0).optimize(fun, bounds=BOX)
    assert front.info == front.x[:, 0].tolist()
    assert (half_space(front.x) <= 0).all()
    result = PSO(maxfev=30).optimize(lambda x: Evaluation(0, [-1, 2]), bounds=BOX)
    assert "constraints[1] by 2" in result.message


def test_info_that_is_not_plain_is_saved_as_text(tmp_path):
    def solve():
        return PSO(maxfev=5).optimize(lambda x: Evaluation(0, info=range(3)), [0], checkpoint=path)

    path = tmp_path / "run.ckpt"
    with pytest.warns(RuntimeWarning, match=r"Evaluation\.info is not plain data"):
        assert solve().info == range(3)
    assert solve().info == "range(0, 3)"


@POLICIES
@pytest.mark.parametrize("update", ["synchronous", "as_completed"])
def test_known_points_inform_the_search_and_cost_nothing(policy, update):
    earlier, log = Logged(bowl), Logged(bowl)
    pso = PSO(policy, maxfev=120, update=update, rng=0)
    fresh = pso.optimize(earlier, [3, 3, 3], bounds=BOX)
    result = pso.optimize(log, [3, 3, 3], bounds=BOX, known=(earlier.points, earlier.values))
    assert result.nfev == len(log.points) == 120
    assert not set(map(tuple, log.points)) & set(map(tuple, earlier.points))
    assert result.fun <= fresh.fun
    assert np.median(log.values[:12]) < 0.5 * np.median(earlier.values[:12])


def test_a_known_point_may_win_and_those_outside_the_space_are_left_out():
    known = [[1, 1], [9, 9], [2.5, 0]], [Evaluation(7, info="kept"), 8, 9]
    pso, problem = PSO(maxfev=3), {"bounds": [(0, 5)] * 2, "integrality": [1, 0], "maximize": True}
    result = pso.optimize(lambda x: 0.0, **problem, known=known)
    assert (result.x.tolist(), result.fun, result.info, result.nfev) == ([1, 1], 7, "kept", 3)
    front = MOPSO(maxfev=3).optimize(two_goals, bounds=BOX, known=([[0, 0, 0]], [[-1, -1]]))
    assert front.fun.tolist() == [[-1, -1]]


def test_a_swarm_that_rests_on_a_known_point_still_ends():
    pso = PSO(LBest(), n_particles=1, maxfev=5, tol=0)
    assert pso.optimize(lambda x: 0.0, bounds=[(2, 2)], known=([[2]], [0])).nfev == 5


@pytest.mark.parametrize(
    ("known", "words"),
    [
        (3, "must be a pair"),
        (([[0, 0, 0]], [1, 2]), "one value per point"),
        (([[0]], [1]), "shape"),
    ],
)
def test_bad_known_is_named(known, words):
    with pytest.raises((TypeError, ValueError), match=f"known.*{words}"):
        PSO().optimize(pytest.fail, bounds=BOX, known=known)
