"""Auto's parts, alone and combined, and single steps worked out by hand."""

import math

import numpy as np
import pytest

from swarmopt import PSO, problems
from swarmopt._core.scores import Scores
from swarmopt.policies import (
    CMAES,
    Auto,
    CompetitiveSwarm,
    CoordinateSearch,
    InertiaWeight,
    LBest,
    LocalRefinement,
    Portfolio,
    Restarts,
)
from swarmopt.strategies._descent.differences import Differences
from swarmopt.strategies._gaussian import Gaussian
from swarmopt.strategies._profiles import Profiles
from swarmopt.topologies import Global, Ring

BOX = [(-5, 5)] * 6


def ellipsoid(axes):
    return lambda points: ((points - 1) @ axes) ** 2 @ np.logspace(0, 6, len(axes))


def batches(policy, fun, count, bounds=BOX, **settings):
    run, asked = PSO(policy, tol=0, maxfev=10**7, rng=0, **settings).start(bounds=bounds), []
    for _ in range(count):
        asked.append(run.ask())
        run.tell(fun(asked[-1]))
    return asked


def test_the_gaussians_mean_moves_to_the_weighted_parents():
    gaussian = Gaussian(np.array([1.0, 2.0]), np.array([10.0, 0.1]), size=4, diagonal=False)
    gaussian.update(np.array([[1.0, 0.0], [0.0, -1.0], [5.0, 5.0], [-3.0, 2.0]]))
    first, second = math.log(2.5), math.log(1.25)
    expected = [1 + 10 * first / (first + second), 2 - 0.1 * second / (first + second)]
    np.testing.assert_allclose(gaussian.mean, expected)


def test_the_gaussian_learns_the_inverse_hessian():
    rng, hessian = np.random.default_rng(0), np.array([[100.0, 99.0], [99.0, 100.0]])
    gaussian = Gaussian(np.ones(2), np.ones(2), size=40, diagonal=False)
    for _ in range(25):
        normals = rng.standard_normal((40, 2))
        points = gaussian.points(normals)
        np.testing.assert_allclose(gaussian.normals(points), normals, atol=1e-6)
        gaussian.update(normals[np.einsum("ij,jk,ik->i", points, hessian, points).argsort()])
    correlation = np.corrcoef(gaussian.points(rng.standard_normal((5000, 2))).T)[0, 1]
    assert correlation == pytest.approx(-0.99, abs=0.012)


def test_cmaes_solves_a_rotated_ellipsoid_and_a_diagonal_one_does_not():
    rotated = ellipsoid(np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0])

    def solves(policy, fun):
        pso = PSO(policy, target=1e-9, maxfev=3500, rng=0)
        return pso.optimize(fun, bounds=BOX, vectorized=True).success

    assert solves(CMAES(), rotated)
    assert solves(CMAES(diagonal=True), ellipsoid(np.eye(6)))
    assert not solves(CMAES(diagonal=True), rotated)


def test_a_profile_proposes_the_vertex_and_the_easiest_gap():
    profiles = Profiles(np.array([1.0]), 0.25, np.array([False]))
    places = np.array([[0.0, 3.0, 9.0]])  # On (x - 1.5)**2, and then a long low shelf.
    profiles.add(places, np.ones((1, 3), dtype=bool), np.array([2.25, 2.25, 0.5]))
    np.testing.assert_allclose(profiles.next_places(1, resolution=0.0), [[6.0, 1.5]])


def test_a_coordinate_search_changes_one_variable_at_a_time_then_all():
    opening, singles, joint = batches(CoordinateSearch(), lambda x: (x**2).sum(axis=1), 3)
    context = opening[(opening**2).sum(axis=1).argmin()]
    assert ((singles != context).sum(axis=1) == 1).all()
    assert (joint != context).all()


