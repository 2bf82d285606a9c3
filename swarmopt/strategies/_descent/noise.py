"""Measuring how many digits a function has: float32, printed output, an inner solver's jitter.

The idea is that of Moré and Wild, "Estimating computational noise" (2011): along a short enough
line a smooth function is a parabola, and what is left over is noise.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from swarmopt.protocols import Array

# Uneven places, so that a straight line's rounding errors do not all come out the same.
_PLACES = np.array([0.0, 0.137, 0.311, 0.443, 0.659, 0.829, 1.0])
_POWERS = np.vander(_PLACES, 3)
_OFF_PARABOLA = np.eye(len(_PLACES)) - _POWERS @ np.linalg.pinv(_POWERS)
_GROWTH = 20.0


def measure_noise(
    changes_at: Callable[[Array], Array], step: Array, longest: Array
) -> tuple[Array, Array, Array]:
    """Return each output's noise, as a deviation and as a share of its change; and the line.

    ``changes_at`` gives the change in the outputs for each row of offsets. The line is ``step``
    long, or as much longer, up to ``longest``, as it takes for the outputs to change at all.
    """
    step = np.sign(longest) * np.minimum(step, np.abs(longest))
    trial, has_changed = step, changes_at(step[None])[0] != 0
    while not has_changed.all() and (np.abs(trial) * _GROWTH**2 < np.abs(longest)).any():
        trial = np.clip(trial * _GROWTH, -np.abs(longest), np.abs(longest))
        changes = changes_at(trial[None])[0] != 0
        if (changes & ~has_changed).any():
            step = np.clip(trial * _GROWTH, -np.abs(longest), np.abs(longest))
        has_changed |= changes
    table = changes_at(_PLACES[1:, None] * step)
    table = np.vstack([np.zeros(table.shape[1]), table])
    noise = np.sqrt(((_OFF_PARABOLA @ table) ** 2).sum(axis=0) / (len(_PLACES) - 3))
    # A single jump, as of a constraint that is true or false, is no rounding.
    levels = 1 + (np.diff(np.sort(table, axis=0), axis=0) != 0).sum(axis=0)
    is_known = np.isfinite(noise) & (levels > 2)
    noise = np.where(is_known, noise, 0.0)
    return noise, np.where(noise > 0, noise / np.ptp(table, axis=0), 0.0), step
