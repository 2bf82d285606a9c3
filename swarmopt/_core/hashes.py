"""Telling points apart without keeping a copy of them."""

from __future__ import annotations

import functools

import numpy as np

from swarmopt._core.aliases import Array


def row_hashes(points: Array) -> Array:
    """Return a 64-bit sum of each row's bits. The shift keeps two signs from cancelling."""
    if points.dtype.hasobject:  # Python gives -1 the hash of -2.
        return np.array([hash((*row, *(row == -1).tolist())) for row in points], dtype=np.int64)
    bits = np.add(points, 0.0, order="C").view(np.uint64)  # -0.0 becomes 0.0.
    hashes: Array = (bits ^ (bits >> np.uint64(32))) @ hash_factors(points.shape[1])
    return hashes.view(np.int64)


@functools.lru_cache(maxsize=8)
def hash_factors(dim: int) -> Array:
    """Return an odd weight for each variable, so that a change in only one always shows."""
    return np.random.SeedSequence(0).generate_state(dim, np.uint64) | np.uint64(1)
