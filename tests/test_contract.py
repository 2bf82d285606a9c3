"""The promises that hold for every exported part, in combination with every other.

Parts are found through ``__all__``, so a new one joins by itself. Every pair of parts meets in at
least one case.
"""

import copy
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swarmopt import PSO, boundaries, initializers, policies, protocols, topologies
from swarmopt.callbacks import History
from tests.support import CLASSIC, Logged, name_of, outcome, sphere

LOWER, UPPER = np.array([[-3, 0.5, 2, -1], [4, 9, 2, np.inf]])
BOUNDS = list(zip(LOWER, UPPER, strict=True))
X0 = np.array([3.5, 8.0, 2.0, 6.0])
BUDGET = 166
LEAVES_THE_BOX = {"EvaluateOutside"}
# These solve other kinds of problem, and have suites of their own.
NOT_FOR_ONE_REAL_OBJECTIVE = {"BinaryPSO", "MOPSO"}
REQUIRED_ARGUMENTS = {"Restarts": [CLASSIC[2]], "Portfolio": [CLASSIC[:2]]}


def exported(module, *methods):
    classes = dict.fromkeys(getattr(module, name) for name in module.__all__)
    return [
        cls(*REQUIRED_ARGUMENTS.get(cls.__name__, ()))
        for cls in classes
        if cls.__name__ not in NOT_FOR_ONE_REAL_OBJECTIVE
        and isinstance(cls, type)
        and any(hasattr(cls, name) for name in methods)
    ]


POLICIES = exported(policies, "update", "start")
STRATEGIES = [None, *(each for each in POLICIES if protocols.is_strategy(each))]
CHOICES = {
    "policy": [policy for policy in POLICIES if policy not in STRATEGIES],
    "topology": exported(topologies, "leaders", "neighbors"),
    "boundary": exported(boundaries, "repair", "confine", "view"),
    "init": exported(initializers, "positions"),
    "update": ["synchronous", "asynchronous"],
}


def pairs_in(case):
    return set(itertools.combinations(sorted(case.items()), 2))


def pairwise(sizes):
    """Return few tuples of indices among which every pair occurs, chosen greedily."""
    axes = range(len(sizes))
    missing = {
        ((a, i), (b, j))
        for a, b in itertools.combinations(axes, 2)
        for i, j in itertools.product(range(sizes[a]), range(sizes[b]))
    }
    cases = []
    while missing:
        case = dict(min(missing))
        for axis in sorted(set(axes) - set(case)):
            gains = [len(pairs_in({**case, axis: i}) & missing) for i in range(sizes[axis])]
            case[axis] = gains.index(max(gains))
        missing -= pairs_in(case)
        cases.append(tuple(case[axis] for axis in axes))
    return cases


CASES = [
    {role: options[index] for (role, options), index in zip(CHOICES.items(), case, strict=True)}
    for case in pairwise([len(options) for options in CHOICES.values()])
] + [{"policy": strategy} for strategy in STRATEGIES]


def case_name(case):
    return "-".join(part if isinstance(part, str) else name_of(part) for part in case.values())


def beyond_a_wall(x):
    """Its minimum lies outside the box, and it has a hole."""
    return np.where(x[..., 0] < -2.5, np.nan, sphere(x - [1, -1, 0, 3]))


def test_the_suite_finds_the_parts_and_covers_every_pair():
    assert all(policy in CHOICES["policy"] for policy in CLASSIC)
    for first, second in itertools.combinations(CHOICES, 2):
        met = {(repr(case[first]), repr(case[second])) for case in CASES if second in case}
        assert len(met) == len(CHOICES[first]) * len(CHOICES[second])


@pytest.mark.parametrize("case", CASES, ids=case_name)
def test_the_promises_hold(case):
    untouched, log, history = copy.deepcopy(case), Logged(beyond_a_wall), History()
    shared = {"n_particles": 9, "maxfev": BUDGET, "rng": 5, **case}
    result = PSO(backend="numpy", **shared).optimize(log, X0, bounds=BOUNDS, callback=history)

    points, values = log.points, log.values
    assert np.isfinite(points).all()
    assert (points[:, 2] == 2).all()
    if name_of(case.get("boundary")) not in LEAVES_THE_BOX:
        assert ((points >= LOWER) & (points <= UPPER)).all()
    assert (points == X0).all(axis=1).any()
    assert result.nfev == len(points) <= BUDGET
    assert result.fun == beyond_a_wall(result.x) == np.nanmin(values) < beyond_a_wall(X0)
    assert (np.diff(history.fun) <= 0).all()
    assert result.success
    assert case == untouched

    mirrored = PSO(backend="numba", **shared).optimize(
        lambda x: -beyond_a_wall(x), X0, bounds=BOUNDS, vectorized=True, maximize=True
    )
    mirrored.fun *= -1
    assert outcome(mirrored) == outcome(result)


@pytest.mark.parametrize("policy", [None, *POLICIES], ids=name_of)
def test_ask_and_tell_is_the_same_run(policy):
    pso = PSO(policy, maxfev=333, rng=1)
    run = pso.start(X0, bounds=BOUNDS)
    while not run.done:
        run.tell(beyond_a_wall(run.ask()))
    assert outcome(run.result) == outcome(pso.optimize(beyond_a_wall, X0, bounds=BOUNDS))


@pytest.mark.parametrize("policy", [None, *POLICIES], ids=name_of)
def test_every_policy_closes_in_on_a_minimum_off_the_centre(policy):
    result = PSO(policy, maxfev=6000, target=0.005, rng=2).optimize(
        lambda x: sphere(x - [3, -2, 4]), bounds=[(-5, 5)] * 3, vectorized=True
    )
    assert result.fun < 0.01  # As many random points get to about 0.1.


numbers = st.floats(-1e6, 1e6)


@st.composite
def variables(draw):
    low, start, high = sorted(draw(st.tuples(numbers, numbers, numbers)))
    return start, (draw(st.sampled_from([low, -np.inf])), draw(st.sampled_from([high, np.inf])))


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    policy=st.sampled_from([*CLASSIC, None]),
    space=st.lists(variables(), min_size=1, max_size=4),
    optimum=numbers,
    size=st.none() | st.integers(1, 15),
    maxfev=st.integers(1, 400),
    seed=st.integers(0, 2**64),
)
def test_the_promises_hold_in_any_box(policy, space, optimum, size, maxfev, seed):
    x0, bounds = map(np.array, zip(*space, strict=True))
    log, history = Logged(lambda x: np.abs(x - optimum).max(axis=-1)), History()
    pso = PSO(policy, n_particles=size, maxfev=maxfev, rng=seed)
    result = pso.optimize(log, x0, bounds=bounds, callback=history, vectorized=True)
    assert ((log.points >= bounds[:, 0]) & (log.points <= bounds[:, 1])).all()
    assert result.nfev == len(log.points) <= maxfev
    assert result.fun == log.values.min() == log.function(result.x) <= log.function(x0)
    assert (history.fun[1:] <= history.fun[:-1]).all()
    assert outcome(pso.optimize(log.function, x0, bounds=bounds)) == outcome(result)
