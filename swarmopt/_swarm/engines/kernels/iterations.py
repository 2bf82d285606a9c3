"""The kernels that put stages together: moves, evaluations, and whole iterations.

``call`` holds the objective's args, the shape of its point, and an example of what it returns.
Tuples are joined with a plus, since Numba cannot unpack into one.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numba
import numpy as np

from swarmopt._swarm.engines.kernels.draws import coin
from swarmopt._swarm.engines.kernels.frame import (
    EVALUATIONS,
    LEADER,
    LOWER,
    SUCCESSES,
    TICKETS,
    UPPER,
    limit,
    scratch_at,
    state,
    tally,
    tile_end,
)
from swarmopt._swarm.engines.kernels.native import (
    attempt,
    copy,
    count_up,
    floats,
    helper,
    integers,
    kernel,
    load,
    point_to,
    run,
    store,
)

COEFFICIENTS = 4
"""How many numbers a policy has for each iteration."""
_PIECES = 16  # Of each thread's share.


@helper
def _move_tile(frame: Any, thread: int, first: int, last: int) -> None:
    for place in range(frame.stage_count):
        run(integers(frame.stages, 0)[place], (frame, thread, first, last))


@kernel
def move(frame: Any, thread: int, first: int, last: int) -> None:
    """Take the rows through the stages of a move, tile by tile."""
    while first < last:
        end = tile_end(frame, first, last)
        _move_tile(frame, thread, first, end)
        first = end


@kernel
def remember(frame: Any, thread: int, first: int, last: int) -> None:
    """The twin of ``NumpyEngine.remember``."""
    values, best_values, dim = floats(frame.values, 0), floats(frame.best_values, 0), frame.dim
    for row in range(first, last):
        improved = values[row] < best_values[row]
        if frame.tie_chance and values[row] == best_values[row] and values[row] < math.inf:
            improved = coin(frame, row) < frame.tie_chance
        if improved:
            tally(frame, thread)[SUCCESSES] += 1
            best_values[row] = values[row]
            copy(floats(frame.x, row * dim), floats(frame.p, row * dim), dim)


@kernel
def lead_globally(frame: Any, thread: int, first: int, last: int) -> None:
    """Let the rows challenge the one leader. On a tie the first particle leads."""
    ranks, leader = floats(frame.best_values, 0), integers(frame.leaders, 0)[0]
    lowest = ranks[leader]
    for row in range(first, last):
        if ranks[row] <= lowest and (ranks[row] < lowest or row < leader):
            leader, lowest = row, ranks[row]
    integers(frame.leaders, 0)[0] = leader


@kernel
def lead_locally(frame: Any, thread: int, first: int, last: int) -> None:
    """Find the rows' leaders in the table of neighbours."""
    ranks, leaders, count = (
        floats(frame.best_values, 0),
        integers(frame.leaders, 0),
        frame.neighbor_count,
    )
    table = frame.neighbors
    for row in range(first, last):
        neighbors = integers(table, row * count)
        leader, lowest = neighbors[0], ranks[neighbors[0]]
        for place in range(1, count):  # In arithmetic, since a branch would often be mispredicted.
            other = neighbors[place]
            leader += (other - leader) * (ranks[other] < lowest)
            lowest = ranks[other] if ranks[other] < lowest else lowest
        leaders[row] = leader


