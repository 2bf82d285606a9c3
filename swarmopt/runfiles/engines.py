"""The live objects behind ``workers`` and ``comm``."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from typing import Any

from swarmopt._core import checks


def launched_ranks() -> int:
    """Return how many processes ``mpiexec`` started, without starting MPI."""
    return _from_launcher("PMI_SIZE", "OMPI_COMM_WORLD_SIZE") or 1


def launched_rank() -> int:
    """Return which of those processes this is."""
    return _from_launcher("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK")


def communicator(choice: str | None) -> Any:
    """Return MPI's world if it is asked for, or if several ranks were launched; else None."""
    checks.one_of("comm", choice, (None, "world", "self"))
    if choice == "self" or (choice is None and launched_ranks() == 1 and launched_rank() == 0):
        return None
    return checks.import_extra("mpi4py.MPI", "mpi", "Running under mpiexec").COMM_WORLD


@contextlib.contextmanager
def open_workers(choice: Any) -> Iterator[Any]:
    """Yield a count as it is; for "dask" or a scheduler's address, a client that is then closed."""
    if not isinstance(choice, str):
        yield choice
        return
    is_local = choice.lower() == "dask"
    if not is_local and "://" not in choice:
        raise ValueError(
            f"workers: got {choice!r}; must be a count, 'dask', or an address such as tcp://host:8786"
        )
    client = checks.import_extra("distributed", "dask", "workers on Dask").Client
    local = {"threads_per_worker": 1, "dashboard_address": None}
    with client(**local) if is_local else client(choice) as opened:
        yield opened


def _from_launcher(*names: str) -> int:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()), 0)
