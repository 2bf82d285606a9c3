"""Every way of writing a constraint, and what a constrained run promises."""

import functools
from collections import deque

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

import swarmopt
from swarmopt import PSO
from swarmopt.constraints.forms import gather_constraints
from swarmopt.policies import ConstrictionFactor, InertiaWeight, LBest, VelocityAdaptation

BOX = [(-5, 5)] * 2
POLICIES = [None, InertiaWeight(), ConstrictionFactor(), LBest(), VelocityAdaptation()]
every_policy = pytest.mark.parametrize("policy", POLICIES, ids=lambda each: type(each).__name__)
every_layout = pytest.mark.parametrize("layout", [False, True, "columns"])
every_update = pytest.mark.parametrize("update", ["synchronous", "asynchronous"])


def sphere(x):
    return x @ x


def laid_out(function, layout):
    """Turn a function of one point into one of the given layout, which refuses an empty batch."""

    def on_rows(points):
        assert len(points)
        return np.array([function(point) for point in points])

    def on_columns(points):
        return np.moveaxis(on_rows(np.moveaxis(points, -1, 0)), 0, -1)

    return {False: function, True: on_rows, "columns": on_columns}[layout]


def excess(constraints, points, layout=False, objective=None):
    points = np.array(points, dtype=float)
    gathered = gather_constraints(constraints, layout, objective, points.shape[1:], 1e-6)
    first, again = (gathered.measure(points.reshape(len(points), -1)) for _ in range(2))
    np.testing.assert_array_equal(first[1], again[1])  # The second call knows the width.
    return first[2].excess(first[1]).tolist()


class Violation:
    def violation(self, x):
        return max(0, x[0] - 1)


class Indexed:
    num_constraints = 1

    def evaluate_constraint(self, index, x):
        return max(0, x[index] - 1)


@pytest.mark.parametrize(
    "form",
    [
        lambda x: x[0] - 1,
        lambda x: int(x[0]) - 1,
        lambda x: np.float32(x[0] - 1),
        lambda x: x[:1] - 1,
        {"type": "INEQ", "fun": lambda x, cap: cap - x[0], "args": (1,), "jac": None},
        NonlinearConstraint(lambda x: x[0], -np.inf, 1),
        NonlinearConstraint(lambda x: -x[0], -1, np.inf),
        LinearConstraint([1, 0], ub=1),
        LinearConstraint(scipy.sparse.coo_array([[1, 0]]), ub=1),
        Bounds(ub=[1, np.inf]),
        Violation(),
        Indexed(),
    ],
)
def test_every_form_of_one_cap_measures_the_same(form):
    assert excess(form, [[0, 9], [1, 9], [3, 9]]) == [[0], [0], [2]]


@every_layout
def test_a_range_has_two_sides_and_an_equality_a_tolerance(layout):
    ranged = NonlinearConstraint(laid_out(lambda x: x, layout), [0, 2], [1, 2])
    found = excess(ranged, [[3, 2 + 9e-7], [-4, 1]], layout)
    assert found == [[2, 0, 0], [0, 1 - 1e-6, 4]]


@pytest.mark.parametrize("kind", [None, "ineq", "eq"])
@pytest.mark.parametrize("truth", [bool, np.bool_, np.array])
def test_true_is_feasible(kind, truth):
    def inside(x):
        return truth(x[0] < 1)

    found = excess({"type": kind, "fun": inside} if kind else inside, [[0], [2]])
    assert found == [[0], [pytest.approx(1, abs=2e-6)]]


def test_a_callable_may_give_a_boolean_here_and_a_number_there():
    def mixed(x):
        return x[0] < 0 if abs(x[0]) > 5 else x[0]

    points = [[-9], [9], [-1], [3], [0]]
    expected = [[0], [1], [0], [3], [0]]
    assert excess(mixed, points) == expected
    assert excess(mixed, points[::-1]) == expected[::-1]
    assert excess(lambda rows: [mixed(x) for x in rows], points, True) == expected


@pytest.mark.parametrize("pack", [list, tuple, lambda items: np.array(items, dtype=object)])
@pytest.mark.parametrize("layout", [False, "columns"])
def test_a_list_may_mix_booleans_and_numbers(pack, layout):
    def mixed(x):
        return pack([x[0] < 1, x[1] - 1])

    assert excess(mixed, [[0, 0], [2, 4], [0, 3]], layout) == [[0, 0], [1, 3], [0, 2]]


def test_a_constraint_may_edit_its_input_and_reuse_its_output():
    buffer = np.empty(2)

    def untidy(x):
        x -= 1
        buffer[:] = x
        return buffer

    assert excess([untidy, untidy], [[2, 3], [4, 1]]) == [[1, 2, 1, 2], [3, 0, 3, 0]]


