"""The classic velocity formula and the limits on speed, for any kind of array or number."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from swarmopt._core.aliases import Array
from swarmopt.math import sqrt


class Pull(NamedTuple):
    """The coefficients of one iteration."""

    inertia: float
    cognitive: float
    social: float
    length: float = 0.0
    """If positive, every velocity is scaled to this length, measured in widths."""


def accelerate(velocity: Any, to_best: Any, to_leader: Any, r1: Any, r2: Any, pull: Any) -> Any:
    """Return ``inertia*velocity + cognitive*r1*to_best + social*r2*to_leader``.

    The first three arguments are overwritten, where their type allows that. The compiled kernel
    repeats these operations in this order.
    """
    velocity *= pull[0]
    to_best *= r1
    to_best *= pull[1]
    velocity += to_best
    to_leader *= r2
    to_leader *= pull[2]
    velocity += to_leader
    return velocity


def limit_speed(
    velocities: Array, length: float, clamp: float | None, widths: Array, xp: Any = np
) -> Array:
    """Scale each row to ``length`` unless that is 0, then clamp it; both are measured in widths."""
    if length:
        relative = velocities / widths
        if xp is np:  # cumsum adds from left to right, as the kernel does.
            norms = sqrt((relative * relative).cumsum(axis=1)[:, -1:])
        else:
            norms = xp.sqrt(xp.sum(relative * relative, axis=1, keepdims=True))
        velocities = velocities * (length / xp.where(norms > 0, norms, length))
    if clamp is not None:
        limit = clamp * widths
        velocities = xp.minimum(xp.maximum(velocities, -limit), limit)
    return velocities
