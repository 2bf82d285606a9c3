"""Sharing out the cores, so that processes with threads of their own do not crowd each other."""

from __future__ import annotations

import contextlib
import os
import sys
import threading
from collections.abc import Iterator

_VARIABLES = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS", "NUMEXPR_NUM_THREADS",
)  # fmt: skip
_environment = threading.Lock()


def available_cores() -> int:
    """Return how many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def threads_for_each(processes: int) -> int:
    """Return each process's share of the cores, or the user's own limit if that is lower."""
    chosen = [int(text) for name in _VARIABLES if (text := os.environ.get(name, "")).isdecimal()]
    return max(1, min([available_cores() // processes, *chosen]))


@contextlib.contextmanager
def inherited_limit(threads: int, *, after_fork: bool = False) -> Iterator[None]:
    """Limit the libraries that are yet to be loaded by the processes started in this context."""
    with contextlib.nullcontext() if after_fork else _environment:
        before = {name: os.environ.get(name) for name in _VARIABLES}
        os.environ.update(dict.fromkeys(_VARIABLES, str(threads)))
        try:
            yield
        finally:
            for name, value in before.items():
                if value is None:
                    del os.environ[name]
                else:
                    os.environ[name] = value


def limit_loaded_libraries(threads: int) -> None:
    """Limit what a forked worker inherited, which no longer reads the environment."""
    global _environment
    _environment = threading.Lock()  # It was held at the fork.
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(threads)
    from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

    threadpool_limits(threads)
