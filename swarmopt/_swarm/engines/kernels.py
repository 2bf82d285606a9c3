"""The compiled twin of the classic step: the same operations in the same order, so the same bits.

Loops run over flat tiles with unsigned indices, which is what lets LLVM vectorise them whatever
the dimension. Numba's disk cache watches one file per function, so all kernels live in this one.
In the short signatures, x, v and p are the positions, velocities and personal bests.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba.extending
import numpy as np

from swarmopt._core.streams import GOLDEN_GAMMA, LAGS, MIX_FIRST, MIX_SECOND, WORD_UNIT
from swarmopt.protocols import Array

Function = TypeVar("Function", bound=Callable[..., Any])
Pull = tuple[float, float, float, float]
u32: Any = np.uint32
u64: Any = np.uint64

_CACHED_NUMBERS = 8192

# The rows of `limits`, and the entries of `settings` and `tally`.
LOWER, UPPER, SPEED, WIDTH = range(4)
REBOUND, CLAMPED, TIE_CHANCE, SIGN, TARGET = range(5)
MOVE_KEY, COIN_KEY, PAGE_ROWS, ITERATIONS_PER_PAGE, PAGES_PER_ITERATION, SIZE, OFFSET = range(7)
ITERATIONS, SUCCESSES, FAILED_ROW = range(3)


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile a function, with a disk cache wherever there is a place to write one."""

    def compile_function(function: Function) -> Function:
        jit = numba.njit(nogil=True, error_model="numpy", **options)(function)
        with contextlib.suppress(RuntimeError):
            jit.enable_caching()
        return cast(Function, jit)

    return compile_function


def _borrow_array(_: Any, array: Any) -> tuple[Any, Callable[..., Any]]:
    """Return a view that Numba does not count references to; the caller keeps the array alive.

    Counting is atomic, and on a small swarm costs as much as the arithmetic.
    """

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        view = context.make_array(array)(context, builder, value=values[0])
        view.meminfo = view.meminfo.type(None)
        return view._getvalue()

    return array(array), generate


_borrow = numba.extending.intrinsic(_borrow_array)


@kernel(inline="always")
def _flat(array: Array) -> Any:
    return _borrow(array).ravel()


@kernel(inline="always")
def _copy(source: Array, source_at: Any, target: Array, target_at: Any, count: Any) -> None:
    for j in range(u64(count)):
        target[u64(target_at) + j] = source[u64(source_at) + j]


@kernel(inline="always")
def _splitmix(key: Any, counter: Any) -> Any:
    bits = u64(key) + (u64(counter) + u64(1)) * u64(GOLDEN_GAMMA)
    bits = (bits ^ (bits >> u64(30))) * u64(MIX_FIRST)
    bits = (bits ^ (bits >> u64(27))) * u64(MIX_SECOND)
    return bits ^ (bits >> u64(31))


@kernel(inline="always")
def _draw(table: Array, index: Any, lag: Any, multiplier: Any) -> Any:
    word = u32(u32(table[index] ^ table[index + lag]) * multiplier)
    return np.float64(np.int32(word >> u32(1)))


@kernel(inline="always")
def _pulled(
    x: Array, v: Array, p: Array, lead: Array, table: Array, at: Any, k: Any,
    draws: tuple[Any, ...], factors: tuple[float, ...],
) -> Any:  # fmt: skip
    """Return the new velocity of coordinate ``k`` in the tile that starts at ``at``."""
    first_word, second_word, lag, multiplier = draws
    inertia, cognitive, social = factors
    return (
        v[at + k] * inertia
        + (p[at + k] - x[at + k]) * _draw(table, first_word + k, lag, multiplier) * cognitive
        + (lead[k] - x[at + k]) * _draw(table, second_word + k, lag, multiplier) * social
    )


