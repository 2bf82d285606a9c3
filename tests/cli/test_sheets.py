"""One sheet, filled in over many days."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from swarmopt.records import read_record

LAB = """seed = 1
record = "lab.db"
record_evaluations = true
[variables]
heat = "20,90"
dose = "log:0.001,10"
metal = "choice:Pd,Pt,=1+1"
"""


class Lab:
    def __init__(self, swarmopt):
        self.swarmopt = swarmopt

    def ask(self, count, settings=""):
        Path("lab.toml").write_text(settings + LAB)
        lines = self.swarmopt(f"ask lab.toml -n {count}").out.splitlines()
        return list(csv.DictReader(lines))

    def tell(self, *rows, flags=""):
        with open("sheet.csv", "w", newline="") as file:
            writer = csv.DictWriter(file, list({key: 0 for row in rows for key in row}))
            writer.writeheader()
            writer.writerows(rows)
        self.status, out, self.err = self.swarmopt(f"tell lab.toml sheet.csv --json {flags}")
        return json.loads(out) if out else None


@pytest.fixture
def lab(swarmopt):
    return Lab(swarmopt)


def test_rows_are_filled_in_any_order_and_told_again_and_again(lab):
    rows = lab.ask(3)
    assert [row["id"] for row in rows] == ["1", "2", "3"]
    for count, (place, value) in enumerate([(2, "5"), (0, "failed"), (1, "0.1234567891")], 1):
        rows[place]["value"] = value
        result = lab.tell(*rows)
        assert (result["nfev"], result["ids"]["told"]) == (count, [place + 1])
    assert result["x"]["heat"] == float(rows[1]["heat"])
    resaved = [row | {"heat": f"{float(row['heat']):.6g}"} for row in rows]
    resaved[1]["value"] = "0.123457"
    assert lab.tell(*resaved)["ids"]["known"] == [1, 2, 3]
    assert [row["id"] for row in lab.ask(2)] == ["4", "5"]


def test_what_was_really_run_counts(lab):
    first, second = lab.ask(2)
    ran = first | {"heat": "36.3", "dose": "0.003", "metal": " pd", "value": "1"}
    assert lab.tell(ran, second)["ids"]["pending"] == [2]
    result = lab.tell(ran, second | {"value": "2"})
    assert result["x"] == {"heat": 36.3, "dose": 0.003, "metal": "Pd"}
    assert [call.fun for call in read_record("lab.db").evaluations] == [1, 2]
    assert read_record("lab.db").evaluations[0].x == result["x"]


def test_experiments_of_ones_own_are_added_once_and_may_be_repeated(lab):
    [asked] = lab.ask(1)
    own = {"heat": "50", "dose": "1", "metal": "Pt", "id": "", "value": "3"}
    assert lab.tell(asked, own)["ids"]["added"] == [2]
    assert lab.tell(asked, own)["nfev"] == 1
    assert lab.tell(own | {"value": "4"}) is None
    assert "line 2: id 2 was told with 3, not 4" in lab.err
    result = lab.tell(own | {"value": "2.5"}, own)
    assert (result["ids"]["added"], result["nfev"], result["fun"]) == ([3], 2, 2.5)


@pytest.mark.parametrize("settings", ["", "policy = 'LBest'\n", "target = 0.5\n"])
def test_a_correction_needs_its_flag_and_leaves_no_trace_of_the_slip(lab, settings):
    rows = [row | {"value": 10 + k} for k, row in enumerate(lab.ask(60, settings))]
    rows[7]["value"], rows[59]["value"] = 0.17, ""
    assert lab.tell(*rows)["fun"] == 0.17
    rows[7]["value"], rows[59]["value"] = 17, 69
    assert lab.tell(*rows) is None
    assert (lab.status, "line 9: id 8 was told with 0.17, not 17" in lab.err) == (2, True)
    result = lab.tell(*rows[:59], flags="--correct")
    assert (result["fun"], result["nfev"], result["ids"]["pending"]) == (10, 59, [60])
    rows[3]["value"] = 4
    assert lab.tell(*rows, flags="--correct")["fun"] == 4
    more = [row | {"value": 99} for row in lab.ask(3, settings)]
    assert lab.tell(*rows, *more)["nfev"] == 63
    record = read_record("lab.db")
    assert [call.fun for call in record.evaluations] == [row["value"] for row in rows + more]
    assert 0.17 not in record.fun


def test_a_correction_reaches_a_front(lab):
    rows = lab.ask(3, "n_objectives = 2\nmaximize = [false, true]\n")
    for row, (one, two) in zip(rows, [(0, 99), (1, 2), (2, 3)], strict=True):
        row.update(value1=one, value2=two)
    assert lab.tell(*rows)["fun"] == [[0, 99]]
    rows[0]["value1"] = rows[0]["value2"] = 1
    assert lab.tell(*rows, flags="--correct")["fun"] == [[1, 2], [2, 3]]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"heat": "95"}, "line 3: heat: 95.0 is outside its bounds"),
        ({"heat": "hot"}, "line 3, column 'heat': got 'hot'; must be a number"),
        ({"metal": "Au"}, "line 3, column 'metal': got 'Au'; must be one of Pd, Pt"),
        ({"id": "9", "heat": "50"}, "line 3: no experiment has the id 9"),
        ({"id": "1"}, "line 3: id 1 is also in sheet.csv, line 2"),
        ({"value": "71.2%"}, "line 3, column 'value': got '71.2%', which is 0.712, beside '12.5'"),
        ({"constraint1": "1"}, "line 2, column 'constraint1': got ''"),
    ],
)
def test_a_bad_row_is_named_by_its_line_and_nothing_is_taken(lab, change, words):
    first, second = (row | {"value": "12.5"} for row in lab.ask(2))
    assert lab.tell(first, second | change) is None
    assert words in lab.err
    assert lab.tell(first)["ids"] == {
        "told": [1], "added": [], "corrected": [], "known": [], "pending": [2]
    }  # fmt: skip


@pytest.mark.parametrize(("cell", "value"), [("71.2%", 0.712), ("1,234", 1234)])
def test_a_doubtful_number_is_pointed_out(lab, cell, value):
    [row] = lab.ask(1)
    assert lab.tell(row | {"value": cell})["fun"] == value
    assert f"line 2, column 'value': {cell!r} was read as {value}" in lab.err


def test_a_choice_that_looks_like_a_formula_stays_text(lab):
    rows = lab.ask(12)
    assert {row["metal"] for row in rows} == {"Pd", "Pt", "'=1+1"}
    filled = [row | {"value": int(row["metal"] != "'=1+1")} for row in rows]
    assert lab.tell(*filled)["x"]["metal"] == "=1+1"


def test_what_ask_prints_may_be_appended(lab, swarmopt):
    lab.ask(1)
    text = "".join(swarmopt(f"ask lab.toml {flag}").out for flag in ("--pending", "-n 2"))
    Path("sheet.csv").write_text(text.replace(",\n", ",4\n"))
    out = swarmopt("tell lab.toml sheet.csv").out
    assert out.startswith("told  ids 1, 2, 3\n")
    assert "no success" not in out
    Path("sheet.csv").write_text("heat,value\n50,1\n")
    assert swarmopt("tell lab.toml sheet.csv").err.endswith("the header has heat, value\n")


def test_one_result_is_told_by_its_id_or_its_point(lab, swarmopt):
    lab.ask(2)
    assert swarmopt("tell lab.toml --id 2 --value 7").out.startswith("told     id 2\n")
    assert "--correct" in swarmopt("tell lab.toml --id 2 --value 8").err
    own = "tell lab.toml --point heat=30 dose=1 metal=PT --value 1"
    assert swarmopt(own).out.startswith("added as  id 3\n")
    assert "no experiment has the id 4" in swarmopt("tell lab.toml --id 4 --value 8").err


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_run_takes_the_rest_of_its_sheet(version, swarmopt):
    shutil.copytree(Path(__file__).parent / f"samples/version{version}", ".", dirs_exist_ok=True)
    text = Path("sheet.csv").read_text().replace(",\n", ",9\n", 1).replace(",\n", ",5\n")
    Path("sheet.csv").write_text(text)
    result = json.loads(swarmopt("tell lab.toml sheet.csv --json").out)
    assert (result["nfev"], result["fun"], result["ids"]["pending"]) == (3, 5, [])
    assert result["x"]["heat"] == float(text.split()[-1].split(",")[0])
    assert swarmopt("ask lab.toml").out.endswith(",4,\n")


def test_forbidden_points_are_not_asked_for(lab):
    rows = lab.ask(8, 'constraints = ["heat + 10*dose <= 30"]\nconstraints_first = true\n')
    assert [float(row["heat"]) + 10 * float(row["dose"]) <= 30 for row in rows] == [True] * 8


def test_known_results_come_from_a_sheet(swarmopt):
    Path("old.csv").write_text("Heat;metal;Value\n30,5;pd;-2\n40;Au;-9\n99;Pd;-9\n50;Pt;\n")
    variables = "--variable heat=20,90,step=0.5 --variable metal=choice:Pd,Pt"
    result = json.loads(
        swarmopt(f"minimize heat {variables} --known old.csv --maxfev 3 --json").out
    )
    assert (result["x"], result["fun"]) == ({"heat": 30.5, "metal": "Pd"}, -2)


def test_a_program_that_runs_out_of_time_is_no_bad_input(swarmopt):
    assert (
        swarmopt("minimize --command 'sleep 9{x}' --dim 1 --bounds 0 1 --timeout 0.1").status == 1
    )
