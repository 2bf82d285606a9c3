"""The user's names find their line in the file, and their column in the formula."""

import json

import numpy as np
import pytest

from swarmopt.cli import main
from swarmopt.tables import ReadingWarning, fit_model, read_table

T = np.arange(1.0, 9.0)
ROWS = np.column_stack([T, 2 * T, T**2 / 100])
BODY = "".join(f"{t},{y},{error}\n" for t, y, error in ROWS)


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(text):
    with open("data.csv", "w") as file:
        file.write(text)


def fitted(model, target="y", **options):
    return fit_model(read_table("data.csv"), target, model, max_nfev=100, rng=0, **options)


def by_command(capsys, *words):
    main(["fit", "data.csv", "--target=y", "--model=a*t", "--maxfev=100", "--json", *words])
    return json.loads(capsys.readouterr().out)["parameters"]


@pytest.mark.parametrize("comments", ["# ", "#", "% ", ""])
@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("above", ["", "made on 3 May by me\n"])
def test_the_mark_of_a_comment_is_no_name(comments, delimiter, above):
    header = above + delimiter.join(["t", "y", "err"])
    np.savetxt("data.csv", ROWS, "%g", delimiter, header=header, comments=comments)
    assert read_table("data.csv").numbers("y").tolist() == (2 * T).tolist()
    assert fitted("a*t").parameters == pytest.approx({"a": 2})


@pytest.mark.parametrize(("header", "delimiter"), [("t y err", ","), ("t,y,err", " ")])
def test_a_commented_header_may_have_another_delimiter(header, delimiter, capsys):
    np.savetxt("data.csv", ROWS, delimiter=delimiter, header=header, footer="the end")
    assert by_command(capsys) == pytest.approx({"a": 2})


def test_a_column_may_be_called_by_the_mark():
    write("# t y\n1 5 6\n2 7 8\n")
    with pytest.warns(ReadingWarning, match="'#' is taken for the name of the first of 3"):
        assert read_table("data.csv").numbers("t").tolist() == [5, 7]


def test_names_or_cells_that_spaces_have_shifted_are_pointed_out():
    write("time (s) y\n1 2\n2 4\n3 6\n")
    with pytest.raises(ValueError, match="line 1: has 3 names, but the rows have 2 cells"):
        read_table("data.csv")
    write("t y z\n1 2 3\n2   4\n3 6 7\n")
    with pytest.warns(ReadingWarning, match="line 3: has too few cells"):
        read_table("data.csv")


@pytest.mark.filterwarnings("ignore:.*left out as units")
@pytest.mark.parametrize(
    "top",
    [
        "t,y,err\ns,mV,mV\n",
        "My run,,\nDate,2026-03-12,\nGain,10,\n,,\nt,y,err\n",
        "y,voltage,\nsensor,left,front\nt,y,err\n",
        "lab,room,bench\nt,y,err\ns,mV,mV\n",
    ],
)
def test_the_header_is_the_line_with_the_users_names(top, capsys):
    write(top + BODY)
    assert by_command(capsys) == fitted("a*t").parameters == pytest.approx({"a": 2})
    assert len(read_table("data.csv", names=["y"])) == len(T)


def test_a_label_is_not_taken_for_the_name_of_a_column():
    write("size,kind\nbig,ham\nsmall,spam\nbig,ham\nsmall,spam\n")
    with pytest.raises(ValueError, match="no column 'ham'"):
        read_table("data.csv", names=["ham"]).labels("ham")


def test_a_column_is_found_in_another_case():
    write("x,y,Temp\n" + "".join(f"{t},{2 * t + 3 * t * t},{t * t}\n" for t in T))
    with pytest.warns(ReadingWarning, match="temp is read as the column 'Temp'"):
        assert fitted("a*x + 3*temp").parameters == pytest.approx({"a": 2})
    assert list(fitted("a*x + 3*temp", guess={"temp": 1, "A": 1}).parameters) == ["a", "temp"]
    assert list(fitted("a*X + Y").parameters) == ["a", "Y"]


@pytest.mark.parametrize(("column", "name"), [("T", "t"), ("Time (s)", "time")])
def test_a_parameter_that_resembles_a_column_gets_a_warning(column, name):
    write(f"x,y,{column}\n{BODY}")
    with pytest.warns(ReadingWarning, match=f"{name} is fitted as a parameter; for the column"):
        assert list(fitted(f"a*x + {name}").parameters) == ["a", name]


@pytest.mark.filterwarnings("ignore:model. Time is fitted")
@pytest.mark.parametrize("model", ["a*Time (s)", "a*Time", "a*Time[s]", "a*'Time (s)'"])
def test_an_error_shows_the_spelling_that_works(model):
    write(f"Time (s),y,err\n{BODY}")
    with pytest.raises(ValueError, match=r"Time_s for 'Time \(s\)'"):
        fitted(model)
    assert fitted("a*time_s").parameters == pytest.approx({"a": 2})


@pytest.mark.parametrize("objective", ["objective = (rate - 1)^2", "command = echo {rate}"])
def test_a_run_files_variables_may_be_in_upper_case(objective, tmp_path, capsys):
    text = f"[RUN]\n{objective}\nX0 = rate=1\nMAXFEV = 1\n[VARIABLES]\nRATE = 0,2\n"
    (tmp_path / "run.ini").write_text(text)
    assert main(["run", "run.ini", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["x"] == {"RATE": 1}
