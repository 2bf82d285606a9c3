"""The volume that a front dominates, and the stall rule that watches it."""

from __future__ import annotations

from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt._core.state import Stateful, keys
from swarmopt._pareto.dominance import scaled
from swarmopt.protocols import Array

DEFAULT_PATIENCE = 20
# The exact volume takes time that is exponential in the number of objectives.
_MOST_EXACT = 6
_SAMPLES = 2**16
_MARGIN = 1.1


def import_moocore() -> Any:
    """Return moocore, or say how to install it."""
    return checks.import_extra("moocore", "hypervolume", "The hypervolume")


def volume(values: Array, reference: Array) -> float:
    """Return the volume between minimised values and the reference; estimated beyond six."""
    moocore, inside = import_moocore(), values[(values < reference).all(axis=1)]
    if not len(inside):
        return 0.0
    if len(reference) <= _MOST_EXACT:
        return float(moocore.hypervolume(inside, ref=reference))
    # The estimate samples directions, so it needs objectives of one scale.
    lengths = reference - inside.min(axis=0)
    share = moocore.hv_approx((inside - reference) / lengths, ref=0.0, nsamples=_SAMPLES)
    return float(share * lengths.prod())


class FrontStall(Stateful):
    """Compares the front with that of ``window`` iterations before, on a scale that fits both."""

    saved = keys(earlier="_earlier")

    def __init__(self, tol: float | None, window: int | None) -> None:
        self._tol, self._window = tol, window or DEFAULT_PATIENCE
        self._earlier: Array | None = None

    def is_due(self, iteration: int) -> bool:
        """Return whether a window ends now."""
        return bool(self._tol) and iteration % self._window == 0

    def reached(self, front: Array) -> bool:
        """Return whether the window that ends with this front brought no gain."""
        earlier, self._earlier = self._earlier, front
        if earlier is None:
            return False
        units, reference = scaled(np.vstack([earlier, front])), np.full(front.shape[1], _MARGIN)
        before, now = (volume(part, reference) for part in np.split(units, [len(earlier)]))
        return now - before <= (self._tol or 0.0) * now
