"""A fit's report and its confidence band, beside lmfit's."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from swarmopt import curve_fit, least_squares, plots
from swarmopt.tables import fit_model, read_table

T = np.linspace(0, 4, 30)
SIGMA = 0.03 + T / 50
Y = 2.5 * np.exp(-1.3 * T) + 0.5 + 2 * SIGMA * np.random.default_rng(0).standard_normal(30)


def decay(t, a, b, c):
    return a * np.exp(-b * t) + c


def figure(report, label, word=0):
    return float(re.search(rf"^{label}  +(.*)", report, re.M)[1].split()[word])


def lmfits(absolute):
    model = pytest.importorskip("lmfit").Model(decay)
    return model.fit(Y, t=T, a=2, b=1, c=1, weights=1 / SIGMA, scale_covar=not absolute)


@pytest.mark.parametrize("absolute", [False, True])
def test_the_figures_are_lmfits(absolute):
    theirs = lmfits(absolute)
    report = curve_fit(decay, T, Y, None, SIGMA, absolute, rng=0, full_output=True)[2]["report"]
    names = {"chi-square": "chisqr", "reduced chi-square": "redchi", "R-squared": "rsquared"}
    for label, name in (names | {"AIC": "aic", "BIC": "bic"}).items():
        assert figure(report, label) == pytest.approx(getattr(theirs, name), rel=1e-6)
    for name, each in theirs.params.items():
        assert figure(report, name) == pytest.approx(each.value, rel=1e-4)
        assert figure(report, name, 1) == pytest.approx(each.stderr, rel=1e-3)
    assert figure(report, "correlation") == pytest.approx(theirs.params["b"].correl["c"], abs=1e-3)
    assert "of b and c\n" in report


def test_the_plot_has_error_bars_and_lmfits_band(tmp_path):
    theirs, path = lmfits(absolute=False), Path(tmp_path, "a.csv")
    np.savetxt(path, np.transpose([T, Y, SIGMA]), header="t y s")
    fit = fit_model(read_table(path, names=["y"]), "y", "a*exp(-b*t) + c", sigma="s", rng=0)
    bars, band = plots.model_fit(fit).axes[0].collections
    np.testing.assert_allclose(np.ptp(bars.get_segments(), axis=1)[:, 1], 2 * SIGMA)
    t, edge = band.get_paths()[0].vertices.T
    margin = theirs.eval_uncertainty(t=t, sigma=0.95)
    np.testing.assert_allclose(np.abs(edge - decay(t, *fit.result.x)), margin, rtol=1e-3)


def test_limits_fixed_values_and_open_ones_are_marked():
    box = ([0, 0, 0.5, -9], [2, 9, 0.5, 9])
    found = least_squares(lambda p: decay(T, *p[:3]) - Y, bounds=box, rng=0)
    found = pickle.loads(pickle.dumps(found))
    lines = (report := found.report("abcd", Y)).splitlines()
    assert [line.split()[-1] for line in lines[1:5:2]] == ["limit", "fixed"]
    assert lines[4].split()[2].startswith("undetermined")
    assert figure(report, "R-squared") == pytest.approx(1 - found.fun @ found.fun / 30 / Y.var())
    assert f"{found.starts_agreed} of {found.starts} ended this low" in report
    with pytest.raises(ValueError, match="names: got 1; must name 4"):
        found.report(["a"])
