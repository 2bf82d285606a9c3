"""A program as the objective."""

import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from swarmopt import PSO, Evaluation
from swarmopt.cli import main
from swarmopt.external import Command, CommandError
from swarmopt.variables import Choice
from tests.evaluators.objectives import output_of, python
from tests.support import ends, eventually


@pytest.fixture
def program(tmp_path, monkeypatch):
    def write(script):
        (tmp_path / "sim").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "sim").chmod(0o755)

    monkeypatch.chdir(tmp_path)
    return write


def test_a_value_stays_one_argument_whatever_it_holds(program, tmp_path):
    program(f'printf "%s\\0" "$@" > {tmp_path}/words; echo 0')
    odd = "a b; 'c' \"d\" $HOME {n} *\n"
    Command("./sim {word} --n={n:03d} '{{n}} ${n}'")({"word": odd, "n": 7})
    assert (tmp_path / "words").read_text().split("\0") == [odd, "--n=007", "{n} ${n}", ""]
    Command("sh sim {x} {x[1]}")([0.1, 2.0])
    assert (tmp_path / "words").read_text().split("\0") == ["0.1", "2.0", "2.0", ""]


def test_each_call_has_a_fresh_folder_with_its_filled_input(program, tmp_path):
    (tmp_path / "deck.in.template").write_bytes(b"\xb5 {a}\r\n")
    program(f"(ls; cat deck.in) >> {tmp_path}/seen; touch litter; pwd > {tmp_path}/where; echo 1")
    command = Command("./sim", templates=["deck.in.template"])
    assert [command({"a": value}) for value in (1.5, "x")] == [1, 1]
    assert (tmp_path / "seen").read_bytes() == b"deck.in\n\xb5 1.5\r\ndeck.in\n\xb5 x\r\n"
    assert not os.path.exists((tmp_path / "where").read_text().strip())


@pytest.mark.parametrize(
    ("line", "value"),
    [
        (" 1.5D+02 ", 150),
        ("[1, -2e0]", [1, -2]),
        (json.dumps({"value": 1, "constraints": [2]}), Evaluation(1, [2])),
    ],
)
def test_the_last_line_is_the_value(line, value, program):
    program(f"echo step 1; echo '{line}'; echo; echo noise >&2")
    assert Command("./sim")({}) == value


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (
            "echo 1; echo mesh torn >&2; exit 3",
            r"exit status 3\. Its last lines:\n  1\n  mesh torn",
        ),
        ("echo 1,5", r"printed no number.*\n  1,5"),
        ("true", "printed no number"),
    ],
)
def test_a_failure_quotes_the_last_lines(script, words, program):
    program(script)
    with pytest.raises(CommandError, match=words):
        Command("./sim")({})


def test_a_timeout_ends_the_programs_children_even_from_a_thread(program, tmp_path):
    program(f'[ "$1" = hang ] && {{ sleep 600 & echo $! > {tmp_path}/pid; wait; }}; echo 2')
    space = {"mode": Choice(["hang", "run"])}
    with ThreadPoolExecutor(2) as threads, pytest.warns(RuntimeWarning, match="timeout=1"):
        result = PSO(workers=threads).optimize(
            Command("./sim {mode}"), bounds=space, timeout=1, on_error="skip"
        )
    assert (result.x, result.nfev, result.nfail) == ({"mode": "run"}, 2, 1)
    assert ends((tmp_path / "pid").read_text().strip())


def test_mistakes_are_named_before_anything_runs(program):
    program("exit 1")
    with pytest.raises(ValueError, match=r"\{rat\} names no variable \(did you mean 'rate'"):
        PSO().optimize(Command("./sim {rat}"), bounds={"rate": (0, 1)}, on_error="skip")
    for text, words in [
        ("./gone", "not found"),
        ("./sim | tail", "no shell"),
        ("./sim 'a", "split"),
    ]:
        with pytest.raises(ValueError, match=words):
            Command(text)


