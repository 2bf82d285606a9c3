"""A matrix sees a choice's option, never its index."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse import csr_array

from swarmopt import PSO
from swarmopt.policies import LBest
from swarmopt.variables import Choice

SIZES = Choice([16, 32, 64, 128])


@pytest.mark.parametrize("policy", [None, LBest()])
@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([1, 1, 0], ub=100),
        LinearConstraint(csr_array([[1, 1, 0]]), 96, 96),
        Bounds(-np.inf, [70, 40, np.inf]),
    ],
)
def test_the_options_count_if_they_are_numbers(constraint, policy):
    space = {"a": SIZES, "b": SIZES, "kind": Choice(["x", "y"])}
    result = PSO(policy, maxfev=400, rng=0).optimize(
        lambda x: 1.1 * x["a"] + x["b"], bounds=space, constraints=constraint, maximize=True
    )
    assert (result.x["a"], result.x["b"], result.success) == (64, 32, True)


def test_an_equality_of_a_choice_and_a_real_is_met():
    result = PSO(maxfev=2000, rng=0).optimize(
        lambda x: x["b"],
        bounds={"a": SIZES, "b": (0, 100)},
        constraints=LinearConstraint([1, 1], 70, 70),
    )
    assert result.x == pytest.approx({"a": 64, "b": 6}, abs=1e-5)


def test_other_options_are_refused():
    with pytest.raises(ValueError, match=r"bounds\['a'\], whose options .* are not all numbers"):
        PSO().optimize(
            pytest.fail, bounds={"a": Choice([1, "auto"])}, constraints=LinearConstraint([1], ub=1)
        )
