"""The caller's own workers: an executor, a ``multiprocessing`` pool, or any map.

None of these can address one worker. So a task names the run's functions, and only one that finds
a worker without them is sent again, with them. Threads find them here, and nothing is pickled.
"""

from __future__ import annotations

import concurrent.futures
import contextlib
import functools
import itertools
import multiprocessing.pool
import os
import queue
import uuid
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from swarmopt._core import process_groups
from swarmopt._evaluators.cores import available_cores
from swarmopt._evaluators.failures import Failure
from swarmopt._evaluators.functions import Functions
from swarmopt._evaluators.tasks import (
    Outcome,
    Task,
    WorkerLostError,
    died,
    for_this_worker,
    pack,
    unpack,
)
from swarmopt._evaluators.workers import Workers

_Request: TypeAlias = tuple[int, str, bytes | None, Task]
_Reply: TypeAlias = tuple[int, Outcome | None]

_MOST_KEPT = 4
_running_here: dict[str, tuple[int, Functions]] = {}
_received: dict[str, Functions | Failure] = {}


class Executor(Workers):
    """Sends tasks through workers that stay open afterwards."""

    grain = 0.04
    can_stop_calls = False

    def __init__(self, functions: Functions, workers: Any) -> None:
        super().__init__(functions)
        is_map_method = getattr(workers, "__name__", "") in ("map", "imap")
        owner = getattr(workers, "__self__", workers) if is_map_method else workers
        self._channel: _Map | _Futures
        if isinstance(owner, multiprocessing.pool.Pool):
            self._channel = _PoolFutures(owner)
        elif isinstance(owner, concurrent.futures.Executor):
            self._channel = _Futures(owner)
        else:
            self._channel = _Map(getattr(workers, "map", workers))
        sizes = (getattr(owner, name, None) for name in ("_max_workers", "_processes"))
        self.size = next((size for size in sizes if isinstance(size, int)), available_cores())
        self.has_known_size = not isinstance(self._channel, _Map)
        threads = concurrent.futures.ThreadPoolExecutor | multiprocessing.pool.ThreadPool
        self.has_copies = not isinstance(owner, threads)
        processes = concurrent.futures.ProcessPoolExecutor | multiprocessing.pool.Pool
        self._shares_files = isinstance(owner, processes)
        self._numbers = itertools.count()
        self._sent: dict[int, Task] = {}
        self._with_functions: set[int] = set()
        self._returned: list[Task] = []
        self._name = uuid.uuid4().hex
        _running_here[self._name] = os.getpid(), self.functions

    def close(self) -> None:
        """Cancel what has not begun, end our threads' programs, and forget the functions."""
        self._channel.close()
        process_groups.end_programs_of(self._name)
        del _running_here[self._name]

    @functools.cached_property
    def _packed(self) -> bytes:
        return pack(self.functions, shares_files=self._shares_files)

    @property
    def _is_busy(self) -> bool:
        return self._channel.is_busy

    def _cancel_waiting(self) -> None:
        self._returned.clear()
        self._channel.close()

    def _exchange(self, seconds: float) -> Iterator[tuple[Task, Outcome]]:
        while self._returned and len(self._with_functions) < self.size:
            self._with_functions.add(self._send(self._returned.pop(0), self._packed))
        while self._queue:
            self._send(self._next_task(), None)
        for number, outcome in self._channel.receive(seconds):
            task = self._sent.pop(number)
            if number in self._with_functions:  # One more worker has them now.
                self._with_functions.remove(number)
                self._queue.extend(self._returned)
                self._returned.clear()
            if outcome is None:
                self._returned.append(task)
            else:
                yield task, outcome

    def _send(self, task: Task, packed: bytes | None) -> int:
        number = next(self._numbers)
        self._sent[number] = task
        self._channel.send((number, self._name, packed, task))
        return number


