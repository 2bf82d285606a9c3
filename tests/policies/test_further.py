"""Single steps of the further policies, worked out by hand with r1 = 0.5 and r2 = 0.25."""

import math
import tracemalloc
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from swarmopt import PSO, Swarm
from swarmopt.policies import (
    CLPSO,
    FIPS,
    SPSO2011,
    DimensionIndependent,
    ForcedCoordinate,
    ForcedStep,
    InertiaWeight,
    OrientationChange,
)
from swarmopt.topologies import Global, Ring
from tests.staging import Dice, Recorded, flown, staged

PLAIN = {"inertia": 0.5, "cognitive": 2, "social": 4}  # So that v = v/2 + a + b.


def step(policy, swarm):
    getattr(policy, "initialize", id)(swarm)
    return policy.update(swarm)


def test_forced_step():
    """Particle 0 halves delta, which puts particle 1 exactly on it and particle 2 above."""
    positions = [[0, 0], [0.5, 0], [0.5, 0], [0.25, 0]]
    swarm = staged(positions, [[0, 0], [0, 0], [0.25, 0], [0, 0.25]])
    velocities = step(ForcedStep(**PLAIN, delta=1, decay=0.5), swarm)
    assert_array_equal(velocities, [[0.5, 0.5], [-0.5, 0], [-0.375, 0], [0.25, 0.25]])
    assert swarm.state.delta == 0.25
    assert_array_equal(swarm.state.counts["forced_steps"], [[1, 1], [0, 0], [0, 0], [1, 1]])


def test_forced_coordinate_asks_every_particle_about_the_movers_leader():
    positions = [[0, 0, 0], [0.5, 0.5, 0.25]]
    swarm = staged(positions, [[0.25] * 3, [0.25, 0.5, 0]], [[0, 0, 0], [9, 9, 9]], [0, 1])
    policy = ForcedCoordinate(**PLAIN, delta=1, decay=0.5)
    policy.initialize(swarm)
    assert_array_equal(policy.update(swarm.part(slice(0, 1))), [[0.5, 0.125, 0.5]])
    assert swarm.state.delta == 0.5
    assert_array_equal(swarm.state.counts["forced_steps"], [[1, 0, 1], [0, 0, 0]])


def test_forced_coordinate_sees_the_particles_that_have_moved():
    """All rest on one point, so the first is kicked; the shrunken delta then spares the others."""
    policy, start = ForcedCoordinate(delta=1, decay=1e-9), np.zeros((3, 1))
    swarm = flown(Recorded(), [(0, 1e-3)], policy, init=start, n_particles=3, maxiter=1)[1]
    assert_array_equal(swarm.counts["forced_steps"], [[1], [0], [0]])


@pytest.mark.parametrize("policy", [ForcedStep(delta=0.05), ForcedCoordinate(delta=0.05)])
def test_forcing_rescues_two_particles_that_stall(policy):
    def best(policy):
        pso = PSO(policy, n_particles=2, maxiter=1000, tol=0, rng=0)
        return pso.optimize(Recorded(), bounds=[(-5, 5)] * 5).fun

    assert best(policy) < policy.delta**2 < best(InertiaWeight())


def test_orientation_change():
    """The potentials are 8 and 0.5. Turned, Qa = (4, -4)/sqrt(2) and Qb = (4.5, -3.5)/sqrt(2)."""

    def turned(threshold):
        swarm = staged([[0, 0], [0, 0]], 0, [[4, 0], [4, 0.5]], 1).part(slice(0, 1))
        swarm.uniform_pair = lambda: np.array([[[0.5, 0.25]], [[0.25, 0.5]]])
        return step(OrientationChange(**PLAIN, threshold=threshold), swarm), swarm.state.axes

    velocities, axes = turned(4)
    assert_array_equal(axes, np.eye(2))
    assert_array_equal(velocities, [[8, 1]])
    velocities, axes = turned(3.9)
    assert_allclose(axes * math.sqrt(2), [[-1, 1], [1, 1]])
    # Q.T @ (-4 - 3.5, 2 + 9)/sqrt(2)
    assert_allclose(velocities, [[9.25, 1.75]])


