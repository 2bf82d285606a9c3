"""The ways of handling constraints, against cases worked out by hand."""

import copy
from types import SimpleNamespace

import gmpy2
import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from swarmopt import PSO, Swarm
from swarmopt._core.scores import Columns, Scores, order, ranks
from swarmopt._core.space import build_space
from swarmopt.boundaries import InfiniteOutside
from swarmopt.constraints import (
    AdaptivePenalty,
    EpsilonConstrained,
    EpsilonForEqualities,
    FeasibilityRules,
    StaticPenalty,
    ToscanoCoello,
)
from swarmopt.constraints.repair import GradientRepair
from swarmopt.policies import LBest

BOX = [(-5, 5)] * 2
HANDLINGS = [
    FeasibilityRules(),
    ToscanoCoello("amount"),
    ToscanoCoello("count"),
    EpsilonConstrained(repair_chance=0.2),
    StaticPenalty(),
    AdaptivePenalty(),
]
every_handling = pytest.mark.parametrize("handling", HANDLINGS, ids=repr)
both_kinds = pytest.mark.parametrize("kind", [np.float64, np.frompyfunc(gmpy2.mpfr, 1, 1)])


def scored(values, residuals, kind=np.float64, equalities=False):
    residuals = kind(np.array(residuals, dtype=float))
    count = residuals.shape[1]
    columns = Columns(("g",) * count, np.broadcast_to(equalities, count), 0.0)
    violations = columns.excess(residuals).sum(axis=1)
    return Scores(kind(np.array(values, dtype=float)), violations, residuals, columns=columns)


def swarm_with(scores, handling):
    swarm = SimpleNamespace(
        scores=scores, best_scores=scores, values=scores.values, state=SimpleNamespace(), progress=0
    )
    swarm.whole, swarm.iteration = swarm, 0
    if hasattr(handling, "initialize"):
        handling.initialize(swarm)
    return swarm


@both_kinds
@pytest.mark.parametrize(
    ("handling", "expected"),
    [
        # Summed violations: 0, 0, 100, 2, 10.5.
        (FeasibilityRules(), [1, 0, 3, 4, 2]),
        # Over the largest, 100 and 2: 0, 0, 1, 1, 0.35. The value breaks the tie.
        (ToscanoCoello("amount"), [1, 0, 4, 2, 3]),
        # Counts: 0, 0, 1, 1, 2.
        (ToscanoCoello("count"), [1, 0, 2, 3, 4]),
        # Totals: 9, 8, 11, 2.2, 4.05.
        (StaticPenalty(0.1), [3, 4, 1, 0, 2]),
        # Totals: 9, 8, 1001, 2.4, 13.025.
        (StaticPenalty(0.1, power=2), [3, 1, 0, 4, 2]),
        # The level is the fourth violation, 10.5.
        (EpsilonConstrained(quantile=0.8), [3, 4, 1, 0, 2]),
        # Weights 3.12 / 22 and 3.12 / 0.5, so the totals are 9, 8, 15.18, 14.48, 7.54.
        (AdaptivePenalty(), [4, 1, 0, 3, 2]),
    ],
)
def test_the_order_of_five_points(handling, expected, kind):
    scores = scored([9, 8, 1, 2, 3], [[-1, 0], [0, -3], [100, 0], [-5, 2], [10, 0.5]], kind)
    assert order(handling.keys(scores, swarm_with(scores, handling))).tolist() == expected


@every_handling
@both_kinds
def test_nan_ranks_last_and_unknown_values_by_violation(handling, kind):
    with np.errstate(invalid="ignore"):
        scores = scored([np.nan, np.inf, np.inf, 5, -np.inf], [[0], [2], [1], [0], [np.nan]], kind)
        keys = handling.keys(scores, swarm_with(scores, handling))
    assert order(keys).tolist()[:3] == [3, 2, 1]
    assert all((key == key).all() for key in keys)


