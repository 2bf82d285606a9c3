"""Shares that can be worked out by hand, from the points that our searches leave."""

import math

import numpy as np
import pytest

from swarmopt import MOPSO, PSO, Evaluation
from swarmopt.policies import LBest
from swarmopt.records import Recorder, read_record
from swarmopt.variables import Choice, Integer, Real


@pytest.fixture
def recorded(tmp_path):
    def run(fun, bounds, search=None, **arguments):
        recorder = Recorder(tmp_path / "run.db", evaluations=True)
        search = search or PSO(maxfev=300, rng=0)
        search.optimize(fun, bounds=bounds, callback=recorder, **arguments)
        return read_record(recorder.path)

    return run


def shares(**variances):
    total = sum(variances.values())
    return pytest.approx({name: each / total for name, each in variances.items()}, abs=0.03)


@pytest.mark.parametrize("policy", [None, LBest()])
def test_weighted_squares_have_the_squares_of_their_weights(recorded, policy):
    def fun(x):
        return 3 * (x["a"] - 1) ** 2 + 2 * (x["b"] - 1) ** 2 + (x["c"] - 1) ** 2

    record = recorded(fun, dict.fromkeys("dcba", (-5, 5)), PSO(policy, maxfev=400, rng=0))
    found = record.importance()
    assert found == shares(a=9, b=4, c=1, d=0)
    assert (list(found), sum(found.values())) == (list("abcd"), pytest.approx(1))


def test_ishigamis_function_has_its_published_total_indices(recorded):
    def fun(x):
        return math.sin(x["a"]) * (1 + 0.1 * x["c"] ** 4) + 7 * math.sin(x["b"]) ** 2

    bounds = dict.fromkeys("abc", (-math.pi, math.pi))
    record = recorded(fun, bounds, PSO(LBest(), maxfev=400, rng=0))
    assert record.importance() == shares(a=0.5576, b=0.4424, c=0.2437)


def test_each_kind_of_variable_counts_on_its_own_scale(recorded):
    def fun(x):
        if x["rate"] > 0.5:
            return math.nan
        return math.log10(x["rate"]) / 2 + x["n"] + {"p": 0, "q": 3, "r": 0}[x["kind"]] + x["t"]

    bounds = {
        "rate": Real(1e-6, 1, log=True),
        "n": Integer(1, 3),
        "kind": Choice(["p", "q", "r"]),
        "t": Real(0, 2, step=2),
        "fixed": (1, 1),
    }
    found = recorded(fun, bounds, maximize=True).importance()
    assert found == shares(rate=9 / 12, n=2 / 3, kind=2, t=1, fixed=0)


def test_each_objective_has_its_shares(recorded):
    record = recorded(lambda x: [x[0], x[1] - 2 * x[0]], [(0, 1)] * 2, MOPSO(maxfev=60, rng=0))
    assert record.importance(1) == shares(**{"x[0]": 4, "x[1]": 1})
    with pytest.raises(ValueError, match="objective: got 2; must be from 0 to 1"):
        record.importance(2)


def test_what_cannot_be_told_is_said(recorded):
    with pytest.raises(ValueError, match="too few points; it takes 12 distinct"):
        recorded(sum, [(0, 1)] * 3, PSO(maxfev=8)).importance()
    with pytest.raises(ValueError, match="all values are equal"):
        recorded(lambda x: 1, [(0, 1)] * 3, PSO(LBest(), maxfev=40)).importance()
    noise = np.random.default_rng(0)
    record = recorded(lambda x: noise.normal(), [(0, 1)] * 3, PSO(LBest(), maxfev=80, rng=0))
    with pytest.warns(RuntimeWarning, match="the shares are rough"):
        record.importance()


def test_the_evaluations_make_a_data_frame(recorded):
    pytest.importorskip("pandas")

    def fun(x):
        return Evaluation(1 / x["n"], [x["n"] - 1], {"note": x["kind"]})

    bounds = {"n": Integer(0, 2), "kind": Choice(["=a"])}
    with pytest.warns(RuntimeWarning, match="A call failed"):
        frame = recorded(fun, bounds, on_error="skip").to_dataframe()
    assert (frame.index.tolist(), frame["n"].dtype.kind) == ([1, 2, 3], "i")
    by_n = frame.set_index("n")
    assert by_n.loc[2].tolist()[:5] == ["=a", 0.5, 1, 1, {"note": "=a"}]
    assert math.isnan(by_n.loc[0, "fun"])
    assert by_n.loc[0, "error"].startswith("ZeroDivisionError")
