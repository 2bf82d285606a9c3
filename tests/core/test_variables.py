"""Names, log scales, integers and choices."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from swarmopt import MOPSO, PSO, minimize
from swarmopt.callbacks import History
from swarmopt.policies import LBest
from swarmopt.records import CheckpointError
from swarmopt.variables import Choice, Integer, Real

SPACE = {
    "rate": Real(1e-6, 1, log=True),
    "depth": Integer(1, 20),
    "kernel": Choice(["rbf", None, (1, 2)]),
    "mix": (0, 1),
}
X0 = {"rate": 0.003, "depth": 2, "kernel": "rbf", "mix": 0.9}


def loss(x):
    shape = (math.log10(x["rate"]) + 4) ** 2 + abs(x["depth"] - 7) + (x["mix"] - 0.3) ** 2
    return shape + (x["kernel"] is not None)


@pytest.mark.parametrize("policy", [None, LBest()])
def test_dicts_go_in_and_come_out(policy):
    seen, history = [], History(swarm=True)
    result = PSO(policy, maxfev=4000, rng=0).optimize(
        lambda x: seen.append(x) or loss(x),
        X0,
        bounds=SPACE,
        constraints=lambda x: x["mix"] >= 0.5,
        callback=history,
    )
    assert seen[0] == X0
    assert {(type(x["rate"]), type(x["depth"]), type(x["mix"])) for x in seen} == {
        (float, int, float)
    }
    assert all(1e-6 <= x["rate"] <= 1 and 1 <= x["depth"] <= 20 for x in seen)
    assert result.x == {
        "rate": pytest.approx(1e-4, rel=0.1),
        "depth": 7,
        "kernel": None,
        "mix": pytest.approx(0.5, abs=0.01),
    }
    assert (result.fun, history.x[-1]) == (loss(result.x), result.x)
    assert history.positions[0][0].tolist()[0] == 0.003


def test_a_vectorised_function_gets_arrays_and_gives_the_same_run():
    def columns(x):
        assert x["depth"].dtype.kind == "i"
        return [loss(dict(zip(x, row, strict=True))) for row in zip(*x.values(), strict=True)]

    pso = PSO(maxfev=300, rng=0)
    assert (
        pso.optimize(columns, bounds=SPACE, vectorized=True).x == pso.optimize(loss, bounds=SPACE).x
    )


def test_a_log_scale_gives_each_decade_its_share():
    run = PSO(LBest(), n_particles=3000, rng=0).start(
        bounds=[Real(1e-3, 1, log=True), Integer(1, 1000, log=True), Integer(0, 1)]
    )
    rates, counts, _ = (points := run.ask()).T
    assert np.mean(rates < 1e-2) == pytest.approx(1 / 3, abs=0.03)
    assert np.mean(counts < 10) == pytest.approx(math.log(19) / math.log(2001), abs=0.03)
    assert (points[:, 1:] % 1 == 0).all()


def test_gradients_and_linear_constraints_are_in_the_users_units():
    result = minimize(
        lambda x: (x["a"] - 3) ** 2 + (x["b"] - 3) ** 2,
        {"a": 1, "b": 1},
        jac=lambda x: {"a": 2 * (x["a"] - 3), "b": 2 * (x["b"] - 3)},
        bounds={"a": Real(1e-3, 1e3, log=True), "b": (0, 9)},
        constraints=LinearConstraint([1, 1], ub=4),
        maxfev=200,
        rng=0,
    )
    assert result.x == pytest.approx({"a": 2, "b": 2}, abs=1e-4)


@pytest.mark.parametrize("update", ["synchronous", "as_completed"])
def test_auto_pays_once_for_each_point_of_a_discrete_space_and_then_stops(update, tmp_path):
    space, seen = (
        {"n": Integer(1, 9, log=True), "k": Choice(["a", "b", "c"]), "m": Integer(-1, 1)},
        [],
    )

    def solve(maxfev):
        def fun(x):
            seen.append(tuple(x.values()))
            return (x["n"] * 7 + ord(x["k"]) * 3 + x["m"]) % 11

        pso = PSO(maxfev=maxfev, update=update, rng=0)
        return pso.optimize(fun, bounds=space, checkpoint=tmp_path / "run.ckpt")

    assert solve(30).nfev == 30
    result = solve(1000)
    assert (result.stop, result.success, result.fun) == ("exhausted", True, 0)
    assert result.nfev == len(seen) - 1 == len(set(seen)) == 81  # Resuming checks one point.


def test_auto_finds_one_option_among_many_wherever_it_stands():
    def fun(x, wanted):
        return (x["a"] != wanted) + (x["b"] != wanted) + x["c"] ** 2

    space = {"a": Choice(range(30)), "b": Choice(range(30)), "c": (-1, 2)}
    for wanted in (0, 13, 29):
        assert PSO(maxfev=300, rng=wanted).optimize(fun, bounds=space, args=wanted).fun < 1e-6


def test_a_front_is_a_list_of_dicts():
    front = MOPSO(maxfev=300, rng=0).optimize(lambda x: (loss(x), x["mix"]), bounds=SPACE)
    assert [[loss(x), x["mix"]] for x in front.x] == front.fun.tolist()


def test_a_checkpoint_knows_its_variables(tmp_path):
    def solve(**changes):
        return PSO(maxfev=30).optimize(loss, bounds=SPACE | changes, checkpoint=tmp_path / "run")

    assert solve().x == solve().x
    with pytest.raises(CheckpointError, match="variables was"):
        solve(kernel=Choice([None, "rbf", (1, 2)]))


@pytest.mark.parametrize(
    "bad",
    [Real(0, 1, log=True), Real(2, 1), Integer(0.2, 0.8), Choice([]), Choice("ab"), Choice([1, 1]),
     Real("a", 1), Real(math.nan, 1), 3, (1, 2, 3), Real(None, None)],
    ids=repr,
)  # fmt: skip
def test_a_bad_variable_is_named(bad):
    with pytest.raises((TypeError, ValueError), match=r"^bounds\['rate'\]: got"):
        PSO().optimize(pytest.fail, bounds=SPACE | {"rate": bad})


@pytest.mark.parametrize(
    ("x0", "words"),
    [
        (X0 | {"rate": 2}, r"x0\['rate'\]: 2 is outside"),
        (X0 | {"depth": 2.5}, r"x0\['depth'\]: got 2.5; must be a whole"),
        (X0 | {"kernel": "poly"}, r"x0\['kernel'\]: got 'poly'; must be one of"),
        (X0 | {"rat": 1}, "did you mean 'rate'"),
        ({"rate": 1}, "no value for 'depth'"),
        ([1, 2, 0, 1], "must be a dict with the keys rate"),
    ],
)
def test_a_bad_start_is_named(x0, words):
    with pytest.raises((TypeError, ValueError), match=words):
        PSO().optimize(pytest.fail, x0, bounds=SPACE)
