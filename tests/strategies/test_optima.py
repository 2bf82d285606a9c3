"""``n_optima``, as a user meets it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen

from swarmopt import MOPSO, PSO, Evaluation, minimize
from swarmopt.policies import LBest
from swarmopt.records import Checkpoint
from swarmopt.runfiles import run_file
from swarmopt.variables import Choice, Integer, Real

BOX = [(-5, 5)] * 2
MINIMA = [[-3.779310, -3.283186], [-2.805118, 3.131312], [3, 2], [3.584428, -1.848126]]


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def are(points, expected):
    return np.array(sorted(np.round(points, 5).tolist())) == pytest.approx(
        np.array(expected), abs=1e-4
    )


@pytest.mark.parametrize(
    "settings", [{"rng": 0}, {"rng": 1}, {"policy": LBest()}, {"update": "as_completed"}]
)
def test_himmelblau_has_four_minima_however_many_are_asked_for(settings):
    calls = []

    def counted(x):
        calls.append(x)
        return himmelblau(x)

    result = PSO(maxfev=3000, **{"rng": 2} | settings).optimize(counted, bounds=BOX, n_optima=9)
    assert are(result.xl, MINIMA)
    assert result.funl.tolist() == sorted(map(himmelblau, result.xl))
    assert (result.success, result.nfev, len(calls)) == (True, 3000, 3000)
    assert (result.x.tolist(), result.fun) == (result.xl[0].tolist(), result.funl[0])
    assert sum(result.get("nfev_by_part", {"all": 3000}).values()) == 3000


@pytest.mark.parametrize(
    "fun",
    [rosen, lambda x: (x[0] - x[1]) ** 2, lambda x: 1.0, lambda x: abs(x - 0.3).sum()],
    ids=["curved valley", "level valley", "constant", "kink"],
)
def test_points_without_a_ridge_between_them_are_one_optimum(fun):
    result = minimize(fun, bounds=BOX, n_optima=3, rng=0)
    assert (len(result.xl), result.stop) == (1, "tol")


@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (1e-9, 0), (1e9, 1e12)])
def test_the_highest_local_maxima_come_first(factor, offset):
    def peaks(x):
        return offset + factor * np.cos(2 * np.pi * x[0]) * np.exp(-x[0] / 5)

    result = PSO(maxfev=800, rng=0).optimize(peaks, bounds=[(0.5, 9.5)], n_optima=3, maximize=True)
    expected = np.arange(1, 4) - np.arctan(0.1 / np.pi) / (2 * np.pi)
    assert result.xl.ravel() == pytest.approx(expected, abs=1e-4)
    assert result.funl.tolist() == list(map(peaks, result.xl))


@pytest.mark.parametrize("kind", ["outside", "equality", "returned"])
def test_optima_on_a_curved_constraint(kind):
    def fun(x):
        value = x[0] ** 2 + 3 * x[1] ** 2
        return Evaluation(value, [4 - x @ x]) if kind == "returned" else value

    circle = NonlinearConstraint(lambda x: x @ x, 4, 4 if kind == "equality" else np.inf)
    result = PSO(maxfev=1500, rng=0).optimize(
        fun, bounds=BOX, constraints=None if kind == "returned" else circle, n_optima=5
    )
    assert result.xl[result.xl[:, 0].argsort()] == pytest.approx(
        np.array([[-2, 0], [2, 0]]), abs=2e-3
    )


def test_named_variables_of_every_kind():
    def loss(x):
        wells = min((x["n"] - 2) ** 2, (x["n"] - 9) ** 2 + 1)
        return wells + np.log10(x["rate"] / 0.01) ** 2 + (x["kind"] != "b")

    space = {"n": Integer(0, 12), "rate": Real(1e-5, 1, log=True), "kind": Choice([*"abc"])}
    result = PSO(maxfev=1200, rng=0).optimize(loss, bounds=space, n_optima=4)
    assert [(x["n"], round(x["rate"], 4), x["kind"]) for x in result.xl] == [
        (2, 0.01, "b"),
        (9, 0.01, "b"),
    ]


def test_nothing_usable_gives_no_optimum():
    result = PSO(maxfev=200, rng=0).optimize(lambda x: np.nan, bounds=BOX, n_optima=2)
    assert (result.xl.shape, result.funl.shape, result.status) == ((0, 2), (0,), 1)


def test_workers_a_checkpoint_and_ask_and_tell_change_nothing(tmp_path):
    problem, settings = {"bounds": BOX, "n_optima": 4}, {"maxfev": 700, "rng": 0}
    expected = PSO(**settings).optimize(himmelblau, **problem).xl.tolist()
    with ThreadPoolExecutor(2) as pool:
        assert PSO(workers=pool, **settings).optimize(himmelblau, **problem).xl.tolist() == expected
    run = PSO(**settings).start(**problem)
    while not run.done:
        run.tell([himmelblau(x) for x in run.ask()])
    assert run.result.xl.tolist() == expected

    calls = iter(range(1, 1000))

    def impatient(x):
        if next(calls) % 53 == 0:
            raise KeyboardInterrupt
        return himmelblau(x)

    path = Checkpoint(tmp_path / "run", check_functions=False)
    for _ in range(14):
        result = PSO(**settings).optimize(impatient, checkpoint=path, **problem)
    assert (result.nfev, result.xl.tolist()) == (700, expected)


def test_a_run_file_has_the_option(tmp_path):
    (path := tmp_path / "run.toml").write_text('objective = "himmelblau"\nn_optima = 4\nrng = 0')
    assert are(run_file(path).xl, MINIMA)


@pytest.mark.parametrize(
    ("optimizer", "more"),
    [(PSO(), {"n_optima": 0}), (PSO(), {"noisy": True}), (PSO(precision=80), {}), (MOPSO(), {})],
)
def test_what_cannot_work_is_refused(optimizer, more):
    with pytest.raises(ValueError, match="n_optima: got"):
        optimizer.optimize(pytest.fail, bounds=BOX, **{"n_optima": 2} | more)
