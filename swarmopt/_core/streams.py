"""Random numbers that are tied to the iteration, the particle and the coordinate.

Any row of any iteration can be drawn alone and in any order, which is why backends, threads and
block sizes cannot change a run. The rows are grouped into pages, and word ``j`` of a page is

    (table[j] ^ table[j + lag]) * multiplier mod 2**32, without its lowest bit.

The table is random and fixed for the run; each page has its own random lag and odd multiplier.
For any lag and multiplier the words of a page are independent and uniform, as the table's are.
Tables and page keys come from SplitMix64 (Steele, Lea and Flood 2014). A word costs three 32-bit
operations, which vectorise in NumPy and Numba alike.
"""

from __future__ import annotations

from functools import cached_property
from typing import TypeVar

import numpy as np

from swarmopt._core.aliases import Array

# These constants define the stream: changing one changes the result of every seed.
PAGE_NUMBERS = 25_000
PAGE_ITERATIONS = 16
GOLDEN_GAMMA = 0x9E3779B97F4A7C15
MIX_FIRST = 0xBF58476D1CE4E5B9
MIX_SECOND = 0x94D049BB133111EB
LAGS = 2048
START_CHANNEL = 2**32  # Far from the channels that policies count up from 0.
WORD_UNIT = 2.0**-31

_MASK = 2**64 - 1
_Bits = TypeVar("_Bits", int, Array)


def splitmix(key: int, counter: _Bits) -> _Bits:
    """Return output number ``counter`` of the SplitMix64 generator seeded with ``key``."""
    bits = counter * GOLDEN_GAMMA
    bits += (key + GOLDEN_GAMMA) & _MASK
    for shift, factor in ((30, MIX_FIRST), (27, MIX_SECOND)):
        bits = _wrapped(bits)
        bits ^= bits >> shift
        bits *= factor
    bits = _wrapped(bits)
    bits ^= bits >> 31
    return bits


def _wrapped(bits: _Bits) -> _Bits:
    return bits & _MASK if isinstance(bits, int) else bits  # Arrays wrap around by themselves.


class Streams:
    """The draws of one swarm. A channel is a separate stream for a separate purpose."""

    def __init__(self, key: int, n_particles: int, dim: int, offset: int = 0) -> None:
        self.offset = offset
        """Which particle row 0 is. It is 0 unless a rank holds a share of the swarm."""
        self.key = key
        self.lead = 0
        """How many moves the particle that is drawn for is ahead of the iteration."""
        self.n_particles = n_particles
        # A small swarm fits many iterations on a page; a large one takes many pages for each.
        self.page_rows = min(max(1, PAGE_NUMBERS // dim), PAGE_ITERATIONS * n_particles)
        self.iterations_per_page = max(1, self.page_rows // n_particles)
        self.pages_per_iteration = -(-n_particles // self.page_rows)
        self._page_shape = (2, self.page_rows, dim)
        self.table_pairs = self.page_rows * dim + LAGS // 2
        self._pages: dict[int, _Page] = {}

    @cached_property
    def table(self) -> Array:
        """The words from which all pages are made."""
        bits = splitmix(splitmix(self.key, 0), np.arange(self.table_pairs, dtype="u8"))
        return np.concatenate([bits >> 32, bits], dtype=np.uint32, casting="unsafe")

    @cached_property
    def coin_key(self) -> int:
        """The key of ``coins``."""
        return splitmix(self.key, 1)

    def channel_key(self, channel: int) -> int:
        """Return the key from which a channel's page keys come."""
        return splitmix(self.key, 2 + channel)

    def words(self, iteration: int, start: int, stop: int, channel: int = 0) -> Array:
        """Return two words, as floats, for each coordinate of rows that lie on one page.

        The shape is (2, rows, dim). The next call may overwrite the array.
        """
        group, turn = divmod(iteration + self.lead, self.iterations_per_page)
        number, line = divmod(start + self.offset, self.page_rows)
        number += group * self.pages_per_iteration
        line += turn * self.n_particles
        page = self._pages.get(channel)
        if page is None:
            page = self._pages[channel] = _Page(
                self.table, self.channel_key(channel), self._page_shape
            )
        end = line + stop - start
        if page.number != number or end > page.ready:
            page.turn_to(number, end)
        return page.floats[:, line:end]

    def spans(self, rows: slice) -> list[tuple[int, int]]:
        """Cut the rows where a page ends."""
        size, start, stop = self.page_rows, rows.start, rows.stop
        firsts = range(start - (start + self.offset) % size, stop, size)
        return [(max(first, start), min(first + size, stop)) for first in firsts]

    def coins(self, iteration: int, particles: Array) -> Array:
        """Return one uniform number in [0, 1) for each of the given particles."""
        counters = particles.astype(np.uint64) + (iteration * self.n_particles + self.offset)
        return (splitmix(self.coin_key, counters) >> 33) * WORD_UNIT


class _Page:
    """The buffers in which one channel's current page is worked out."""

    def __init__(self, table: Array, key: int, shape: tuple[int, ...]) -> None:
        self.number, self.ready = -1, 0
        self.floats = np.empty(shape)
        self._table, self._key = table, key
        self._words = np.empty(shape, dtype=np.uint32)

    def turn_to(self, number: int, rows: int) -> None:
        """Work out the page; the first time only so many rows, which is all that a start needs."""
        key, size, shape = splitmix(self._key, number), self._words.size, self._words.shape
        lag, ready = 1 + key % LAGS, shape[1] if self.ready else rows
        own, lagged = (self._table[at : at + size].reshape(shape)[:, :ready] for at in (0, lag))
        words = np.bitwise_xor(own, lagged, self._words[:, :ready])
        words *= (key >> 32) | 1
        words >>= 1
        self.floats[:, :ready] = words.view(np.int32)  # Signed integers convert to floats faster.
        self.number, self.ready = number, ready