def test_the_axes_stay_orthogonal():
    rng = np.random.default_rng(0)
    swarm = staged(rng.random((50, 4)), rng.random((50, 4)))
    step(OrientationChange(threshold=0), swarm)
    assert np.count_nonzero(swarm.state.axes) > 8
    assert_allclose(swarm.state.axes @ swarm.state.axes.T, np.eye(4), atol=1e-13)


def test_dimension_independent():
    """m = (2, 0) and z = (0, 2), so u lies along (1, 1); a = (3, 1) and b = (1, 1)."""
    swarm = staged([[0, 0], [0, 0]], [2, 0], [[3, 1], [1, 1]], 1).part(slice(0, 1))
    swarm.rng = SimpleNamespace(standard_normal=lambda shape: np.array([[7.0, 3.0]]))
    swarm.uniform_pair = lambda: np.array([[[0.5, 0.25]], [[0.25, 0.5]]])
    # (1, 0) + (2, 2) + (1, 1) + (1, -1)/2
    assert_allclose(step(DimensionIndependent(**PLAIN, deviation=1), swarm), [[4.5, 2.5]])
    assert_allclose(step(DimensionIndependent(**PLAIN, directions=1), swarm), [[5, 2]])


def test_dimension_independent_splits_the_pulls_into_orthogonal_parts():
    """With one factor in every round, the parts add up to the whole; with one round's, to less."""
    rng = np.random.default_rng(0)
    swarm = staged(rng.random((6, 5)), 0, rng.random((6, 5)))
    whole = swarm.to_bests() + swarm.to_leaders()
    assert_allclose(step(DimensionIndependent(**PLAIN), swarm), whole)
    parts = []
    for only in np.eye(5):
        swarm.rng = np.random.default_rng(1)
        swarm.uniform_pair = lambda only=only: np.array([[only * 0.5] * 6, [only * 0.25] * 6])
        parts.append(step(DimensionIndependent(**PLAIN), swarm)[3])
    assert_allclose(np.triu(np.inner(parts, parts), 1), 0, atol=1e-14)


def test_spso2011():
    """Equal draws give a direction along the diagonal, and the radius is half of |G - x| = 5."""
    swarm = staged([[0, 0], [0, 0]], [2, 4], [[2, 8 / 3], [1, 4 / 3]], 0)
    draws = swarm.uniform_pair()
    swarm.uniform_pair = lambda channel=0: draws * 0 + 0.125 if channel else draws
    velocities = step(SPSO2011(inertia=0.5, acceleration=3), swarm)
    assert_allclose(velocities, np.array([[1 + 3, 2 + 4]] * 2) + 2.5 / math.sqrt(2))


def test_spso2011_draws_a_uniform_radius_in_a_uniform_direction():
    swarm = staged(np.zeros((4000, 3)), 0, [1, 0, 0], np.arange(4000), kind=Swarm)
    offsets = step(SPSO2011(acceleration=2), swarm) - [1, 0, 0]
    radii, quartiles = np.linalg.norm(offsets, axis=1), [0.25, 0.5, 0.75]
    assert_allclose(np.quantile(radii, quartiles), quartiles, atol=0.03)
    # On a sphere in three dimensions each coordinate is uniform.
    heights = np.quantile(offsets / radii[:, None], quartiles, axis=0)
    assert_allclose(heights.T, [[-0.5, 0, 0.5]] * 3, atol=0.06)


@pytest.mark.parametrize(
    ("policy", "pulls"),
    [
        (FIPS(4.5), [5, 2.5, 5, 2.5]),
        (FIPS(4.5, include_self=True), [11 / 3, 7 / 3, 14 / 3, 13 / 3]),
        (FIPS(4.5).with_topology(Global()), [14 / 3, 13 / 3, 11 / 3, 7 / 3]),
    ],
)
def test_fips(policy, pulls):
    """phi = 4.5 gives k = 0.5."""
    swarm = staged(np.zeros((4, 1)), 1, [[1], [2], [4], [8]])
    swarm.rng = Dice(0.5)
    assert_allclose(step(policy, swarm).ravel(), 0.5 * (1 + 2.25 * np.array(pulls)))


