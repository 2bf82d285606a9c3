"""Talking to the other MPI ranks in a way that an error on one cannot leave the rest waiting.

Every conversation begins with the same collective, ``exchange``. A rank that fails puts its
exception into one more exchange, which therefore meets the others wherever they are.
"""

from __future__ import annotations

import bisect
import contextlib
import os
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from swarmopt._evaluators.cores import available_cores
from swarmopt._evaluators.failures import Failure
from swarmopt._evaluators.team import Team, Value
from swarmopt.protocols import Array


class Ranks(Team):
    """A private copy of the user's communicator, and a clock on which all ranks agree."""

    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI
        from mpi4py.util import pkl5  # Unlike the plain methods, it sends more than 2 GB.

        self._comm, self._status = comm.Dup(), MPI.Status()
        self._bulk = pkl5.Intracomm(self._comm)
        self.rank, self.size = self._comm.Get_rank(), self._comm.Get_size()
        node = self._comm.Split_type(MPI.COMM_TYPE_SHARED)
        # A launcher that binds each rank to its cores has already shared them out.
        self.threads = min(available_cores(), max(1, (os.cpu_count() or 1) // node.Get_size()))
        node.Free()
        self._started, self._seconds = time.monotonic(), 0.0

    @classmethod
    @contextlib.contextmanager
    def joined(cls, comm: Any) -> Iterator[Ranks]:
        """Form a team that ends together: with the result on every rank, or with one exception."""
        ranks = cls(comm)
        try:
            with ranks.sharing_errors():
                yield ranks
                if not ranks.has_failed:
                    ranks.exchange("end")
        finally:
            ranks._comm.Free()

    def elapsed(self, started: float) -> float:
        """Return the longest time that any rank had spent at the latest exchange."""
        return self._seconds

    def set_clock(self, started: float) -> None:
        """Count the common time from that moment."""
        self._started = started
        self.exchange("clock")

    def vote(self, stop: str | None, wants_to_save: bool) -> tuple[str | None, bool]:
        """Stop if any rank would, and save if any rank would."""
        stops, wishes = zip(*self.exchange("vote", (stop, wants_to_save)), strict=True)
        return "callback" if "callback" in stops else next(filter(None, stops), None), any(wishes)

    def exchange(self, topic: str, value: Any = None) -> list[Any]:
        """Return every rank's value, or raise the exception of a rank that has failed."""
        topics, seconds, values = self._all_gather(topic, value)
        self._seconds = max(seconds)
        if len(set(topics)) > 1:
            self.has_failed = True
            if "failure" in topics:
                raise values[topics.index("failure")].exception()
            raise RuntimeError(
                f"comm: the ranks are out of step ({', '.join(sorted(set(topics)))}). All must "
                "make the same call, and a callback that looks at the swarm must be on all of them"
            )
        return list(values)

    @contextlib.contextmanager
    def sharing_errors(self) -> Iterator[None]:
        """Pass an exception of this rank on to the others."""
        try:
            yield
        except BaseException as error:
            if not self.has_failed:
                self.has_failed = True
                self._all_gather("failure", Failure(error, f"rank {self.rank}"))
            raise

    def from_rank(self, rank: int, value: Any) -> Any:
        """Return that rank's value."""
        return self.exchange("broadcast", value if rank == self.rank else None)[rank]

    def from_first(self, value: Value) -> Value:
        """Return the first rank's value, which may be large."""
        self.exchange("first")
        first: Value = self._bulk.bcast(value)
        return first

    def join_rows(self, rows: Array, *, everywhere: bool) -> Array:
        """Join all ranks' rows, on the first rank or on all. The others get their own back."""
        self.exchange("rows")
        shares = self._bulk.allgather(rows) if everywhere else self._bulk.gather(rows)
        return rows if shares is None else np.concatenate(shares)

    def post(self, rank: int, message: Any) -> None:
        """Send a message to one rank."""
        self._comm.send(message, rank)

    def collect(self) -> tuple[int, Any] | None:
        """Return a message that has arrived, with its sender; None if there is none."""
        message = self._comm.improbe(status=self._status)
        return None if message is None else (self._status.Get_source(), message.recv())

    def swap(self, outgoing: Mapping[int, Array], incoming: Mapping[int, Array]) -> None:
        """Send arrays to some ranks, and fill arrays from some. It must follow an exchange."""
        requests = [self._comm.Irecv(array, rank) for rank, array in incoming.items()]
        requests += [self._comm.Isend(array, rank) for rank, array in outgoing.items()]
        for request in requests:
            request.Wait()

    def _all_gather(self, topic: str, value: Any) -> tuple[Any, ...]:
        messages = self._comm.allgather((topic, time.monotonic() - self._started, value))
        return tuple(zip(*messages, strict=True))


class SplitRows:
    """An array of which each rank holds only its ``own`` rows, from row ``first`` on.

    A slice costs nothing. Taking one row is a conversation, so all ranks must take the same.
    """

    def __init__(self, own: Array, edges: list[int], ranks: Ranks) -> None:
        self.own, self.first = own, edges[ranks.rank]
        self.shape, self.dtype = (edges[-1], own.shape[1]), own.dtype
        self._edges, self._ranks = edges, ranks

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: Any) -> Any:
        rows = rows[0] if isinstance(rows, tuple) else rows
        if isinstance(rows, slice):
            start, stop, _ = rows.indices(len(self))
            own = self.own[max(0, start - self.first) : max(0, stop - self.first)]
            edges = [min(max(edge, start), stop) - start for edge in self._edges]
            return SplitRows(own, edges, self._ranks)
        owner = bisect.bisect_right(self._edges, rows) - 1
        row = self.own[rows - self.first] if owner == self._ranks.rank else None
        return self._ranks.from_rank(owner, row)

    def joined(self, *, everywhere: bool) -> Array:
        """Return the whole array, on the first rank or on all."""
        return self._ranks.join_rows(self.own, everywhere=everywhere)


def whole(points: Any) -> Array:
    """Return points as one array on every rank, even if the ranks hold a share each."""
    rows: Array = points.joined(everywhere=True) if isinstance(points, SplitRows) else points
    return rows
