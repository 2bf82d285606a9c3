"""How the contestants of a comparison ended."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from swarmopt.plots import canvas
from swarmopt.protocols import Array

if TYPE_CHECKING:
    from swarmopt.comparison import Standings

_PANELS_ACROSS = 3


def comparison(standings: Standings) -> Any:
    """Plot a panel per problem, with a dot per seed, the median as a bar, and the quartiles.

    Parameters
    ----------
    standings : Standings
        The outcome of ``compare``.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to show or to save.

    Examples
    --------
    >>> from swarmopt.comparison import compare
    >>> from swarmopt.policies import FIPS, LBest
    >>> from swarmopt.problems import Booth
    >>> standings = compare([LBest(), FIPS()], [Booth()], seeds=3, maxfev=80)
    >>> figure = comparison(standings)
    """
    problems, names = standings.problems, standings.contestants
    across = min(len(problems), _PANELS_ACROSS)
    down = math.ceil(len(problems) / across)
    figure = canvas.new_figure((1.8 + 2.6 * across, down * (1.0 + 0.33 * len(names))))
    for index, problem in enumerate(problems):
        ax = figure.add_subplot(down, across, index + 1)
        values = np.array([standings.values[problem, name] for name in names])
        _draw_panel(ax, values, standings.optima[problem])
        labels = [canvas.plain(name, 30) * (index % across == 0) for name in names]
        ax.set_yticks(range(len(names)), labels)
        ax.set(ylim=(len(names) - 0.5, -0.5))
        ax.set_title(canvas.plain(problem, 32), size=10)
    return figure


def _draw_panel(ax: Any, values: Array, optimum: float | None) -> None:
    places = values if optimum is None else np.maximum(values - optimum, 0.0)
    title = "best value" if optimum is None else "error"
    if is_log := canvas.wants_log_scale(places):
        title += " (0 at the far left)" * bool((places == 0).any())
        places = canvas.exponents(np.maximum(places, places[places > 0].min() / 10))
    for row, dots in enumerate(places):
        ax.plot(dots, row + np.linspace(-0.2, 0.2, len(dots)), ".", color="C0", alpha=0.6)
        if np.isfinite(dots).all():
            low, median, high = np.quantile(dots, [0.25, 0.5, 0.75])
            ax.plot([low, high], [row, row], color="black", lw=1)
            ax.plot(median, row, "|", color="black", ms=14, mew=2)
    ax.locator_params(axis="x", nbins=4)
    if is_log:
        canvas.label_exponents(ax.xaxis)
    ax.set_xlabel(title)
    ax.grid(axis="x", alpha=0.3)
