"""Tables shaped like the public ones: words, blanks, codes, and no header."""

import csv
import json

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from swarmopt.cli import main
from swarmopt.tables.fitting import _hold_out

RNG = np.random.default_rng(0)
AGES = RNG.uniform(1, 70, 120).round(1)
PORTS = RNG.choice(["C", "Q", "S"], 120)
SAVED = (AGES / 20 - 2 * (PORTS == "Q") + RNG.normal(size=120) < 1).astype(int)
IS_BLANK = np.arange(120) % 10 == 3


@pytest.fixture(autouse=True)
def _passengers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [
        f'"Doe, No. {k}",{"" if IS_BLANK[k] else AGES[k]},{"PC " * (k % 4 == 0)}{k},'
        f"{f'B{k % 2}' * (k % 5 == 0)},{PORTS[k]},{SAVED[k]}\n"
        for k in range(120)
    ]
    (tmp_path / "ship.csv").write_text("name,age,ticket,cabin,port,saved\n" + "".join(rows))


def fitted(capsys, *words):
    main(["fit", *words, "--seed", "0", "--maxfev", "3000", "--json"])
    return json.loads(capsys.readouterr().out)


def peer_and_samples(rows):
    ages = np.where(IS_BLANK, AGES[rows & ~IS_BLANK].mean(), AGES)
    samples = np.column_stack([ages, PORTS == "Q", PORTS == "S"])
    peer = make_pipeline(StandardScaler(), LogisticRegression(tol=1e-10))
    return peer.fit(samples[rows], SAVED[rows]), samples


def test_the_error_for_a_blank_names_the_options(capsys):
    assert main(["fit", "ship.csv", "--target", "saved"]) == 2
    error = "line 5, column 'age': the value is missing; give --missing drop or --missing fill"
    assert error in capsys.readouterr().err


@pytest.mark.parametrize("missing", ["drop", "fill"])
def test_words_and_blanks_give_scikit_learns_model(capsys, missing):
    ours = fitted(capsys, "ship.csv", "--target", "saved", "--missing", missing)
    peer, _ = peer_and_samples(~IS_BLANK | (missing == "fill"))
    expected = dict(
        zip(["age", "port=Q", "port=S"], peer[1].coef_[0] / peer[0].scale_, strict=True)
    )
    assert ours["coefficients"]["1"] == pytest.approx(expected, rel=0.01)
    assert (ours["rows"], ours["dropped_rows"]) == (120, 12 * (missing == "drop"))


def test_held_out_rows_are_scored_and_take_no_part_in_the_fit(capsys):
    ours = fitted(capsys, "ship.csv", "--target=saved", "--missing=fill", "--test-share=0.25")
    is_test = _hold_out(SAVED, 0.25)
    peer, samples = peer_and_samples(~is_test)
    assert ours["test_rows"] == pytest.approx(30, abs=1)
    assert ours["test_accuracy"] == peer.score(samples[is_test], SAVED[is_test])
    assert ours["coefficients"]["1"]["age"] == pytest.approx(
        peer[1].coef_[0, 0] / peer[0].scale_[0], rel=1e-3
    )


def test_predictions_match_scikit_learns(capsys, tmp_path):
    (tmp_path / "new.csv").write_text("id;port;age\na;Q;30,5\nb;s;2\nc;C;\n")
    fitted(capsys, "ship.csv", "--target=saved", "--missing=drop", "--predict=new.csv")
    rows = list(csv.DictReader((tmp_path / "new-predictions.csv").read_text().splitlines()))
    peer, samples = peer_and_samples(~IS_BLANK)[0], [[30.5, 1, 0], [2, 0, 1]]
    assert [row["id"] for row in rows] == ["a", "b", "c"]
    assert [row["predicted"] for row in rows] == [*map(str, peer.predict(samples)), ""]
    shares = [float(row["p(1)"]) for row in rows[:2]]
    assert shares == pytest.approx(peer.predict_proba(samples)[:, 1], abs=1e-3)


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["--predict=new.csv"], "no column 'port'"),
        (["--predict=new.csv", "--predictions=ship.csv"], "is a table to be read"),
        (["--predict=new.csv", "--predictions=no/such.csv"], "a folder that exists"),
    ],
)
def test_a_fault_in_predicting_shows_before_the_search(capsys, tmp_path, words, error):
    (tmp_path / "new.csv").write_text("id,age\n1,2\n")
    assert (
        main(["fit", "ship.csv", "--target=saved", "--missing=fill", "--record=r.db", *words]) == 2
    )
    assert error in capsys.readouterr().err
    assert not (tmp_path / "r.db").exists()


def test_a_table_without_a_header_is_fitted_and_predicted_by_number(capsys, tmp_path):
    (tmp_path / "bare.csv").write_text("".join(f"{k // 5},{k},-9\n" for k in range(10)))
    (tmp_path / "new.csv").write_text("0,-9\n9,-9\n")
    assert main(["fit", "bare.csv", "--target=1"]) == 2
    assert "--header none" in capsys.readouterr().err
    main(["fit", "bare.csv", "--target=1", "--header=none", "--predict=new.csv", "--maxfev=500"])
    assert "10 rows, 2 classes" in capsys.readouterr().out
    rows = (tmp_path / "new-predictions.csv").read_text().split()
    assert [row.split(",")[2] for row in rows] == ["predicted", "0", "1"]
