"""Linear equalities by construction, scaled constraints, and bands."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from swarmopt import PSO
from swarmopt._core.space import build_space
from swarmopt.constraints.linear import LinearEqualities
from swarmopt.policies import CMAES, LocalRefinement

WANTED = np.linspace(-0.1, 0.3, 12)
BOX = [(-5, 5)] * 3


def distance(x):
    return ((x - WANTED) ** 2).sum()


def nearest_fractions():
    level = scipy.optimize.brentq(lambda t: np.maximum(WANTED - t, 0).sum() - 1, -1, 1)
    return np.maximum(WANTED - level, 0)


@pytest.mark.parametrize("seed", range(6))
def test_the_projection_is_the_nearest_point_that_slsqp_finds(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(1 + seed % 4, 7))
    targets = matrix @ rng.choice([0, 0.5, 1], 7)
    scales = 10 ** rng.uniform(-6, 6, len(matrix))
    scaled = (
        np.vstack([matrix * scales[:, None], matrix[0]]),
        np.append(targets * scales, targets[0]),
    )
    points = rng.random((50, 7))
    moved = LinearEqualities(*scaled, [], build_space(None, [(0, 1)] * 7)).project(points)
    assert np.abs(moved @ matrix.T - targets).max() < 1e-13
    assert ((moved >= 0) & (moved <= 1)).all()
    expected = scipy.optimize.minimize(
        lambda x: ((x - points[0]) ** 2).sum(),
        points[0],
        bounds=[(0, 1)] * 7,
        constraints=LinearConstraint(matrix, targets, targets),
        tol=1e-13,
    )
    np.testing.assert_allclose(moved[0], expected.x, atol=1e-5)


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("policy", [None, LocalRefinement(), CMAES()])
def test_fractions_sum_to_one_at_every_call(policy, first):
    sums = []
    result = PSO(policy, maxfev=4000 if policy == CMAES() else 600, rng=0).optimize(
        lambda x: sums.append(x.sum()) or distance(x),
        bounds=[(0, 1)] * 12,
        constraints=LinearConstraint(scipy.sparse.csr_array(np.ones((1, 12))), 1, 1),
        constraints_first=first,
    )
    assert len(sums) == result.nfev
    assert np.abs(np.array(sums) - 1).max() < 1e-14
    np.testing.assert_allclose(result.x, nearest_fractions(), atol=1e-3 if policy else 1e-6)


def test_an_equality_given_as_a_function_is_reached_without_any_value_to_follow():
    result = PSO(maxfev=3000, rng=0).optimize(
        distance,
        bounds=[(0, 1)] * 12,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
        constraints_first=True,
    )
    np.testing.assert_allclose(result.x, nearest_fractions(), atol=1e-3)


def test_integers_inequalities_and_impossible_equalities():
    def solve(total, **options):
        return PSO(maxfev=1500, rng=0).optimize(
            lambda x: x @ x,
            bounds=BOX,
            constraints=LinearConstraint([[1, 1, 1], [0, 1, 0]], [total, 2], [total, 9]),
            **options,
        )

    assert solve(3.5).x == pytest.approx([0.75, 2, 0.75], abs=1e-5)
    assert solve(3.5, integrality=[1, 0, 0]).x == pytest.approx([1, 2, 0.5], abs=1e-5)
    impossible = solve(16)
    assert (impossible.status, impossible.x.tolist()) == (2, [5, 5, 5])


@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
@pytest.mark.parametrize(
    "make",
    [
        lambda s: LinearConstraint([s, s, s], 3 * s, 3 * s),
        lambda s: {"type": "eq", "fun": lambda x: s * (x.sum() - 3)},
        lambda s: {"type": "eq", "fun": lambda x: s * (x @ x - 3)},
        lambda s: lambda x: s * (x @ x - 3),
        lambda s: NonlinearConstraint(lambda x: s * (x @ x - 3), -1e-9 * s, 1e-9 * s),
    ],
)
def test_a_constraints_scale_does_not_move_the_answer(make, scale):
    pso = PSO(maxfev=600, rng=0)
    result = pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=BOX, constraints=make(scale))
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-4)


def test_a_refinement_that_asks_for_l_bfgs_b_still_heeds_the_constraints():
    pso = PSO(LocalRefinement("L-BFGS-B"), rng=0)
    result = pso.optimize(lambda x: x @ x, bounds=BOX, constraints=lambda x: 3 - x.sum())
    assert result.fun == pytest.approx(3)
