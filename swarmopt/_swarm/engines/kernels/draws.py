"""Random numbers: the twin of ``Streams``, and the draws of the run's own generator."""

from __future__ import annotations

from typing import Any

import numpy as np

from swarmopt._core.streams import GOLDEN_GAMMA, LAGS, MIX_FIRST, MIX_SECOND, WORD_UNIT
from swarmopt._swarm.engines.kernels.native import helper, kernel, next_double, next_uint32, words

u32: Any = np.uint32
u64: Any = np.uint64


@helper
def _splitmix(key: Any, counter: int) -> Any:
    bits = key + u64(counter + 1) * u64(GOLDEN_GAMMA)
    bits = (bits ^ (bits >> u64(30))) * u64(MIX_FIRST)
    bits = (bits ^ (bits >> u64(27))) * u64(MIX_SECOND)
    return bits ^ (bits >> u64(31))


@kernel
def open_streams(frame: Any) -> None:
    """Work out the table and the keys of ``Streams``."""
    key, table, pairs = _splitmix(frame.key, 0), words(frame.table, 0), frame.table_pairs
    for k in range(pairs):
        bits = _splitmix(key, k)
        table[k], table[pairs + k] = u32(bits >> u64(32)), u32(bits)
    frame.coin_key, frame.move_key = _splitmix(frame.key, 1), channel_key(frame, 0)


@helper
def channel_key(frame: Any, channel: int) -> Any:
    """The twin of ``Streams.channel_key``."""
    return _splitmix(frame.key, 2 + channel)


@helper
def stream_pair(frame: Any, row: int, channel_key: Any) -> Any:
    """Return the two streams of words that begin at a row, and go on to the end of its page."""
    page, line, group, turn = 0, row + frame.offset, frame.iteration, 0
    if frame.pages_per_iteration > 1:
        page, line = line // frame.page_rows, line % frame.page_rows
    else:
        group, turn = group // frame.iterations_per_page, group % frame.iterations_per_page
    key = _splitmix(channel_key, page + group * frame.pages_per_iteration)
    lag, multiplier = 1 + np.intp(key % u64(LAGS)), u32((key >> u64(32)) | u64(1))
    first = (line + turn * frame.n_particles) * frame.dim
    second = first + frame.page_rows * frame.dim
    return (
        (words(frame.table, first), words(frame.table, first + lag), multiplier),
        (words(frame.table, second), words(frame.table, second + lag), multiplier),
    )


@helper
def word(stream: Any, k: int) -> Any:
    """Return a stream's word number ``k``, as a float."""
    table, lagged, multiplier = stream
    return np.float64(np.int32(u32(u32(table[k] ^ lagged[k]) * multiplier) >> u32(1)))


@helper
def coin(frame: Any, row: int) -> Any:
    """The twin of ``Streams.coins``."""
    counter = frame.iteration * frame.n_particles + frame.offset + row
    return (_splitmix(frame.coin_key, counter) >> u64(33)) * WORD_UNIT


@helper
def uniform(frame: Any) -> Any:
    """The twin of ``rng.random()``."""
    return next_double(frame.next_double, frame.generator)


@helper
def below(frame: Any, count: int) -> Any:
    """The twin of ``rng.integers(count)``, which is Lemire's method (2019)."""
    while count > 1:
        product = u64(next_uint32(frame.next_uint32, frame.generator)) * u64(count)
        rest = np.int64(u32(product))
        if rest >= count or rest >= 2**32 % count:
            return np.int64(product >> u64(32))
    return 0
