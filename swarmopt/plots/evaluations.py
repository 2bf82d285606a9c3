"""What a run's evaluations say about its variables."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from swarmopt._evaluators.causes import cause_of, count_causes
from swarmopt.plots import canvas
from swarmopt.protocols import Array
from swarmopt.records import Record
from swarmopt.records.samples import Samples

MOST_VARIABLES = 12
_MOST_DOTS, _MOST_CAUSES, _MOST_TICKS = 3000, 4, 12
_SHADES = ("#8bbfe0", "#5a9fd0", "#2b74b4", "#0b3d7e")
_PANEL = (3.4, 2.6)
_NO_CAUSE, _OTHERS = "no value", "other causes"
_GREY = {"marker": ".", "color": "0.75"}


def values(
    record: Record, variable: int | str | None = None, *, objective: int = 0, ax: Any = None
) -> Any:
    """Plot each evaluation's value against a variable. The evaluations must be recorded.

    Later evaluations are darker, infeasible ones grey, and a star marks the best. Failures are
    ticks at the top. Of a long run, an even sample is drawn.

    Parameters
    ----------
    record : Record
        A run, from ``read_record``.
    variable : int or str, optional
        Its name, or its place from 0. By default the first twelve get a panel each.
    objective : int, default 0
        Which of several objectives.
    ax : matplotlib.axes.Axes, optional
        Where to draw one variable; by default on a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to show or to save.

    Examples
    --------
    >>> from swarmopt import PSO, problems
    >>> from swarmopt.records import Recorder, read_record
    >>> recorder = Recorder("runs.db", evaluations=True)
    >>> _ = PSO(maxfev=100).optimize(problems.Booth(), callback=recorder)
    >>> figure = values(read_record("runs.db"))
    """
    samples = record._samples
    samples.column(objective)
    if variable is not None or ax is not None:
        column = record._place_of("variable", variable)
        if ax is None:
            ax = canvas.new_figure(_PANEL).add_subplot()
            if column not in samples.coding.options:  # Fitting the margins doubles the time.
                ax.figure.set_layout_engine(None)
                ax.set_position([0.24, 0.18, 0.71, 0.78])
        _draw_values(ax, samples, column, objective)
        return ax.figure
    count = min(record.dim, MOST_VARIABLES)
    across = min(count, 3)
    down = math.ceil(count / across)
    figure = canvas.new_figure((_PANEL[0] * across, _PANEL[1] * down))
    for column in range(count):
        _draw_values(figure.add_subplot(down, across, column + 1), samples, column, objective)
    return figure


def importance(record: Record, *, objective: int = 0, ax: Any = None) -> Any:
    """Plot the largest shares of ``Record.importance``. The evaluations must be recorded.

    Parameters
    ----------
    record : Record
        A run, from ``read_record``.
    objective : int, default 0
        Which of several objectives.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to show or to save.

    Examples
    --------
    >>> from swarmopt import PSO, problems
    >>> from swarmopt.records import Recorder, read_record
    >>> recorder = Recorder("runs.db", evaluations=True)
    >>> _ = PSO(maxfev=100, rng=0).optimize(problems.Booth(), callback=recorder)
    >>> figure = importance(read_record("runs.db"))
    """
    shares = list(record.importance(objective).items())[:MOST_VARIABLES]
    ax = _rows([name for name, _ in shares], ax)
    bars = ax.barh(range(len(shares)), [share for _, share in shares], 0.6)
    ax.bar_label(bars, [f"{share:.0%}" for _, share in shares], padding=3)
    whose = f" of {record._samples.title(objective)}" * (record._samples.values.shape[1] > 1)
    ax.set(xticks=[], xlim=(0, 1.15 * shares[0][1]), xlabel=f"share in the variation{whose}")
    ax.spines[["top", "right", "bottom"]].set_visible(False)
    return ax.figure


def failures(record: Record, *, ax: Any = None) -> Any:
    """Plot where in each variable's range the calls failed. The evaluations must be recorded.

    Each cause has its colour, and the calls that gave a value are grey. Of many variables, the
    twelve are drawn in which the failures lie furthest from the rest.

    Parameters
    ----------
    record : Record
        A run, from ``read_record``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to show or to save.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.records import Recorder, read_record
    >>> recorder = Recorder("runs.db", evaluations=True)
    >>> _ = PSO(maxfev=100, rng=0).optimize(
    ...     lambda x: x[0] if x[0] > 0 else np.nan, bounds=[(-1, 1)], callback=recorder
    ... )
    >>> figure = failures(read_record("runs.db"))
    """
    samples, groups = record._samples, list(failed_rows(record).items())
    if not groups:
        raise ValueError(f"run {record.run} has no failed evaluation")
    if groups[_MOST_CAUSES + 1 :]:
        rest = np.concatenate([rows for _, rows in groups[_MOST_CAUSES:]])
        groups[_MOST_CAUSES:] = [(_OTHERS, rest)]
    places, failed = np.transpose(list(map(samples.places, range(record.dim)))), samples.has_failed
    apart = abs(places[failed].mean(axis=0) - places.mean(axis=0))
    columns = np.sort(np.argsort(-apart, kind="stable")[:MOST_VARIABLES])
    ax = _rows([samples.names[k] for k in columns], ax, pitch=0.55, extra=0.25 * len(groups))
    handles = []
    for turn, (_, rows) in enumerate([("", np.flatnonzero(~failed)), *groups]):
        across = places[np.ix_(_thinned(rows, _MOST_DOTS // 4), columns)]
        up = (
            np.arange(len(columns))
            + np.linspace(-0.4, -0.23, len(across))[:, None]
            + 0.28 * (turn > 0)
        )
        style = {"marker": "x", "color": f"C{(3, 1, 4, 0, 2)[turn - 1]}"} if turn else _GREY
        handles += ax.plot(across.ravel(), up.ravel(), ls="", ms=4, rasterized=True, **style)
    for row, column in enumerate(columns):
        for place, label in _landmarks(samples, column):
            align = {0.0: "left", 1.0: "right"}.get(place, "center")
            ax.text(place, row + 0.17, label, ha=align, va="top", size=8, color="0.3")
    labels = ["with a value", *(f"{len(r)} x {canvas.plain(cause, 50)}" for cause, r in groups)]
    below = {"loc": "upper right", "bbox_to_anchor": (1, 0), "frameon": False}
    ax.legend(handles, labels, fontsize="small", **below)
    ax.set(xticks=[], xlim=(-0.02, 1.02))
    return ax.figure


def failed_rows(record: Record) -> dict[str, Array]:
    """Return the rows of the failed evaluations by their cause, the commonest first."""
    samples = record._samples
    texts: dict[Any, str] = dict(
        map(tuple, record._evaluation_rows("number, error", "error NOT NULL"))
    )
    rows = np.flatnonzero(samples.has_failed)
    causes = [cause_of(texts.get(int(number)) or _NO_CAUSE) for number in samples.numbers[rows]]
    groups: dict[str, list[int]] = {label: [] for label in count_causes(causes)}
    # A label has "#" for the numbers in which its causes differ. What fits none is among the rest.
    forms = {label: re.compile(re.escape(label).replace(r"\#", r"\S+")) for label in groups}
    for row, cause in zip(rows.tolist(), causes, strict=True):
        labels = (label for label, form in forms.items() if form.fullmatch(cause))
        groups.setdefault(cause if cause in groups else next(labels, _OTHERS), []).append(row)
    return {label: np.array(own) for label, own in groups.items() if own}


def _draw_values(ax: Any, samples: Samples, column: int, objective: int) -> None:
    coding, across, up = samples.coding, samples.points[:, column], samples.column(objective)
    if is_log := canvas.wants_log_scale(up[_thinned(np.arange(len(up)), _MOST_DOTS)]):
        zeros, up = up == 0, canvas.exponents(up)
        up[zeros] = np.nanmin(up) - 1  # They have no exponent, and go below all others.
    best = samples.ranked(objective)[0]
    if column in coding.options:  # Each option's points spread out in the order of time.
        across = across + np.linspace(-0.25, 0.25, len(up))
        labels = _landmarks(samples, column, _MOST_TICKS)
        last = len(coding.options[column]) - 1
        slant = {"rotation": 35, "ha": "right"} if sum(len(t) for _, t in labels) > 25 else {}
        ax.set_xticks([place * last for place, _ in labels], [t for _, t in labels], **slant)
    rows = _thinned(np.flatnonzero(np.isfinite(up) & (samples.violations > 0)), _MOST_DOTS)
    ax.plot(across[rows], up[rows], ls="", ms=4, rasterized=True, **_GREY)
    rows = _thinned(np.flatnonzero(np.isfinite(up) & (samples.violations == 0)), _MOST_DOTS)
    for some, shade in zip(np.array_split(rows, len(_SHADES)), _SHADES, strict=True):
        ax.plot(across[some], up[some], ".", color=shade, ms=5, rasterized=True)
    rows = _thinned(np.flatnonzero(samples.has_failed), _MOST_DOTS)
    on_top = {"transform": ax.get_xaxis_transform(), "rasterized": True}
    ax.plot(across[rows], np.full(len(rows), 0.98), "|", color="C3", **on_top)
    ax.plot(across[best], up[best], "*", color="gold", mec="black", mew=0.6, ms=12, zorder=3)
    if coding.is_log[column]:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        if np.divide(*coding.limits[column, ::-1]) >= 10:
            ax.xaxis.set_minor_formatter("")
    if is_log:
        canvas.label_exponents(ax.yaxis)
    ax.set(xlabel=canvas.plain(samples.names[column], 30), ylabel=samples.title(objective))
    ax.margins(y=0.1)
    ax.grid(alpha=0.3)


def _landmarks(samples: Samples, column: int, most: int = 5) -> list[tuple[float, str]]:
    """Return some of a variable's values as text, with their places from 0 to 1."""
    if column in samples.coding.options:
        last = len(options := samples.coding.options[column]) - 1
        indices = _thinned(np.arange(last + 1), most).tolist()
        return [(k / (last or 1), canvas.plain(options[k], 12)) for k in indices]
    low, high = samples.limits(column)
    middle = math.sqrt(low * high) if samples.coding.is_log[column] else low / 2 + high / 2
    return [(0, f"{low:.4g}"), (0.5, f"{middle:.3g}"), (1, f"{high:.4g}")]


def _rows(names: list[str], ax: Any, pitch: float = 0.3, extra: float = 0.0) -> Any:
    """Return axes with a labelled row for each name, from the top down."""
    if ax is None:
        ax = canvas.new_figure((5.0, 0.6 + extra + pitch * len(names))).add_subplot()
    ax.set_yticks(range(len(names)), [canvas.plain(name, 20) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    return ax


def _thinned(rows: Array, most: int) -> Array:
    return rows.take(np.linspace(0, len(rows) - 1, min(len(rows), most)).round().astype(int))
