"""Refusing a swarm that cannot fit, before the system kills the process for trying."""

from __future__ import annotations

import contextlib
import math
import os
import sys
from pathlib import Path
from typing import Any

from swarmopt.runfiles import engines

_BYTES_PER_COORDINATE = 3 * 8  # A position, a velocity and a personal best.
_BYTES_PER_PARTICLE = 4 * 8
_SMALLEST_USUAL_SWARM = 40
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_room(n_particles: Any, dim: int) -> None:
    """Refuse if even the bare arrays of this rank's share exceed the machine's memory."""
    is_given = isinstance(n_particles, int | float) and n_particles < math.inf
    size = int(n_particles) if is_given else _SMALLEST_USUAL_SWARM
    needed = size * (dim * _BYTES_PER_COORDINATE + _BYTES_PER_PARTICLE) // engines.launched_ranks()
    if needed > (room := total_memory()):
        raise ValueError(
            f"{'n_particles' if is_given else 'dim'}: {size:,} particles of {dim:,} variables need "
            f"at least {needed // 10**9:,} GB; this process may use {room / 1e9:.1f} GB"
        )


def total_memory() -> float:
    """Return the bytes of physical memory, or a lower limit of the container or the process."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in _GROUP_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(file).read_text()))
    if sys.platform != "win32":
        import resource

        allowed = (
            resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
        )
        limits += [limit for limit in allowed if limit != resource.RLIM_INFINITY]
    return min(limits)
