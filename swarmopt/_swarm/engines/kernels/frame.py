"""The frame: one record with all that the kernels know of a swarm."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

from swarmopt._swarm.engines.kernels.native import address_of, floats, helper, integers
from swarmopt.protocols import Array

Result = TypeVar("Result")

_ARRAYS: dict[str, Any] = {
    **dict.fromkeys(("x", "v", "p", "values", "best_values", "record", "trace"), np.float64),
    **dict.fromkeys(("coefficients", "limits", "scratch", "leader_tile", "followed"), np.float64),
    **dict.fromkeys(("chances", "normals", "points"), np.float64),
    **dict.fromkeys(("leaders", "sources", "neighbors", "starts", "sizes", "members"), np.intp),
    **dict.fromkeys(("stages", "tallies", "best_hashes", "failures", "nearest"), np.intp),
    "table": np.uint32,
    "exemplars": np.int32,
    "hash_factors": np.uint64,
    "columns": np.float32,
}
_KERNELS = (
    "move", "repair", "turn", "sum_rows", "remember", "lead", "adapt", "advance", "in_threads",
    "advance_in_threads", "score", "objective", "next_double", "next_uint32", "generator",
    "fold", "find_nearest", "lead_locally",
)  # fmt: skip
_COUNTS = (
    "rows", "dim", "n_particles", "offset", "page_rows", "iterations_per_page",
    "pages_per_iteration", "tile_rows", "threads", "scratch_size", "stage_count", "iteration",
    "neighbor_count", "refresh_gap", "first_row", "failed_row", "last_row", "k", "stride",
    "index_mask",
)  # fmt: skip
_SWITCHES = (
    "has_one_leader", "has_leader_tile", "remembers_early", "skips_outside", "include_self",
    "is_traced", "is_over", "is_idle", "prefetches",
)  # fmt: skip
_LAYOUT = np.dtype(
    [(name, np.intp) for name in (*_ARRAYS, *_KERNELS, *_COUNTS, *_SWITCHES)]
    + [(name, np.uint64) for name in ("move_key", "coin_key")]
    + [(name, np.float64) for name in ("rebound", "tie_chance", "sign", "target")],
    align=True,
)
FRAME, INDEX, FLOAT = numba.from_dtype(_LAYOUT), numba.types.intp, numba.types.float64
STAGE = (FRAME, INDEX, INDEX, INDEX)

# The rows of ``limits``, each repeated for a whole tile. A box's own sides may be infinite.
LOWER, UPPER, SPEED, WIDTH, BOX_LOWER, BOX_UPPER, DRAW_LOWER, DRAW_UPPER, BOXED, PERIOD = range(10)
# Each thread counts in a cache line of its own.
SUCCESSES, EVALUATIONS, TALLY_SIZE = 0, 1, 16


class Frame:
    """Owns the record, and keeps alive the arrays that it points to."""

    def __init__(self, threads: int = 1) -> None:
        self.memory = np.zeros(_LAYOUT.itemsize, dtype=np.uint8)
        """What an ``entry`` takes. The record itself would describe its fields at every call."""
        self.fields: Any = np.frombuffer(self.memory, _LAYOUT)[0]
        self._arrays: dict[str, Array] = {}
        self._tallies = np.zeros((threads, TALLY_SIZE), dtype=np.intp)
        self.bind(tallies=self._tallies)

    def set(self, **values: Any) -> None:
        """Set numbers."""
        for name, value in values.items():
            self.fields[name] = value

    def bind(self, **arrays: Array) -> None:
        """Point at arrays."""
        for name, array in arrays.items():
            if self._arrays.get(name) is not array:
                if array.dtype != _ARRAYS[name] or not array.flags.c_contiguous:
                    kind = np.dtype(_ARRAYS[name])
                    raise TypeError(f"swarm: its arrays must stay C-contiguous and {kind}")
                self._arrays[name], self.fields[name] = array, _address(array)

    def reserve(self, numbers: int) -> None:
        """Give each thread at least that much scratch space."""
        if numbers > self.fields["scratch_size"]:
            self.fields["scratch_size"] = size = numbers + TALLY_SIZE - numbers % 8
            self.bind(scratch=np.empty((len(self._tallies), size)))

    def take_count(self, which: int) -> int:
        """Return what the threads have counted since the last call."""
        count: int = sum(self._tallies[:, which].tolist())
        self._tallies[:, which] = 0
        return count


def _address(array: Array) -> int:
    try:  # This is several times as fast as the other way.
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):  # It is read-only or empty.
        return array.ctypes.data


def _once(compile_kernel: Callable[[Any, tuple[Any, ...]], Result]) -> Callable[..., Result]:
    """Cache by identity: Numba has one object for each type, and is slow to hash it."""
    known: dict[tuple[int, ...], tuple[Any, ...]] = {}

    @functools.wraps(compile_kernel)
    def look_up(kernel: Any, arguments: tuple[Any, ...] = STAGE) -> Any:
        key = (id(kernel), *map(id, arguments))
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
def copy(source: Any, target: Any, count: int) -> None:
    """Copy numbers."""
    for k in range(count):
        target[k] = source[k]