@kernel()
def _limit_speed(
    v: Array, at: Any, rows: int, dim: int, length: float, limits: Array, clamped: float
) -> None:
    speed, width = limits[SPEED], limits[WIDTH]
    for i in range(rows if length else 0):
        start, squares = at + u64(i * dim), 0.0
        for j in range(u64(dim)):
            relative = v[start + j] / width[j]
            squares += relative * relative
        norm = np.sqrt(squares)
        factor = length / (norm if norm > 0 else length)
        for j in range(u64(dim)):
            v[start + j] *= factor
    for k in range(u64(rows * dim if clamped else 0)):
        step = -speed[k] if v[at + k] < -speed[k] else v[at + k]
        v[at + k] = speed[k] if step > speed[k] else step


@kernel()
def move_rows(
    positions: Array,
    velocities: Array,
    bests: Array,
    leaders: Array,
    table: Array,
    limits: Array,
    stream: Array,
    settings: Array,
    pull: Pull,
    iteration: int,
    first_row: int,
    last_row: int,
) -> None:
    """Move some rows. ``leaders`` has an index per particle, or one for all."""
    n_particles, offset, dim = np.int64(stream[SIZE]), np.int64(stream[OFFSET]), positions.shape[1]
    page_rows, tile_rows = np.int64(stream[PAGE_ROWS]), limits.shape[1] // dim
    x, v, p = _flat(positions), _flat(velocities), _flat(bests)
    second_words = u64(page_rows * dim)
    limits = _borrow(limits)
    lower, upper, rebound = limits[LOWER], limits[UPPER], settings[REBOUND]
    inertia, cognitive, social, length = pull
    factors = (inertia, cognitive * WORD_UNIT, social * WORD_UNIT)
    group, turn = divmod(iteration, np.int64(stream[ITERATIONS_PER_PAGE]))
    lead = np.empty(min(tile_rows, last_row - first_row) * dim)
    if len(leaders) == 1 and len(lead):
        _copy(p, leaders[0] * dim, lead, 0, dim)
        filled = dim
        while filled < len(lead):
            _copy(lead, 0, lead, filled, min(filled, len(lead) - filled))
            filled *= 2
    row = first_row
    while row < last_row:
        page, line = divmod(row + offset, page_rows)
        rows = min(tile_rows, last_row - row, page_rows - line)
        key = _splitmix(stream[MOVE_KEY], page + group * np.int64(stream[PAGES_PER_ITERATION]))
        lag, multiplier = u64(1) + key % u64(LAGS), u32(u32(key >> u64(32)) | u32(1))
        at, word_at = u64(row * dim), u64((line + turn * n_particles) * dim)
        count = u64(rows * dim)

        if len(leaders) > 1:
            for i in range(rows):
                _copy(p, leaders[row + i] * dim, lead, i * dim, dim)
        draws = (word_at, word_at + second_words, lag, multiplier)
        for k in range(count):
            v[at + k] = _pulled(x, v, p, lead, table, at, k, draws, factors)
        if length or settings[CLAMPED]:
            _limit_speed(v, at, rows, dim, length, limits, settings[CLAMPED])
        escaped = False
        for k in range(count):
            x[at + k] = moved = x[at + k] + v[at + k]
            escaped |= not ((moved >= lower[k]) & (moved <= upper[k]))
        if escaped:
            for k in range(count):
                moved, turned = x[at + k], v[at + k] * rebound
                inside = moved if moved >= lower[k] else lower[k]
                inside = inside if inside <= upper[k] else upper[k]
                turned = turned if abs(turned) < np.inf else 0.0
                x[at + k] = inside
                v[at + k] = v[at + k] if inside == moved else turned
        row += rows


