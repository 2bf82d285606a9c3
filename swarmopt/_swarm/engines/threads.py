"""Borrowing Numba's threads safely."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from swarmopt._swarm.engines.kernels import iterations
from swarmopt._swarm.engines.kernels.frame import STAGE, Frame, entry, link

# Below this many numbers per thread, waking the threads costs more than they save.
_NUMBERS_PER_THREAD = 8192
_FORKED_WITHOUT_EXEC = 0x40  # Linux's process flag PF_FORKNOEXEC.

# One of Numba's threading layers aborts the process when two threads enter it at once, and
# another when a forked child uses it. Whoever cannot have this lock works alone, with equal bits.
_pool = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _pool.acquire(blocking=False))


def _may_have_inherited_threads() -> bool:
    """Return whether a fork came before this module, and Numba's threads perhaps before that."""
    try:
        numba.threading_layer()
        status = Path("/proc/self/stat").read_bytes()
    except (ValueError, OSError):  # No threads yet; or not Linux, where alone a child aborts.
        return False
    return bool(int(status.rpartition(b")")[2].split()[6]) & _FORKED_WITHOUT_EXEC)


if _may_have_inherited_threads():
    _pool.acquire()


def useful_threads(allowed: int | None, numbers: int) -> int:
    """Return how many threads to use on a swarm of that many numbers."""
    available: int = numba.config.NUMBA_NUM_THREADS
    return max(1, min(allowed or available, available, numbers // _NUMBERS_PER_THREAD))


def link_threads(frame: Frame) -> None:
    """Let the frame's kernels share out stages. That takes seconds to compile."""
    if not frame.in_threads:
        frame.in_threads = link(iterations.in_threads, (*STAGE, numba.types.Tuple([])))


def run_stage(frame: Frame, threads: int, stage: Any, rows: slice) -> None:
    """Run one stage on some rows."""
    if threads == 1:
        entry(stage)(frame, 0, rows.start, rows.stop)
        return
    link_threads(frame)
    with_threads(frame, threads, entry(iterations.on_rows), link(stage), rows.start, rows.stop)


def with_threads(frame: Frame, threads: int, work: Callable[..., Any], *arguments: Any) -> None:
    """Call ``work`` on the frame, which is told how many threads it may use now."""
    if threads == 1 or not _pool.acquire(blocking=False):
        frame.threads = 1
        work(frame, *arguments)
        return
    try:
        frame.threads = threads
        if threads == numba.config.NUMBA_NUM_THREADS:
            work(frame, *arguments)
            return
        before = numba.get_num_threads()
        numba.set_num_threads(min(threads, before))
        try:
            work(frame, *arguments)
        finally:
            numba.set_num_threads(before)
    finally:
        _pool.release()
