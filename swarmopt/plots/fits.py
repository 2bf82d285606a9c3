"""A fitted formula beside its data."""

from __future__ import annotations

from typing import Any

import numpy as np

from swarmopt.plots import canvas
from swarmopt.tables import ModelFit

_CURVE_POINTS = 500


def model_fit(fit: ModelFit) -> Any:
    """Draw the data and the curve, with the residuals below, and return the figure.

    A model of several columns is drawn against its own predictions.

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
    grid = np.linspace(x.min(), x.max(), _CURVE_POINTS)
    above.plot(x, observed, "o", markersize=4, label="data")
    above.plot(grid, grid if others else fit.predict({name: grid}), label="fit")
    above.set(ylabel=canvas.plain(fit.target), title=canvas.plain(f"{fit.target} = {fit.model}"))
    above.legend()
    below.axhline(0, color="C1")
    below.plot(x, observed - predicted, "o", markersize=4)
    below.set(xlabel=canvas.plain(label), ylabel="residual")
    return figure