def test_the_objective_adds_its_own_constraints():
    class Carrier(Indexed):
        constraints = (lambda x: x[1] - 2,)

    assert excess(lambda x: x[0] - 3, [[4, 4]], objective=Carrier()) == [[1, 2, 3]]


@pytest.mark.parametrize("store", [np.array, np.asfortranarray, scipy.sparse.csr_array])
def test_a_linear_constraint_rounds_as_the_users_own_product(store):
    rng = np.random.default_rng(0)
    matrix, points = store(rng.random((7, 33))), rng.random((20, 33))
    assert excess(LinearConstraint(matrix, ub=0), points) == [(matrix @ x).tolist() for x in points]


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("rows", [1, 2, 3, 6])
def test_the_answer_is_the_same_in_all_forms_and_layouts(rows):
    # One power of two in each row, so that no form rounds. There are 3 variables and 6 particles.
    matrix = np.eye(3)[np.arange(rows) % 3] * 2.0 ** np.arange(rows)[:, None]
    stores = (np.array, np.matrix, scipy.sparse.csr_matrix, scipy.sparse.csc_array)
    answers = set()
    for layout in (False, True, "columns"):
        forms = [LinearConstraint(store(matrix), lb=1) for store in stores]
        forms.append(NonlinearConstraint(laid_out(lambda x: matrix @ x, layout), 1, np.inf))
        forms.append(laid_out(lambda x: 1 - matrix @ x, layout))
        for form in forms:
            result = PSO(LBest(), n_particles=6, maxiter=10, rng=0).optimize(
                laid_out(sphere, layout), bounds=[(-5, 5)] * 3, constraints=form, vectorized=layout
            )
            assert (matrix @ result.x >= 1).all()
            answers.add(tuple(result.x))
    assert len(answers) == 1


@pytest.mark.parametrize(
    ("constraint", "error", "words"),
    [
        (3, TypeError, r"constraints\[0\]: 3 must be a callable"),
        (Violation, TypeError, "pass an instance"),
        (lambda x: None, TypeError, "returned None"),
        (lambda x: None if x[0] > 4 else 0.0, TypeError, "returned None"),
        (lambda x: x[: 1 + (x[0] > 0)], ValueError, "numbers for one point; expected"),
        ({"type": "less", "fun": sphere}, ValueError, "'eq', 'ineq'"),
        ({"type": "eq", "func": sphere}, ValueError, "'func'"),
        ({"type": "eq"}, TypeError, "must be callable"),
        (NonlinearConstraint(1, 0, 1), TypeError, "must be callable"),
        (NonlinearConstraint(sphere, 2, 1), ValueError, "lower 2.0 is above upper 1.0"),
        (NonlinearConstraint(sphere, [0, 0], 1), ValueError, "they must match"),
        (LinearConstraint([1, 2, 3], 0, 1), ValueError, "must have 2 columns"),
        (LinearConstraint([1, np.nan], 0, 1), ValueError, "must be finite"),
    ],
)
def test_a_faulty_constraint_is_named(constraint, error, words):
    with pytest.raises(error, match=words):
        PSO(LBest(), rng=0, maxiter=3).optimize(sphere, bounds=BOX, constraints=constraint)


def test_a_batched_constraint_on_the_wrong_axis_is_caught_in_a_square_swarm():
    with pytest.raises(ValueError, match=r"constraints\[0\]: returned shape"):
        PSO(LBest(), n_particles=2).optimize(
            laid_out(sphere, True), bounds=BOX, vectorized=True, constraints=lambda X: X.sum(axis=0)
        )


def test_a_constraint_without_limits_binds_nothing():
    free = NonlinearConstraint(sphere, -np.inf, np.inf)
    result = PSO(LBest(), rng=0, maxiter=3).optimize(sphere, bounds=BOX, constraints=free)
    assert (result.success, result.maxcv) == (True, 0)


@every_policy
def test_a_nan_constraint_counts_as_broken(policy):
    result = PSO(policy, rng=0, maxfev=500).optimize(
        sphere, bounds=BOX, constraints=lambda x: np.nan
    )
    assert (result.success, result.status, result.maxcv) == (False, 2, np.inf)


@every_policy
@every_update
def test_the_violation_leads_to_a_tiny_feasible_region(policy, update):
    def near(x):
        return np.hypot(*(x - 4)) - 0.01

    pso = PSO(policy, update=update, n_particles=12, rng=0, maxfev=1500, target=33)
    result = pso.optimize(sphere, bounds=BOX, constraints=near)
    assert (result.success, result.maxcv) == (True, 0)
    assert near(result.x) <= 0
    assert result.fun == sphere(result.x)