def test_the_loser_of_a_contest_moves_towards_the_winner():
    def height(points):
        return points.sum(axis=1)

    _, pair, (moved,) = batches(CompetitiveSwarm(social=0), height, 3, n_particles=2)
    winner, loser = pair[height(pair).argsort()]
    fractions = (moved - loser) / (winner - loser)
    assert ((fractions > 0) & (fractions < 1)).all()
    assert len(set(fractions)) == len(fractions)


def test_a_competitive_swarm_beats_a_ring_in_many_variables():
    problem = problems.Shifted(problems.Sphere(300))
    cso, ring = (
        PSO(p, maxfev=30_000, rng=0).optimize(problem) for p in (CompetitiveSwarm(), LBest())
    )
    assert cso.fun < ring.fun / 2


def test_differences_stay_inside_the_walls_and_lose_their_bias():
    def steep(points):
        assert ((points >= 0) & (points <= 1)).all()
        return Scores(1e6 * ((points - 0.5) ** 2).sum(axis=1))

    model = Differences(steep, (np.zeros(2), np.ones(2)), np.ones(2), batch_limit=3)
    model.visit(np.array([0.5, 1.0]))
    np.testing.assert_allclose(model.slopes(central=False), [[0, 1e6]], rtol=1e-6, atol=0.1)
    model.visit(np.array([0.5, 0.5001]))
    model.slopes(central=True)
    model.visit(np.array([0.5, 0.5]))
    np.testing.assert_allclose(model.slopes(central=False), [[0, 0]], atol=1e-7)


@pytest.mark.parametrize("method", ["SLSQP", "L-BFGS-B"])
def test_a_local_refinement_asks_for_its_differences_in_one_batch(method):
    fun = ellipsoid(np.eye(6))
    opening, differences = batches(LocalRefinement(method), fun, 2)
    steps = differences - opening[fun(opening).argmin()]
    assert np.array_equal(steps != 0, np.eye(6, dtype=bool))
    result = PSO(LocalRefinement(method), rng=0).optimize(fun, bounds=BOX, vectorized=True)
    assert result.stop == "tol"
    assert result.fun < 1e-8


def test_restarts_grow_and_take_their_topologies_in_turn():
    built = []

    class NotedRing(Ring):
        def neighbors(self, n_particles):
            built.append(n_particles)
            return super().neighbors(n_particles)

    policy = Restarts(InertiaWeight(), growth=2, topologies=[NotedRing(), Global()])
    asked = batches(policy, lambda points: np.ones(len(points)), 100, n_particles=5)
    assert list(dict.fromkeys(map(len, asked))) == [5, 10, 20, 40]
    assert built == [5, 20]


def test_a_portfolio_takes_a_users_own_policy():
    class Drift:
        def update(self, swarm):
            return swarm.rng.random(swarm.positions.shape) * (swarm.leaders - swarm.positions)

    hybrid = Portfolio([Restarts(Drift()), LocalRefinement()])
    assert PSO(hybrid, maxfev=3000, rng=0).optimize(problems.Rosenbrock(2)).fun < 1e-10


def test_autos_portfolio_is_what_auto_runs():
    problem = problems.Ackley(3)
    preset, spelled = (
        PSO(p, maxfev=1500, rng=0) for p in (Auto(), Auto().explain(problem, maxfev=1500))
    )
    assert np.array_equal(preset.optimize(problem).x, spelled.optimize(problem).x)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Auto(min_batch=0), "min_batch: got 0"),
        (lambda: CMAES(step=0), "step: got 0"),
        (lambda: LocalRefinement("Powell"), "method: got 'Powell'"),
        (lambda: Restarts(LBest(), growth=0.5), "growth: got 0.5"),
        (lambda: Restarts(CMAES(), topologies=[Ring()]), "has no topology"),
        (lambda: Restarts(Auto()), "do not nest"),
        (lambda: Portfolio([]), "parts: got none"),
        (lambda: Portfolio([LBest()], shares=[1, 2]), "shares: got"),
    ],
)
def test_bad_settings_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