def _answer(request: _Request) -> _Reply:
    number, name, packed, task = request
    owner, inherited = _running_here.get(name, (os.getpid(), None))
    if inherited is not None and owner != os.getpid():  # This worker was forked during the run.
        _running_here[name] = os.getpid(), for_this_worker(inherited)
    functions = inherited or _received.get(name)
    if functions is None:
        if packed is None:
            return number, None
        functions = _received[name] = unpack(packed)
        for oldest in list(_received)[:-_MOST_KEPT]:  # Nobody tells a worker that a run is over.
            _received.pop(oldest, None)
    with process_groups.owned_by(name):
        return number, task.perform(functions)


class _Map:
    """A function like ``map``, which takes more requests only once it has answered all."""

    is_busy = False  # Nothing tells whether waiting for it would begin another call.

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._waiting: list[_Request] = []
        self._replies: Iterator[_Reply] = iter(())
        self._owed = 0

    def send(self, request: _Request) -> None:
        self._waiting.append(request)

    def receive(self, seconds: float) -> Iterator[_Reply]:
        if not self._owed:
            requests, self._waiting, self._owed = self._waiting, [], len(self._waiting)
            with _as_lost_workers():
                self._replies = iter(self._function(_answer, requests))
        with _as_lost_workers():
            reply = next(self._replies, None)
        if reply is None:
            raise ValueError(
                f"workers: {self._function!r} returned {self._owed} results too few; "
                "it must work like map(function, items)"
            )
        self._owed -= 1
        yield reply

    def close(self) -> None:
        self._replies = iter(())


class _Futures:
    """A ``concurrent.futures`` executor."""

    def __init__(self, owner: Any) -> None:
        self._owner, self._is_closed = owner, False
        self._pending: set[concurrent.futures.Future[_Reply]] = set()
        self._finished: queue.SimpleQueue[concurrent.futures.Future[_Reply]] = queue.SimpleQueue()

    @property
    def is_busy(self) -> bool:
        return bool(self._pending)

    def send(self, request: _Request) -> None:
        with _as_lost_workers():
            future = self._start(request)
        self._pending.add(future)
        future.add_done_callback(self._finished.put)

    def receive(self, seconds: float) -> Iterator[_Reply]:
        try:
            future = self._finished.get(timeout=seconds)
            while True:
                self._pending.remove(future)
                if not (future.cancelled() and self._is_closed):
                    with _as_lost_workers():
                        reply = future.result()
                    yield reply
                future = self._finished.get_nowait()
        except queue.Empty:
            self._check_workers()

    def close(self) -> None:
        self._is_closed = True
        for future in self._pending:
            future.cancel()

    def _start(self, request: _Request) -> Any:
        return self._owner.submit(_answer, request)

    def _check_workers(self) -> None:
        """An executor reports a death by itself."""


class _PoolFutures(_Futures):
    """A ``multiprocessing`` pool: it replaces a dead process, but waits for its task for ever."""

    def __init__(self, owner: Any) -> None:
        super().__init__(owner)
        self._processes = set(owner._pool)

    def _start(self, request: _Request) -> Any:
        future: concurrent.futures.Future[_Reply] = concurrent.futures.Future()
        future.set_running_or_notify_cancel()
        self._owner.apply_async(_answer, [request], {}, future.set_result, future.set_exception)
        return future

    def _check_workers(self) -> None:
        if self._owner._state == multiprocessing.pool.TERMINATE:
            raise WorkerLostError("The pool was terminated.")
        self._processes.update(self._owner._pool)
        if codes := [process.exitcode for process in self._processes if process.exitcode]:
            raise WorkerLostError(died(codes[0]))


@contextlib.contextmanager
def _as_lost_workers() -> Iterator[None]:
    """The objective's own errors come as outcomes, so any here are those of the workers' owner."""
    try:
        yield
    except concurrent.futures.BrokenExecutor as error:
        raise WorkerLostError(f"A worker died, and the executor is broken ({error}).") from error
    except concurrent.futures.CancelledError as error:
        raise WorkerLostError("The executor has cancelled the run's calls.") from error
    except (RuntimeError, ValueError) as error:
        # The standard library has no class for these.
        if not str(error).startswith(("cannot schedule new futures", "Pool not running")):
            raise
        raise WorkerLostError(f"The workers were shut down ({error}).") from error
