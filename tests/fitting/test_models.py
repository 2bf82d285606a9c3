"""``swarmopt fit --model``."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.special

from swarmopt import plots
from swarmopt.cli import main
from swarmopt.runfiles import run_file
from swarmopt.tables import fit_model, read_table

X = np.linspace(0, 4, 12)
Y = 2.5 * np.exp(-1.3 * X) + 0.5 + 0.05 * np.random.default_rng(0).standard_normal(12)
POPT, PCOV = scipy.optimize.curve_fit(lambda x, a, b, c: a * np.exp(-b * x) + c, X, Y)
COMMAND = ["fit", "data.csv", "--target", "y", "--seed", "0", "--maxfev", "400"]


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "".join(f"{x},{y},{x}\n" for x, y in zip(X, Y, strict=True))
    Path("data.csv").write_text(f"x,y,time (s)\n{rows}")


def test_the_command_prints_scipys_parameters_and_errors_and_draws(capsys):
    words = [*COMMAND, "--model", "a*exp(-b*x) + c", "--guess", "a=2", "--limits", "b=0,inf"]
    assert not main([*words, "--json", "--plot", "fit.png"])
    printed = json.loads(capsys.readouterr().out)
    np.testing.assert_allclose([*printed["parameters"].values()], POPT, rtol=1e-5)
    np.testing.assert_allclose([*printed["standard_errors"].values()], PCOV.diagonal() ** 0.5, 1e-4)
    assert Path("fit.png").stat().st_size
    assert not main(words)
    assert f"{PCOV[1, 1] ** 0.5:.4g}" in capsys.readouterr().out


def test_a_run_file_and_names_that_mean_something_else_in_other_expressions():
    Path("fit.toml").write_text(
        'command = "fit"\ndata = "data.csv"\ntarget = "y"\nseed = 0\nmaxfev = 400\nworkers = 2\n'
        'model = "d * exp(-i * time_s) + e"\nguess = {d = 2}\nlimits = {i = [0, 5]}\n'
    )
    fit = run_file("fit.toml")
    assert fit.parameters == pytest.approx(dict(zip("die", POPT, strict=True)), rel=1e-5)


def test_the_plot_shows_the_data_the_curve_and_the_residuals():
    fit = fit_model(read_table("data.csv"), "y", "a * e**(-b*x) + c", rng=0, max_nfev=400)
    above, below = plots.model_fit(fit).axes
    points, curve = (line.get_xydata().T for line in above.lines)
    np.testing.assert_allclose(points, [X, Y])
    np.testing.assert_allclose(curve[1], POPT[0] * np.exp(-POPT[1] * curve[0]) + POPT[2], 1e-5)
    np.testing.assert_allclose(below.lines[1].get_ydata(), -fit.result.fun, atol=1e-12)


def test_a_left_side_erf_lambda_absolute_errors_and_predictions(capsys):
    def edge(x, a, rate):
        return a * scipy.special.erfc(rate * x)

    np.savetxt("data.csv", np.transpose([X, Y, 0.1 + X / 9]), header="x y s")
    Path("new.csv").write_text("x,note\n0.5,a\n,b\n")
    words = ["fit", "data.csv", "--model", "y = a*(1 - erf(lambda*x))", "--guess", "lambda=2"]
    assert not main([*words, "--sigma", "s", "--absolute-sigma", "--predict", "new.csv", "--json"])
    printed = json.loads(capsys.readouterr().out)
    popt, pcov = scipy.optimize.curve_fit(edge, X, Y, None, 0.1 + X / 9, absolute_sigma=True)
    assert printed["standard_errors"]["lambda"] == pytest.approx(pcov[1, 1] ** 0.5, rel=1e-3)
    header, first, second = Path("new-predictions.csv").read_text().splitlines()
    assert (header, second) == ("x,note,predicted,low 95%,high 95%", ",b,,,")
    middle, low, high = map(float, first.split(",")[2:])
    assert low < middle < high
    assert middle == pytest.approx(edge(0.5, *popt), rel=1e-3)


@pytest.mark.parametrize(("suffix", "writer"), [("xlsx", "openpyxl"), ("ods", "odf")])
def test_a_workbook_is_read_as_its_csv_would_be(suffix, writer, capsys):
    pytest.importorskip("python_calamine"), pytest.importorskip(writer)
    with pd.ExcelWriter(f"data.{suffix}") as book:
        pd.DataFrame({"notes": ["none"]}).to_excel(book, sheet_name="About", index=False)
        table = pd.DataFrame({"x": X, "y": Y, 2024: [*X[1:], "broken"]})
        table.to_excel(book, sheet_name="Run 1", index=False, startrow=2, startcol=1)
    words = ["fit", f"data.{suffix}", "--json", "--model"]
    assert not main([*words, "y = a*exp(-b*x) + c"])
    found = json.loads(capsys.readouterr().out)["parameters"]
    np.testing.assert_allclose([*found.values()], POPT, rtol=1e-5)
    for more, message in [
        (["y = a*_2024"], "sheet 'Run 1', line 15, column '2024'"),
        (["y = a*x", "--sheet", "about"], "sheet 'About', line 1: no column 'y'"),
        (["y = a*x", "--sheet", "2"], "sheet: got '2'"),
    ]:
        assert main([*words, *more])
        assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("x,y\n1,2\n2,NaN\n3,5\n4,6\n", ["--model", "a*x"], "line 3, column 'y': has no number"),
        ("x,y\n1,2\n2,3\n", ["--model", "a + b*x + c*x**2"], "2 complete rows for 3 parameters"),
        (None, ["--model", "a*t"], "one of the columns x, y"),
        (None, ["--model", "x = a*time_s"], "left side must be the target 'y'"),
        (None, ["--model", "a*x", "--absolute-sigma"], "no use without a column"),
        (None, ["--model", "a*x", "--sheet", "A"], "is no workbook"),
        (None, ["--model", "a*y"], "must not use the target"),
        (None, ["--model", "a*x", "--guess", "b=1"], "got 'b'"),
        (None, ["--model", "a*x", "--limits", "a=1"], "a low and a high"),
        (None, ["--model", "a*x", "--l2", "1"], "no use with a 'model'"),
        (None, ["--guess", "a=1"], "no use without a 'model'"),
    ],
)
def test_bad_input_is_named(text, words, message, capsys):
    if text:
        Path("data.csv").write_text(text)
    assert main([*COMMAND, *words])
    assert message in capsys.readouterr().err
