"""The swarm on the objective's contours: one iteration, or all of them as an animation."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from swarmopt import protocols
from swarmopt._core import checks
from swarmopt._core.calls import UserFunction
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
    variables: tuple[int, int] = (0, 1),
    vectorized: Layout = False,
    ax: Any = None,
) -> Any:
    """Draw ``fun`` over two variables, with the swarm after iteration ``nit`` (default: the last).

    Any other variables are held at the run's last best point, and the particles are projected.
    ``fun`` is called at 14,400 points.
    """
    scene = _Scene(record, fun, variables, vectorized, ax)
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
    variables: tuple[int, int] = (0, 1),
    vectorized: Layout = False,
    frames: int = 60,
    dpi: int = 80,
) -> None:
    """Write ``contour`` as a GIF, for at most ``frames`` evenly spaced recorded swarms."""
    checks.one_of("path: the suffix", Path(path).suffix.lower(), (".gif",))
    require_particles(record)
    recorded = record.swarm_nit
    count = min(checks.whole_number("frames", frames, 1), len(recorded))
    scene = _Scene(record, fun, variables, vectorized, None)
    writer = checks.import_extra("matplotlib.animation", "plot", "Plotting").PillowWriter(fps=8)
    with writer.saving(scene.ax.figure, path, dpi):
        for nit in recorded[np.linspace(0, len(recorded) - 1, count).round().astype(int)]:
            scene.show(nit)
            writer.grab_frame()
            scene.ax.figure.set_layout_engine("none")  # The axes must not shift between frames.


class _Scene:
    """The contours, and the markers that move over them."""

    def __init__(
        self, record: Record, fun: Any, variables: tuple[int, int], vectorized: Layout, ax: Any
    ) -> None:
        pair = [checks.whole_number("variables", each, 0) for each in variables]
        if len(set(pair)) != 2 or max(pair) >= record.dim:
            raise ValueError(
                f"variables: got {pair}; must be two of the run's {record.dim}, from 0"
            )
        self._record, self._pair, self._bests = record, pair, record.x.astype(float)
        if not (len(self._bests) and np.isfinite(self._bests[-1]).all()):
            raise ValueError(f"run {record.run} has no single best point to draw")
        self.ax = ax = canvas.new_figure(_SIZE).add_subplot() if ax is None else ax
        across, up = (np.linspace(*self._limits(variable), _GRID) for variable in pair)
        self._draw_contours(across, up, self._heights(fun, vectorized, across, up))
        [self._trail] = ax.plot([], [], color="gold", lw=1)
        [self._swarm] = ax.plot([], [], "o", color="crimson", mec="white", mew=0.6, ms=5)
        [self._best] = ax.plot([], [], "*", color="gold", mec="black", mew=0.6, ms=13)
        ax.set(xlabel=f"x[{pair[0]}]", ylabel=f"x[{pair[1]}]")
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
        self.ax.set_title(f"{name}{' (a slice)' * (record.dim > 2)}, iteration {nit}", size=10)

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
            raise ValueError(f"variables: x[{variable}] is fixed; choose another")
        is_near = abs(np.array([low, high])) < 1e150
        return (
            low if is_near[0] else seen.min() - margin,
            high if is_near[1] else seen.max() + margin,
        )

    def _heights(self, fun: Any, vectorized: Layout, across: Array, up: Array) -> Array:
        traits = protocols.detect_objective(fun, vectorized)
        assert traits.function is not None
        function = UserFunction("fun", traits.function, (self._record.dim,), traits.layout)
        points, rows = np.tile(self._bests[-1], (_GRID, 1)), []
        points[:, self._pair[0]] = across
        for height in up:
            points[:, self._pair[1]] = height
            one_by_one = map(function.value_at, points)
            rows.append(function.values_on(points) if traits.layout else list(one_by_one))
        return np.array(rows, dtype=float)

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
