"""The default search for a front: many objectives, scales, and awkward constraints."""

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import LinearConstraint, NonlinearConstraint

from swarmopt import MOPSO
from swarmopt._pareto.dominance import nondominated
from swarmopt._pareto.selection import Selection
from swarmopt.problems import DTLZ2
from tests.test_mopso import BOX, small, two_wells


def solve(fun, dim, maxfev=6000, **more):
    search = MOPSO(maxfev=maxfev, rng=0)
    return search.optimize(fun, bounds=[(-2, 3)] * dim, vectorized=True, **more)


def two_bowls(X):
    return np.column_stack([((X - a * np.eye(X.shape[1])[0]) ** 2).sum(1) for a in (-1, 1)])


@settings(derandomize=True, deadline=None, database=None)
@given(arrays(float, (12, 3), elements=st.integers(0, 4)), st.integers(0, 12))
def test_the_whole_front_survives_if_there_is_room(values, settled):
    rows = Selection().survivors(values, settled, 1, 12).rows
    assert sorted(rows) == sorted(nondominated(values))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("size", [2, 5, 9])
def test_of_two_objectives_the_least_hypervolume_goes_first(seed, size):
    front = np.sort(np.random.default_rng(seed).random((12, 2)), axis=0) * [1, -1]
    rows = list(range(12))
    while len(rows) > size:
        del rows[1 + moocore.hv_contributions(front[rows], ref=[2, 2])[1:-1].argmin()]
    assert sorted(Selection().survivors(front, 0, size, size)[0]) == rows


def test_a_point_that_lags_goes_first_though_nothing_dominates_it():
    values = np.vstack([np.eye(3), [[0.5, 0.5, 0.02], [0.02, 0.5, 0.5], [0.9, 0.9, 0.01]]])
    assert Selection().survivors(values, 0, 5, 5)[0].tolist() == [0, 1, 2, 3, 4]


def test_eight_objectives_reach_the_sphere_and_all_its_corners():
    front = MOPSO(maxfev=10_000, rng=0).optimize(DTLZ2(17, n_objectives=8)).fun
    assert np.median(np.linalg.norm(front, axis=1)) == pytest.approx(1, abs=0.03)
    assert front.max(axis=0).min() > 0.9


def test_the_scale_of_an_objective_changes_nothing():
    scales = 2.0 ** np.array([-300, 200])
    scaled = small().optimize(lambda x: scales * two_wells(x), bounds=BOX)
    assert scaled.x.tolist() == small().optimize(two_wells, bounds=BOX).x.tolist()


def test_a_rotated_set_inside_the_box_is_found():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
    stretch = rotation * [1, 2, 3, 5, 7, 10]
    front = solve(lambda X: two_bowls((X - 0.8) @ stretch), 6, 15_000).fun
    assert np.median(np.sqrt(front).sum(axis=1)) == pytest.approx(2, abs=0.03)


def distance(front, pareto_set):
    """Return IGD+ as a share of the front's range. An even hundred points have about 0.002."""
    truth = two_bowls(pareto_set)
    return moocore.igd_plus(front, ref=truth) / np.ptp(truth, axis=0).max()


@pytest.mark.parametrize("slack", [0, 1e-3, 1e-5], ids=["equality", "narrow", "narrower"])
def test_a_front_along_a_curved_constraint(slack):
    """On the parabola, the ends lie where 2 x^3 + 3 x = 1, and the other variables are 0."""
    curve = NonlinearConstraint(lambda X: X[:, 1] - X[:, 0] ** 2, 1, 1 + slack)
    result = solve(two_bowls, 5, 10_000, constraints=curve)
    places = np.linspace(-0.3129, 0.3129, 500)
    assert result.success
    assert distance(result.fun, np.column_stack([places, 1 + places**2])) < 0.01


def test_a_front_along_an_equality_that_bends_in_twelve_variables():
    """Off the plane of the first two it bends away from the bowls, so the front is as above."""
    bent = NonlinearConstraint(
        lambda X: X[:, 1] - X[:, 0] ** 2 - np.log1p(2 * X[:, 2:] ** 2).sum(axis=1), 1, 1
    )
    result = solve(two_bowls, 12, 20_000, constraints=bent)
    places = np.linspace(-0.3129, 0.3129, 500)
    assert distance(result.fun, np.column_stack([places, 1 + places**2])) < 0.02


def test_a_front_along_a_linear_equality():
    result = solve(two_bowls, 4, constraints=LinearConstraint([0, 1, 1, 1], 3, 3))
    assert distance(result.fun, np.linspace([-1, 1, 1, 1], [1, 1, 1, 1], 500)) < 0.003


def test_every_island_of_a_disconnected_region_is_on_the_front():
    centers = np.linspace(-0.9, 0.9, 4)

    def islands(X):
        return (
            np.hypot(abs(X[:, :1] - centers).min(axis=1), np.linalg.norm(X[:, 1:], axis=1)) - 0.05
        )

    result = solve(two_bowls, 5, constraints=islands)
    assert np.unique(abs(result.x[:, :1] - centers).argmin(axis=1)).tolist() == [0, 1, 2, 3]


def test_known_points_and_a_repair_survive_a_checkpoint(tmp_path):
    points = np.random.default_rng(0).uniform(-5, 5, (30, 2))
    points[:, 1] = points[:, 0] ** 2 / 5
    problem = {
        "bounds": BOX,
        "known": (points, list(map(two_wells, points))),
        "constraints": {"type": "eq", "fun": lambda x: x[1] - x[0] ** 2 / 5},
    }
    for maxfev in (7, 133, 260, 400):
        result = small(maxfev=maxfev).optimize(two_wells, checkpoint=tmp_path / "run", **problem)
    assert result.x.tolist() == small(maxfev=400).optimize(two_wells, **problem).x.tolist()


@pytest.mark.parametrize(("particles", "size"), [(1, 5), (2, 2), (10, 300)])
def test_the_front_s_size_does_not_depend_on_the_swarm_s(particles, size):
    search = MOPSO(n_particles=particles, archive_size=size, maxfev=2 * size + 100, rng=0)
    assert len(search.optimize(lambda x: (x[0], -x[0]), bounds=BOX).x) == size
