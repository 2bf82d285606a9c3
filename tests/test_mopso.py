"""``MOPSO``, as a user meets it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from swarmopt import MOPSO
from swarmopt.callbacks import History
from swarmopt.initializers import NonlinearSimplex, Sobol
from swarmopt.problems import DTLZ2, ZDT1, ZDT4
from tests.constraints.test_forms import every_layout, laid_out

BOX = [(-5, 5)] * 2


def two_wells(x):
    """The Pareto set is the segment from (1, 1) to (3, 1)."""
    return (x[0] - 1) ** 2 + (x[1] - 1) ** 2, (x[0] - 3) ** 2 + (x[1] - 1) ** 2


def small(**settings):
    return MOPSO(**{"n_particles": 20, "archive_size": 15, "maxiter": 30, "rng": 0, **settings})


@pytest.mark.parametrize("bred_share", [None, 0, 0.5])
def test_zdt1_is_covered_from_end_to_end(bred_share):
    problem = ZDT1()
    result = MOPSO(bred_share=bred_share, maxfev=25_000, rng=0).optimize(problem)
    assert (result.success, result.nfev, result.x.shape) == (True, 25_000, (100, 30))
    assert result.fun.tolist() == problem.evaluate_batch(result.x).tolist()
    distances = np.linalg.norm(problem.pareto_front()[:, None] - result.fun, axis=2)
    assert distances.min(axis=1).max() < 0.02


@pytest.mark.parametrize(("share", "total"), [(0, 43.438812288132105), (0.5, 44.36919348092042)])
def test_smpso_keeps_the_results_of_the_first_release(share, total):
    result = small(bred_share=share).optimize(two_wells, bounds=BOX)
    assert result.x.sum() == pytest.approx(total, rel=1e-12)


def test_a_rugged_set_away_from_walls_and_centre_is_found():
    problem, offset = ZDT4(5), np.array([0, -2.3, 0.7, 3.1, 1.9])
    result = MOPSO(maxiter=120, rng=0).optimize(
        lambda X: problem.evaluate_batch(X - offset), bounds=problem.bounds, vectorized=True
    )
    # The nearest local front is 0.5 away.
    assert np.median(result.x, axis=0)[1:] == pytest.approx(offset[1:], abs=0.05)


def test_three_objectives_approach_the_sphere():
    front = MOPSO(maxiter=40, rng=0).optimize(DTLZ2(4)).fun
    assert front.shape == (100, 3)
    assert np.median(np.linalg.norm(front, axis=1)) == pytest.approx(1, abs=0.02)


@every_layout
@pytest.mark.parametrize("size", [2, 20])
@pytest.mark.parametrize("sign", [1, -1])
def test_layout_shape_and_sign_change_nothing(layout, size, sign):
    plain = small(n_particles=size).optimize(two_wells, [0, 0], bounds=BOX)
    result = small(n_particles=size).optimize(
        laid_out(lambda x, sign=sign: sign * np.array(two_wells(x[0])), layout),
        [[0, 0]],
        bounds=BOX,
        vectorized=layout,
        maximize=sign < 0,
    )
    assert result.x[:, 0].tolist() == plain.x.tolist()
    assert result.fun.tolist() == (sign * plain.fun).tolist()


def test_ask_and_tell_equals_optimize_and_the_budget_cuts_the_last_batch():
    problem = {"bounds": BOX, "constraints": lambda x: x[0] < 2}
    run = small(maxfev=333).start(**problem)
    assert run.result.x.shape == (0, 2)
    while not run.done:
        run.tell([two_wells(x) for x in run.ask()])
    assert run.result.nfev == 333
    assert run.result.x.tolist() == small(maxfev=333).optimize(two_wells, **problem).x.tolist()


@pytest.mark.parametrize("first", [False, True])
def test_a_constraint_moves_the_set(first):
    def guarded(x):
        assert x[1] >= 4.99 or not first
        return two_wells(x)

    result = small().optimize(
        guarded,
        bounds=BOX,
        constraints=lambda x: 4.99 - x[1],
        constraints_first=first,
        n_objectives=2,
    )
    assert (result.success, result.maxcv, len(result.x)) == (True, 0, 15)
    assert (result.x[:, 1] >= 4.99).all()
    assert result.x[[0, -1], 0] == pytest.approx([1, 3], abs=0.3)


def test_the_impossible_gives_the_least_violating_point():
    result = small().optimize(two_wells, bounds=BOX, constraints=lambda x: 6 - x[0])
    assert (result.status, result.maxcv, result.x[:, 0].tolist()) == (2, 1, [5])
    assert "constraints[0] by 1" in result.message


def test_integers_give_the_whole_discrete_front():
    result = small().optimize(two_wells, bounds=BOX, integrality=True)
    assert result.x.tolist() == [[1, 1], [2, 1], [3, 1]]


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_points_without_finite_values_stay_off_the_front(bad):
    result = small().optimize(lambda x: two_wells(x) if x[0] > 4.9 else (0, bad), bounds=BOX)
    assert result.success
    assert (result.x[:, 0] > 4.9).all()
    assert small().optimize(lambda x: (0, bad), bounds=BOX).status == 1


def test_open_and_fixed_variables():
    result = small(maxiter=100).optimize(two_wells, [20, 2], bounds=[(None, None), (2, 2)])
    assert result.x[[0, -1]] == pytest.approx(np.array([[1, 2], [3, 2]]), abs=0.05)


def test_given_starts_are_evaluated_and_a_sampler_is_used():
    result = small(init=[[1, 1]], maxiter=0).optimize(two_wells, [3, 1], bounds=BOX)
    assert result.x[[0, -1]].tolist() == [[1, 1], [3, 1]]
    points = small(init=Sobol(), n_particles=8).start(bounds=[(0, 8)]).ask()
    assert sorted(points.astype(int).ravel()) == list(range(8))


@pytest.mark.parametrize("calls", [0, 7, 20, 47])
@pytest.mark.parametrize("constraints", [None, lambda x: x[0] < 9])
def test_ctrl_c_returns_the_front_of_the_finished_points(calls, constraints):
    seen = []

    def impatient(x):
        if len(seen) == calls:
            raise KeyboardInterrupt
        seen.append(two_wells(x))
        return seen[-1]

    result = small().optimize(impatient, bounds=BOX, constraints=constraints)
    assert (result.stop, result.success, result.nfev) == ("interrupt", False, calls)
    assert list(map(tuple, result.fun[:1])) == sorted(seen)[:1]


def test_a_callback_sees_the_front_and_can_stop():
    fronts = []

    def watch(intermediate_result):
        fronts.append(intermediate_result.fun)
        return intermediate_result.nit == 3

    result = small().optimize(two_wells, bounds=BOX, callback=watch)
    assert (result.stop, len(fronts)) == ("callback", 3)
    assert fronts[-1].tolist() == result.fun.tolist()


def test_a_history_holds_fronts_of_different_sizes():
    history = History(every=10, swarm=True)
    result = small().optimize(two_wells, bounds=BOX, callback=history)
    assert len(history.fun[0]) < len(history.fun[-1])
    assert history.x[-1].tolist() == result.x.tolist()
    assert np.shape(history.positions) == (4, 20, 2)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: MOPSO(archive_size=1), "archive_size: got 1"),
        (lambda: MOPSO(bred_share=2), "bred_share: got 2"),
        (lambda: MOPSO(maxfev=0), "maxfev: got 0"),
        (lambda: MOPSO(init=NonlinearSimplex()), "ranks points by one value"),
        (lambda: small().optimize(np.sum, bounds=BOX), "use PSO"),
        (lambda: small().optimize(two_wells, bounds=BOX, n_objectives=3), "expected 3"),
        (lambda: small().optimize(lambda x: [0] * (2 + (x[0] > 0)), bounds=BOX), "; expected"),
        (
            lambda: small().optimize(lambda X: two_wells(X.T), bounds=BOX, vectorized=True),
            "one point per row",
        ),
        (
            lambda: small().optimize(two_wells, [0, 0], constraints=sum, constraints_first=True),
            "n_objectives: got None",
        ),
    ],
)
def test_faulty_input_is_explained(attempt, words):
    with pytest.raises(ValueError, match=words):
        attempt()


def test_tell_wants_a_row_per_point():
    run = small().start(bounds=BOX)
    points = run.ask()
    with pytest.raises(ValueError, match=r"expected \(20, objectives\)"):
        run.tell(two_wells(points.T))


HARD = {"bounds": BOX, "constraints": lambda x: 2 - x[1], "integrality": [False, True]}


@pytest.mark.parametrize("first", [False, True])
def test_workers_change_nothing(first):
    problem = {**HARD, "constraints_first": first, "n_objectives": 2}
    with ThreadPoolExecutor(2) as pool:
        shared = small(maxiter=8, workers=pool).optimize(two_wells, **problem)
    assert shared.x.tolist() == small(maxiter=8).optimize(two_wells, **problem).x.tolist()


@pytest.mark.parametrize("cut", [7, 100, 133])
def test_a_run_continues_from_a_checkpoint(cut, tmp_path):
    calls = []

    def counted(x):
        calls.append(x)
        return two_wells(x)

    for maxfev in (cut, 300):
        result = small(maxfev=maxfev).optimize(counted, checkpoint=tmp_path / "run", **HARD)
    assert len(calls) == 301  # Resuming checks one point.
    assert result.x.tolist() == small(maxfev=300).optimize(two_wells, **HARD).x.tolist()
