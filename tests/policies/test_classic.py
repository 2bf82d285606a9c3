"""The four classic policies, against steps worked out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen

from swarmopt import PSO, Swarm
from swarmopt._core.space import build_space
from swarmopt.policies import ConstrictionFactor, InertiaWeight, LBest, VelocityAdaptation
from swarmopt.schedules import Geometric, Linear
from tests.support import BOX, Watcher, bowl


def one_particle(bounds=BOX):
    """A particle for which r1*(best - x) = (1, -1) and r2*(leader - x) = (-3, 1)."""
    swarm = Swarm(build_space([0, 0], bounds), 2, np.random.default_rng(0))
    swarm.positions[0] = 1, 2
    swarm.velocities[0] = 2, -4
    swarm.best_positions[...] = (3, -2), (-3, 4)
    swarm.leader_indices = 1
    swarm.uniform_pair = lambda: np.array([[[0.5, 0.25]], [[0.75, 0.5]]])
    return swarm


def step(policy, progress=0.0, bounds=BOX):
    swarm = one_particle(bounds)
    if hasattr(policy, "initialize"):
        policy.initialize(swarm)
    swarm.progress = progress
    return policy.update(swarm)[0]


def test_inertia_weight_step():
    # 0.5*(2, -4) + 1*(1, -1) + 2*(-3, 1)
    assert_array_equal(step(InertiaWeight(0.5, 1, 2)), [-4, -1])


@pytest.mark.parametrize("policy", [ConstrictionFactor, LBest])
def test_constriction_step(policy):
    # phi = 4.5 gives k = 2/|2 - 4.5 - 1.5| = 0.5, times (2, -4) + 2*(1, -1) + 2.5*(-3, 1).
    assert_array_equal(step(policy(2, 2.5)), [-1.75, -1.75])


@pytest.mark.parametrize("policy", [InertiaWeight(), ConstrictionFactor(), LBest()])
def test_defaults_are_the_published_coefficients(policy):
    assert_allclose(step(policy), 0.729844 * np.array([2 - 2 * 2.05, -4]), rtol=2e-5)


def test_the_constriction_factor_is_computed_once_in_initialize(monkeypatch):
    policy, swarm = ConstrictionFactor(2, 2.5), one_particle()
    policy.initialize(swarm)
    monkeypatch.setattr(ConstrictionFactor, "_constricted", None)
    assert_array_equal(policy.update(swarm)[0], [-1.75, -1.75])


def test_the_constriction_factor_follows_a_schedule():
    assert_array_equal(step(ConstrictionFactor(2, Linear(2.25, 2.75)), 0.5), [-1.75, -1.75])


def test_velocity_adaptation_step():
    # The inertia rule gives (-3, -3), which is scaled to a tenth of the width 10.
    assert_allclose(step(VelocityAdaptation(1, 1, 2, initial_length=0.1)), -np.ones(2) / 2**0.5)
    # This one gives (-3, -1.5), which is (-0.3, -0.4) of the widths (10, 3.75).
    policy = VelocityAdaptation(0.75, 0, 1.5, initial_length=0.1)
    assert_allclose(step(policy, bounds=[(-5, 5), (0, 3.75)]), [-0.6, -0.3])


def test_velocity_adaptation_leaves_a_resting_particle_at_rest():
    assert_array_equal(step(VelocityAdaptation(0, 0, 0)), [0, 0])


def test_the_clamp_is_a_share_of_each_width():
    policy = InertiaWeight(1, 0, 0, velocity_clamp=0.1)
    assert_array_equal(step(policy, bounds=[(-5, 5), (0, 20)]), [1, -2])
    assert_array_equal(step(policy, bounds=[(-50, 50), (0, 20)]), [2, -2])


@pytest.mark.parametrize(
    ("successes", "before", "after"),
    [(3, 0.25, 0.5), (2, 0.25, 0.125), (0, 0.25, 0.125), (8, 1.0, 2**0.5)],
    ids=["above the threshold", "on it", "none", "capped at the diagonal"],
)
def test_the_length_doubles_or_halves_after_a_period(successes, before, after):
    policy = VelocityAdaptation(threshold=0.25, period=4, initial_length=before)
    swarm, lengths = one_particle(), []
    policy.initialize(swarm)
    swarm.successes = successes  # Of 4 iterations times 2 particles.
    for swarm.iteration in range(1, 9):
        policy.after_iteration(swarm)
        lengths.append(swarm.state.length)
    assert lengths == [before] * 3 + [after] * 4 + [after / 2]


def watch(policy, fun, x0=(0.0, 0.0), **settings):
    watcher = Watcher()
    PSO(policy, rng=0, **settings).optimize(fun, x0, callback=watcher, vectorized=True)
    return watcher.swarms


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize(("policy", "share"), [(VelocityAdaptation(), 0.5), (LBest(), 0.0)])
def test_how_often_a_tie_replaces_a_best(policy, share, backend):
    swarms = watch(policy, lambda x: np.ones(len(x)), maxiter=1, n_particles=2500, backend=backend)
    replaced = (swarms[1].best_positions != swarms[0].best_positions).any(axis=1)
    assert replaced.mean() == pytest.approx(share, rel=0.08)


def test_all_particles_share_the_adapted_length():
    swarms = watch(
        VelocityAdaptation(
            period=2,
        ),
        bowl,
        maxiter=30,
    )
    lengths = np.array([np.hypot(*swarm.velocities.T) / 2 for swarm in swarms[1:]])
    assert_allclose(lengths, lengths[:, :1] * np.ones(49))
    assert lengths[0, 0] == pytest.approx(0.5)
    assert set(np.round(lengths[1::2, 0] / lengths[::2, 0], 9)) == {1}
    assert set(np.round(lengths[2::2, 0] / lengths[1:-1:2, 0], 9)) <= {0.5, 2}


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize(
    ("limit", "inertias"),
    [({"maxiter": 4}, [1, 0.875, 0.75, 0.625]), ({"maxfev": 12}, [0.875, 0.75, 0.625])],
)
def test_a_schedule_runs_over_the_budget(limit, inertias, backend):
    policy = InertiaWeight(Linear(1, 0.5), 0, 0)
    swarms = watch(policy, bowl, n_particles=3, backend=backend, **limit)
    speeds = np.array([swarm.velocities[1, 0] for swarm in swarms])
    assert_allclose(speeds[1:] / speeds[:-1], inertias)
    assert_allclose(swarms[2].positions, swarms[1].positions + swarms[2].velocities)


def test_schedules():
    assert [Linear(1, 3)(t) for t in (0, 0.25, 1)] == [1, 1.5, 3]
    assert [Geometric(16, 1)(t) for t in (0, 0.25, 1)] == [16, 8, 1]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ConstrictionFactor(2, 2), r"cognitive \+ social: got 2.0 \+ 2.0; .* above 4"),
        (lambda: LBest(social=Linear(3, 1)), "must be above 4"),
        (lambda: InertiaWeight(inertia=np.nan), "inertia: got nan"),
        (lambda: InertiaWeight(social=Linear(1, -1)), r"social\(1.0\): got -1.0"),
        (lambda: InertiaWeight(velocity_clamp=0), "velocity_clamp: got 0; .* above 0"),
        (lambda: VelocityAdaptation(threshold=2), "threshold: got 2; .* at most 1"),
        (lambda: VelocityAdaptation(period=0), "period: got 0"),
        (lambda: Geometric(1, 0), "end: got 0"),
    ],
)
def test_bad_settings_are_refused_at_once(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("start", [{"x0": [-1.2, 1]}, {"bounds": [(-5, 5)] * 2}])
def test_velocity_adaptation_does_not_freeze_in_two_variables(seed, start):
    result = PSO(VelocityAdaptation(), rng=seed).optimize(rosen, vectorized="columns", **start)
    assert result.fun < 1e-6
