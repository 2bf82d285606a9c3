"""Where arrays lie in memory."""

from __future__ import annotations

import ctypes
from collections.abc import Callable

import numpy as np

from swarmopt._core.aliases import Array

_LINE = 8  # The floats in a cache line.
_NO_BYTES = ctypes.c_char * 0


def address(array: Array) -> int:
    """Return the address of a contiguous array."""
    try:  # This is several times as fast as the other way.
        return ctypes.addressof(_NO_BYTES.from_buffer(array))  # type: ignore[arg-type]
    except TypeError:  # It is read-only.
        return array.ctypes.data


def aligned(count: int, rows: int, dim: int, make: Callable[[int], Array] = np.empty) -> Array:
    """Return some tables of floats that begin a cache line, so that no vector lies across two."""
    size = count * rows * dim
    memory = make(size + _LINE)
    first = -address(memory) // 8 % _LINE
    return memory[first : first + size].reshape(count, rows, dim)