@helper
def _work(shared: Any, thread: int, stage: int, first: int, last: int, stored: Any) -> None:
    """Do the pieces of the thread's own share, which its cache may hold, and then help others."""
    frame = load(shared)
    threads, tile = frame.threads, max(1, frame.tile_rows)
    tiles, pieces = (last - first + tile - 1) // tile, threads * _PIECES
    for turn in range(threads):
        owner = (thread + turn) % threads
        ticket = count_up(tally(frame, owner), TICKETS)
        while ticket < _PIECES:
            piece = owner * _PIECES + ticket
            start = first + tiles * piece // pieces * tile
            stop = min(last, first + tiles * (piece + 1) // pieces * tile)
            if start < stop:
                run(stage, (frame, thread, start, stop) + load(stored))  # noqa: RUF005
            ticket = count_up(tally(frame, owner), TICKETS)


@functools.partial(kernel, parallel=True)
def in_threads(frame: Any, stage: int, first: int, last: int, more: Any) -> None:
    """Share out the rows. ``more`` holds the stage's further arguments."""
    for thread in range(frame.threads):
        tally(frame, thread)[TICKETS] = 0
    # A parallel loop would copy the frame, and takes no nested tuple.
    shared, stored = point_to(frame), store(more)
    for share in numba.prange(frame.threads):
        _work(shared, np.intp(share), stage, first, last, stored)


@kernel
def on_rows(frame: Any, stage: int, first: int, last: int) -> None:
    """Run a stage, in threads if there are any."""
    if frame.threads > 1:
        run(frame.in_threads, (frame, stage, first, last, ()))
    else:
        run(stage, (frame, np.intp(0), first, last))


@helper
def _tile_leader(frame: Any) -> None:
    if frame.has_leader_tile:
        filled, count = frame.dim, frame.tile_rows * frame.dim
        tile = limit(frame, LEADER)
        copy(floats(frame.p, integers(frame.leaders, 0)[0] * filled), tile, filled)
        while filled < count:
            copy(tile, floats(frame.limits, LEADER * count + filled), min(filled, count - filled))
            filled *= 2


@kernel
def move_together(frame: Any, first: int, last: int) -> None:
    """Move rows whose leaders stay as they are meanwhile."""
    _tile_leader(frame)
    on_rows(frame, frame.move, first, last)


@helper
def _is_inside(frame: Any, point: Any) -> Any:
    lower, upper, is_inside = limit(frame, LOWER), limit(frame, UPPER), True
    for j in range(frame.dim):
        is_inside &= (point[j] >= lower[j]) & (point[j] <= upper[j])
    return is_inside


@helper
def _make_seen(frame: Any, address: int) -> None:
    """Turn a copy of a position into the point that the objective sees."""
    if frame.fold:
        run(frame.fold, (frame, address))
    if frame.snap:
        run(frame.snap, (frame, address))


@kernel
def call_on_rows(address: int, call: Any, points: Any, own: Any, values: Any, rows: Any) -> Any:
    """Put a function's answers into ``values`` or into ``rows``; the other is None.

    It gets each point in ``own``. Return the row at which it raised or gave another width, or -1.
    """
    args, shape, example = call
    dim, point = points.shape[1], floats(own.ctypes.data, 0)
    arguments = (numba.carray(point, shape),) + args  # noqa: RUF005
    for row in range(len(points)):
        copy(floats(points.ctypes.data, row * dim), point, dim)
        has_raised, answer = attempt(address, arguments, example)
        if has_raised:
            return row
        if values is not None:
            values[row] = answer
        if rows is not None:
            if len(answer) != rows.shape[1]:
                return row
            for column in range(len(answer)):
                rows[row, column] = answer[column]
    return -1


@kernel
def score(frame: Any, thread: int, first: int, last: int, call: Any) -> None:
    """Evaluate rows. If the objective raises, note the row and stop."""
    args, shape, example = call
    dim, values, copies = frame.dim, floats(frame.values, 0), scratch_at(frame, thread)
    objective, sign, skips_outside = frame.objective, frame.sign, frame.skips_outside
    is_changed = frame.fold or frame.snap
    while first < last:  # The objective may edit its input, so it gets a copy.
        rows = counted = min(frame.tile_rows, last - first)
        copy(floats(frame.x, first * dim), floats(copies, 0), rows * dim)
        for i in range(rows):
            point = floats(copies, i * dim)
            if skips_outside and not _is_inside(frame, point):
                values[first + i] = math.inf
                counted -= 1
                continue
            if is_changed:
                _make_seen(frame, copies + 8 * i * dim)
            arguments = (numba.carray(point, shape),) + args  # noqa: RUF005
            has_raised, value = attempt(objective, arguments, example)
            if has_raised:  # Python repeats the call, to raise it.
                frame.failed_row = first + i
                return
            values[first + i] = sign * np.float64(value)
        tally(frame, thread)[EVALUATIONS] += counted
        first += rows


@kernel
def advance(frame: Any, thread: int, first: int, last: int, call: Any) -> None:
    """Move and evaluate rows, while each tile is in the cache. After a failure, only move."""
    while first < last:
        end = tile_end(frame, first, last)
        if not frame.nudge:
            _move_tile(frame, thread, first, end)
        if frame.failed_row < 0:
            run(frame.score, (frame, thread, first, end, call))
        if frame.failed_row < 0 and frame.remembers_early:
            run(frame.remember, (frame, thread, first, end))
        first = end


@helper
def set_record(frame: Any, row: int) -> None:
    """The record is the best point so far, followed by its value."""
    copy(floats(frame.x, row * frame.dim), floats(frame.record, 0), frame.dim)
    _make_seen(frame, frame.record)
    floats(frame.record, 0)[frame.dim] = floats(frame.values, 0)[row]


@helper
def _note_record(frame: Any, first: int, last: int) -> None:
    values, record, dim = floats(frame.values, 0), floats(frame.record, 0), frame.dim
    for row in range(first, last):
        if values[row] < record[dim]:
            set_record(frame, row)
    frame.is_over = record[dim] <= frame.target


@kernel
def count_iteration(frame: Any) -> None:
    """Go on to the next coefficients, and trace the record."""
    frame.iteration += 1
    frame.coefficients += 8 * COEFFICIENTS
    if frame.is_traced:
        copy(floats(frame.record, 0), floats(frame.trace, 0), frame.dim + 1)
        frame.trace += 8 * (frame.dim + 1)


@kernel
def settle(frame: Any) -> Any:
    """End a synchronous iteration, and return whether the target is reached."""
    if not frame.remembers_early:
        on_rows(frame, frame.remember, np.intp(0), frame.rows)
    _note_record(frame, 0, frame.rows)
    count_iteration(frame)
    run(frame.lead, (frame, np.intp(0), np.intp(0), frame.rows))
    return frame.is_over


@helper
def _adapt(frame: Any) -> None:
    if frame.adapt:
        run(frame.adapt, (frame, np.intp(0), np.intp(0), frame.rows))


@kernel
def iterate(frame: Any, count: int, call: Any) -> None:
    """Run synchronous iterations, up to the target, a failure, or one that evaluates nothing."""
    zero = np.intp(0)
    for turn in range(count):
        if turn:
            _adapt(frame)
        _tile_leader(frame)
        spent = tally(frame, 0)[EVALUATIONS]
        if frame.nudge:  # Its draws follow those of the whole move.
            on_rows(frame, frame.move, zero, frame.rows)
            run(frame.nudge, (frame, zero, zero, frame.rows))
        if frame.threads > 1:
            run(frame.advance_in_threads, (frame, frame.advance, zero, frame.rows, (call,)))
        else:
            run(frame.advance, (frame, zero, zero, frame.rows, call))
        for thread in range(1, frame.threads):
            tally(frame, 0)[EVALUATIONS] += tally(frame, thread)[EVALUATIONS]
            tally(frame, thread)[EVALUATIONS] = 0
        if frame.failed_row >= 0:
            tally(frame, 0)[EVALUATIONS] = spent  # A batch counts whole or not at all.
            return
        frame.is_idle = tally(frame, 0)[EVALUATIONS] == spent
        if settle(frame) or frame.is_idle:
            return


@helper
def _move_ahead(frame: Any, row: int) -> Any:
    """Move a row, and if allowed the rest of a tile, in the hope that its leader stays."""
    end = tile_end(frame, row, frame.rows) if frame.undo else row + 1
    if end > row + 1:
        (x, v, _), count = state(frame, row), (end - row) * frame.dim
        copy(x, floats(frame.undo, 0), count)
        copy(v, floats(frame.undo, count), count)
    _move_tile(frame, np.intp(0), row, end)
    return end


@helper
def _take_back(frame: Any, first: int, row: int, end: int) -> None:
    """Of the rows that ``_move_ahead`` took, put back those from ``row`` on."""
    (x, v, _), dim = state(frame, row), frame.dim
    copy(floats(frame.undo, (row - first) * dim), x, (end - row) * dim)
    copy(floats(frame.undo, (end - first + row - first) * dim), v, (end - row) * dim)


@kernel
def iterate_singly(frame: Any, count: int, call: Any) -> None:
    """Run asynchronous iterations, up to the particle that reaches the target or fails."""
    for turn in range(count):
        if turn:
            _adapt(frame)
        first = moved = 0
        _tile_leader(frame)
        for row in range(frame.rows):
            frame.last_row, one, has_news = row, (frame, np.intp(0), row, row + 1), False
            if not frame.has_one_leader:
                run(frame.lead, one)
            if row == moved:
                first, moved = row, _move_ahead(frame, row)
            run(frame.score, one + (call,))  # noqa: RUF005
            has_failed = frame.failed_row >= 0
            if not has_failed and floats(frame.values, 0)[row] <= floats(frame.best_values, 0)[row]:
                run(frame.remember, one)
                run(frame.lead, one)
                _note_record(frame, row, row + 1)
                has_news = integers(frame.leaders, 0)[0] == row
            is_cut = has_failed or (frame.is_over and row + 1 < frame.rows)
            if (has_news or is_cut) and moved > row + 1:
                _take_back(frame, first, row + 1, moved)
                moved = row + 1
            if is_cut:
                return
            if has_news:
                _tile_leader(frame)
        count_iteration(frame)
        if frame.is_over:
            return
