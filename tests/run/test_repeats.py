"""No search pays twice for a point with discrete variables, however many options they have."""

import dataclasses
import tracemalloc

import pytest

from swarmopt import MOPSO, PSO
from swarmopt.policies import DifferentialEvolution, LBest, Portfolio
from swarmopt.variables import Choice, Integer

DESIGNS = {"a": Choice([16, 32, 64, 128]), "b": Integer(1, 3)}


@pytest.mark.parametrize("update", ["synchronous", "as_completed"])
@pytest.mark.parametrize("space", [DESIGNS, DESIGNS | {"c": (0, 1)}], ids=["discrete", "mixed"])
@pytest.mark.parametrize("policy", ["front", None, DifferentialEvolution(), Portfolio([LBest()])])
def test_no_point_is_evaluated_twice(policy, space, update):
    def cost(x):
        calls.append(tuple(x.values()))
        value = x["a"] * x["b"] + x.get("c", 0)
        return (value, 1 / value) if policy == "front" else value

    calls, settings = [], {"maxfev": 300, "rng": 0, "update": update}
    search = MOPSO(**settings) if policy == "front" else PSO(policy, **settings)
    result = search.optimize(cost, bounds=space)
    assert len(set(calls)) == len(calls) == result.nfev
    assert "c" in space or (result.nfev, result.stop) == (12, "exhausted")


def test_the_options_of_a_large_choice_are_not_compared_in_pairs():
    class Option(int):
        __hash__ = int.__hash__

        def __eq__(self, other):
            comparisons.append(other)
            return int(self) == other

    comparisons, options = [], list(map(Option, range(2000)))
    known = [{"c": option} for option in options[:100]], list(range(100))
    result = PSO(maxfev=20).optimize(lambda x: 1, bounds={"c": Choice(options)}, known=known)
    assert result.x["c"] is options[0]
    assert len(comparisons) < len(options)


def test_unhashable_options_are_not_compared_in_pairs():
    @dataclasses.dataclass(slots=True)
    class Option:
        size: int

        def __eq__(self, other):
            comparisons.append(other)
            return self.size == other.size

    comparisons = []
    PSO(maxfev=2).optimize(lambda x: 1, bounds={"c": Choice(map(Option, range(300)))})
    assert len(comparisons) < 300


def test_the_model_of_a_small_budget_does_not_grow_with_the_options():
    space = {"c": Choice(range(2000)), "r": (0, 1)}
    tracemalloc.start()
    try:
        result = PSO(maxfev=20, rng=0).optimize(lambda x: x["c"] % 7 + x["r"], bounds=space)
        assert tracemalloc.get_traced_memory()[1] < 8 * 2000**2 / 2
    finally:
        tracemalloc.stop()
    assert result.nfev == 20


def test_a_huge_choice_is_refused():
    with pytest.raises(ValueError, match=r"at most a million.*Integer"):
        Choice(range(10**9))
