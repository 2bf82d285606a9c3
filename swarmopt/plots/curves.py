"""What changed in the course of a run: the best value, the diversity, and other statistics."""

from __future__ import annotations

import decimal
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from swarmopt._core.scores import signed
from swarmopt.plots import canvas, parts
from swarmopt.protocols import Array
from swarmopt.records import Record

_MOST_LEGEND_ENTRIES = 10
_UNLABELLED = re.compile(r"_child\d+|_nolegend_")


def convergence(
    records: Record | Sequence[Record], *, optimum: float | None = None, ax: Any = None
) -> Any:
    """Plot the best feasible value, or its distance from ``optimum``, against the evaluations.

    On a logarithmic scale, a triangle marks where a run reached 0. For one run of a portfolio
    such as ``Auto``, the background shows which part ran, and a dot which one found a new best.

    Parameters
    ----------
    records : Record or sequence of Record
        One run, or several.
    optimum : float, optional
        Draw the distance from this value.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to show or to save.

    Examples
    --------
    >>> from swarmopt import PSO, policies, problems
    >>> from swarmopt.records import Recorder, read_record
    >>> recorder = Recorder("runs.db")
    >>> _ = PSO(policies.LBest(), maxiter=3).optimize(problems.Booth(), callback=recorder)
    >>> convergence(read_record("runs.db")).savefig("best.png")
    """
    runs = [records] if isinstance(records, Record) else list(records)
    curves = [_curve(record, optimum) for record in runs]
    is_log = canvas.wants_log_scale(np.concatenate([gaps for _, gaps in curves]))
    ax = canvas.axes(ax)
    for record, (nfev, gaps) in zip(runs, curves, strict=True):
        heights = canvas.exponents(gaps) if is_log else gaps.astype(float)
        name = canvas.plain(record.label or f"run {record.run}", 40)
        [line] = ax.plot(nfev, heights, label=name, marker="." if len(nfev) < 3 else None)
        if is_log and (zeros := gaps == 0).any():
            on_floor = {"transform": ax.get_xaxis_transform(), "color": line.get_color()}
            ax.plot(nfev[zeros][0], 0.02, "v", **on_floor)
    if is_log:
        canvas.label_exponents(ax.yaxis)
    else:
        ax.ticklabel_format(axis="y", useOffset=False)
    if len(runs) == 1 and parts.shade(ax, runs[0], runs[0].nfev):
        parts.mark_finders(ax, runs[0], nfev, heights)
    title = "best value" if not optimum else "distance of the best value from the optimum"
    return _finish(ax, runs, "evaluations", title, len(runs))


def diversity(record: Record, *, ax: Any = None) -> Any:
    """Plot the particles' mean distance from their centre. The particles must be recorded.

    In a portfolio they are the latest population's, and rest while a descent or a sweep runs. The
    background shows which part ran.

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
    >>> from swarmopt import PSO, policies, problems
    >>> from swarmopt.records import Recorder, read_record
    >>> recorder = Recorder("runs.db", particles=1)
    >>> _ = PSO(policies.LBest(), maxiter=3).optimize(problems.Booth(), callback=recorder)
    >>> figure = diversity(read_record("runs.db"))
    """
    require_particles(record)
    spreads = np.array([[_mean_distance(swarm.positions)] for swarm in record.swarms()])
    return _lines(record, record.swarm_nit, spreads, "mean distance from the centre", ax)


def potential(record: Record, *, ax: Any = None) -> Any:
    """Plot each variable's recorded ``relative_potential``, or else another of its potentials.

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
    >>> from swarmopt import PSO, policies, problems
    >>> from swarmopt.records import Recorder, read_record
    >>> recorder = Recorder("runs.db", statistics=["relative_potential"])
    >>> _ = PSO(policies.LBest(), maxiter=3).optimize(problems.Booth(), callback=recorder)
    >>> figure = potential(read_record("runs.db"))
    """
    names = [name for name in record.statistics if "potential" in name]
    if not names:
        raise ValueError(f"run {record.run} has no potential; record 'relative_potential'")
    return statistic(record, min(names, key=lambda name: "relative" not in name), ax=ax)


