import datetime
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from swarmopt.records import read_record, read_records
from swarmopt.runfiles import hours, run_file

ROOT = Path(__file__).parents[2]
JOB = "minimize 'sum(abs(x - 1))' --dim 3 --bounds -5 5 --n-particles 8 --json"
WATCHED = "--statistic best_value --record-particles 4"


def assert_same_record(first, second):
    for name in ("nit", "nfev", "fun", "x", "swarm_nit"):
        assert getattr(first, name).tolist() == getattr(second, name).tolist()
    assert first.statistic("best_value")[1].tolist() == second.statistic("best_value")[1].tolist()
    assert (first.seed, first.result.fun) == (second.seed, second.result.fun)


# Auto plans by the budget, so under changing limits it would not be the same run.
PORTFOLIO = "--policy 'Portfolio([Restarts(CMAES), LocalRefinement])'"


@pytest.mark.parametrize("method", ["--policy lbest", "--policy lbest --precision 80", PORTFOLIO])
def test_a_continued_run_continues_its_record(swarmopt, method):
    line = f"{JOB} {method} {WATCHED} --record split.db --checkpoint a.ckpt"
    seed = json.loads(swarmopt(f"{line} --maxfev 75").out)["seed"]
    shutil.copy("a.ckpt", "early.ckpt")
    swarmopt(f"{line} --maxfev 900")
    shutil.copy("early.ckpt", "a.ckpt")  # As after a kill, the record is ahead of the checkpoint.
    printed = json.loads(swarmopt(f"{line} --maxfev 500").out)
    swarmopt(f"{JOB} {method} {WATCHED} --record whole.db --seed {seed} --maxfev 500")
    assert (printed["seed"], printed["run"], len(read_records("split.db"))) == (seed, 1, 1)
    assert_same_record(read_record("split.db"), read_record("whole.db"))


def test_a_checkpoint_knows_its_expression_and_constraint(swarmopt):
    line = f"{JOB} --maxfev 20 --checkpoint a.ckpt --checkpoint-interval 5 --constraint 'x[0] < 9'"
    assert swarmopt(line).status == 0
    for changed in (line.replace("x - 1", "x - 2"), line.replace("< 9", "< 8")):
        status, _, err = swarmopt(changed)
        assert (status, "another problem" in err) == (2, True)
    assert swarmopt(f"{changed} --no-checkpoint-check-functions").status == 0


def test_a_run_pauses_outside_its_hours_and_goes_on_later(swarmopt, monkeypatch):
    clock = iter([datetime.time(23), datetime.time(5, 59), datetime.time(6)])
    monkeypatch.setattr(hours, "_now", lambda: next(clock, datetime.time(22)))
    plain = f"{JOB} --policy lbest --maxiter 9 --seed 0"
    line = f"{plain} --checkpoint a.ckpt --hours '12-13, 22:00-06:00'"
    status, out, _ = swarmopt(line)
    assert (status, json.loads(out)["nit"], "Paused" in out) == (1, 3, True)
    status, out, _ = swarmopt(line)
    assert (status, json.loads(out)["x"]) == (0, json.loads(swarmopt(plain).out)["x"])
    for wrong in ("25:00-26:00", "8-8", "night"):
        assert "hours: got" in swarmopt(f"{plain} --checkpoint b.ckpt --hours {wrong}").err


def test_workers_give_the_serial_result_from_a_python_file(swarmopt):
    Path("costly.py").write_text("def f(x): return x @ x")
    line = "minimize costly.py:f --x0 1 2 --constraint 'x[0] >= 1' --maxfev 90 --seed 0 --json"
    serial, pooled = (json.loads(swarmopt(each).out) for each in (line, f"{line} --workers 2"))
    assert serial["x"] == pooled["x"]
    assert "dask" in swarmopt(f"{line} --workers many").err


def test_under_mpiexec_one_rank_prints_and_records(tmp_path):
    job, path = ROOT / "problems" / "nearest-neighbors.ini", tmp_path / "ranks.db"
    flags = f"--maxiter 8 --n-particles 51 --json {WATCHED} --record".split()
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", "2", sys.executable]
    done = subprocess.run(
        [*launcher, "-m", "swarmopt", "run", job, *flags, path],
        env={**os.environ, "MPIEXEC_TIMEOUT": "200"},
        cwd=ROOT,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    watched = {"record": path, "statistics": "best_value", "record_particles": 4}
    assert json.loads(done.stdout)["fun"] == run_file(job, maxiter=8, n_particles=51, **watched).fun
    on_ranks, alone = read_records(path)
    assert on_ranks.settings["comm"] is not None
    assert_same_record(on_ranks, alone)
