"""How runs ended: a Pareto front, and the contestants of a comparison."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from swarmopt._run.result import Result
from swarmopt.plots import canvas
from swarmopt.protocols import Array
from swarmopt.records import Record

if TYPE_CHECKING:
    from swarmopt.comparison import Standings

_PANELS_ACROSS = 3


def front(run: Record | Result, *, reference: Any = None, ax: Any = None) -> Any:
    """Plot a Pareto front, over a ``reference`` front in grey.

    Two or three objectives give points; more give one line per point.
    """
    values = np.array(run.front[1] if isinstance(run, Record) else run.fun, dtype=float)
    if values.ndim != 2:
        raise ValueError("the run has one objective, and so no front")
    count = values.shape[1]
    if ax is None:
        ax = canvas.new_figure().add_subplot(projection="3d" if count == 3 else None)
    is_scatter = count == (3 if ax.name == "3d" else 2)
    for points, color, size in ((reference, "0.75", 2), (values, "C0", 4)):
        if points is not None and is_scatter:
            ax.plot(*np.transpose(points), "o", color=color, ms=size)
        elif points is not None:
            ax.plot(np.transpose(points), color=color, lw=0.6, alpha=0.6)
    names = [f"fun[{index}]" for index in range(count)]
    if is_scatter:
        ax.set(**dict(zip(("xlabel", "ylabel", "zlabel"), names, strict=False)))
    else:
        ax.set_xticks(range(count), names)
    ax.set_title(canvas.plain(getattr(run, "objective", None) or "Pareto front"))
    return ax.figure


def comparison(standings: Standings) -> Any:
    """Plot a panel per problem, with a dot per seed, the median as a bar, and the quartiles."""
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
