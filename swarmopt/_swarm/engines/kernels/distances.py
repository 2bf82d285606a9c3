"""The twin of the search for nearest neighbours among all pairs.

Distances in single precision rule out most points. Those that their rounding leaves in doubt are
measured as ``cdist`` would, so fast-math in the first part cannot change the answer.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from swarmopt._swarm.engines.kernels.frame import scratch_at
from swarmopt._swarm.engines.kernels.native import floats, helper, integers, kernel, shorts, singles

f32: Any = np.float32
i32: Any = np.int32

TERMS_AT_ONCE = 4
POINTS_AT_ONCE = 16
_EPSILON, _UNDERFLOW, _FARTHEST = 2.0**-23, 2.0**-100, 2**31 - 1


@helper
def _padded_size(frame: Any) -> Any:
    return -(-frame.n_particles // POINTS_AT_ONCE) * POINTS_AT_ONCE


@kernel
def transpose(frame: Any) -> None:
    """Fill ``columns``, which starts as zeros: the points' squares, then a row per variable."""
    dim, size, columns = frame.dim, _padded_size(frame), singles(frame.columns, 0)
    for row in range(frame.n_particles):
        point, square = floats(frame.points, row * dim), 0.0
        for j in range(dim):
            columns[(j + 1) * size + row] = point[j]
            square += point[j] * point[j]
        columns[row] = square


@functools.partial(kernel, fastmath={"contract"})
def _estimate(frame: Any, row: int, table: int) -> None:
    """Write ``|a|**2 - 2*a.b + |b|**2`` for one point a and all b."""
    size, squares, estimates = _padded_size(frame), singles(frame.columns, 0), singles(table, 0)
    own = squares[row]
    for i in range(size):
        estimates[i] = squares[i] + own
    for j in range(1, frame.dim + 1, TERMS_AT_ONCE):
        a, b = singles(frame.columns, j * size), singles(frame.columns, (j + 1) * size)
        c, d = singles(frame.columns, (j + 2) * size), singles(frame.columns, (j + 3) * size)
        fa, fb, fc, fd = f32(-2 * a[row]), f32(-2 * b[row]), f32(-2 * c[row]), f32(-2 * d[row])
        for i in range(size):
            estimates[i] = abs(estimates[i] + fa * a[i] + fb * b[i] + fc * c[i] + fd * d[i])


@helper
def _distance(frame: Any, row: int, other: int) -> Any:
    a, b = floats(frame.points, row * frame.dim), floats(frame.points, other * frame.dim)
    total = 0.0
    for j in range(frame.dim):
        total += (a[j] - b[j]) * (a[j] - b[j])
    return total


@helper
def _next_larger(bits: Any, size: int, floor: Any) -> Any:
    """Floats without a sign are ordered like their bits, whose minimum vectorises."""
    least = i32(_FARTHEST)
    for i in range(size):
        least = min(least, bits[i] if bits[i] > floor else i32(_FARTHEST))
    return least


@kernel
def find_nearest(frame: Any, thread: int, first: int, last: int) -> None:
    """Write the ``k`` nearest others of each row into ``nearest``, in ascending order."""
    size, padded, k, table = (
        frame.n_particles,
        _padded_size(frame),
        frame.k,
        scratch_at(frame, thread),
    )
    bits, estimates = shorts(table, 0), singles(table, 0)
    candidates, distances = integers(table, padded), floats(table, 2 * padded + 1)
    for row in range(first, last):
        _estimate(frame, row, table)
        for i in range(size, padded):
            bits[i] = _FARTHEST
        bits[row], farthest = _FARTHEST, i32(-1)
        for _ in range(k):
            farthest = _next_larger(bits, padded, farthest)
        bits[padded] = min(farthest, i32(0x7F800000))  # Infinity, if few distances differ.
        # No point nearer than the farthest found has a square above 4*own + 2*farthest.
        scale = singles(frame.columns, 0)[row] + estimates[padded]
        reach = f32(estimates[padded] + (frame.dim + 4) * _EPSILON * 16 * scale + _UNDERFLOW)
        count = 0
        for i in range(size):
            candidates[count] = i
            count += estimates[i] <= reach
        found = integers(frame.nearest, (row - frame.first_row) * k)
        if count > k:
            for place in range(count):
                distances[place] = _distance(frame, row, candidates[place])
            for _ in range(k):
                closest = 0
                for place in range(count):
                    closest = place if distances[place] < distances[closest] else closest
                distances[closest] = math.inf
        taken = 0
        for place in range(count):
            if count == k or distances[place] == math.inf:
                found[taken] = candidates[place]
                taken += 1
