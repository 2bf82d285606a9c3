"""Named variables, programs, and ask and tell, from the command line."""

import csv
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import ANY

import pytest

from swarmopt.records import read_record
from swarmopt.runfiles.variables import read_variables
from swarmopt.variables import Choice, Integer, Real
from tests.evaluators.objectives import ENVIRONMENT, ROOT


@pytest.fixture
def swarmopt(swarmopt):
    """Take the words one by one, and read any JSON."""

    def run(*words):
        done = swarmopt(shlex.join(words))
        parsed = json.loads(done.out) if "--json" in words and done.out else None
        return SimpleNamespace(**done._asdict(), json=parsed)

    return run


EXAMPLE = ROOT / "docs" / "examples" / "cooling"


@pytest.mark.parametrize(
    ("written", "variable"),
    [
        ("a = -1, 2.5", Real(-1, 2.5)),
        ("a=0,inf", Real(0, float("inf"))),
        ("a=log:1e-6,1", Real(1e-6, 1, log=True)),
        ("a=Int:log:1,100", Integer(1, 100, log=True)),
        ("a=choice:x y, 2,007", Choice(["x y", 2, "007"])),
        ("a=Real(1e-6, 1, log=True)", Real(1e-6, 1, log=True)),
        ("a=Choice(['x', 'y'])", Choice(["x", "y"])),
        ({"a": [0, "0.5"]}, Real(0, 0.5)),
        ({"name": "a", "type": "integer", "low": 1, "high": 3}, Integer(1, 3)),
        ({"a": {"options": ["x", "0.5"]}}, Choice(["x", 0.5])),
    ],
)
def test_every_spelling_of_a_variable(written, variable):
    assert read_variables([written]) == {"a": variable}


@pytest.mark.parametrize("written", ["a=1", "a=1,2,3", "a=x,y", "a=Bits(3)", {"a": {"lo": 1}}])
def test_a_bad_spelling_names_its_variable(written):
    with pytest.raises(ValueError, match=r"^a: got .*must be LOW,HIGH or"):
        read_variables([written])


def test_an_expression_uses_names_and_options(swarmopt):
    variables = ["rate=log:1e-4,1", "d=int:1,9", "kind=choice:rbf,poly-2", "size=choice:8,32,128"]
    text = "(log10(rate) + 2)^2 + abs(d - 7) + (kind != 'poly-2') + (kind == rbf) + abs(size - 30)"
    flags = [word for each in variables for word in ("--variable", each)]
    common = ["minimize", text, *flags, "--seed", "0", "--constraint", "d <= 5", "--maxfev"]
    result = swarmopt(*common, "1500", "--json", "--record", "runs.db").json
    assert result["x"] == {
        "rate": pytest.approx(0.01, rel=1e-3),
        "d": 5,
        "kind": "poly-2",
        "size": 32,
    }
    start = swarmopt(*common, "1", "--x0", "rate=0.5", "d=2", "kind=rbf", "size=8").out
    assert "rate = 0.5, d = 2, kind = rbf, size = 8" in start
    assert swarmopt("plot", "runs.db", "--kind", "contour", "--variables", "d", "rate").status == 0


def test_ask_and_tell_through_a_sheet(swarmopt):
    Path("lab.toml").write_text(
        'maxfev = 5\nrecord = "lab.db"\nrecord_evaluations = true\n'
        '[variables]\ndose = "log:0.1,10"\nsalt = "choice:NA,K"\n'
    )
    header, *rows = csv.reader(swarmopt("ask", "lab.toml", "-n", "4").out.splitlines())
    assert header == ["dose", "salt", "id", "value"]
    filled = [[f"{float(r[0]):.12g}".replace(".", ","), r[1]] for r in rows]
    lines = [
        ["dose", "salt", "value", "note"],  # As release 0.2 wrote it, without ids.
        [*filled[2], "1,5", "cloudy"],
        [*filled[0], "failed", ""],
        [*filled[1], "", ""],
    ]
    Path("sheet.csv").write_text("\n".join(map(";".join, lines)))
    result = swarmopt("tell", "lab.toml", "sheet.csv", "--json").json
    assert (result["fun"], result["nfev"], result["info"]) == (1.5, 2, {"note": "cloudy"})

    assert "told before  ids 3, 1" in swarmopt("tell", "lab.toml", "sheet.csv").out
    assert "got 1 values for 2 waiting" in swarmopt("tell", "lab.toml", "7").err
    swarmopt(
        "tell", "lab.toml", "--point", f"dose={rows[3][0]}", f"salt={rows[3][1]}", "--value", "-2"
    )
    assert swarmopt("ask", "lab.toml", "--pending", "--json").json == [
        {"dose": float(rows[1][0]), "salt": rows[1][1]}
    ]
    assert len(swarmopt("ask", "lab.toml", "-n", "9", "--json").json) == 1
    assert swarmopt("tell", "lab.toml", "7", "8", "--json").json["stop"] == "maxfev"
    assert swarmopt("ask", "lab.toml").status == 1
    record = read_record("lab.db")
    assert (record.run, len(record.evaluations), record.result.fun) == (1, 5, -2)

    known = ["--variable", "dose=0.1,10", "--variable", "salt=choice:NA,K", "--known", "lab.db"]
    assert swarmopt("minimize", "dose", *known, "--maxfev", "3", "--json").json["fun"] == -2


def test_a_program_with_unnamed_variables(swarmopt):
    flags = ["--dim", "2", "--bounds", "1", "3", "--integrality", "1", "--json"]
    command = "sh -c 'echo $(( ${1%.*} * 10 - ${2%.*} ))' sh {x}"
    assert swarmopt("minimize", "--command", command, *flags).json["fun"] == 7
    failed = swarmopt("minimize", "--command", "sh -c 'echo torn; exit 4'", *flags)
    assert failed.status == 1
    assert "exit status 4" in failed.err


def test_the_manuals_calibration_survives_crashes_and_a_kill(tmp_path):
    assert (EXAMPLE / "calibrate.toml").read_text() in (ROOT / "docs/programs.md").read_text()
    folder = shutil.copytree(EXAMPLE, tmp_path / "cooling")
    words = [sys.executable, "-m", "swarmopt", "run", folder / "calibrate.toml", "--json"]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"env": ENVIRONMENT | {"PATH": path, "TMPDIR": str(tmp_path)}, "text": True}
    journal, until = folder / "calibrate.ckpt.journal", time.monotonic() + 100
    with subprocess.Popen(words, **options, stderr=subprocess.DEVNULL) as first:
        while not (journal.exists() and journal.stat().st_size > 3000) and time.monotonic() < until:
            time.sleep(0.005)
        first.kill()
    assert first.returncode == -signal.SIGKILL

    result = json.loads(subprocess.run(words, **options, capture_output=True).stdout)
    assert result["x"] == {
        "rate": pytest.approx(0.08, rel=0.1),
        "room": pytest.approx(21, abs=2),
        "scheme": ANY,
    }
    calls = read_record(folder / "calibrate.db").evaluations
    assert len(calls) == result["nfev"] == 300
    assert sum("diverged" in (call.error or "") for call in calls) == result["nfail"] > 0
