"""The stages that give a tile of particles its new velocities, and limit their speed."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from swarmopt._core.streams import WORD_UNIT
from swarmopt._swarm.engines.kernels.draws import below, stream_pair, u64, uniform, word
from swarmopt._swarm.engines.kernels.frame import (
    LEADER,
    PERIOD,
    SPEED,
    WIDTH,
    limit,
    scratch_at,
    state,
)
from swarmopt._swarm.engines.kernels.native import (
    copy,
    floats,
    helper,
    integers,
    kernel,
    run,
    short_integers,
)

# NumPy sums with this many accumulators, and halves whatever is longer than a block.
_LANES, _BLOCK = 8, 128


@helper
def _leaders(frame: Any, thread: int, first: int, last: int) -> Any:
    """Return the leaders' positions, in rows like those of the tile."""
    if frame.has_leader_tile:
        return limit(frame, LEADER)
    dim, sources, step = frame.dim, integers(frame.sources, 0), 1 - frame.has_one_leader
    followed, tile = frame.followed, scratch_at(frame, thread)
    if last - first == 1:
        return floats(followed, sources[first * step] * dim)
    for row in range(first, last):
        copy(floats(followed, sources[row * step] * dim), floats(tile, (row - first) * dim), dim)
    return floats(tile, 0)


@kernel
def pull(frame: Any, thread: int, first: int, last: int) -> None:
    """The twin of ``ClassicStep``."""
    x, v, p = state(frame, first)
    lead, factors = _leaders(frame, thread, first, last), floats(frame.coefficients, 0)
    inertia, cognitive, social = factors[0], factors[1] * WORD_UNIT, factors[2] * WORD_UNIT
    r1, r2 = stream_pair(frame, first, frame.move_key)
    for k in range((last - first) * frame.dim):
        to_best, to_leader = (p[k] - x[k]) * word(r1, k), (lead[k] - x[k]) * word(r2, k)
        v[k] = v[k] * inertia + to_best * cognitive + to_leader * social


@helper
def _shortest(offset: float, period: float) -> float:
    return offset - period * (1.0 if 2 * offset > period else -1.0 if 2 * offset < -period else 0.0)


@kernel
def pull_on_torus(frame: Any, thread: int, first: int, last: int) -> None:
    """The twin of ``PullPolicy.update``, where differences wrap."""
    x, v, p = state(frame, first)
    lead, factors = _leaders(frame, thread, first, last), floats(frame.coefficients, 0)
    inertia, cognitive, social, periods = factors[0], factors[1], factors[2], limit(frame, PERIOD)
    r1, r2 = stream_pair(frame, first, frame.move_key)
    for k in range((last - first) * frame.dim):
        to_best = _shortest(p[k] - x[k], periods[k]) * (word(r1, k) * WORD_UNIT)
        to_leader = _shortest(lead[k] - x[k], periods[k]) * (word(r2, k) * WORD_UNIT)
        v[k] = v[k] * inertia + to_best * cognitive + to_leader * social


@helper
def _add(table: int, width: int, target: int, source: int) -> None:
    total, term = floats(table, target * width), floats(table, source * width)
    for j in range(width):
        total[j] += term[j]


