import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from swarmopt import MOPSO, PSO, __version__, policies, problems
from swarmopt.cli import main
from swarmopt.cli.parser import COMMANDS
from swarmopt.records import read_record

ROOT = Path(__file__).parents[2]
QUICK = "--policy lbest --n-particles 8 --maxiter 20"


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_module_runs_and_its_help_needs_no_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "swarmopt", "--help"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert all(name in done.stdout for name in COMMANDS)
    assert "swarmopt.cli" in done.stderr
    assert "numpy" not in done.stderr


def test_help_and_version(swarmopt):
    assert swarmopt("--version") == (0, f"swarmopt {__version__}\n", "")
    for command in COMMANDS:
        status, out, _ = swarmopt(f"{command} --help")
        assert (status, out.split()[:3]) == (0, ["usage:", "swarmopt", command])


def test_json_holds_the_result_of_the_python_call(swarmopt):
    status, out, err = swarmopt("minimize rosenbrock --dim 8 --bounds -5e1 50 --maxfev 500 --json")
    printed = strict_json(out)
    result = PSO(rng=printed["seed"], maxfev=500).optimize(
        problems.Rosenbrock(8), bounds=[(-50, 50)] * 8
    )
    assert (status, err) == (0, "")
    assert {name: printed[name] for name in result} == {**result, "x": result.x.tolist()}


def test_the_report_shows_the_point_its_value_the_evaluations_and_the_time(swarmopt):
    status, out, _ = swarmopt(
        f"minimize '-(x[0]-1.2)^2+x[1]' --bounds -inf inf --bounds 0 2.5 --x0 -3 1 --maximize "
        f"--integrality 1 1 --seed 0 {QUICK}"
    )
    report = dict(line.split(maxsplit=1) for line in out.splitlines())
    assert (status, report["point"], report["value"]) == (0, "[1.0, 2.0]", "1.96")
    assert report["evaluations"] == "168 in 20 iterations"
    assert report["time"].endswith(" s")


@pytest.mark.parametrize(
    "words",
    ["sphere --target -1", "sphere --constraint 'x[0] > 9'", "'sqrt(-1 - x[0]^2)' --x0 0"],
)
def test_a_run_without_success_has_status_1(swarmopt, words):
    status, out, _ = swarmopt(f"minimize {words} {QUICK} --json")
    assert (status, strict_json(out)["success"]) == (1, False)


def test_the_size_and_the_box_may_come_from_elsewhere(swarmopt):
    Path("plain.py").write_text("def f(x): return x @ x")
    for words, point in {
        "'sum(abs(x - [1, 0, 1]))' --dim 3 --policy BinaryPSO --maxiter 2": [1, 0, 1],
        "plain.py:f --init '[[3, 4], [1, 2]]' --maxfev 2": [1, 2],
        "plain.py:f --x0 0,5 --dim 2 --bounds -0,5 5,5 --maxfev 1": [0, 5],
        "plain.py:f --x0 3 --maxfev 1": [3],
    }.items():
        assert strict_json(swarmopt(f"minimize {words} --seed 0 --json").out)["x"] == point


