"""Setting a frame up for the kernels that find nearest neighbours."""

from __future__ import annotations

import numpy as np

from swarmopt._swarm.engines.kernels import distances, iterations
from swarmopt._swarm.engines.kernels.frame import FRAME, Frame, entry, link
from swarmopt._swarm.engines.threads import run_stage
from swarmopt.protocols import Array


def by_pairs(points: Array, k: int, own: Array, threads: int = 1) -> Array:
    """Return the k - 1 nearest others of the given consecutive points, ascending."""
    frame = Frame(threads, n_particles=len(points), dim=points.shape[1], first_row=own[0])
    table = _prepare(frame, np.ascontiguousarray(points), k, len(own))
    entry(distances.transpose, (FRAME,))(frame)
    run_stage(frame, threads, distances.find_nearest, slice(own[0], own[-1] + 1))
    return table[:, 1:]


def link_leaders(frame: Frame, shape: tuple[int, ...], k: int) -> int:
    """Return the stage that finds a swarm's leaders among the nearest."""
    k = min(k, shape[0])
    frame.bind(neighbors=_prepare(frame, np.empty(shape), k, shape[0]))
    frame.find_nearest = link(distances.find_nearest)
    frame.lead_locally = link(iterations.lead_locally)
    frame.neighbor_count = k
    return link(distances.lead_nearest)


def _prepare(frame: Frame, points: Array, k: int, rows: int) -> Array:
    (size, dim), table = points.shape, np.empty((rows, k), dtype=np.intp)
    stride = size + -size % distances.LANES
    frame.k, frame.stride, frame.index_mask = k, stride, 2 ** size.bit_length() - 1
    frame.bind(points=points, columns=np.zeros((dim + 1, stride), np.float32), nearest=table)
    frame.reserve((distances.ROWS // 2 + 1) * stride)
    return table