@kernel
def sum_rows(frame: Any, table: int, count: int, width: int) -> None:
    """Add up a table's rows in its first one, in the order of NumPy's pairwise sum."""
    if count > _BLOCK:
        half = count // 2 - count // 2 % _LANES
        run(frame.sum_rows, (frame, table, half, width))
        run(frame.sum_rows, (frame, table + 8 * half * width, count - half, width))
        _add(table, width, 0, half)
        return
    whole = count - count % _LANES
    for row in range(_LANES, whole, _LANES):
        _add(table, _LANES * width, 0, row // _LANES)
    gap = 1
    while whole and gap < _LANES:
        for row in range(0, _LANES, 2 * gap):
            _add(table, width, row, row + gap)
        gap *= 2
    for row in range(max(whole, 1), count):
        _add(table, width, 0, row)


@kernel
def inform_fully(frame: Any, thread: int, first: int, last: int) -> None:
    """The twin of ``FIPS.update``."""
    dim, table, factors = frame.dim, scratch_at(frame, thread), floats(frame.coefficients, 0)
    constriction, phi, total = factors[0], factors[1], floats(table, 0)
    for row in range(first, last):
        x, v, _ = state(frame, row)
        members = integers(frame.members, integers(frame.starts, 0)[row])
        size, heard = integers(frame.sizes, 0)[row], 0
        for place in range(size):
            if members[place] != row or frame.include_self or size == 1:
                best, offsets = floats(frame.p, members[place] * dim), floats(table, heard * dim)
                for j in range(dim):
                    offsets[j] = (best[j] - x[j]) * uniform(frame)
                heard += 1
        if heard > 1:  # reduceat adds the sum of the others to the first.
            run(frame.sum_rows, (frame, table + 8 * dim, heard - 1, dim))
            _add(table, dim, 0, 1)
        for j in range(dim):
            v[j] = (v[j] + total[j] / heard * phi) * constriction


@kernel
def follow_exemplars(frame: Any, thread: int, first: int, last: int) -> None:
    """The twin of ``CLPSO.update``."""
    dim, bests, factors = frame.dim, floats(frame.p, 0), floats(frame.coefficients, 0)
    inertia, acceleration, targets = factors[0], factors[1], floats(scratch_at(frame, thread), 0)
    exemplars = short_integers(frame.exemplars, first * dim)
    for at in range(0, (last - first) * dim, dim):
        for j in range(dim):
            targets[at + j] = bests[exemplars[at + j] * dim + j]
    x, v, _ = state(frame, first)
    r, _ = stream_pair(frame, first, frame.move_key)
    for k in range((last - first) * dim):
        v[k] = v[k] * inertia + (targets[k] - x[k]) * (word(r, k) * WORD_UNIT) * acceleration


@helper
def _rival(frame: Any, row: int) -> Any:
    members = integers(frame.members, integers(frame.starts, 0)[row])
    size = integers(frame.sizes, 0)[row]
    rival = members[below(frame, size - 1)]
    return members[size - 1] if rival == row else rival


@helper
def _best_hash(frame: Any, row: int) -> Any:
    """The twin of ``row_hashes``."""
    best, factors, total = floats(frame.p, row * frame.dim), integers(frame.hash_factors, 0), u64(0)
    for j in range(frame.dim):
        bits = np.float64(best[j] + 0.0).view(np.uint64)
        total += (bits ^ (bits >> u64(32))) * u64(factors[j])
    return np.int64(total)


@kernel
def renew_exemplars(frame: Any, thread: int, first: int, last: int) -> None:
    """The twin of ``CLPSO.after_iteration``. Its draws come in four rounds over the stale rows.

    Between the rounds, a coordinate that learns holds the complement of its first rival.
    """
    dim, failures, ranks = frame.dim, integers(frame.failures, 0), floats(frame.best_values, 0)
    hashes, stale, count = integers(frame.best_hashes, 0), integers(scratch_at(frame, thread), 0), 0
    for row in range(first, last):
        hashed = _best_hash(frame, row)
        improved, hashes[row] = hashed != hashes[row], hashed
        failures[row] = 0 if improved else failures[row] + 1
        if failures[row] >= frame.refresh_gap:
            failures[row], stale[count] = 0, row
            count += 1
    for turn in range(4):
        for place in range(count):
            row, learns = stale[place], False
            exemplars = short_integers(frame.exemplars, row * dim)
            for j in range(dim):
                if turn == 0:
                    exemplars[j] = -1 if uniform(frame) < floats(frame.chances, 0)[row] else row
                elif turn == 1:
                    learns |= exemplars[j] < 0
                else:
                    rival, other = _rival(frame, row), ~exemplars[j]
                    if other >= 0 and turn == 2:
                        exemplars[j] = ~rival
                    elif other >= 0:
                        exemplars[j] = rival if ranks[rival] < ranks[other] else other
            if turn == 1 and not learns:
                exemplars[below(frame, dim)] = -1


@helper
def _lengths(frame: Any, vectors: Any, rows: int, table: int) -> Any:
    """The twin of ``kinds.length``. It works in the table, which gets a column for each row."""
    dim, largest, squares = frame.dim, floats(table, 0), floats(table, rows)
    for i in range(rows):
        largest[i] = 0.0
    for j in range(dim):
        for i in range(rows):
            squares[j * rows + i] = size = abs(vectors[i * dim + j])
            largest[i] = size if (size > largest[i]) | (size != size) else largest[i]
    for j in range(dim):
        for i in range(rows):
            scaled = squares[j * rows + i] / (largest[i] if largest[i] > 0 else 1.0)
            squares[j * rows + i] = scaled * scaled
    run(frame.sum_rows, (frame, table + 8 * rows, dim, rows))
    for i in range(rows):
        largest[i] *= math.sqrt(squares[i])
    return largest


@kernel
def sample_ball(frame: Any, thread: int, first: int, last: int) -> None:
    """The twin of ``SPSO2011.update``, given the normal numbers."""
    dim, rows, factors = frame.dim, last - first, floats(frame.coefficients, 0)
    inertia, acceleration, scratch = factors[0], factors[1], scratch_at(frame, thread)
    x, v, p = state(frame, first)
    lead, to_center = _leaders(frame, thread, first, last), floats(scratch, 0)
    for i in range(rows):
        leader = integers(frame.leaders, 0)[0 if frame.has_one_leader else first + i]
        for k in range(i * dim, (i + 1) * dim):
            to_best = p[k] - x[k]
            pulled = to_best / 2 if leader == first + i else (to_best + (lead[k] - x[k])) / 3
            to_center[k] = pulled * acceleration
    normals = floats(frame.normals, (first - frame.first_row) * dim)
    radii = _lengths(frame, to_center, rows, scratch + 8 * rows * dim)
    lengths = _lengths(frame, normals, rows, scratch + 8 * rows * (dim + 1))
    r, _ = stream_pair(frame, first, frame.move_key)
    for i in range(rows):
        radius = radii[i] * (word(r, i * dim) * WORD_UNIT)
        length = lengths[i] if lengths[i] > 0 else 1.0
        for k in range(i * dim, (i + 1) * dim):
            v[k] = v[k] * inertia + to_center[k] + radius * (normals[k] / length)


@kernel
def rescale(frame: Any, thread: int, first: int, last: int) -> None:
    """The twin of the first half of ``limit_speed``."""
    length, widths = floats(frame.coefficients, 0)[3], limit(frame, WIDTH)
    for row in range(first, last if length else first):
        v, squares = floats(frame.v, row * frame.dim), 0.0
        for j in range(frame.dim):
            relative = v[j] / widths[j]
            squares += relative * relative
        norm = math.sqrt(squares)
        factor = length / (norm if norm > 0 else length)
        for j in range(frame.dim):
            v[j] *= factor


@kernel
def clamp(frame: Any, thread: int, first: int, last: int) -> None:
    """The twin of its second half."""
    v, speeds = floats(frame.v, first * frame.dim), limit(frame, SPEED)
    for k in range((last - first) * frame.dim):
        raised = -speeds[k] if v[k] < -speeds[k] else v[k]
        v[k] = speeds[k] if raised > speeds[k] else raised
