"""The frame: one record with all that the kernels know of a swarm."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

from swarmopt._core.buffers import address, aligned
from swarmopt._swarm.engines.kernels.native import address_of, floats, helper, integers
from swarmopt.protocols import Array

Result = TypeVar("Result")

_ARRAYS: dict[str, Any] = {
    **dict.fromkeys(("x", "v", "p", "values", "best_values", "record", "trace"), np.float64),
    **dict.fromkeys(("coefficients", "limits", "scratch", "followed"), np.float64),
    **dict.fromkeys(("chances", "normals", "points", "undo", "keys"), np.float64),
    **dict.fromkeys(("leaders", "sources", "neighbors", "starts", "sizes", "members"), np.intp),
    **dict.fromkeys(("stages", "tallies", "best_hashes", "failures", "nearest"), np.intp),
    "whole_columns": np.intp,
    "table": np.uint32,
    "exemplars": np.int32,
    "hash_factors": np.uint64,
    "columns": np.float32,
}
_KERNELS = (
    "move", "repair", "turn", "sum_rows", "remember", "lead", "adapt", "advance", "in_threads",
    "advance_in_threads", "score", "objective", "next_double", "next_uint32", "generator",
    "fold", "find_nearest", "lead_locally", "nudge", "snap",
)  # fmt: skip
_COUNTS = (
    "rows", "dim", "n_particles", "offset", "page_rows", "iterations_per_page",
    "pages_per_iteration", "tile_rows", "threads", "scratch_size", "stage_count", "iteration",
    "neighbor_count", "refresh_gap", "first_row", "failed_row", "last_row", "k", "stride",
    "index_mask", "table_pairs", "whole_count",
)  # fmt: skip
_SWITCHES = (
    "has_one_leader", "has_leader_tile", "remembers_early", "skips_outside", "include_self",
    "is_traced", "is_over", "is_idle", "stops_short", "turns_all", "turns_outside",
)  # fmt: skip
_REALS = ("rebound", "tie_chance", "sign", "target", "start_share", "nudge_chance")
_FIELDS: list[tuple[str, Any]] = [
    *((name, ctypes.c_ssize_t) for name in (*_ARRAYS, *_KERNELS, *_COUNTS, *_SWITCHES)),
    *((name, ctypes.c_uint64) for name in ("key", "move_key", "coin_key")),
    *((name, ctypes.c_double) for name in _REALS),
]
_LAYOUT = np.dtype(_FIELDS, align=True)
_DTYPES = {name: np.dtype(kind) for name, kind in _ARRAYS.items()}
FRAME, INDEX, FLOAT = numba.from_dtype(_LAYOUT), numba.types.intp, numba.types.float64
STAGE = (FRAME, INDEX, INDEX, INDEX)

# The rows of ``limits``, each repeated for a whole tile. A box's own sides may be infinite.
# The kernels keep the one leader's position there too.
LOWER, UPPER, START_LOWER, START_UPPER, BOX_LOWER, BOX_UPPER, DRAW_LOWER, DRAW_UPPER = range(8)
SPEED, WIDTH, BOXED, PERIOD, WHOLE, LEADER, LIMIT_ROWS = range(8, 15)
# Each thread counts in a cache line of its own.
SUCCESSES, EVALUATIONS, TICKETS, TALLY_SIZE = 0, 1, 2, 16


class Frame(ctypes.Structure):
    """The record. It keeps alive the arrays that it points to."""

    _fields_ = _FIELDS

    def __init__(self, threads: int = 1, **numbers: Any) -> None:
        super().__init__(**numbers)
        self._arrays: dict[str, Array] = {}
        self._tallies = _tally_type(threads)()
        self.tallies = ctypes.addressof(self._tallies)

    @property
    def data(self) -> Frame:
        """Where Numba looks for a record's memory."""
        return self

    def bind(self, **arrays: Array) -> None:
        """Point at arrays."""
        bound = self._arrays
        for name, array in arrays.items():
            if bound.get(name) is array:
                continue
            if array.dtype != _DTYPES[name] or not array.flags.c_contiguous:
                raise TypeError(f"swarm: its arrays must stay C-contiguous and {_DTYPES[name]}")
            bound[name] = array
            setattr(self, name, address(array))

    def set_limits(self, first: int, *rows: Array) -> None:
        """Fill consecutive rows of the limits. Whoever links a kernel fills those that it reads."""
        if not self.limits:
            self.bind(limits=aligned(LIMIT_ROWS, self.tile_rows, self.dim))
        for place, row in enumerate(rows, first):
            self._arrays["limits"][place] = row

    def reserve(self, numbers: int) -> None:
        """Give each thread at least that much scratch space."""
        if numbers > self.scratch_size:
            self.scratch_size: int = numbers + TALLY_SIZE - numbers % 8
            self.bind(scratch=aligned(len(self._tallies) // TALLY_SIZE, 1, self.scratch_size))

    def take_count(self, which: int) -> int:
        """Return what the threads have counted since the last call."""
        counts = self._tallies[which::TALLY_SIZE]
        self._tallies[which::TALLY_SIZE] = [0] * len(counts)
        return int(sum(counts))


@functools.cache
def _tally_type(threads: int) -> Any:
    return ctypes.c_ssize_t * (threads * TALLY_SIZE)


def _once(compile_kernel: Callable[[Any, tuple[Any, ...]], Result]) -> Callable[..., Result]:
    """Cache by identity: Numba has one object for each type, and is slow to hash it."""
    known: dict[object, tuple[Any, ...]] = {}

    @functools.wraps(compile_kernel)
    def look_up(kernel: Any, arguments: tuple[Any, ...] = STAGE) -> Any:
        key = kernel if arguments is STAGE else (kernel, *map(id, arguments))
        if key not in known:
            known[key] = compile_kernel(kernel, arguments), kernel, arguments
        return known[key][0]

    return look_up


@_once
def link(kernel: Any, arguments: tuple[Any, ...]) -> int:
    """Return the address through which other kernels call this one."""
    return address_of(kernel, arguments)


@_once
def entry(kernel: Any, arguments: tuple[Any, ...]) -> Any:
    """Return the kernel for calls from Python, without the cost of matching types."""
    return kernel.compile(arguments)


@helper
def limit(frame: Any, row: int) -> Any:
    """Return a row of the limits."""
    return floats(frame.limits, row * frame.tile_rows * frame.dim)


@helper
def scratch_at(frame: Any, thread: int) -> Any:
    """Return the address of a thread's scratch space."""
    return frame.scratch + 8 * thread * frame.scratch_size


@helper
def tally(frame: Any, thread: int) -> Any:
    """Return a thread's counters."""
    return integers(frame.tallies, thread * TALLY_SIZE)


@helper
def state(frame: Any, row: int) -> Any:
    """Return x, v and p from that row on."""
    at = row * frame.dim
    return floats(frame.x, at), floats(frame.v, at), floats(frame.p, at)


@helper
def tile_end(frame: Any, first: int, last: int) -> Any:
    """A tile stays in the cache from stage to stage, and lies on one page."""
    if frame.pages_per_iteration > 1:
        last = min(last, first + frame.page_rows - (first + frame.offset) % frame.page_rows)
    return min(first + frame.tile_rows, last)
