"""Keeping a search's own linear algebra on one thread.

Its matrices are small. More threads would spin between two calls, and on a busy machine they
wait for each other so long that a run takes several times as long.
"""

from __future__ import annotations

import functools
import threading
from typing import Any


class OneBlasThread:
    """A context for the steps of a search. The user's functions run outside it."""

    def __init__(self, *, is_active: bool) -> None:
        self._is_active = is_active
        self._before: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        # The limit holds for the whole process, so two threads could leave it in place for good.
        if self._is_active and threading.current_thread() is threading.main_thread():
            for library in _libraries():
                if (threads := library.get_num_threads() or 1) > 1:
                    self._before.append((library, threads))
                    library.set_num_threads(1)

    def __exit__(self, *_: object) -> None:
        while self._before:
            library, threads = self._before.pop()
            library.set_num_threads(threads)


@functools.cache
def _libraries() -> list[Any]:
    """Return NumPy's BLAS and SciPy's, which are loaded by now."""
    from threadpoolctl import ThreadpoolController  # type: ignore[import-untyped]

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
