"""The workers of a Dask client."""

from __future__ import annotations

import contextlib
import functools
import math
import queue
import time
import uuid
from collections.abc import Iterator
from typing import Any

import distributed

from swarmopt._evaluators.failures import Failure
from swarmopt._evaluators.functions import Functions
from swarmopt._evaluators.tasks import Outcome, Task, WorkerLostError, pack, unpack
from swarmopt._evaluators.workers import Workers

_QUICK_SECONDS = 0.5
_ROUND_TRIP_SECONDS = 0.12  # About 30 ms, with room for a few short calls in a row.
_MOST_AHEAD = 12
# A cluster may grow and shrink, but asking costs a round trip.
_SECONDS_BETWEEN_COUNTS = 5.0


class Dask(Workers):
    """Submits tasks to a cluster, which hands those of a dead worker to the others."""

    grain = 0.25

    def __init__(self, functions: Functions, client: Any, *, in_lockstep: bool) -> None:
        super().__init__(functions)
        self._in_lockstep, self.one_by_one = in_lockstep, functions.skips_errors
        self._client = client
        self._name = f"swarmopt-{uuid.uuid4().hex}"
        client.register_plugin(_Delivery(pack(self.functions)), name=self._name)
        self.size = self._threads()
        self._counted_at = self._sent_at = time.monotonic()
        self._was_quick = False
        self._sent: dict[Any, Task] = {}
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
        for future in self._sent:
            future.release()
        if self._client.status == "running":
            with contextlib.suppress(OSError):
                self._client.unregister_worker_plugin(self._name)

    @property
    def _is_busy(self) -> bool:
        return bool(self._sent)

    def _exchange(self, seconds: float) -> Iterator[tuple[Task, Outcome]]:
        if self._queue:
            self._send()
        # Each fetch is a round trip, so a quick batch is fetched whole.
        futures = list(self._sent) if self._was_quick else self._next_finished(seconds)
        try:
            outcomes = self._client.gather(futures)
        except distributed.KilledWorker:
            outcomes = [self._outcome(future) for future in futures]
        for future, outcome in zip(futures, outcomes, strict=True):
            yield self._sent.pop(future), outcome
            future.release()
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
            error = WorkerLostError(
                "The same points killed one Dask worker after another: look for a crash in the "
                "objective."
            )
            return self._lost(self._sent[future], Failure(error, "a worker"), 0.0)

    def _send(self) -> None:
        tasks, function = list(self._queue), functools.partial(_perform, self._name)
        self._queue.clear()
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

    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    def setup(self, worker: Any) -> None:
        self.functions = unpack(self._packed)


def _perform(name: str, task: Task) -> Outcome:
    delivery: Any = distributed.get_worker().plugins[name]
    return task.perform(delivery.functions)
