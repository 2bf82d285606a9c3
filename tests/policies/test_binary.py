"""The policy for strings of bits."""

import numpy as np
import pytest

from swarmopt import PSO, Swarm
from swarmopt._core.space import build_space
from swarmopt.policies.binary import BinaryPSO


def bit_swarm(n_particles, n_bits):
    space = build_space(None, [(0, 1)] * n_bits, integrality=True)
    return Swarm(space, n_particles, np.random.default_rng(0))


def test_one_update_keeps_all_the_old_velocity_and_is_clipped(monkeypatch):
    swarm = bit_swarm(2, 3)
    swarm.positions[1], swarm.velocities[1] = [0, 1, 0], [1, 1, 3.5]
    swarm.best_positions[...] = [[1, 0, 1], [1, 1, 0]]
    monkeypatch.setattr(swarm, "uniform_pair", lambda: (0.5, 0.25))
    assert BinaryPSO(cognitive=2, social=3).update(swarm)[1].tolist() == [2.75, 0.25, 4]


def test_bits_follow_the_logistic_curve_independently():
    swarm = bit_swarm(10_000, 4)
    swarm.velocities[...] = [0, 0, np.log(3), -4]
    bits = BinaryPSO().place(swarm)
    assert bits.mean(axis=0) == pytest.approx([0.5, 0.5, 0.75, 0.018], abs=0.015)
    assert (bits[:, 0] == bits[:, 1]).mean() == pytest.approx(0.5, abs=0.015)


@pytest.mark.parametrize("problem", [{"x0": np.zeros(30)}, {"bounds": [(0, 1)] * 30}])
@pytest.mark.parametrize("update", ["synchronous", "asynchronous"])
def test_a_hidden_string_is_found(problem, update):
    wanted = np.arange(30) % 3 == 0

    def mistakes(bits):
        assert set(bits) <= {0, 1}
        return (bits != wanted).sum()

    result = PSO(BinaryPSO(), update=update, rng=0, target=0).optimize(mistakes, **problem)
    assert result.x.tolist() == wanted.tolist()


def test_a_knapsack_with_a_fixed_item_matches_enumeration():
    weights, prices = np.random.default_rng(0).integers(1, 30, (2, 12))
    every = np.arange(2**12)[:, None] >> np.arange(12) & 1
    best = (every[(every @ weights <= 70) & (every[:, 0] == 1)] @ prices).max()
    result = PSO(BinaryPSO(), rng=0, maxiter=60).optimize(
        lambda X: X @ prices,
        bounds=[(1, 1)] + [(0, 1)] * 11,
        vectorized=True,
        constraints=lambda X: X @ weights - 70,
        maximize=True,
    )
    assert (result.fun, result.x[0]) == (best, 1)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        ({"bounds": [(0, 1), (0, 5)]}, r"bounds\[1\]: allows the integers from 0 to 5"),
        ({"bounds": [(-1, 1)]}, r"BinaryPSO needs \(0, 1\)"),
        ({"x0": [0, 0], "integrality": [True, False]}, "every variable to be a bit"),
        ({"x0": [0, 0.5]}, "zeros and ones"),
        ({"x0": [0, 2]}, "outside its bounds"),
    ],
)
def test_what_is_not_a_bit_is_refused(problem, words):
    with pytest.raises(ValueError, match=words):
        PSO(BinaryPSO()).optimize(lambda x: 1 / 0, **problem)
