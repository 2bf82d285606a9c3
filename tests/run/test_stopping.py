"""The stall rule."""

import pytest

from swarmopt import PSO
from swarmopt.policies import LBest


@pytest.mark.parametrize("side", [1e15, 1e30])
def test_a_vast_box_does_not_make_a_moving_point_seem_at_rest(side):
    result = PSO(LBest(), rng=0, maxiter=5000).optimize(
        lambda x: ((x - 1.3) ** 2).sum(axis=1), bounds=[(-side, side)] * 3, vectorized=True
    )
    assert result.stop == "tol"
    assert result.x == pytest.approx([1.3] * 3, abs=1e-9)
