"""The workers of a Dask client."""

from __future__ import annotations

import concurrent.futures
import contextlib
import functools
import math
import os
import queue
import time
import uuid
from collections.abc import Iterator
from typing import Any

import distributed
from distributed.client import ClosedClientError
from distributed.comm.core import CommClosedError

from swarmopt._core import process_groups
from swarmopt._evaluators.failures import Failure
from swarmopt._evaluators.functions import Functions
from swarmopt._evaluators.tasks import Outcome, Task, WorkerLostError, pack, unpack
from swarmopt._evaluators.workers import Workers

_QUICK_SECONDS = 0.5
_ROUND_TRIP_SECONDS = 0.12  # About 30 ms, with room for a few short calls in a row.
_MOST_AHEAD = 12
# A cluster may grow and shrink, but asking costs a round trip.
_SECONDS_BETWEEN_COUNTS = 5.0

_running_here: dict[str, tuple[int, Functions]] = {}


class Dask(Workers):
    """Submits tasks to a cluster, which hands those of a dead worker to the others."""

    grain = 0.25

    def __init__(self, functions: Functions, client: Any, *, in_lockstep: bool) -> None:
        super().__init__(functions)
        self._in_lockstep, self.one_by_one = in_lockstep, functions.skips_errors
        self._client = client
        self._name = f"swarmopt-{uuid.uuid4().hex}"
        _running_here[self._name] = os.getpid(), self.functions
        is_local = isinstance(client.cluster, distributed.LocalCluster)
        self.has_copies = not is_local or client.cluster.processes
        packed = pack(self.functions, shares_files=is_local) if self.has_copies else b""
        client.register_plugin(_Delivery(self._name, packed), name=self._name)
        self.size = self._threads()
        self._counted_at = self._sent_at = time.monotonic()
        self._was_quick = False
        self._sent: dict[Any, Task] = {}
        self._suspects: list[Task] = []
        """Tasks that Dask gave up on. Each runs again alone, to see whether it kills a worker."""
        self._on_trial: Task | None = None
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    @property
    def capacity(self) -> int:  # type: ignore[override]
        """Enough points that a worker has its next one at hand during a round trip."""
        ahead = _ROUND_TRIP_SECONDS / max(
            self._busy_seconds / self._calls if self._calls else 1, 1e-3
        )
        return self.size + math.ceil(self.size * min(ahead, _MOST_AHEAD))

    def close(self) -> None:
        """Take the tasks and the functions off the workers, if the cluster is still there."""
        del _running_here[self._name]
        for future in self._sent:
            future.release()
        if self._client.status == "running":
            # A worker that is closing has dropped the functions already, and raises a KeyError.
            with contextlib.suppress(OSError, KeyError):
                self._client.unregister_worker_plugin(self._name)

    @property
    def _is_busy(self) -> bool:
        return bool(self._sent)

    def _cancel_waiting(self) -> None:
        self._suspects.clear()

    def _exchange(self, seconds: float) -> Iterator[tuple[Task, Outcome]]:
        try:
            if self._client.status in ("closing", "closed"):
                raise concurrent.futures.CancelledError("the client is closed")
            yield from self._send_and_fetch(seconds)
        except (concurrent.futures.CancelledError, ClosedClientError, CommClosedError) as error:
            reason = str(error).partition("\n")[0].rstrip(".")
            raise WorkerLostError(f"Dask has dropped the run's calls ({reason}).") from error

    def _send_and_fetch(self, seconds: float) -> Iterator[tuple[Task, Outcome]]:
        if self._suspects and not self._sent:
            self._on_trial = self._suspects.pop(0)
            self._send([self._on_trial])
        elif self._queue and not (self._suspects or self._on_trial):
            self._send([self._next_task() for _ in range(len(self._queue))])
        # Each fetch is a round trip, so a quick batch is fetched whole.
        futures = list(self._sent) if self._was_quick else self._next_finished(seconds)
        try:
            outcomes = self._client.gather(futures)
        except distributed.KilledWorker:
            outcomes = [self._outcome(future) for future in futures]
        for future, outcome in zip(futures, outcomes, strict=True):
            task, self._on_trial = self._sent.pop(future), None
            future.release()
            if outcome is None:
                self._suspects += [task.part(row, row + 1) for row in range(len(task.points))]
            else:
                yield task, outcome
        if not self._sent and self._in_lockstep and not self.one_by_one:
            self._was_quick = time.monotonic() - self._sent_at < _QUICK_SECONDS

    def _next_finished(self, seconds: float) -> list[Any]:
        futures = []
        with contextlib.suppress(queue.Empty):
            futures.append(self._finished.get(timeout=seconds))
            while True:
                futures.append(self._finished.get_nowait())
        return futures

    def _outcome(self, future: Any) -> Any:
        try:
            return future.result()
        except distributed.KilledWorker:
            # Dask blames every task that the dead workers held, begun or not.
            if self.functions.skips_errors and self._on_trial is None:
                return None
            error = WorkerLostError(
                "A point killed one Dask worker after another.\nLook for a crash in the objective."
            )
            return self._lost(self._sent[future], Failure(error, "a worker"), 0.0)

    def _send(self, tasks: list[Task]) -> None:
        function = functools.partial(_perform, self._name)
        futures = self._client.map(function, tasks, key=f"swarmopt-{uuid.uuid4().hex}", pure=False)
        self._sent.update(zip(futures, tasks, strict=True))
        for future in () if self._was_quick else futures:
            future.add_done_callback(self._finished.put)
        self._sent_at = time.monotonic()
        if self._sent_at - self._counted_at > _SECONDS_BETWEEN_COUNTS:
            self.size, self._counted_at = self._threads(), self._sent_at

    def _threads(self) -> int:
        return max(1, int(sum(self._client.nthreads().values())))


class _Delivery(distributed.WorkerPlugin):
    """Brings the functions to each worker once, also to one that joins or restarts later."""

    def __init__(self, run: str, packed: bytes) -> None:
        self._run, self._packed = run, packed

    def setup(self, worker: Any) -> None:
        """A worker that is a thread of the caller's shares its functions and its generators."""
        owner, functions = _running_here.get(self._run, (None, None))
        self.functions = functions if owner == os.getpid() else unpack(self._packed)

    def teardown(self, worker: Any) -> None:
        process_groups.end_programs_of(self._run)


def _perform(name: str, task: Task) -> Outcome:
    delivery: Any = distributed.get_worker().plugins[name]
    with process_groups.owned_by(name):
        return task.perform(delivery.functions)
