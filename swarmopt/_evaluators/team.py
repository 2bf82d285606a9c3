"""The processes that run one loop in step. Without MPI there is only this one."""

from __future__ import annotations

import contextlib
import sys
import time
from typing import Any, TypeVar

Value = TypeVar("Value")


def check_comm(name: str, comm: Any) -> None:
    """Refuse what is no communicator, without importing mpi4py, which would start MPI."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
        raise TypeError(
            f"{name}: got {comm!r}; must be a communicator such as mpi4py.MPI.COMM_WORLD"
        )


class Team:
    """A team of one. With more, every member must call the same methods in the same order."""

    rank = 0
    size = 1
    has_failed = False
    threads: int | None = None
    """This member's share of its machine's cores, if it must share them."""

    def elapsed(self, started: float) -> float:
        """Return the seconds since then, on a clock that all members agree on."""
        return time.monotonic() - started

    def set_clock(self, started: float) -> None:
        """Count the common time from that moment."""

    def from_first(self, value: Value) -> Value:
        """Return the first member's value."""
        return value

    def vote(self, stop: str | None, wants_to_save: bool) -> tuple[str | None, bool]:
        """Stop if any member would, and save if any member would."""
        return stop, wants_to_save

    def sharing_errors(self) -> contextlib.AbstractContextManager[None]:
        """Return a context whose exception is raised on the other members too."""
        return contextlib.nullcontext()
