"""Showing behind a curve which part of a portfolio was running."""

from __future__ import annotations

from typing import Any

import numpy as np

from swarmopt.plots import canvas
from swarmopt.protocols import Array
from swarmopt.records import Record


def shade(ax: Any, record: Record, places: Array) -> bool:
    """Colour each part's stretches, if there are several. ``places`` has one per iteration."""
    rows, nit = record.parts, record.nit
    colors = _colors(rows)
    if len(colors.keys() - {"opening"}) < 2:
        return False
    # An iteration's evaluations come before its place.
    edges = np.append(0, places)[[*np.searchsorted(nit, [row[0] for row in rows]), -1]]
    spent = record.result.get("nfev_by_part", {}) if record.result else {}
    bands, labels = [], []
    for name, color in colors.items():
        own = [index for index, row in enumerate(rows) if row[1] == name]
        stretches = [(edges[index], edges[index + 1] - edges[index]) for index in own]
        style = {"facecolor": color, "alpha": 0.25, "transform": ax.get_xaxis_transform()}
        limits = ax.dataLim.intervaly.copy()
        bands.append(ax.broken_barh(stretches, (0, 1), **style))
        ax.dataLim.intervaly = limits
        labels.append(canvas.plain(f"{name}: {spent[name]:,}" if name in spent else name))
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": "small"}
    legend = ax.legend(
        bands, labels, title="part running: evaluations", title_fontsize="small", **beside
    )
    ax.add_artist(legend).set_clip_on(False)  # So that it outlives a legend of the lines.
    ax.legend_ = None
    return True


def mark_finders(ax: Any, record: Record, nfev: Array, heights: Array) -> None:
    """Put a dot in a part's colour on the curve, wherever that part took the lead."""
    rows, earlier = record.parts, None
    colors = _colors(rows)
    places = dict(zip(record.nit.tolist(), record.nfev.tolist(), strict=True))
    curve = dict(zip(nfev.tolist(), heights.tolist(), strict=True))
    for nit, _, finder in rows:
        if finder and finder != earlier and (place := places.get(nit)) in curve:
            ax.scatter(place, curve[place], 25, colors[finder], edgecolors="black", zorder=3)
        earlier = finder


def _colors(rows: list[tuple[int, str, str | None]]) -> dict[str, str]:
    names = dict.fromkeys(name for row in rows for name in row[1:] if name)
    return {name: f"C{(index + 9) % 10}" for index, name in enumerate(names)}
