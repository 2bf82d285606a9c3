"""The twin of the search for nearest neighbours among all pairs.

Estimates in single precision rule out most points. Those that their rounding leaves in doubt are
measured as ``cdist`` would, so the estimates cannot change the answer.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils

from swarmopt._swarm.engines.kernels.frame import scratch_at
from swarmopt._swarm.engines.kernels.iterations import on_rows
from swarmopt._swarm.engines.kernels.native import (
    floats,
    helper,
    integers,
    intrinsic,
    kernel,
    run,
    singles,
    words,
)

u32: Any = np.uint32

ROWS, LANES = 4, 16
"""Products are taken of so many points with so many others at once."""
_EPSILON, _UNDERFLOW, _NOBODY = 2.0**-23, 2.0**-100, 2**32 - 1


@intrinsic
def _multiply(_: Any, own: Any, others: Any, target: Any, stride: Any, dim: Any) -> Any:
    """Write a block of dot products, summed in registers. Plain loops make a run 28% slower."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        own, others, target, stride, dim = values
        vector, index = ir.VectorType(ir.FloatType(), LANES), stride.type
        first_lane = ir.VectorType(ir.IntType(32), LANES)(None)

        def at(pointer: Any, row: Any) -> Any:
            return builder.gep(pointer, [builder.mul(row, stride)])

        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(ROWS)]
        with cgutils.for_range(builder, dim) as loop:
            lanes = builder.bitcast(at(others, loop.index), vector.as_pointer())
            lanes = builder.load(lanes, align=4)
            for row, total in enumerate(sums):
                factor = builder.load(builder.gep(at(own, loop.index), [index(row)]))
                factor = builder.insert_element(vector(None), factor, index(0))
                factor = builder.shuffle_vector(factor, factor, first_lane)
                term = builder.fmul(factor, lanes, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for row, total in enumerate(sums):
            place = builder.bitcast(at(target, index(row)), vector.as_pointer())
            builder.store(builder.load(total), place, align=4)
        return context.get_dummy_value()

    return types.none(own, others, target, stride, dim), generate


@kernel
def transpose(frame: Any) -> None:
    """Fill ``columns`` with a row for each variable, and one for the points' squares."""
    dim, stride, points = frame.dim, frame.stride, floats(frame.points, 0)
    squares = singles(frame.columns, dim * stride)
    for i in range(frame.n_particles):
        squares[i] = 0.0
    for j in range(dim):
        column = singles(frame.columns, j * stride)
        for i in range(frame.n_particles):
            column[i] = points[i * dim + j]
        for i in range(frame.n_particles):
            squares[i] += column[i] * column[i]


@helper
def _least(keys: Any, count: int, floor: Any) -> Any:
    """Return the least key from ``floor`` on. Smaller ones wrap around, and the loop vectorises."""
    least = u32(_NOBODY)
    for i in range(count):
        least = min(least, u32(keys[i] - floor))
    return u32(least + floor)


@kernel
def _measure(frame: Any, row: int, keys_at: int, reach: Any, distances_at: int) -> None:
    """Find a row's nearest by their true distances. On a tie the first is nearer."""
    size, dim, found = frame.n_particles, frame.dim, _found(frame, row)
    keys, distances, own = (
        words(keys_at, 0),
        floats(distances_at, 0),
        floats(frame.points, row * dim),
    )
    for i in range(size):
        other, distances[i] = floats(frame.points, i * dim), math.inf
        if keys[i] <= reach:
            total = 0.0
            for j in range(dim):
                total += (own[j] - other[j]) * (own[j] - other[j])
            distances[i] = total
    for place in range(1, frame.k):
        closest, least = 0, math.inf
        for i in range(size):
            if distances[i] < least:
                closest, least = i, distances[i]
        found[place], distances[closest] = closest, math.inf


@helper
def _found(frame: Any, row: int) -> Any:
    return integers(frame.nearest, (row - frame.first_row) * frame.k)


@helper
def _select(frame: Any, row: int, table: int, spare: int) -> None:
    """Find a row's nearest, from its products with all points.

    A key is an estimate's bits, which are ordered as it is, with the point's index in the last few.
    """
    size, stride, mask, found = (
        frame.n_particles,
        frame.stride,
        frame.index_mask,
        _found(frame, row),
    )
    estimates, keys = singles(table, 0), words(table, 0)
    squares = singles(frame.columns, frame.dim * stride)
    own = squares[row]
    for i in range(stride):
        estimates[i] = abs(squares[i] + own - (estimates[i] + estimates[i]))
    for i in range(stride):
        keys[i] = u32(keys[i] & ~mask | i) if i < size and i != row else u32(_NOBODY)
    found[0], key = row, u32(_NOBODY)
    for place in range(1, frame.k):
        key = _least(keys, stride, u32(key + 1))
        found[place] = key & mask
    words(spare, 0)[0] = key | mask
    farthest = singles(spare, 0)[0]
    # No point nearer than the farthest found has a square above 4*own + 2*farthest.
    error = (frame.dim + 4) * _EPSILON * 16 * (own + farthest) + _UNDERFLOW
    singles(spare, 0)[0] = farthest + error
    reach = u32(words(spare, 0)[0] | mask)
    if _least(keys, stride, u32(key + 1)) <= reach:
        _measure(frame, row, table, reach, spare)
    for place in range(2, frame.k):
        for back in range(place, 1, -1):
            a, b = found[back - 1], found[back]
            found[back - 1], found[back] = min(a, b), max(a, b)


@kernel
def find_nearest(frame: Any, thread: int, first: int, last: int) -> None:
    """Write into ``nearest`` each row's own index, then those of its nearest, ascending."""
    stride, table = frame.stride, scratch_at(frame, thread)
    for start in range(first - first % ROWS, last, ROWS):
        for i in range(0, stride, LANES):
            own, others = singles(frame.columns, start), singles(frame.columns, i)
            _multiply(own, others, singles(table, i), stride, frame.dim)
        for row in range(max(start, first), min(start + ROWS, last)):
            _select(frame, row, table + 4 * (row - start) * stride, table + 4 * ROWS * stride)


@kernel
def center(frame: Any) -> None:
    """The twin of ``_as_doubles``."""
    dim, ranks, points, best = frame.dim, floats(frame.best_values, 0), floats(frame.points, 0), 0
    for row in range(frame.rows):
        best = row if ranks[row] < ranks[best] else best
    middle = floats(frame.x, best * dim)
    for row in range(frame.rows):
        x, offsets = floats(frame.x, row * dim), floats(frame.points, row * dim)
        for j in range(dim):
            offsets[j] = x[j] / 2 - middle[j] / 2
    bits, largest = integers(frame.points, 0), 0
    for k in range(frame.rows * dim):
        largest = max(largest, bits[k] & (2**63 - 1))
    integers(frame.scratch, 0)[0] = largest
    scale = floats(frame.scratch, 0)[0]
    for k in range(frame.rows * dim if largest else 0):
        points[k] /= scale


@kernel
def lead_nearest(frame: Any, thread: int, first: int, last: int) -> None:
    """The twin of ``NearestNeighbors.leaders``."""
    center(frame)
    transpose(frame)
    on_rows(frame, frame.find_nearest, first, last)
    run(frame.lead_locally, (frame, thread, first, last))
