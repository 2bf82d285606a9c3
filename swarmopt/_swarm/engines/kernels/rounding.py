"""The twins of what a swarm does about integer variables."""

from __future__ import annotations

from typing import Any

import numpy as np

from swarmopt._swarm.engines.kernels.draws import below, uniform
from swarmopt._swarm.engines.kernels.frame import BOX_LOWER, BOX_UPPER, WHOLE, limit, state
from swarmopt._swarm.engines.kernels.native import floats, integers, kernel
from swarmopt._swarm.engines.kernels.steps import clipped


@kernel
def snap(frame: Any, address: int) -> None:
    """The twin of ``Space.snap``, for one point."""
    point, is_whole = floats(address, 0), limit(frame, WHOLE)
    lower, upper = limit(frame, BOX_LOWER), limit(frame, BOX_UPPER)
    for j in range(frame.dim):
        rounded = clipped(np.rint(point[j]), lower[j] + 0.5, upper[j] - 0.5) + 0.0
        point[j] = rounded if is_whole[j] else point[j]


@kernel
def nudge(frame: Any, thread: int, first: int, last: int) -> None:
    """The twin of ``nudge_integers``. It draws the rows, then their columns, then the signs."""
    rows, columns, count = integers(frame.scratch, 0), integers(frame.scratch, last - first), 0
    for row in range(first, last):
        rows[count] = row
        count += uniform(frame) < frame.nudge_chance
    for place in range(count):
        columns[place] = integers(frame.whole_columns, 0)[below(frame, frame.whole_count)]
    for place in range(count):
        (x, v, _), j = state(frame, rows[place]), columns[place]
        lower, upper = limit(frame, BOX_LOWER)[j], limit(frame, BOX_UPPER)[j]
        step = (-1.0 if uniform(frame) < 0.5 else 1.0) * (abs(v[j]) < 1)
        step = -step if x[j] + step < lower or x[j] + step > upper else step
        if lower <= x[j] <= upper:
            x[j] = clipped(x[j] + step, lower, upper)