def test_the_epsilon_level_shrinks_to_zero():
    handling = EpsilonConstrained(quantile=0.5, until=0.5, power=3)
    swarm = swarm_with(scored([0] * 4, [[99], [1], [16], [50]]), handling)
    levels = []
    for swarm.progress in (0, 0.25, 0.5, 0.9):
        levels.append(handling.level(swarm))
    assert levels == [16, 2, 0, 0]
    swarm.progress, swarm.iteration = 0, 1250
    assert handling.level(swarm) == 2


@both_kinds
def test_adaptive_weights_rise_stay_and_fall(kind):
    handling = AdaptivePenalty(growth=2, decay=4)
    scores = scored([0, 8], [[1, 0, -1], [0, 4, -1]], kind)
    swarm = swarm_with(scores, handling)
    assert swarm.state.penalty_weights.tolist() == [8, 2, 4]
    swarm.ranks = ranks(handling.keys(scores, swarm))
    handling.after_iteration(swarm)
    assert swarm.state.penalty_weights.tolist() == [16, 2, 1]


def repaired(start, function, steps, kind=np.float64, equalities=True, **problem):
    """Return where a repair ends, its violation there, and the points that it asked for."""
    space = build_space(None, problem.pop("bounds", BOX), **problem)
    swarm = Swarm(space, 1, np.random.default_rng(0))
    swarm.positions = kind(np.array([start], dtype=float))

    def score(points):
        residuals = np.array([function(x) for x in points])
        scores = scored([0] * len(points), residuals, kind, equalities)
        scores.residuals = residuals
        return scores

    told = score(swarm.positions)
    untouched = copy.deepcopy(told)
    repair, asked, final = GradientRepair(swarm, told, np.array([0]), 1e-7, steps), [], None
    while final is None:
        assert swarm.positions.tolist() == [start]
        asked.extend(repair.ask())
        final = repair.tell(score(repair.ask()))
    assert told.residuals.tolist() == untouched.residuals.tolist()
    assert final.residuals.tolist() == score(swarm.positions).residuals.tolist()
    return swarm.positions[0].astype(float), final.violations[0], np.array(asked)


@both_kinds
def test_one_repair_step_projects_onto_a_line(kind):
    end, violation, asked = repaired([3, 1], lambda x: [x[0] + x[1] - 1], 3, kind)
    assert end == pytest.approx([1.5, -0.5])
    assert violation < 1e-7
    assert len(asked) == 3


def test_repair_steps_are_newtons():
    end, _, asked = repaired([2, 0], lambda x: [x[0] ** 2 - 2], 2)
    assert end == pytest.approx([17 / 12, 0])
    assert len(asked) == 6


def test_repair_ignores_an_inequality_that_is_met():
    end, _, _ = repaired([3, 1], lambda x: [x[0] - 2, x[1] - 4], 1, equalities=False)
    assert end == pytest.approx([2, 1])


def test_repair_moves_only_continuous_variables_and_stays_in_the_box():
    problem = {"bounds": [(0, 5), (0, 5), (2, 2)], "integrality": [False, True, False]}
    end, _, asked = repaired([5, 1, 2], lambda x: [x.sum()], 1, **problem)
    assert end.tolist() == [0, 1, 2]
    assert 0 < 5 - asked[0, 0] < 1e-6


def test_repair_gives_up_without_a_slope():
    end, violation, asked = repaired([3, 1], lambda x: [1.0], 3)
    assert (end.tolist(), violation, len(asked)) == ([3, 1], 1, 2)


@every_handling
@pytest.mark.parametrize(
    "settings", [{}, {"update": "asynchronous"}, {"boundary": InfiniteOutside()}], ids=str
)
def test_the_result_is_the_best_feasible_point_of_all_that_were_counted(handling, settings):
    seen = []

    def sphere(x):
        seen.append((max(0, 4 - x[0], 1 - x[1]), x @ x))
        return x @ x

    pso = PSO(LBest(), constraint_handling=handling, n_particles=10, rng=0, maxfev=803, **settings)
    result = pso.optimize(sphere, bounds=BOX, constraints=lambda x: [4, 1] - x)
    assert len(seen) == result.nfev == 803
    assert (result.maxcv, result.fun) == min(seen)
    assert result.fun == pytest.approx(17, abs=0.3)


