"""The twins of ``placement`` for a ``Uniform`` start without regions."""

from __future__ import annotations

from typing import Any

from swarmopt._core.streams import START_CHANNEL, WORD_UNIT
from swarmopt._swarm.engines.kernels.draws import channel_key, stream_pair, word
from swarmopt._swarm.engines.kernels.frame import (
    LOWER,
    START_LOWER,
    START_UPPER,
    UPPER,
    limit,
    state,
    tile_end,
)
from swarmopt._swarm.engines.kernels.native import helper, kernel
from swarmopt._swarm.engines.kernels.steps import clipped


@helper
def _drawn(stream: Any, k: int, lower: Any, upper: Any) -> Any:
    return word(stream, k) * WORD_UNIT * (upper[k] - lower[k]) + lower[k]


@kernel
def scatter(frame: Any, thread: int, first: int, last: int) -> None:
    """Put the rows on uniform points."""
    low, high = limit(frame, START_LOWER), limit(frame, START_UPPER)
    lower, upper = limit(frame, LOWER), limit(frame, UPPER)
    while first < last:
        x, end = state(frame, first)[0], tile_end(frame, first, last)
        r, _ = stream_pair(frame, first, channel_key(frame, START_CHANNEL))
        for k in range((end - first) * frame.dim):
            x[k] = clipped(_drawn(r, k, low, high), lower[k], upper[k])
        first = end


@kernel
def give_velocities(frame: Any, thread: int, first: int, last: int) -> None:
    """Send the rows a share of the way to a second uniform point."""
    low, high, share = limit(frame, START_LOWER), limit(frame, START_UPPER), frame.start_share
    while first < last:
        (x, v, _), end = state(frame, first), tile_end(frame, first, last)
        r = stream_pair(frame, first, channel_key(frame, START_CHANNEL))[1]
        for k in range((end - first) * frame.dim):
            v[k] = (_drawn(r, k, low, high) - x[k]) * share
        first = end
