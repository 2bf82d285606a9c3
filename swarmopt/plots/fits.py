"""A fitted formula beside its data."""

from __future__ import annotations

from typing import Any

import numpy as np

from swarmopt.plots import canvas
from swarmopt.tables import ModelFit

_CURVE_POINTS = 500


def model_fit(fit: ModelFit) -> Any:
    """Draw the data and the curve, with the residuals below, and return the figure.

    The data have error bars if the fit had a ``sigma``, and the curve has its 95% confidence band.
    A model of several columns is drawn against its own predictions, without a band.

    Parameters
    ----------
    fit : ModelFit
        The outcome of ``fit_model``.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to show or to save.

    Examples
    --------
    >>> from pathlib import Path
    >>> from swarmopt.tables import fit_model, read_table
    >>> _ = Path("line.csv").write_text("t,y\\n0,1\\n1,3\\n2,5")
    >>> line = fit_model(read_table("line.csv"), "y", "a*t + b", maxfev=200, rng=0)
    >>> figure = model_fit(line)
    """
    figure = canvas.new_figure((6.4, 5.0))
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    observed, predicted = fit._data[fit.target], fit.predict(fit._data)
    name, *others = dict.fromkeys(fit._model.columns.values())
    x, label = (predicted, f"predicted {fit.target}") if others else (fit._data[name], name)
    is_log = not others and x.min() > 0 and np.median(x) < 0.05 * x.max()
    grid = (np.geomspace if is_log else np.linspace)(x.min(), x.max(), _CURVE_POINTS)
    curve = grid if others else fit.predict({name: grid})
    dots = {"marker": "o", "linestyle": "", "markersize": 4 if len(x) < 300 else 1.5}
    above.plot(x, observed, label="data", **dots)
    above.plot(grid, curve, label="fit")
    below.axhline(0, color="C1")
    below.plot(x, observed - predicted, **dots)
    if fit._sigma is not None:
        for ax, y in ((above, observed), (below, observed - predicted)):
            ax.vlines(x, y - fit._data[fit._sigma], y + fit._data[fit._sigma], linewidth=0.8)
    if not others and np.isfinite(margin := fit._margin({name: grid})).any():
        band = {"color": "C1", "alpha": 0.25, "linewidth": 0}
        above.fill_between(grid, curve - margin, curve + margin, label="95% confidence", **band)
        below.fill_between(grid, -margin, margin, **band)
    above.set(ylabel=canvas.plain(fit.target), title=canvas.plain(fit._equation))
    above.legend()
    below.set(xlabel=canvas.plain(label), ylabel="residual", xscale="log" if is_log else "linear")
    return figure
