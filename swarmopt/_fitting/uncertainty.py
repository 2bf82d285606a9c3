"""The covariance that follows from a fit's slopes."""

from __future__ import annotations

import numpy as np

from swarmopt.protocols import Array

# Differences have some nine digits, so a direction that is flatter than this is not determined.
_FLAT = 1e-9


@np.errstate(all="ignore")
def covariance(slopes: Array) -> Array:
    """Return the inverse of ``slopes @ slopes.T``, with inf for what the data leave open."""
    lengths = np.linalg.norm(slopes, axis=1)
    if not (np.isfinite(lengths).all() and slopes.shape[1] >= len(lengths) > 0):
        return np.full((len(lengths), len(lengths)), np.inf)
    # With rows of one length, the parameters' units do not decide what counts as singular.
    lengths[lengths == 0] = 1.0
    _, sizes, axes = np.linalg.svd(np.linalg.qr(slopes.T / lengths, mode="r"))
    is_flat = sizes <= _FLAT * sizes[0]
    root = axes[~is_flat] / sizes[~is_flat, None] / lengths
    is_open = (np.abs(axes[is_flat]) > 1e-4).any(axis=0)
    return np.where(is_open | is_open[:, None], np.inf, root.T @ root)
