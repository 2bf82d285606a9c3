"""The twins of ``Walls`` and of the boundary rules.

Most rules are a repair, which says where a coordinate that left goes, and a turn, which gives it
its new velocity. ``k`` is the coordinate's place in the limits.
"""

from __future__ import annotations

import math
from typing import Any

from swarmopt._swarm.engines.kernels.draws import uniform
from swarmopt._swarm.engines.kernels.frame import (
    BOX_LOWER,
    BOX_UPPER,
    BOXED,
    DRAW_LOWER,
    DRAW_UPPER,
    FLOAT,
    FRAME,
    INDEX,
    LOWER,
    UPPER,
    limit,
    scratch_at,
    state,
)
from swarmopt._swarm.engines.kernels.native import (
    compute,
    flags,
    floats,
    helper,
    kernel,
)

REPAIR = (FRAME, INDEX, FLOAT)
TURN = (FRAME, INDEX, FLOAT, FLOAT, FLOAT)


@helper
def clipped(number: float, lower: float, upper: float) -> float:
    """The twin of ``kinds.clip``. NaN goes to the lower limit."""
    raised = number if number >= lower else lower
    return raised if raised <= upper else upper


@kernel
def step_inside(frame: Any, thread: int, first: int, last: int) -> None:
    """Add the velocities to the positions, and apply the rule where that would leave the box."""
    x, v, _ = state(frame, first)
    lower, upper, count = limit(frame, LOWER), limit(frame, UPPER), (last - first) * frame.dim
    leaves, all_inside = flags(scratch_at(frame, thread), 0), True
    for k in range(count):
        start, end = x[k], x[k] + v[k]
        is_inside = (end >= lower[k]) & (end <= upper[k])
        x[k], leaves[k] = end if is_inside else start, not is_inside
        all_inside &= is_inside
    for k in range(0 if all_inside else count):
        if leaves[k]:
            end = clipped(compute(frame.repair, (frame, k, x[k] + v[k])), lower[k], upper[k])
            turned = compute(frame.turn, (frame, k, x[k], v[k], end))
            x[k], v[k] = end, turned if math.isfinite(turned) else 0.0


@kernel
def step_clipped(frame: Any, thread: int, first: int, last: int) -> None:
    """Do ``step_inside`` with ``clip`` and ``rebound``, which are cheap enough to vectorise."""
    x, v, _ = state(frame, first)
    lower, upper, factor = limit(frame, LOWER), limit(frame, UPPER), frame.rebound
    for k in range((last - first) * frame.dim):
        free, turned = x[k] + v[k], v[k] * factor
        end = clipped(free, lower[k], upper[k])
        x[k], v[k] = end, v[k] if end == free else turned if abs(turned) < math.inf else 0.0


@helper
def _wall_ahead(frame: Any, j: int, velocity: float) -> Any:
    return limit(frame, UPPER if velocity > 0 else LOWER)[j]


@helper
def _first_wall(frame: Any, x: Any, v: Any) -> Any:
    """Return the coordinate that meets its wall first, and when. As in argmin, a NaN wins."""
    lower, upper, limiting, least = limit(frame, LOWER), limit(frame, UPPER), 0, math.inf
    for j in range(frame.dim):
        if not lower[j] <= x[j] + v[j] <= upper[j]:
            share = (_wall_ahead(frame, j, v[j]) - x[j]) / v[j]
            if least == least and not share >= least:
                limiting, least = j, share
    return limiting, least


@kernel
def step_to_wall(frame: Any, thread: int, first: int, last: int) -> None:
    """The twin of ``Absorb``, and with ``stops_short`` of ``RandomForth``."""
    lower, upper = limit(frame, LOWER), limit(frame, UPPER)
    for row in range(first, last):
        (x, v, _), stays = state(frame, row), True
        for j in range(frame.dim):
            stays &= (x[j] + v[j] >= lower[j]) & (x[j] + v[j] <= upper[j])
        if stays:
            for j in range(frame.dim):
                x[j] += v[j]
            continue
        limiting, share = _first_wall(frame, x, v)
        drawn = uniform(frame) if frame.stops_short else 1.0
        for j in range(frame.dim):
            stop = _wall_ahead(frame, j, v[j]) if j == limiting else x[j] + share * v[j]
            stop = x[j] + drawn * (stop - x[j]) if frame.stops_short else stop
            end, leaves = clipped(stop, lower[j], upper[j]), not lower[j] <= x[j] + v[j] <= upper[j]
            is_chosen = leaves if frame.turns_outside else frame.turns_all or j == limiting
            if is_chosen or end != stop:
                turned = compute(frame.turn, (frame, j, x[j], v[j], end))
                v[j] = turned if math.isfinite(turned) else 0.0
            x[j] = end


