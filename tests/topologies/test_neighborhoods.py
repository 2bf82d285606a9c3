"""The wheel, the adaptive random topology, and neighbourhoods by distance."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from swarmopt import PSO
from swarmopt.policies import LBest
from swarmopt.topologies import AdaptiveRandom, Global, NearestNeighbors, Ring, VonNeumann, Wheel
from swarmopt.topologies.links import links_of
from swarmopt.topologies.nearest import nearest
from tests.staging import staged
from tests.support import BOX, bowl, outcome


def heard(topology, swarm):
    starts, sizes, members = links_of(topology, swarm)
    return [sorted(members[a : a + n]) for a, n in zip(starts, sizes, strict=True)]


def test_wheel():
    swarm = staged(np.zeros((4, 1)), values=[2, 3, 1, 2])
    assert_array_equal(Wheel().leaders(swarm), [2, 0, 2, 3])
    assert heard(Wheel(), swarm) == [[0, 1, 2, 3], [0, 1], [0, 2], [0, 3]]


@pytest.mark.parametrize("topology", [Global(), Ring(), VonNeumann(), Wheel(), NearestNeighbors()])
def test_nobody_is_heard_twice_in_a_tiny_swarm(topology):
    assert heard(topology, staged([[0]])) == [[0]]
    assert heard(topology, staged([[0], [1]])) == [[0, 1], [0, 1]]


def test_random_links_have_the_published_probability():
    swarm, topology = staged(np.zeros((10, 1))), AdaptiveRandom(3)
    counts = np.zeros((10, 10))
    for _ in range(1000):
        topology.initialize(swarm)
        counts[topology.links(swarm).pairs(slice(0, 10))] += 1
    assert_array_equal(counts.diagonal(), 1000)
    others = counts[~np.eye(10, dtype=bool)] / 1000
    assert_allclose(others, 0.271, atol=0.06)  # 1 - 0.9**3, give or take 4 standard errors.
    assert_allclose(others.mean(), 0.271, atol=0.006)


def test_random_links_change_only_after_an_iteration_without_a_new_best():
    values = np.random.default_rng(0).permutation(30)
    swarm, topology = staged(np.zeros((30, 1)), values=values), AdaptiveRandom()
    topology.initialize(swarm)
    first = heard(topology, swarm)
    assert_array_equal(topology.leaders(swarm), [min(row, key=values.item) for row in first])
    swarm.iteration, swarm.best_values[5] = 1, -2
    assert heard(topology, swarm) == first
    swarm.iteration, swarm.best_values[6] = 2, -1
    second = heard(topology, swarm)
    assert first != second == heard(topology, swarm)


def test_nearest_neighbors_follow_the_positions_once_an_iteration():
    swarm, topology = staged([[0], [1], [3], [7]], values=[4, 3, 1, 2]), NearestNeighbors(2)
    assert_array_equal(topology.leaders(swarm), [1, 1, 2, 2])
    swarm.positions[0] = 8
    assert_array_equal(topology.leaders(swarm), [1, 1, 2, 2])
    swarm.iteration += 1
    assert_array_equal(topology.leaders(swarm), [3, 2, 2, 3])


def test_a_particle_that_remembers_keeps_the_point_but_hears_no_more_of_its_owner():
    swarm = staged([[0], [1], [3], [7]], values=[4, 2, 1, 3])
    topology = NearestNeighbors(2, remember=True)
    topology.leaders(swarm)
    swarm.positions[0], swarm.iteration = 8, 1
    swarm.best_positions[1], swarm.best_values[1] = 1.5, 0
    assert_array_equal(topology.leaders(swarm), [1, 1, 1, 2])
    assert_array_equal(swarm.leaders, [[1], [1.5], [1.5], [3]])
    assert_array_equal(swarm.part(slice(0, 1)).to_leaders(), [[-7]])


@pytest.mark.parametrize("precision", [None, 80])
@pytest.mark.parametrize("remember", [False, True])
def test_a_leader_gets_worse_only_without_memory(remember, precision):
    seen = []

    class Leaders:
        def needs_swarm(self, nit):
            return True

        def on_iteration(self, result):
            seen.append([bowl(leader) for leader in result.swarm.leaders])

    topology = NearestNeighbors(3, remember=remember)
    pso = PSO(LBest(), topology=topology, n_particles=9, maxiter=20, rng=0, precision=precision)
    pso.optimize(bowl, bounds=BOX, callback=Leaders())
    assert len(seen) == 20
    assert (np.diff(seen, axis=0) <= 0).all() == remember


def test_the_memory_survives_a_checkpoint(tmp_path):
    def solve(maxiter, **problem):
        pso = PSO(LBest(), topology=NearestNeighbors(3, remember=True), maxiter=maxiter, rng=0)
        return outcome(pso.optimize(bowl, bounds=BOX, constraints=lambda x: x[0], **problem))

    solve(9, checkpoint=tmp_path / "run")
    assert solve(25, checkpoint=tmp_path / "run") == solve(25)


@pytest.mark.parametrize(("size", "dim"), [(4001, 2), (90, 20)])
def test_a_share_of_the_rows_on_two_threads_is_that_of_the_whole(size, dim):
    for points in clouds(size, dim):
        rows = slice(size // 3, size - 1)
        assert_array_equal(nearest(points, 4, rows, threads=2), nearest(points, 4)[rows])


def clouds(size, dim):
    rng = np.random.default_rng(dim)
    points = rng.random((size, dim))
    yield points
    yield rng.integers(3, size=(size, 1)) + 1e-11 * points  # Where a matrix product cancels.
    yield np.where(rng.random((size, 1)) < 0.5, points, points[0])  # A heap of equal points.


@pytest.mark.parametrize(("size", "dim"), [(200, 2), (400, 20), (30, 3)])
@pytest.mark.parametrize("k", [1, 2, 6, 30])
def test_nearest_agrees_with_all_distances(size, dim, k):
    for points in clouds(size, dim):
        table = nearest(points, k)
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        found = np.take_along_axis(distances, table, axis=1)
        assert_allclose(np.sort(found), np.sort(distances)[:, :k], rtol=1e-12)
        assert_array_equal(table[:, 0], np.arange(size))
        assert np.diff(np.sort(table)).all()


@pytest.mark.parametrize(
    ("topology", "dim"),
    [(NearestNeighbors(), 3), (NearestNeighbors(), 20), (Wheel(), 1), (AdaptiveRandom(), 1)],
)
def test_no_topology_holds_a_square_matrix(topology, dim):
    swarm = staged(np.random.default_rng(0).random((4000, dim)))
    tracemalloc.start()
    getattr(topology, "initialize", id)(swarm)
    topology.leaders(swarm)
    topology.links(swarm)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000**2 / 2  # Half a byte per pair.
