"""A Pareto front, as points or in parallel coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from swarmopt._run.result import Result
from swarmopt.plots import canvas
from swarmopt.protocols import Array
from swarmopt.records import Record


def front(run: Record | Result, *, reference: Any = None, ax: Any = None) -> Any:
    """Plot a Pareto front, over a ``reference`` front in grey.

    Two or three objectives give points; more give ``parallel_coordinates``.

    Parameters
    ----------
    run : Record or Result
        A run with several objectives.
    reference : array_like, optional
        A known front, with a row for each point.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to show or to save.

    Examples
    --------
    >>> from swarmopt import MOPSO, problems
    >>> figure = front(MOPSO(maxiter=3).optimize(problems.ZDT1()))
    """
    values = _values(run)
    count = values.shape[1]
    if ax is None:
        ax = canvas.new_figure().add_subplot(projection="3d" if count == 3 else None)
    if count != (3 if ax.name == "3d" else 2):
        return parallel_coordinates(run, reference=reference, ax=ax)
    for points, color, size in ((reference, "0.75", 2), (values, "C0", 4)):
        if points is not None:
            ax.plot(*np.transpose(points), "o", color=color, ms=size)
    ax.set(**dict(zip(("xlabel", "ylabel", "zlabel"), _names(count), strict=False)))
    ax.set_title(_title(run))
    return ax.figure


def parallel_coordinates(
    run: Record | Result,
    *,
    names: Sequence[str] | None = None,
    highlight: int | None = None,
    reference: Any = None,
    ax: Any = None,
) -> Any:
    """Plot a front as one line per point, across one axis per objective, each on its own scale.

    Parameters
    ----------
    run : Record or Result
        A run of ``MOPSO``.
    names : sequence of str, optional
        What to call the objectives.
    highlight : int, optional
        The row of a point to mark, such as ``fronts.knee(run)``.
    reference : array_like, optional
        Another front, drawn in grey.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        Each axis runs from its least value, at the bottom, to its greatest.

    Examples
    --------
    >>> from swarmopt import MOPSO, problems
    >>> figure = parallel_coordinates(MOPSO(maxiter=3).optimize(problems.DTLZ2(n_objectives=5)))
    """
    values = _values(run)
    count = values.shape[1]
    if names is not None and len(names) != count:
        raise ValueError(f"names: got {names!r}; must name each of the {count} objectives")
    if highlight is not None and not -len(values) <= highlight < len(values):
        raise ValueError(f"highlight: got {highlight}; must be a row from 0 to {len(values) - 1}")
    others = values[:0] if reference is None else np.asarray(reference, dtype=float)
    everything = np.vstack([others, values])
    low, high = everything.min(axis=0), everything.max(axis=0)
    marked = values[:0] if highlight is None else values[[highlight]]
    ax = canvas.axes(ax)
    styles = ((others, "0.75", 0.6, 0.6), (values, "C0", 0.7, 0.5), (marked, "C3", 2.2, 1.0))
    for points, color, width, alpha in styles:
        heights = np.divide(points - low, high - low, np.full(points.shape, 0.5), where=high > low)
        if len(points):
            ax.plot(heights.T, color=color, lw=width, alpha=alpha)
    ax.vlines(range(count), 0, 1, color="black", lw=0.8)
    for place in range(count):
        ax.text(place, -0.02, f"{low[place]:.3g}", ha="center", va="top", size=8)
        ax.text(place, 1.02, f"{high[place]:.3g}", ha="center", va="bottom", size=8)
    ax.set_xticks(range(count), [canvas.plain(name, 20) for name in names or _names(count)])
    ax.set(yticks=[], ylim=(-0.08, 1.08), title=_title(run), frame_on=False)
    ax.tick_params(length=0)
    return ax.figure


def _values(run: Record | Result) -> Array:
    values = np.array(run.front[1] if isinstance(run, Record) else run.fun, dtype=float)
    if values.ndim != 2:
        raise ValueError("the run has one objective, and so no front")
    return values


def _names(count: int) -> list[str]:
    return [f"fun[{index}]" for index in range(count)]


def _title(run: Record | Result) -> str:
    return canvas.plain(getattr(run, "objective", None) or "Pareto front")