def test_json_keeps_every_digit(swarmopt):
    printed = strict_json(swarmopt(f"minimize booth --precision 200 --seed 1 {QUICK} --json").out)
    optimizer = PSO(policies.LBest(), n_particles=8, maxiter=20, precision=200, rng=1)
    assert printed["fun"] == str(optimizer.optimize(problems.Booth()).fun)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("minimze", "did you mean minimize"),
        ("minimize", "required: OBJECTIVE"),
        ("minimize rastrign", "did you mean 'Rastrigin'"),
        ("minimize sphere --max-iter 3", "did you mean --maxiter"),
        ("minimize sphere --maxiter many", "maxiter: got 'many'"),
        ("minimize sphere --policy lbst", "did you mean 'LBest'"),
        ("minimize sphere --policy 'LBest('", "cannot read"),
        ("minimize sphere --topology clip", "swarmopt list topologies"),
        ("minimize sphere --bounds 5 -5", "lower 5.0 is above"),
        ("minimize sphere --bounds a b", "bounds"),
        ("minimize sphere --n_particles 1e15", "GB"),
        ("minimize sphere --dim 1e15", "GB"),
        ("minimize sphere --record no/a.db", "cannot write"),
        ("minimize sphere --hours 1-2", "checkpoint"),
        ("minimize booth --dim 3", "must be 2"),
        ("minimize 'sum(x)'", "give dim"),
        ("minimize 'x[0]'", "bounds"),
        ("minimize '9**9**9**9' --dim 1 --x0 0", ">>>9**9**9"),
        ("minimize gone.py:f --dim 1", "gone.py: No such file"),
        ("minimize zdt1 --policy lbest", "2 objective"),
        ("run gone.toml", "gone.toml: No such file"),
        ("fit gone.csv", "target is missing"),
        ("compare sphere --contestant dual_anealing", "did you mean 'dual_annealing'"),
        ("compare sphere --contestant direct --plot a.xyz", "format"),
        ("plot gone.db", "gone.db: No such file"),
        ("list policys", "did you mean policies"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(swarmopt, line, message):
    status, out, err = swarmopt(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert list(Path().iterdir()) == []


def test_an_exception_in_the_users_file_keeps_its_traceback(swarmopt):
    Path("model.py").write_text("def f(x): raise ValueError('mine')")
    with pytest.raises(ValueError, match=r"^mine$"):
        swarmopt("minimize model.py:f --x0 1 2")
    assert swarmopt("minimize model.py:g --x0 1 2").status == 2


def test_a_terminal_gets_a_progress_bar(swarmopt, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "%|" in swarmopt(f"minimize sphere {QUICK}").err
    assert "%|" in swarmopt("compare booth --contestant direct --seeds 2 --maxfev 9").err
    assert swarmopt(f"minimize sphere {QUICK} --no-progress").err == ""


def test_a_flag_replaces_a_key_of_the_file(swarmopt):
    printed = strict_json(swarmopt(f"run {ROOT}/problems/levy.toml --dim 3 --maxfev 99 --json").out)
    assert (len(printed["x"]), printed["nfev"], printed["seed"]) == (3, 99, 0)


def test_fit_names_the_columns_and_passes_on_a_warning(swarmopt):
    text = (ROOT / "problems" / "exam.csv").read_text().replace("attendance", "Nähe")
    Path("a.csv").write_bytes(text.replace(",", ";").replace(".", ",").encode("cp1252"))
    line = "fit a.csv --target Outcome --ignore 'sleep hours' --maxfev 400 --seed 0"
    status, out, err = swarmopt(f"{line} --json")
    fit = strict_json(out)
    assert (status, list(fit["coefficients"]["pass"])) == (0, ["study hours", "Nähe"])
    assert err.startswith("swarmopt: warning: a.csv, line 1: not UTF-8")
    assert f"{fit['accuracy']:.2%}" in swarmopt(line).out


def test_compare_shares_settings_and_bounds(swarmopt):
    status, out, _ = swarmopt(
        "compare sphere 'sum(abs(x))' --dim 2 --bounds 1 2 --n-particles 5 --seeds 2 --maxfev 50 "
        "--contestant lbest 'PSO(LBest, n_particles=7)' Dual-Annealing --json"
    )
    values = [trial["value"] for trial in strict_json(out)["trials"]]
    assert (status, len(values)) == (0, 12)
    for value, size in zip(values[::2], (5, 7), strict=False):
        optimizer = PSO(policies.LBest(), n_particles=size, maxfev=50, rng=0)
        assert value == optimizer.optimize(problems.Sphere(2), bounds=[(1, 2)] * 2).fun


def test_several_objectives_give_a_front(swarmopt):
    line = "minimize 'ZDT1(dim=4)' --archive-size 12 --maxiter 5 --seed 0"
    result = MOPSO(archive_size=12, maxiter=5, rng=0).optimize(problems.ZDT1(4))
    assert f"of the front's {len(result.fun)} points" in swarmopt(line).out
    out = swarmopt(f"{line} --record a.db --record-particles 5 --json").out
    record = read_record("a.db")
    assert strict_json(out)["fun"] == result.fun.tolist() == record.result.fun.tolist()
    assert (record.seed, record.settings["archive_size"], len(record.nit)) == (0, 12, 6)
    assert swarmopt("plot a.db") == (0, "a-front.png\n", "")
    assert swarmopt("export a.db --table particles").status == 0
    swarmopt("export a.db --table front --output f.csv")
    assert (np.loadtxt("f.csv", delimiter=",", skiprows=1)[:, :2] == result.fun).all()


def test_a_record_never_runs_code_by_itself(swarmopt):
    Path("other.py").write_text("def f(x): return x @ x")
    swarmopt(f"minimize other.py:f --x0 1 2 {QUICK} --record a.db")
    status, _, err = swarmopt("plot a.db --kind contour")
    assert (status, "--objective" in err) == (2, True)
    assert swarmopt("plot a.db --kind contour --objective other.py:f").status == 0
    assert "--record-particles" in swarmopt("plot a.db --kind diversity").err
    [run] = strict_json(swarmopt("list a.db --json").out)
    assert (run["objective"], run["nfev"]) == ("f", 168)


def test_list_shows_what_is_exported(swarmopt):
    assert strict_json(swarmopt("list --json").out)["policies"] == policies.__all__
    assert "Ring(width=1)" in swarmopt("list topologies").out


def test_a_long_point_is_printed_in_part(capsys):
    main(["minimize", "sphere", "--dim", "5000", "--maxfev", "10", "--policy", "lbest"])
    report = capsys.readouterr().out
    assert "5,000 numbers; --json prints them all" in report
    assert len(report) < 1000


def test_the_memory_guard_sees_the_limit_of_the_process(capsys, monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (10**8, resource.RLIM_INFINITY))
    assert main(["minimize", "sphere", "--dim", "200000", "--maxfev", "1"]) == 2
    assert "may use 0.1 GB" in capsys.readouterr().err
