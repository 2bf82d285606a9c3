"""The random numbers of ``core.streams``, worked out on the device.

The array API has no generator, but the streams need only 32-bit integer arithmetic. The host
sends their table once, and two integers per page for many iterations at a time.
"""

from __future__ import annotations

import numpy as np

from swarmopt._core.device import Device, DeviceArray
from swarmopt._core.streams import LAGS, WORD_UNIT, Streams, splitmix

_GROUPS_PER_TRANSFER = 64


class Draws:
    """One channel of a swarm's streams. In float64 its numbers are the host's, bit for bit."""

    def __init__(self, device: Device, streams: Streams, dim: int, channel: int) -> None:
        self._device, self._streams, self._dim = device, streams, dim
        self._key = streams.channel_key(channel)
        self._table = device.xp.asarray(streams.table.view(np.int32), device=device.place)
        self._length = min(streams.page_rows, streams.n_particles) * dim
        self._places = device.indices(np.arange(self._length))
        self._block = -1

    def uniform(self, iteration: int, which: int) -> DeviceArray:
        """Return the first or the second draw for every coordinate of every particle."""
        xp, streams, dim = self._device.xp, self._streams, self._dim
        group, turn = divmod(iteration, streams.iterations_per_page)
        block, line = divmod(group, _GROUPS_PER_TRANSFER)
        if block != self._block:
            self._send_keys(block)
        start = (which * streams.page_rows + turn * streams.n_particles) * dim
        lagged = self._places + (self._lags[line, ...] + start)
        words = xp.reshape(xp.take(self._table, xp.reshape(lagged, (-1,))), lagged.shape)
        words = (words ^ self._table[start : start + self._length]) * self._multipliers[line, ...]
        words = xp.reshape((words >> 1) & 0x7FFFFFFF, (-1, dim))[: streams.n_particles, :]
        return xp.astype(words, self._device.dtype) * WORD_UNIT

    def _send_keys(self, block: int) -> None:
        device, count = self._device, _GROUPS_PER_TRANSFER * self._streams.pages_per_iteration
        pages = np.arange(block * count, (block + 1) * count, dtype=np.uint64)
        keys = splitmix(self._key, pages).reshape(_GROUPS_PER_TRANSFER, -1, 1)
        self._lags = device.indices((1 + keys % LAGS).astype(np.int32))
        multipliers = ((keys >> 32) | 1).astype(np.uint32).view(np.int32)
        self._multipliers = device.xp.asarray(multipliers, device=device.place)
        self._block = block
