import contextlib
import csv
import shutil
import sqlite3
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

import swarmopt
from swarmopt import PSO
from swarmopt.callbacks import History
from swarmopt.policies import InertiaWeight
from swarmopt.problems import Rastrigin, Sphere
from swarmopt.records import Recorder, read_record, read_records
from swarmopt.statistics import Statistic

ROOT = Path(__file__).parents[2]
BOX = [(-5, 5)] * 2


def small(**settings):
    return PSO(InertiaWeight(), **{"n_particles": 5, "maxiter": 30, "rng": 1, **settings})


def sql(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def digits(numbers):
    return [Decimal(str(number)) for number in np.ravel(numbers).tolist()]


def read_csv(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs ?#%.db"


@pytest.mark.parametrize(
    ("optimizer", "options"),
    [
        (small(), {}),
        (small(maxiter=250, tol=0), {"maximize": True}),
        (small(backend="numba"), {}),
        (small(update="asynchronous"), {}),
        (small(update="asynchronous", precision=80), {"maximize": True}),
        (small(), {"constraints": lambda x: x[0] > 4}),
        (PSO(rng=0, maxfev=1500), {}),
    ],
)
@pytest.mark.parametrize("particles", [None, 7])
def test_every_iteration_is_recorded_as_a_history_sees_it(path, optimizer, options, particles):
    history, recorder = History(), Recorder(path, particles=particles)
    plain = optimizer.optimize(Rastrigin(3), callback=history, **options)
    optimizer.optimize(Rastrigin(3), callback=recorder, **options)
    record = read_record(path)
    assert record.nit.tolist() == list(range(plain.nit + 1))
    for name in ("nfev", "fun", "x"):
        assert digits(getattr(record, name)) == digits(getattr(history, name)[: plain.nit + 1])
    for name in ("nfev", "fun", "x"):
        assert digits(record.result[name]) == digits(plain[name])


def test_settings_statistics_and_particles_come_back(path):
    history, speed = History(10, swarm=True), Statistic("max(abs(velocities))", 10, name="speed")
    recorder = Recorder(path, statistics=[speed, "best_value"], particles=10, notes={"a": [1]})
    small(rng=2**70).optimize(Sphere(2), callback=[recorder, history, speed])
    record = read_record(path)
    assert (record.seed, record.objective, record.notes) == (2**70, "Sphere", {"a": [1]})
    assert record.settings["policy"] == repr(InertiaWeight())
    assert record.versions["swarmopt"] == swarmopt.__version__
    assert record.bounds.tolist() == [[-5.12, 5.12]] * 2
    nit, rows = record.statistic("speed")
    assert (nit.tolist(), rows.tolist()) == ([0, 10, 20, 30], speed.values.tolist())
    assert np.array_equal([swarm.positions for swarm in record.swarms()], history.positions)
    with pytest.raises(ValueError, match="did you mean 'speed'"):
        record.statistic("sped")


def test_a_second_run_is_added_and_text_stays_text(path, tmp_path):
    label = "=1+1'); DROP TABLE runs; --"
    recorder = Recorder(path, label=label, statistics=[Statistic(name="@x", at=0)])
    for _ in range(2):
        small().optimize(Sphere(2), callback=recorder)
    first, second = read_records(path)
    assert (first.run, second.run, recorder.run, first.label) == (1, 2, 2, label)
    assert len(first.nit) == len(second.nit) == 31
    first.to_csv(tmp_path / "out.csv", "settings")
    assert ["label", f"'{label}"] in read_csv(tmp_path / "out.csv")
    first.to_csv(tmp_path / "out.csv", "statistics")
    assert read_csv(tmp_path / "out.csv")[1] == ["'@x", "0", "0", str(first.fun[0])]


def test_csv_holds_the_exact_numbers(path, tmp_path):
    small().optimize(Sphere(2), callback=Recorder(path, particles=30))
    record, out = read_record(path), tmp_path / "out.csv"
    record.to_csv(out)
    header, *rows = read_csv(out)
    assert header == ["nit", "nfev", "fun", "maxcv", "x[0]", "x[1]"]
    assert list(map(float, rows[-1])) == [30, 155, record.result.fun, 0, *record.result.x]
    record.to_csv(out, "particles")
    last = dict(zip(*read_csv(out)[::10], strict=True))
    assert float(last["best_x[1]"]) == record.swarm(30).best_positions[4, 1]
    with pytest.raises(ValueError, match="no front"):
        record.to_csv(out, "front")
    assert len(read_csv(out)) == 11
    with pytest.raises(ValueError, match="record itself"):
        record.to_csv(path)


def test_multiple_precision_keeps_its_digits(path, tmp_path):
    recorder = Recorder(path, particles=30, statistics=["best_value"])
    result = small(precision=300).optimize(Sphere(2), callback=recorder)
    record = read_record(path)
    assert len(record.nit) == 31
    assert len(str(result.fun)) > 90
    assert record.fun[-1] == record.statistic("best_value")[1][-1, 0] == Decimal(str(result.fun))
    assert record.x[-1, 0] == Decimal(str(result.x[0]))
    assert record.swarm(30).best_values.min() == record.result.fun
    record.to_csv(tmp_path / "out.csv")
    assert Decimal(read_csv(tmp_path / "out.csv")[-1][2]) == record.result.fun


def test_nan_and_an_exception_are_recorded(path):
    calls = iter(range(12))
    with pytest.raises(StopIteration):
        small().optimize(lambda x: np.nan * next(calls), bounds=BOX, callback=Recorder(path))
    record = read_record(path)
    assert np.isnan(record.fun).tolist() == [True, True]
    assert (record.result.stop, record.result.success) == ("error", False)


def test_a_killed_run_leaves_what_was_written(path):
    script = (
        "import os, sys, swarmopt.records.writer as module\n"
        "from swarmopt import PSO, policies, problems, records\n"
        "module._SECONDS_BETWEEN_WRITES = 0\n"
        "def die(intermediate_result):\n"
        "    if intermediate_result.nit == 5: os.kill(os.getpid(), 9)\n"
        "watchers = [records.Recorder(sys.argv[1]), die]\n"
        "PSO(policies.LBest()).optimize(problems.Sphere(2), callback=watchers)"
    )
    assert subprocess.run([sys.executable, "-c", script, path], cwd=ROOT).returncode != 0
    record = read_record(path)
    assert (record.nit.tolist(), record.result) == ([0, 1, 2, 3, 4, 5], None)


@pytest.mark.parametrize("kind", ["text", "foreign", "newer"])
def test_another_file_is_refused_early_and_left_alone(path, kind):
    if kind == "text":
        path.write_text("my notes\n" * 50)
    elif kind == "foreign":
        sql(path, "CREATE TABLE runs (a)")
    else:
        small().optimize(Sphere(2), callback=Recorder(path))
        sql(path, "PRAGMA user_version = 99")
    before, message = (
        path.read_bytes(),
        "version 99" if kind == "newer" else "not a swarmopt record",
    )
    with pytest.raises(ValueError, match=message):
        small().optimize(pytest.fail, bounds=BOX, callback=Recorder(path))
    with pytest.raises(ValueError, match=message):
        read_record(path)
    assert path.read_bytes() == before


def test_a_file_of_version_1_is_read_and_added_to(path):
    shutil.copy(Path(__file__).with_name("version-1.sqlite"), path)
    small().optimize(Sphere(2), callback=Recorder(path))
    floats, precise, new = read_records(path)
    assert (floats.label, floats.seed, floats.nfev.tolist(), new.run) == ("floats", 1, [2, 4, 6], 3)
    assert floats.fun == pytest.approx((floats.x**2).sum(axis=1))
    assert floats.statistic("best_value")[1].ravel().tolist() == floats.fun.tolist()
    assert floats.swarm(2).best_values.min() == floats.result.fun
    assert len(precise.result.fun.as_tuple().digits) > 30
    assert abs(precise.result.fun - (precise.result.x**2).sum()) < 1e-25


@pytest.fixture
def impatient(monkeypatch):
    for name in ("_SECONDS_BETWEEN_WRITES", "_BRIEF_WAIT", "_LAST_WAIT"):
        monkeypatch.setattr(f"swarmopt.records.writer.{name}", 0)


def run_while_held(path, begin, first, last):
    """Return the result of a run, in some of whose iterations the file is held."""
    small().optimize(Sphere(2), callback=Recorder(path))
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as other:

        def hold(intermediate_result):
            if intermediate_result.nit == first:
                other.execute(begin)
                other.execute("SELECT * FROM iterations").fetchone()
            if intermediate_result.nit == last:
                other.execute("COMMIT")

        if first == 0:
            hold(swarmopt.Result(nit=0))
        return small().optimize(Sphere(2), callback=[hold, Recorder(path)])


@pytest.mark.parametrize("begin", ["BEGIN", "BEGIN EXCLUSIVE"])
@pytest.mark.parametrize("first", [0, 10])
def test_rows_wait_until_another_program_lets_go(tmp_path, impatient, begin, first):
    run_while_held(tmp_path / "r.db", begin, first, 20)
    undisturbed, held = read_records(tmp_path / "r.db")
    assert held.fun.tolist() == undisturbed.fun.tolist()
    assert held.result.fun == undisturbed.result.fun


@pytest.mark.parametrize(("begin", "rows"), [("BEGIN", 31), ("BEGIN EXCLUSIVE", 21)])
def test_a_file_that_stays_held_costs_neither_the_result_nor_a_row(
    tmp_path, impatient, begin, rows
):
    with pytest.warns(RuntimeWarning, match="database is locked.* is recorded in") as caught:
        result = run_while_held(tmp_path / "r.db", begin, 10, None)
    spare = read_record(str(caught[0].message).partition("recorded in ")[2])
    assert spare.nit.tolist() == list(range(31))[-rows:]
    assert spare.result.fun == result.fun


def test_a_folder_that_vanishes_does_not_cost_the_result(tmp_path, impatient):
    (folder := tmp_path / "a %41 #?").mkdir()
    callbacks = [lambda xk: shutil.rmtree(folder, ignore_errors=True), Recorder(folder / "r.db")]
    with pytest.warns(RuntimeWarning, match="record is incomplete"):
        assert small().optimize(Sphere(2), callback=callbacks).nit == 30
