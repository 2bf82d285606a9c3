"""Keeping a search's own linear algebra on one thread.

Its matrices are small. More threads would spin between two calls, and on a busy machine they
wait for each other so long that a run takes several times as long. Their number also changes
the last bits, so every step of a search must see the same limit.
"""

from __future__ import annotations

import functools
import itertools
import os
import threading
from typing import Any


class OneBlasThread:
    """A context for the steps of any search. The user's functions run outside it.

    The limit holds for the whole process, so it is lifted when the last thread has left.
    """

    def __init__(self) -> None:
        self._before: list[tuple[Any, int]] = []
        self._reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._reset)

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                for get_threads, set_threads in _libraries():
                    if (threads := get_threads() or 1) > 1:
                        self._before.append((set_threads, threads))
                        set_threads(1)
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            while self._before and not self._holders:
                set_threads, threads = self._before.pop()
                set_threads(threads)

    def __reduce__(self) -> str:
        return "ONE_BLAS_THREAD"  # A copy of a run shares the process's limit.

    def _reset(self) -> None:
        self._lock, self._holders = threading.Lock(), 0


@functools.cache
def _libraries() -> list[tuple[Any, Any]]:
    """Return how to read and set the limit of each OpenBLAS that has one pool for the process."""
    from threadpoolctl import ThreadpoolController  # type: ignore[import-untyped]

    libraries = ThreadpoolController().select(threading_layer="pthreads").lib_controllers
    return [(_function(each, "get"), _function(each, "set")) for each in libraries]


def _function(library: Any, verb: str) -> Any:
    """Prefer the C function: threadpoolctl's is ten times as slow, and obeys only one thread."""
    affixes = itertools.product(("", "scipy_"), ("", "64_", "_64"))
    names = (f"{prefix}openblas_{verb}_num_threads{suffix}" for prefix, suffix in affixes)
    found = filter(None, (getattr(library.dynlib, name, None) for name in names))
    return next(found, getattr(library, f"{verb}_num_threads"))


ONE_BLAS_THREAD = OneBlasThread()