@kernel
def step_freely(frame: Any, thread: int, first: int, last: int) -> None:
    """Let the particles leave the box, though not the finite numbers."""
    x, v, _ = state(frame, first)
    for k in range((last - first) * frame.dim):
        v[k] = v[k] if abs(x[k] + v[k]) < math.inf else 0.0
        x[k] += v[k]


@kernel
def hold_fixed(frame: Any, thread: int, first: int, last: int) -> None:
    """Stop the fixed variables."""
    v, lower, upper = state(frame, first)[1], limit(frame, BOX_LOWER), limit(frame, BOX_UPPER)
    for k in range((last - first) * frame.dim):
        v[k] = 0.0 if lower[k] == upper[k] else v[k]


@kernel
def slow_down(frame: Any, thread: int, first: int, last: int) -> None:
    """The twin of ``Hyperbolic``."""
    x, v, _ = state(frame, first)
    lower, upper = limit(frame, BOX_LOWER), limit(frame, BOX_UPPER)
    for k in range((last - first) * frame.dim):
        above, beneath = upper[k] - x[k], x[k] - lower[k]
        gap = above if v[k] > 0 else beneath
        slowed = v[k] / (1 + abs(v[k]) / gap)
        v[k] = slowed if gap > 0 else 0.0


@helper
def _remainder(number: float, period: float) -> float:
    if 0 < abs(number) < period:  # The division is slow.
        return number if number > 0 else number + period
    return number - period if period < number < 2 * period else number % period


@kernel
def clip(frame: Any, k: int, outside: float) -> float:
    """Leave it to the step, which clips whatever a repair returns."""
    return outside


@kernel
def reflect(frame: Any, k: int, outside: float) -> Any:
    """The twin of ``Reflect``."""
    lower, upper = limit(frame, LOWER)[k], limit(frame, UPPER)[k]
    round_trip = 2 * (upper - lower)
    depth = _remainder(lower - outside if outside < lower else outside - upper, round_trip)
    depth = round_trip - depth if round_trip - depth < depth else depth
    return lower + depth if outside < lower else upper - depth


@kernel
def resample(frame: Any, k: int, outside: float) -> Any:
    """The twin of ``Resample``."""
    lower, upper = limit(frame, DRAW_LOWER)[k], limit(frame, DRAW_UPPER)[k]
    return lower + uniform(frame) * (upper - lower)


@helper
def _wraps(frame: Any, k: int, outside: float) -> Any:
    return limit(frame, BOXED)[k] != 0 and math.isfinite(outside)


@kernel
def wrap(frame: Any, k: int, outside: float) -> Any:
    """The twin of ``Torus``."""
    lower, upper = limit(frame, LOWER)[k], limit(frame, UPPER)[k]
    is_wrapped = _wraps(frame, k, outside)
    return lower + _remainder(outside - lower, upper - lower) if is_wrapped else outside


@kernel
def fold(frame: Any, address: int) -> None:
    """Replace a point by its image under ``PeriodicOutside``."""
    point, lower, upper = floats(address, 0), limit(frame, LOWER), limit(frame, UPPER)
    for j in range(frame.dim):
        if not lower[j] <= point[j] <= upper[j]:
            point[j] = clipped(wrap(frame, j, point[j]), lower[j], upper[j])


@kernel
def keep_if_wrapped(frame: Any, k: int, start: float, velocity: float, end: float) -> float:
    """On a torus, only a variable that cannot wrap stops."""
    return velocity if _wraps(frame, k, start + velocity) else velocity * 0.0


@kernel
def rebound(frame: Any, k: int, start: float, velocity: float, end: float) -> Any:
    """Multiply by the rule's factor."""
    return velocity * frame.rebound


@kernel
def random_back(frame: Any, k: int, start: float, velocity: float, end: float) -> Any:
    """The twin of ``RandomBack``."""
    return -velocity * uniform(frame)


@kernel
def actual_step(frame: Any, k: int, start: float, velocity: float, end: float) -> float:
    """The twin of ``ActualStep``."""
    return end - start
