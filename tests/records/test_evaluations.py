"""Records with names, and with every evaluation."""

import csv

import numpy as np
import pytest

from swarmopt import MOPSO, PSO, Evaluation, plots
from swarmopt.policies import LBest
from swarmopt.records import Checkpoint, Recorder, read_record
from swarmopt.variables import Real
from tests.core.test_variables import SPACE, loss

pytestmark = pytest.mark.filterwarnings("ignore:A call failed")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.db"


def simulate(x):
    if x["depth"] > 15:
        raise ArithmeticError("too deep")
    return Evaluation(-loss(x), [0.1 - x["mix"]], {"depth": x["depth"]})


def rows_in(record, table, folder):
    record.to_csv(folder / "table.csv", table)
    return list(csv.DictReader((folder / "table.csv").read_text("utf-8-sig").splitlines(True)))


def test_every_call_is_kept_across_resumed_runs_and_feeds_another_run(path, tmp_path):
    seen, problem = [], {"bounds": SPACE, "maximize": True, "on_error": "skip"}

    def fun(x):
        seen.append(x)
        return simulate(x)

    for maxfev in (7, 33, 60):
        checkpoint = Checkpoint(tmp_path / "run.ckpt", check_functions=False)
        files = {"callback": Recorder(path, evaluations=True), "checkpoint": checkpoint}
        result = PSO(maxfev=maxfev, rng=0).optimize(fun, **problem, **files)
    record = read_record(path)
    calls = record.evaluations
    assert (record.run, record.names) == (1, tuple(SPACE))
    assert [call.x["rate"] for call in calls] == [x["rate"] for x in seen]
    assert sum("too deep" in (call.error or "") for call in calls) == result.nfail > 0
    assert all(call.error or call.info == {"depth": call.x["depth"]} for call in calls)
    assert (record.result.x, record.result.info) == (result.x, result.info)

    rows = rows_in(record, "evaluations", tmp_path)
    assert max(float(row["fun"]) for row in rows if not row["error"]) >= result.fun
    assert {row["kernel"] for row in rows} == {"rbf", "", "[1, 2]"}
    assert float(rows_in(record, "iterations", tmp_path)[-1]["rate"]) in [x["rate"] for x in seen]

    more = PSO(maxfev=5, rng=0).optimize(fun, **problem, known=record)
    assert more.fun >= result.fun
    assert not any(x in seen[:60] for x in seen[60:])


def test_a_named_front_is_read_back(path, tmp_path):
    search, recorder = MOPSO(maxfev=200, rng=0), Recorder(path, evaluations=True)
    space = {"a": Real(1e-3, 1, log=True), "b": (0, 1)}
    front = search.optimize(lambda x: (x["a"], x["b"] - x["a"]), bounds=space, callback=recorder)
    record = read_record(path)
    assert record.result.x == front.x
    assert [float(row["a"]) for row in rows_in(record, "front", tmp_path)] == front.fun[
        :, 0
    ].tolist()
    again = MOPSO(maxfev=1).optimize(lambda x: (9, 9), bounds=space, known=record)
    np.testing.assert_array_equal(again.fun, front.fun)


def test_a_fast_run_records_values_and_not_their_logarithms(path):
    pso, box = PSO(LBest(), maxiter=30, rng=0), [Real(1e-3, 1, log=True)]
    pso.optimize(lambda x: x[:, 0], bounds=box, vectorized=True, callback=Recorder(path))
    record = read_record(path)
    np.testing.assert_array_equal(record.x[:, 0], record.fun)
    with pytest.raises(ValueError, match="kept no evaluations"):
        pso.optimize(pytest.fail, bounds=box, known=record)


def test_a_contour_has_names_a_log_axis_and_the_options(path):
    PSO(LBest(), maxiter=3, rng=0).optimize(
        loss, bounds=SPACE, callback=Recorder(path, particles=1)
    )
    [ax, _] = plots.contour(read_record(path), loss, variables=("rate", "kernel")).axes
    assert (ax.get_xlabel(), ax.get_xscale(), ax.get_ylabel()) == ("rate", "log", "kernel")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["rbf", "None", "[1, 2]"]
