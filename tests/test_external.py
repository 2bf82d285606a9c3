"""A program as the objective."""

import json
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from swarmopt import PSO, Evaluation
from swarmopt.external import Command, CommandError
from swarmopt.variables import Choice
from tests.support import ends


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