@pytest.mark.parametrize("workers", [None, 2])
@pytest.mark.parametrize("word", ["out.txt", "results/old"])
def test_a_file_that_all_calls_would_write_stops_the_run(word, workers, program, tmp_path):
    (tmp_path / "results/old").mkdir(parents=True)
    for name in ("out.txt", "results/old/out.txt"):
        (tmp_path / name).write_text("trial")
    program("file=$2; [ -d $2 ] && file=$2/out.txt; echo $1 > $file; cat $file")
    with pytest.raises(CommandError, match=r"out\.txt changed during a call"):
        PSO(workers=workers).optimize(
            Command(f"./sim {{k}} {word}"), bounds={"k": (0, 1)}, on_error="skip"
        )


@pytest.mark.parametrize("remedy", [{"copy": "out.txt"}, {"output": "out.txt"}])
def test_a_named_file_can_be_each_calls_own_and_an_input_is_still_found(remedy, program, tmp_path):
    (tmp_path / "out.txt").write_text("trial")
    (tmp_path / "in.txt").write_text("7")
    program("echo $1$(cat $2) > $3; cat $3")
    assert Command("./sim {k} in.txt out.txt", **remedy)({"k": 4}) == 47
    assert (tmp_path / "out.txt").read_text() == "trial"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_a_template_keeps_its_encoding_and_so_may_the_output(encoding, mark, program, tmp_path):
    mark = "\ufeff" if encoding == "utf-32-le" else mark
    (tmp_path / "deck").write_bytes(f"{mark}µm\r\n{{a}}\r\n".encode(encoding))
    program(f"tee {tmp_path}/seen < deck")
    assert Command("./sim", templates="deck")({"a": 1.5}) == 1.5
    assert (tmp_path / "seen").read_bytes() == f"{mark}µm\r\n1.5\r\n".encode(encoding)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{rate}", r"holds \{depth\}, so the program never sees"),
        ("{rate} {{depth}}", r"holds \{depth\}"),
        ("{rate} {depth} { rate }", r"\{ rate \} in deck is no placeholder"),
        ("{rate} {depth} { rat }", "did you mean 'rate'"),
        ("{rate} {depth} {rate: .3f}", "is no placeholder"),
        ("{rate} {depth} {depth)", "is no placeholder"),
    ],
)
def test_a_variable_that_may_not_reach_the_program_gets_a_warning(text, words, program, tmp_path):
    program("echo 1")
    (tmp_path / "deck").write_text(text)
    with pytest.warns(UserWarning, match=words):
        Command("./sim", templates="deck").check_point({"rate": 1, "depth": 2})


def test_the_braces_of_other_languages_get_no_warning(program, tmp_path):
    program("echo 1")
    (tmp_path / "deck").write_text('{"a": {a}} {a: {a}} { a = {a} } a={a}; ${a} ${HOME}\n{\n a\n}')
    command = Command("./sim", templates="deck")
    assert PSO(maxfev=1).optimize(command, bounds={"a": (0, 1)}).fun == 1


def test_each_call_works_in_a_copy_of_a_model_folder(tmp_path):
    (model := tmp_path / "model" / "in").mkdir(parents=True)
    (model / "deck.template").write_text("{a}")
    (model / "base").write_text("1")
    (model.parent / "result").write_text("99")
    script = model.parent / "run"
    script.write_text('#!/bin/sh\ncat in/deck >> in/base; [ "$1" ] || cp in/base result\n')
    script.chmod(0o755)
    options = {"copy": "model", "templates": "model/in/deck.template", "output": "result"}
    command = Command("./run", folder=tmp_path, **options)
    assert [command({"a": a}) for a in (2, 3)] == [12, 13]
    with pytest.raises(CommandError, match="wrote no file result"):
        Command("./run lazily", folder=tmp_path, **options)({"a": 2})
    assert (model / "base").read_text() == "1"


@pytest.mark.parametrize(
    ("pattern", "value"),
    [
        ("RMSE", 0.0015),
        ("RMSE =", 0.0015),
        (r"RMSE = (\S+),", 0.0015),
        (r"RMSE = (\S+), cost: (\d+)$", [0.0015, 7]),
        (r"RMSE = ([\d.]+)", "matches only '1.5'"),
        ("MAE", "nothing that matches 'MAE'"),
        ("Done", "no number at the last match"),
    ],
)
def test_a_pattern_finds_the_last_value(pattern, value, program):
    program("echo 'RMSE = 9, cost: 1'; echo 'RMSE = 1.5D-3, cost: 7'; echo Done.")
    command = Command("./sim", pattern=pattern)
    if isinstance(value, str):
        with pytest.raises(CommandError, match=value):
            command({})
    else:
        assert command({}) == value


