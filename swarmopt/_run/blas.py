"""Keeping a search's own linear algebra on one thread.

Its matrices are small. More threads would spin between two calls, and on a busy machine they
wait for each other so long that a run takes several times as long. Their number also changes
the last bits, so every step of a search must see the same limit.
"""

from __future__ import annotations

import functools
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

    def _reset(self) -> None:
        self._lock, self._holders = threading.Lock(), 0


@functools.cache
def _libraries() -> list[tuple[Any, Any]]:
    """Return how to read and set the limit of each OpenBLAS that has one pool for the process."""
    from threadpoolctl import ThreadpoolController  # type: ignore[import-untyped]

    # From threadpoolctl 3.8 on, the public setter obeys only the first thread that called it.
    return [
        (each.get_num_threads, getattr(each, "_real_set_num_threads", each.set_num_threads))
        for each in ThreadpoolController().select(threading_layer="pthreads").lib_controllers
    ]


ONE_BLAS_THREAD = OneBlasThread()