@every_policy
def test_the_impossible_gives_the_least_violating_point(policy):
    result = PSO(policy, rng=0, maxfev=1200).optimize(
        lambda x: x[0], bounds=BOX, constraints=[lambda x: x[0] < 9, lambda x: sphere(x) + 1]
    )
    assert (result.success, result.status) == (False, 2)
    assert result.maxcv == sphere(result.x) + 1 == pytest.approx(1, abs=0.01)
    assert "constraints[1] by 1" in result.message


@every_policy
@pytest.mark.parametrize(("options", "tolerance"), [({}, 1e-6), ({"equality_tol": 0.01}, 0.01)])
def test_an_equality_holds_within_its_tolerance(policy, options, tolerance):
    line = LinearConstraint([1, 1], 1, 1)
    result = PSO(policy, rng=0, maxfev=12_000).optimize(
        lambda X: (X * X).sum(axis=1), bounds=BOX, vectorized=True, constraints=line, **options
    )
    assert result.success
    assert result.maxcv == abs(result.x.sum() - 1) <= tolerance
    assert result.x == pytest.approx([0.5, 0.5], abs=0.03)
    if options:
        assert result.fun < 0.5  # No point on the line itself is as good.


@every_policy
@every_layout
@every_update
def test_constraints_first_spares_the_objective_and_every_point_counts(policy, layout, update):
    checked, valued = [], []

    def gain(x):
        assert x.shape == (2, 2)
        assert x.sum() <= -8
        valued.append(-(x**2).sum())
        return valued[-1]

    def cap(x):
        checked.append(x.shape)
        return x.sum() + 8

    result = PSO(policy, update=update, n_particles=4, rng=1, maxfev=151).optimize(
        laid_out(gain, layout),
        np.ones((2, 2)),
        bounds=(-5, 5),
        vectorized=layout,
        constraints=laid_out(cap, layout),
        constraints_first=True,
        maximize=True,
    )
    assert checked == [(2, 2)] * result.nfev
    assert len(valued) < result.nfev <= 151
    assert result.success
    assert result.fun == max(valued) == -(result.x**2).sum()


@every_policy
def test_constraints_first_without_a_feasible_point_has_no_value(policy):
    result = PSO(policy, rng=0, maxfev=200).optimize(
        lambda x: 1 / 0, bounds=BOX, constraints=lambda x: False, constraints_first=True
    )
    assert result.status == 2
    assert np.isnan(result.fun)


@every_policy
@every_update
def test_ask_and_tell_equals_optimize(policy, update):
    pso = PSO(policy, update=update, n_particles=8, rng=0, maxfev=120)
    problem = {"bounds": BOX, "constraints": [lambda x: x[0] > 1, lambda x: 2 - x[1]]}
    run = pso.start(**problem)
    while not run.done:
        run.tell([sphere(x) for x in run.ask()])
    assert run.result.x.tolist() == pso.optimize(sphere, **problem).x.tolist()
    assert run.result.x[0] > 1


@every_policy
def test_an_infeasible_point_neither_reaches_the_target_nor_beats_a_feasible_start(policy):
    result = PSO(policy, rng=0, maxfev=400, target=1).optimize(
        sphere, [3.0, 3.0], bounds=BOX, constraints=lambda x: (x == 3).all()
    )
    assert (result.x.tolist(), result.status) == ([3, 3], 3)


def line(x, slope, height):
    return slope * x[0] + x[1] - height


@pytest.mark.parametrize(
    "collect", [iter, np.array, deque, lambda all_: dict(enumerate(all_)).values()]
)
@pytest.mark.parametrize("args", [np.array([1.0, 3.0]), range(1, 4, 2)])
def test_what_slsqp_accepts_gives_its_answer(collect, args):
    entry = {"type": "ineq", "fun": line, "args": args, "name": "line"}
    ours, theirs = (
        minimize(sphere, [4, 4], method=method, bounds=[(-5, 5)], constraints=collect([entry]))
        for method in (functools.partial(swarmopt.minimize, rng=0, maxfev=2000), "SLSQP")
    )
    assert ours.fun == pytest.approx(theirs.fun, rel=1e-3)


def test_an_array_that_the_function_takes_whole_is_not_unpacked():
    def residual(function):
        entry = {"type": "eq", "fun": function, "args": np.array([1.0, 3.0])}
        return gather_constraints(entry, False, None, (2,), 0).measure(np.ones((1, 2)))[1].item()

    assert residual(lambda x, weights: weights @ x) == 4
    with pytest.warns(UserWarning, match="SLSQP would unpack it"):
        assert residual(lambda x, *rest: len(rest) * 1.0) == 1


def test_a_misspelt_key_is_pointed_out():
    with pytest.warns(UserWarning, match="'arg' is ignored .did you mean 'args'"):
        gather_constraints({"type": "eq", "fun": sphere, "arg": 1}, False, None, (2,), 0)