@every_handling
def test_constraints_first_finds_a_small_region(handling):
    result = PSO(LBest(), constraint_handling=handling, rng=0, maxiter=60).optimize(
        np.sum, bounds=BOX, constraints=lambda x: np.hypot(*(x - 4)) - 0.1, constraints_first=True
    )
    assert result.success


def test_a_penalty_that_is_too_weak_still_returns_a_feasible_point():
    pso = PSO(LBest(), constraint_handling=StaticPenalty(1e-3), rng=0, maxiter=20)
    result = pso.optimize(np.sum, bounds=BOX, constraints=lambda x: -x[0])
    assert result.success
    assert result.x[0] >= 0


def test_the_stall_rule_waits_for_the_epsilon_level_to_reach_zero():
    handling = EpsilonConstrained(quantile=1, horizon=30)
    result = PSO(LBest(), constraint_handling=handling, rng=0, patience=2).optimize(
        lambda x: 1.0, bounds=BOX, constraints=lambda x: x[0]
    )
    assert (result.stop, result.nit) == ("tol", 30)


def test_the_epsilon_method_finds_the_best_point_on_an_equality():
    result = PSO(LBest(), constraint_handling=EpsilonConstrained(), rng=0, maxiter=600).optimize(
        lambda X: (X * X).sum(axis=1),
        bounds=BOX,
        vectorized=True,
        constraints=LinearConstraint([1, 1], 1, 1),
    )
    assert result.success
    assert result.x == pytest.approx([0.5, 0.5], abs=5e-3)


@pytest.mark.parametrize(
    ("lower", "twin"), [(1, EpsilonConstrained()), (-np.inf, FeasibilityRules())]
)
def test_an_equality_decides_between_the_epsilon_method_and_the_feasibility_rules(lower, twin):
    ours, theirs = (
        PSO(LBest(), constraint_handling=handling, rng=0, maxiter=20).optimize(
            np.prod, bounds=BOX, constraints=LinearConstraint([1, 1], lower, 1)
        )
        for handling in (EpsilonForEqualities(), twin)
    )
    assert (ours.x.tolist(), ours.nfev) == (theirs.x.tolist(), theirs.nfev)


@pytest.mark.parametrize(
    ("part", "name", "value"),
    [
        (ToscanoCoello, "by", "size"),
        (StaticPenalty, "weight", 0),
        (AdaptivePenalty, "growth", 1),
        (EpsilonConstrained, "until", 0),
        (EpsilonConstrained, "repair_steps", 0),
    ],
)
def test_a_faulty_setting_is_named(part, name, value):
    with pytest.raises(ValueError, match=f"{name}: got {value!r}"):
        part(**{name: value})


@pytest.mark.parametrize("handling", [EpsilonConstrained(repair_chance=0.5), AdaptivePenalty()])
def test_a_run_continues_from_a_checkpoint_even_within_a_repair(handling, tmp_path):
    interrupts = iter(([False] * 10 + [True]) * 5)

    def total(x):
        if next(interrupts, False):
            raise KeyboardInterrupt
        return x.sum()

    pso = PSO(LBest(), constraint_handling=handling, n_particles=6, rng=0, maxfev=200)
    problem = {"bounds": BOX, "constraints": {"type": "eq", "fun": lambda x: x @ x - 4}}
    results = [pso.optimize(total, checkpoint=tmp_path / "run", **problem) for _ in range(6)]
    assert [result.stop for result in results] == ["interrupt"] * 5 + ["maxfev"]
    assert results[-1].x.tolist() == pso.optimize(total, **problem).x.tolist()