@kernel()
def remember_rows(
    positions: Array,
    bests: Array,
    values: Array,
    best_values: Array,
    stream: Array,
    settings: Array,
    iteration: int,
    first_row: int,
    last_row: int,
) -> int:
    """Replace the personal bests of some rows, and return how many were replaced."""
    first_coin, dim = u64(iteration) * stream[SIZE] + stream[OFFSET], positions.shape[1]
    successes, tie_chance = 0, settings[TIE_CHANCE]
    for row in range(u64(first_row), u64(last_row)):
        improved = values[row] < best_values[row]
        if tie_chance and values[row] == best_values[row] and values[row] < np.inf:
            coin = _splitmix(stream[COIN_KEY], first_coin + row) >> u64(33)
            improved = coin * WORD_UNIT < tie_chance
        if improved:
            successes += 1
            best_values[row] = values[row]
            for j in range(u64(dim)):
                bests[row, j] = positions[row, j]
    return successes


@kernel()
def find_leaders(ranks: Array, neighbors: Array, leaders: Array) -> None:
    """Fill ``leaders`` from a table of neighbours; an empty table means the global topology."""
    if not len(neighbors):
        leader, lowest = 0, ranks[0]
        for row in range(1, len(ranks)):
            if ranks[row] < lowest:
                leader, lowest = row, ranks[row]
        leaders[0] = leader
    for row in range(len(neighbors)):
        leader = neighbors[row, 0]
        for column in range(1, neighbors.shape[1]):
            other = neighbors[row, column]
            leader = other if ranks[u64(other)] < ranks[u64(leader)] else leader
        leaders[row] = leader


@kernel()
def score_rows(
    objective: Any,
    args: tuple[Any, ...],
    shape: tuple[int, ...],
    points: Array,
    values: Array,
    sign: float,
    first_row: int,
    last_row: int,
) -> int:
    """Evaluate some rows. Return the row at which the objective raised, or ``len(points)``."""
    probe = np.empty(shape)  # The objective may edit its input.
    flat = probe.ravel()
    call = (probe,) + args  # noqa: RUF005 - Numba cannot unpack into a tuple.
    for row in range(u64(first_row), u64(last_row)):
        for j in range(u64(len(flat))):
            flat[j] = points[row, j]
        try:
            values[row] = sign * objective(*call)
        except Exception:  # It cannot leave a thread; Python repeats the call to raise it.
            return np.int64(row)  # type: ignore[return-value]
    return len(points)


@kernel(inline="always")
def _share(n_particles: int, share: Any, threads: int) -> tuple[int, int]:
    index: Any = np.int64(share)
    return n_particles * index // threads, n_particles * (index + 1) // threads


@kernel(parallel=True)
def _move_threaded(
    x: Array, v: Array, p: Array, leaders: Array, table: Array, limits: Array, stream: Array,
    settings: Array, pull: Pull, iteration: int, threads: int,
) -> None:  # fmt: skip
    for share in numba.prange(threads):
        first, last = _share(len(x), share, threads)
        move_rows(x, v, p, leaders, table, limits, stream, settings, pull, iteration, first, last)


@kernel()
def move(
    x: Array, v: Array, p: Array, leaders: Array, table: Array, limits: Array, stream: Array,
    settings: Array, pull: Pull, iteration: int, threads: int,
) -> None:  # fmt: skip
    """Move all rows."""
    if threads > 1:
        _move_threaded(x, v, p, leaders, table, limits, stream, settings, pull, iteration, threads)
    else:
        move_rows(x, v, p, leaders, table, limits, stream, settings, pull, iteration, 0, len(x))


@kernel(parallel=True)
def _remember_threaded(
    x: Array, p: Array, values: Array, best_values: Array, stream: Array, settings: Array,
    iteration: int, threads: int,
) -> int:  # fmt: skip
    successes = 0
    for share in numba.prange(threads):
        first, last = _share(len(x), share, threads)
        successes += remember_rows(
            x, p, values, best_values, stream, settings, iteration, first, last
        )
    return successes


@kernel()
def remember(
    x: Array, p: Array, values: Array, best_values: Array, stream: Array, settings: Array,
    iteration: int, threads: int,
) -> int:  # fmt: skip
    """Replace the personal bests of all rows, and return how many were replaced."""
    if threads > 1:
        return _remember_threaded(x, p, values, best_values, stream, settings, iteration, threads)
    return remember_rows(x, p, values, best_values, stream, settings, iteration, 0, len(x))


