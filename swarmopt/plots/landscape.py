"""The swarm on the objective's contours: one iteration, or all of them as an animation."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from swarmopt import protocols
from swarmopt._core import checks
from swarmopt._core.calls import UserFunction
from swarmopt.constraints.forms import ConstraintSet, gather_constraints
from swarmopt.plots import canvas
from swarmopt.plots.curves import require_particles
from swarmopt.protocols import Array, Layout
from swarmopt.records import Record

_GRID = 120
_LEVELS = 12
_SIZE = (5.0, 4.2)


def contour(
    record: Record,
    fun: Any,
    *,
    nit: int | None = None,
    variables: tuple[int | str, int | str] = (0, 1),
    vectorized: Layout = False,
    constraints: Any = None,
    ax: Any = None,
) -> Any:
    """Draw ``fun`` over two variables, with the swarm after iteration ``nit`` (default: the last).

    Any other variables are held at the run's last best point, and the particles are projected.
    ``fun`` is called at 14,400 points, and so are its own constraints and those in
    ``constraints``. Where an inequality fails the picture is hatched; an equality is a dashed line.

    Parameters
    ----------
    record : Record
        A run, from ``read_record``.
    fun : callable
        The objective.
    variables : pair of int or str
        The variables on the two axes.
    vectorized : bool or str
        As for ``PSO.optimize``.
    constraints : optional
        Constraints to draw, beside those that ``fun`` carries.
    nit : int, optional
        The iteration whose swarm to show; by default the last.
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
    >>> figure = contour(read_record("runs.db"), problems.Booth(), nit=2)
    """
    scene = _Scene(record, fun, variables, vectorized, constraints, ax)
    recorded = record.swarm_nit if len(record.swarm_nit) else record.nit
    shown = recorded[-1] if nit is None else nit
    if shown not in recorded:
        nearest = recorded[abs(recorded - shown).argmin()]
        raise ValueError(f"nit: got {nit}; must be a recorded iteration, such as {nearest}")
    scene.show(shown)
    return scene.ax.figure


def animation(
    record: Record,
    fun: Any,
    path: str | os.PathLike[str],
    *,
    variables: tuple[int | str, int | str] = (0, 1),
    vectorized: Layout = False,
    constraints: Any = None,
    frames: int = 60,
    dpi: int = 80,
) -> None:
    """Write ``contour`` as a GIF, for at most ``frames`` evenly spaced recorded swarms.

    Parameters
    ----------
    record : Record
        A run with recorded particles.
    fun, variables, vectorized, constraints
        As for ``contour``.
    path : str or path
        The GIF to write.
    frames : int
        The most frames.
    dpi : int
        Their resolution.

    Examples
    --------
    >>> from swarmopt import PSO, policies, problems
    >>> from swarmopt.records import Recorder, read_record
    >>> recorder = Recorder("runs.db", particles=1)
    >>> _ = PSO(policies.LBest(), maxiter=3).optimize(problems.Booth(), callback=recorder)
    >>> animation(read_record("runs.db"), problems.Booth(), "swarm.gif", frames=2)
    """
    checks.one_of("path: the suffix", Path(path).suffix.lower(), (".gif",))
    require_particles(record)
    recorded = record.swarm_nit
    count = min(checks.whole_number("frames", frames, 1), len(recorded))
    scene = _Scene(record, fun, variables, vectorized, constraints, None)
    writer = checks.import_extra("matplotlib.animation", "plot", "Plotting").PillowWriter(fps=8)
    with writer.saving(scene.ax.figure, path, dpi):
        for nit in recorded[np.linspace(0, len(recorded) - 1, count).round().astype(int)]:
            scene.show(nit)
            writer.grab_frame()
            scene.ax.figure.set_layout_engine("none")  # The axes must not shift between frames.


class _Scene:
    """The contours, and the markers that move over them."""

    def __init__(
        self,
        record: Record,
        fun: Any,
        variables: tuple[int | str, int | str],
        vectorized: Layout,
        constraints: Any,
        ax: Any,
    ) -> None:
        self._coding = coding = record._coding
        self._names = record._titles
        pair = [record._place_of("variables", each) for each in variables]
        if len(set(pair)) != 2:
            raise ValueError(
                f"variables: got {pair}; must be two of the run's {record.dim}, from 0"
            )
        self._record, self._pair, self._bests = record, pair, record.x.astype(float)
        if not (len(self._bests) and np.isfinite(self._bests[-1]).all()):
            raise ValueError(f"run {record.run} has no single best point to draw")
        self.ax = ax = canvas.new_figure(_SIZE).add_subplot() if ax is None else ax
        across, up = map(self._axis, pair)
        traits, shape = protocols.detect_objective(fun, vectorized), (record.dim,)
        assert traits.function is not None
        function = UserFunction("fun", traits.function, shape, traits.layout, coding=coding)
        self._draw_contours(across, up, self._heights(function, across, up))
        if limits := gather_constraints(constraints, vectorized, traits.source, shape, 0.0):
            limits.use_coding(coding)
            self._draw_constraints(limits, across, up)
        self._notes = ["a slice"] * (record.dim > 2)
        self._notes += ["constraints not shown"] * (
            "equality_tol" in record.settings and not limits
        )
        [self._trail] = ax.plot([], [], color="gold", lw=1)
        [self._swarm] = ax.plot([], [], "o", color="crimson", mec="white", mew=0.6, ms=5)
        [self._best] = ax.plot([], [], "*", color="gold", mec="black", mew=0.6, ms=13)
        for letter, variable in zip("xy", pair, strict=True):
            ax.set(**{f"{letter}label": canvas.plain(self._names[variable])})
            if coding is not None and coding.is_log[variable]:
                ax.set(**{f"{letter}scale": "log"})
            if coding is not None and variable in coding.options:
                labels = [canvas.plain(str(each), 12) for each in coding.options[variable]]
                getattr(ax, f"set_{letter}ticks")(range(len(labels)), labels)
        ax.set(xlim=across[[0, -1]], ylim=up[[0, -1]])

    def show(self, nit: int) -> None:
        """Move the markers to that iteration."""
        record = self._record
        trail = self._bests[record.nit <= nit][:, self._pair]
        self._trail.set_data(*trail.T)
        self._best.set_data(*trail[-1:].T)
        if nit in record.swarm_nit:
            self._swarm.set_data(*record.swarm(nit).positions[:, self._pair].astype(float).T)
        name = canvas.plain(record.objective or "objective", 28)
        notes = f" ({'; '.join(self._notes)})" * bool(self._notes)
        self.ax.set_title(f"{name}{notes}, iteration {nit}", size=10, wrap=True)

    def _axis(self, variable: int) -> Array:
        is_log = self._coding is not None and self._coding.is_log[variable]
        axis: Array = (np.geomspace if is_log else np.linspace)(*self._limits(variable), _GRID)
        return axis

    def _limits(self, variable: int) -> tuple[float, float]:
        """Return the bounds or, on an open side, somewhat more than the run's reach."""
        record = self._record
        seen = self._bests[:, variable]
        if len(record.swarm_nit):
            seen = np.append(seen, record.swarm(record.swarm_nit[0]).positions[:, variable])
        seen = seen.astype(float)
        margin = 0.2 * np.ptp(seen) or 1.0
        low, high = record.bounds[variable].astype(float)
        if low == high:
            raise ValueError(f"variables: {self._names[variable]} is fixed; choose another")
        is_near = abs(np.array([low, high])) < 1e150
        return (
            low if is_near[0] else seen.min() - margin,
            high if is_near[1] else seen.max() + margin,
        )

    def _grid_rows(self, across: Array, up: Array) -> Iterator[Array]:
        points = np.tile(self._bests[-1], (_GRID, 1))
        points[:, self._pair[0]] = across
        for height in up:
            points[:, self._pair[1]] = height
            if (coding := self._coding) is None:
                yield points.copy()
            else:
                exact = coding.coordinates(points, remember=False)
                yield np.where(coding.is_whole & ~coding.is_log, np.rint(exact), exact)

    def _heights(self, function: UserFunction, across: Array, up: Array) -> Array:
        rows = [
            function.values_on(points) if function.layout else list(map(function.value_at, points))
            for points in self._grid_rows(across, up)
        ]
        return np.array(rows, dtype=float)

    def _draw_constraints(self, limits: ConstraintSet, across: Array, up: Array) -> None:
        residuals = np.array([limits.measure(row)[1] for row in self._grid_rows(across, up)], float)
        is_equality = limits.columns.equalities
        handles = {}
        if not is_equality.all():
            worst = np.nan_to_num(residuals[..., ~is_equality].max(axis=-1), nan=1.0)
            worst = np.where(worst > 0, worst, np.minimum(worst, -1e-300)).clip(-1e100, 1e100)
            veil = {"colors": [(1, 1, 1, 0.6)], "hatches": ["//"]}
            region = self.ax.contourf(across, up, worst, [0, np.inf], **veil)
            region.set_edgecolor("0.4")
            patches = checks.import_extra("matplotlib.patches", "plot", "Plotting")
            handles["infeasible"] = patches.Patch(fc="white", ec="0.4", hatch="//")
        dashed = {"colors": "black", "linestyles": "--", "linewidths": 1}
        for gaps in map(np.ma.masked_invalid, np.moveaxis(residuals[..., is_equality], -1, 0)):
            if gaps.count() and gaps.min() < 0 < gaps.max():
                line = self.ax.contour(across, up, gaps, [0], **dashed)
                handles["equality"] = line.legend_elements()[0][0]
        if handles:
            self.ax.legend(handles.values(), handles.keys(), fontsize="small", loc="upper right")

    def _draw_contours(self, across: Array, up: Array, heights: Array) -> None:
        finite = heights[np.isfinite(heights)]
        # Quantiles show a valley's floor and its walls alike; squaring them favours the best end.
        shares = np.linspace(0, 1, _LEVELS + 1) ** 2
        shares = 1 - shares if self._record.maximize else shares
        levels = np.unique(np.quantile(finite, shares)) if finite.size else finite
        if len(levels) < 2:
            return
        colors = checks.import_extra("matplotlib.colors", "plot", "Plotting")
        style = {"norm": colors.BoundaryNorm(levels, 256), "cmap": "YlGnBu_r"}
        filled = self.ax.contourf(across, up, np.ma.masked_invalid(heights), levels, **style)
        self.ax.figure.colorbar(filled, ax=self.ax, format="%.3g")