def test_indented_json_gives_its_other_keys_as_info(program):
    rest = {"mesh": {"cells": [{"value": 9}]}, "solver": "cg"}
    program(f"echo '[log] {{'; echo '{json.dumps({'value': 1.5, **rest}, indent=2)}'")
    assert Command("./sim")({}) == Evaluation(1.5, None, rest)
    program(f"echo '{json.dumps(rest, indent=2)}'")
    with pytest.raises(CommandError, match='without the key "value"'):
        Command("./sim")({})


def test_failures_are_counted_by_cause_and_their_folders_kept(program, tmp_path):
    program(
        "echo $1 > litter; case $1 in crash) ulimit -c 0; kill -SEGV $$;; flood) yes;; "
        "torn) echo mesh torn >&2; echo bye; exit 3;; esac; echo 1"
    )
    command = Command("./sim {mode}", keep_failed="failed", max_output=1e6)
    with pytest.warns(RuntimeWarning, match="A call failed"):
        result = PSO().optimize(
            command, bounds={"mode": Choice(["crash", "flood", "torn", "fine"])}, on_error="skip"
        )
    assert result.failures == {
        "killed by SIGSEGV": 1,
        "mesh torn (exit status 3)": 1,
        "printed more than max_output=1_000_000 bytes": 1,
    }
    kept = {(each / "litter").read_text().strip(): each for each in (tmp_path / "failed").iterdir()}
    assert set(kept) == {"crash", "flood", "torn"}
    assert (kept["torn"] / "call.stderr").read_text() == "mesh torn\n"


@pytest.mark.parametrize(
    ("number", "workers"),
    [(signal.SIGHUP, "None"), (signal.SIGKILL, "2"), (signal.SIGINT, "ThreadPoolExecutor()")],
)
def test_a_program_and_its_folder_end_with_the_run(number, workers, program, tmp_path):
    program(f"sleep 600 & echo $! $PWD > draft; mv draft {tmp_path}/pid; wait")
    run = python(
        "import signal; from swarmopt import PSO; from swarmopt.external import Command\n"
        "from concurrent.futures import ThreadPoolExecutor\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
        f"PSO(maxfev=1, workers={workers}).optimize(Command('./sim {{x}}'), [0.0], timeout=500)"
    )
    assert eventually((tmp_path / "pid").exists)
    os.killpg(run.pid, number)
    output_of(run)
    pid, scratch = (tmp_path / "pid").read_text().split()
    assert ends(pid)
    assert eventually(lambda: not os.path.exists(scratch))


@pytest.mark.filterwarnings("ignore:A call failed")
@pytest.mark.parametrize("source", ["flags", "run.toml", "run.ini"])
def test_run_files_and_flags_offer_the_same(source, tmp_path, monkeypatch, capsys):
    (tmp_path / "job/model").mkdir(parents=True)
    (tmp_path / "job/model/sim.sh").write_text('[ $1 = 3 ] && exit 1; echo "RMSE = $1.5" > log')
    options = {"command": "sh sim.sh {k}", "copy": "model", "output": "log", "pattern": "RMSE ="}
    options |= {"keep-failed": "failed", "on-error": "skip", "variable": "k=int:1,3"}
    if source == "flags":
        monkeypatch.chdir(tmp_path / "job")
        words = ["minimize", *(f"--{key}={value}" for key, value in options.items())]
    else:
        quote = '"' * source.endswith("toml")
        lines = (f"{key} = {quote}{value}{quote}\n" for key, value in options.items())
        (tmp_path / "job" / source).write_text("".join(lines))
        monkeypatch.chdir(tmp_path)
        words = ["run", f"job/{source}"]
    assert main(words) == 0
    printed = capsys.readouterr().out
    assert "1.5" in printed
    assert "1 call failed: 1 x exit status 1." in " ".join(printed.split())
    assert len(list((tmp_path / "job/failed").iterdir())) == 1