@kernel()
def settle(
    x: Array, p: Array, leaders: Array, stream: Array, settings: Array, neighbors: Array,
    best_values: Array, values: Array, iteration: int, threads: int, record: Array, tally: Array,
) -> bool:  # fmt: skip
    """End an iteration, and tell whether the target is reached.

    ``record`` holds the best point so far, followed by its value.
    """
    tally[SUCCESSES] += remember(x, p, values, best_values, stream, settings, iteration, threads)
    tally[ITERATIONS] += 1
    find_leaders(best_values, neighbors, leaders)
    lowest, best_row = record[-1], -1
    for row in range(len(values)):
        if values[row] < lowest:
            lowest, best_row = values[row], row
    if best_row >= 0:
        record[-1] = lowest
        for j in range(x.shape[1]):
            record[j] = x[best_row, j]
    return bool(lowest <= settings[TARGET])


@kernel()
def _advance_rows(
    objective: Any, args: tuple[Any, ...], shape: tuple[int, ...], arrays: tuple[Array, ...],
    pull: Pull, iteration: int, first_row: int, last_row: int,
) -> int:  # fmt: skip
    """Move and evaluate some rows, a few at a time so that the points are still in the cache."""
    x, v, p, leaders, table, limits, stream, settings, _, values, _ = arrays
    stride = max(1, _CACHED_NUMBERS // x.shape[1])
    for first in range(first_row, last_row, stride):
        last = min(first + stride, last_row)
        move_rows(x, v, p, leaders, table, limits, stream, settings, pull, iteration, first, last)
        failed = score_rows(objective, args, shape, x, values, settings[SIGN], first, last)
        if failed < len(x):
            return failed
    return len(x)


@kernel(parallel=True)
def _advance_threaded(
    objective: Any, args: tuple[Any, ...], shape: tuple[int, ...], arrays: tuple[Array, ...],
    pull: Pull, iteration: int, threads: int,
) -> int:  # fmt: skip
    size = failed = len(arrays[0])
    for share in numba.prange(threads):
        first, last = _share(size, share, threads)
        failed = min(
            failed, _advance_rows(objective, args, shape, arrays, pull, iteration, first, last)
        )
    return failed


@kernel()
def iterate(
    objective: Any, args: tuple[Any, ...], shape: tuple[int, ...], arrays: tuple[Array, ...],
    pulls: Array, first_iteration: int, threads: int, record: Array, tally: Array, trace: Array,
) -> None:  # fmt: skip
    """Run an iteration per row of ``pulls``. If ``trace`` has rows, copy ``record`` to each."""
    x, v, p, leaders, table, limits, stream, settings, neighbors, values, best_values = arrays
    x, v, p, leaders, table = _borrow(x), _borrow(v), _borrow(p), _borrow(leaders), _borrow(table)
    limits, stream, settings = _borrow(limits), _borrow(stream), _borrow(settings)
    neighbors, values, best_values = _borrow(neighbors), _borrow(values), _borrow(best_values)
    arrays = (x, v, p, leaders, table, limits, stream, settings, neighbors, values, best_values)
    for turn in range(len(pulls)):
        iteration = first_iteration + turn
        pull = (pulls[turn, 0], pulls[turn, 1], pulls[turn, 2], pulls[turn, 3])
        if threads > 1:
            failed = _advance_threaded(objective, args, shape, arrays, pull, iteration, threads)
        else:
            failed = _advance_rows(objective, args, shape, arrays, pull, iteration, 0, len(x))
        if failed < len(x):
            tally[FAILED_ROW] = failed
            return
        on_target = settle(
            x, p, leaders, stream, settings, neighbors, best_values, values, iteration, threads,
            record, tally,
        )  # fmt: skip
        if len(trace):
            for j in range(len(record)):
                trace[turn, j] = record[j]
        if on_target:
            return