def test_clpso():
    swarm = staged([[0, 0], [1, 1]], 1, [[2, 4], [6, 90]], bounds=(0, 100))
    swarm.state.exemplars = np.array([[0, 1], [0, 1]])
    swarm.progress = 0.8  # The inertia is 0.5, and the speed limit 20.
    assert_allclose(CLPSO(acceleration=2).update(swarm), [[2.5, 20], [1.5, 20]])


def test_clpso_exemplars_follow_the_learning_curve_and_win_tournaments():
    swarm = staged(np.zeros((3, 4000)), values=[0, 1, 2])
    CLPSO().initialize(swarm)
    shares = [np.bincount(row, minlength=3) / 4000 for row in swarm.state.exemplars]
    expected = [[0.95, 0.0375, 0.0125], [0.0398, 0.947, 0.0133], [0.375, 0.125, 0.5]]
    assert_allclose(shares, expected, rtol=0.05, atol=0.008)


def test_clpso_needs_little_memory_besides_the_swarm():
    policy = CLPSO(refresh_gap=1)
    swarm = Swarm(staged(np.zeros((1, 100))).space, 10_000, np.random.default_rng(0))
    tracemalloc.start()
    try:
        policy.initialize(swarm)
        policy.after_iteration(swarm)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.8 * swarm.positions.nbytes


def test_clpso_does_not_copy_the_swarm_to_leave_out_the_points_outside(monkeypatch):
    monkeypatch.setattr("swarmopt._evaluators.functions.BATCH_NUMBERS", 20_000)
    pso = PSO(CLPSO(), n_particles=10_000, maxiter=2, rng=0, backend="numpy")
    tracemalloc.start()
    try:
        result = pso.optimize(lambda x: x[:, 0], bounds=[(-5, 5)] * 100, vectorized=True)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.nfev < 30_000
    assert peak < 1.4 * 3 * 8e6


@pytest.mark.parametrize("number", [float, Fraction])
@pytest.mark.parametrize(
    ("before", "after", "failures"),
    [([0.0, 1], [-0.0, 1], 1), ([-1, 3], [-2, 3], 0), ([1, 2], [2, 1], 0), ([1, 2], [-1, -2], 0)],
)
def test_clpso_counts_a_failure_if_the_best_point_is_the_same(number, before, after, failures):
    swarm, policy = staged(np.zeros((1, 2))), CLPSO()
    swarm.best_positions = np.array([list(map(number, before))])
    policy.initialize(swarm)
    swarm.best_positions = np.array([list(map(number, after))])
    policy.after_iteration(swarm)
    assert swarm.state.failures.tolist() == [failures]


def test_clpso_redraws_after_a_gap_of_failures_and_always_learns_from_a_neighbour():
    swarm, policy = staged(np.zeros((9, 1))), CLPSO(refresh_gap=2).with_topology(Ring())
    policy.initialize(swarm)
    assert set((swarm.state.exemplars.ravel() - np.arange(9)) % 9) == {1, 8}
    swarm.state.exemplars[...] = -1
    policy.after_iteration(swarm)
    assert (swarm.state.exemplars == -1).all()
    swarm.best_positions[4] = 1
    policy.after_iteration(swarm)
    assert np.flatnonzero(swarm.state.exemplars == -1).tolist() == [4]


@pytest.mark.parametrize("policy", [FIPS(), CLPSO()])
def test_a_topology_of_leaders_only_is_refused(policy):
    pso = PSO(policy, topology=SimpleNamespace(leaders=lambda swarm: 0))
    with pytest.raises(ValueError, match="needs whole neighbourhoods"):
        pso.start(bounds=[(0, 1)])