def statistic(record: Record, name: str, *, ax: Any = None) -> Any:
    """Plot a recorded statistic, with one line for each of its numbers.

    Parameters
    ----------
    record : Record
        A run, from ``read_record``.
    name : str
        The statistic's name or formula.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to show or to save.

    Examples
    --------
    >>> from swarmopt import PSO, policies, problems
    >>> from swarmopt.records import Recorder, read_record
    >>> recorder = Recorder("runs.db", statistics=["max(values)"])
    >>> _ = PSO(policies.LBest(), maxiter=3).optimize(problems.Booth(), callback=recorder)
    >>> figure = statistic(read_record("runs.db"), "max(values)")
    """
    return _lines(record, *record.statistic(name), name, ax)


def require_particles(record: Record) -> None:
    """Refuse a record that holds no swarm."""
    if not len(record.swarm_nit):
        raise ValueError(
            f"run {record.run} has no particles; record them with --record-particles 1, "
            "or Recorder(particles=1)"
        )


def _curve(record: Record, optimum: float | None) -> tuple[Array, Array]:
    nfev, values, maxcv, end = record.nfev, record.fun, record.maxcv, record.result
    if len(record.front[0]):
        raise ValueError(f"run {record.run} has several objectives; plot its front")
    # Evaluations are finer than iterations, but they lack the digits and the means of those.
    if record._has_evaluations and not any(map(record.settings.get, ("precision", "noisy"))):
        samples = record._samples
        usable = np.where(samples.violations == 0, samples.minimized(), np.nan)
        values = signed(np.fmin.accumulate(usable), record.maximize)
        nfev, maxcv = np.arange(1, len(values) + 1), np.zeros(len(values))
    elif end is not None and end.nfev > nfev.max(
        initial=0
    ):  # A limit cut the last iteration short.
        nfev, values = np.append(nfev, end.nfev), np.append(values, end.fun)
        maxcv = np.append(maxcv, end.maxcv)
    usable = np.isfinite(canvas.exponents(abs(values))) | (values == 0)
    usable &= maxcv <= record.settings.get("equality_tol", 0.0)
    if not usable.any():
        raise ValueError(f"run {record.run} has no feasible point with a finite value")
    nfev, values = nfev[usable], values[usable]
    if not optimum:
        return nfev, values
    return nfev, abs(
        values - (decimal.Decimal(str(optimum)) if values.dtype.hasobject else optimum)
    )


def _mean_distance(positions: Array) -> Any:
    offsets = positions - positions[0]  # Decimals round each result, so shared digits go first.
    offsets = offsets - offsets.sum(axis=0) / len(offsets)
    scale = abs(offsets).max() or 1
    return scale * np.sqrt(((offsets / scale) ** 2).sum(axis=1)).sum() / len(offsets)


def _lines(record: Record, nit: Array, rows: Array, title: str, ax: Any) -> Any:
    ax = canvas.axes(ax)
    is_log = canvas.wants_log_scale(rows)
    lines = ax.plot(nit, canvas.exponents(rows) if is_log else rows.astype(float), lw=1)
    for index, line in enumerate(lines):
        line.set(label=f"[{index}]", marker="." if len(nit) < 3 else "")
    if is_log:
        canvas.label_exponents(ax.yaxis)
    parts.shade(ax, record, record.nit)
    return _finish(ax, [record], "iteration", canvas.plain(title, 45), len(lines))


def _finish(ax: Any, runs: list[Record], across: str, up: str, lines: int) -> Any:
    objectives = dict.fromkeys(run.objective for run in runs if run.objective)
    ax.set(xlabel=across, ylabel=up, title=canvas.plain(", ".join(objectives)))
    ax.grid(alpha=0.3)
    if 1 < lines <= _MOST_LEGEND_ENTRIES:
        _add_legend(ax)
    return ax.figure


def _add_legend(ax: Any) -> None:
    """Left to itself, matplotlib hides every label that starts with an underscore."""
    lines = [line for line in ax.lines if not _UNLABELLED.fullmatch(line.get_label())]
    handles = list(dict.fromkeys([*lines, *ax.get_legend_handles_labels()[0]]))
    legend = ax.legend(handles, [" "] * len(handles), fontsize="small")
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set_text(handle.get_label())
