"""Variables that have a step."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

from swarmopt import PSO
from swarmopt.policies import LBest
from swarmopt.records import CheckpointError, Recorder, read_record
from swarmopt.runfiles.variables import read_variables
from swarmopt.variables import Integer, Real


def values_of(variable):
    seen = []
    result = PSO(rng=0, maxfev=500).optimize(
        lambda x: seen.append(x["a"]) or 0.0, bounds={"a": variable}
    )
    assert result.nfev == len(seen)
    return sorted(seen)


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        (Real(0, 0.5, step=0.1), [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]),
        (Real(-0.3, 0.35, step=0.2), [-0.3, -0.1, 0.1, 0.3]),
        (Real(-0.3, 0.1, step=0.1), [-0.3, -0.2, -0.1, 0.0, 0.1]),
        (Real(0, 1, step=1 / 3), [0.0, 0.333333333333333, 0.666666666666667, 1.0]),
        (Real(1e-9, 3e-9, step=1e-9), [1e-9, 2e-9, 3e-9]),
        (Real(1, 2, step=5), [1.0]),
        (Integer(3, 20, step=5), [3, 8, 13, 18]),
        (Integer(1, 3, step=1, log=True), [1, 2, 3]),
    ],
)
def test_each_value_is_tried_once(variable, expected):
    assert repr(values_of(variable)) == repr(expected)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(-9999, 9999), st.integers(1, 999), st.integers(0, 6), st.integers(-8, 8))
def test_values_are_the_floats_nearest_to_exact_sums(low, step, count, power):
    exact = [float((low + k * step) * Fraction(10) ** power) for k in range(count + 1)]
    assert values_of(Real(exact[0], exact[-1], step=float(f"{step}e{power}"))) == exact


@pytest.mark.parametrize("policy", [None, LBest()])
def test_constraints_starts_and_records_use_the_values(policy, tmp_path):
    result = PSO(policy, rng=0, maxfev=1500).optimize(
        lambda x: -x[0] - 0.1 * x[1],
        [20.5, 0.1 + 0.2],
        bounds=[Real(20, None, step=0.5), Real(0, 9, step=0.1)],
        constraints=LinearConstraint([1, 1], ub=30.35),
        callback=Recorder(tmp_path / "a.sqlite", evaluations=True),
    )
    assert result.x.tolist() == [30.0, 0.3]
    calls = read_record(tmp_path / "a.sqlite").evaluations
    assert calls[0].x.tolist() == [20.5, 0.3]


def test_a_linear_equality_is_met_in_the_values():
    space = {"a": Real(10, 50, step=5), "b": Real(0, 100, step=2.5)}
    result = PSO(rng=0, maxfev=2000).optimize(
        lambda x: abs(x["a"] - 31), bounds=space, constraints=LinearConstraint([1, 1], 80, 80)
    )
    assert result.x == {"a": 30.0, "b": 50.0}


def test_a_batch_has_the_types_of_its_variables():
    def columns(x):
        assert (x["a"].dtype.kind, x["n"].dtype.kind) == ("f", "i")
        return np.abs(x["a"] - 0.7) + np.abs(x["n"] - 47)

    space = {"a": Real(0, 1, step=0.1), "n": Integer(0, 64, step=16)}
    result = PSO(rng=0).optimize(columns, bounds=space, vectorized=True)
    assert result.x == {"a": 0.7, "n": 48}


def test_a_checkpoint_knows_the_steps(tmp_path):
    PSO().start(bounds={"a": Real(0, 1, step=0.1)}, checkpoint=tmp_path / "a")
    with pytest.raises(CheckpointError, match="from 5 in steps of 2"):
        PSO().start(bounds={"a": Real(5, 25, step=2)}, checkpoint=tmp_path / "a")


@pytest.mark.parametrize(
    ("variable", "x0", "words"),
    [
        (Real(0, 1, step=0), None, "above 0"),
        (Real(0, 1, step=np.nan), None, "finite number"),
        (Real(0, 1, step="a"), None, "finite number"),
        (Integer(0, 9, step=1.5), None, "whole number"),
        (Real(None, 1, step=0.1), None, "finite low"),
        (Real(1, 9, step=2, log=True), None, "no log scale"),
        (Real(1, 2, step=1e-16), None, "too small"),
        (Real(0, 1, step=0.1), {"a": 0.25}, "from 0 in steps of 0.1"),
    ],
)
def test_bad_steps_are_refused(variable, x0, words):
    with pytest.raises((ValueError, TypeError), match=f"'a'.*{words}"):
        PSO().start(x0, bounds={"a": variable})


@pytest.mark.parametrize(
    "written",
    ["20,80,step=5", "20 80 step 5", "Real(20, 80, step=5)", {"low": 20, "high": 80, "step": 5}],
)
def test_a_step_is_read_from_text(written):
    assert read_variables([{"t": written}]) == {"t": Real(20, 80, step=5)}
    assert read_variables(["n=int:0,64,step=8"]) == {"n": Integer(0, 64, step=8)}
