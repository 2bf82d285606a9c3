"""Our own worker processes, for ``workers=count``.

The standard library's pools will not do: one waits for ever on a dead worker, and the other
cannot end a worker in the middle of a long call.
"""

from __future__ import annotations

import contextlib
import importlib
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

from swarmopt._core import process_groups
from swarmopt._evaluators import cores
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

_MOST_PIPES_PER_WAIT = 60  # Windows can wait for no more.
_READY = "ready"


@dataclass(eq=False)
class _Worker:
    process: Any
    pipe: Connection
    task: Task | None = None
    is_ready: bool = False
    began: float = math.inf
    """When its call began; starting the process does not count."""


class Pool(Workers):
    """Processes that each get the functions once, and then one task at a time through a pipe."""

    grain = 0.06
    has_copies = True

    def __init__(self, functions: Functions, size: int, timeout: float | None) -> None:
        super().__init__(functions)
        self.size, self._timeout = size, timeout or math.inf
        self.one_by_one = functions.skips_errors or timeout is not None
        # Asking for the default context would fix it, and break a later set_start_method.
        chosen = multiprocessing.get_start_method(allow_none=True)
        self._method = chosen or multiprocessing.get_all_start_methods()[0]
        self._packed = None if self._method == "fork" else pack(self.functions, shares_files=True)
        self._workers: list[_Worker] = []

    def close(self) -> None:
        """Dismiss the idle workers, end the busy ones, and wait until all are gone."""
        _end(self._workers)

    @property
    def _is_busy(self) -> bool:
        return any(worker.task is not None for worker in self._workers)

    def _exchange(self, seconds: float) -> Iterator[tuple[Task, Outcome]]:
        self._give_tasks()
        busy = [worker for worker in self._workers if worker.task is not None]
        left = min(worker.began for worker in busy) + self._timeout - time.monotonic()
        ready = _ready([worker.pipe for worker in busy], max(0.0, min(seconds, left)))
        is_sound = True
        for worker in busy:
            task, outcome = worker.task, self._outcome(worker, worker.pipe in ready)
            if task is not None and outcome is not None:
                worker.task, is_sound = None, is_sound and outcome.failure is None
                yield task, outcome
        if is_sound:  # Now, or the workers would wait while the run is saved.
            self._give_tasks()

    def _outcome(self, worker: _Worker, has_spoken: bool) -> Outcome | None:
        # A dead worker's own children may keep its pipe open, so silence proves nothing.
        is_dead = not has_spoken and not worker.process.is_alive() and not worker.pipe.poll()
        try:
            message = worker.pipe.recv() if has_spoken else None
        except (EOFError, OSError):
            message, is_dead = None, True
        if isinstance(message, Outcome):
            return message
        if message == _READY:
            worker.is_ready, worker.began = True, time.monotonic()
        seconds = max(0.0, time.monotonic() - worker.began)
        if not is_dead and seconds < self._timeout:
            return None
        self._workers.remove(worker)
        [code] = _end([worker])
        error: Exception = TimeoutError(f"A call took longer than timeout={self._timeout} seconds.")
        if is_dead:
            advice = "Look for a crash in the objective, or a lack of memory"
            if self._packed is not None:
                advice += ', and start the run under if __name__ == "__main__"'
            error = WorkerLostError(f"{died(code)}\n{advice}.")
        assert worker.task is not None
        failure = Failure(error, "a worker")
        return (
            self._lost(worker.task, failure, seconds)
            if worker.is_ready
            else Outcome(None, failure, 0)
        )

    def _give_tasks(self) -> None:
        if self._queue and len(self._workers) < self.size:
            self._start_workers()
        for worker in self._workers:
            if self._queue and worker.task is None:
                worker.task = self._next_task()
                worker.began = time.monotonic() if worker.is_ready else math.inf
                _send(worker.pipe, worker.task)

    def _start_workers(self) -> None:
        context: Any = multiprocessing.get_context(self._method)
        threads, first = cores.threads_for_each(self.size), len(self._workers)
        inherited = self.functions if self._packed is None else None
        importlib.import_module("threadpoolctl")  # Once here, rather than in every forked worker.
        if self._method == "forkserver":  # The server outlives us, and must not get our limits.
            importlib.import_module("multiprocessing.forkserver").ensure_running()
        with cores.inherited_limit(threads), _allowed_children():
            for _ in range(first, self.size):
                ours, theirs = context.Pipe()
                with theirs:
                    process = context.Process(target=_serve, args=(theirs, inherited, threads))
                    process.start()
                    self._workers.append(_Worker(process, ours))
        for worker in self._workers[first:] if self._packed else ():
            _send(worker.pipe, self._packed)


@contextlib.contextmanager
def _allowed_children() -> Iterator[None]:
    """A pool's process may start none, lest they be orphaned. Ours end with their parent."""
    process = multiprocessing.current_process()
    was_daemon, process.daemon = process.daemon, False
    try:
        yield
    finally:
        process.daemon = was_daemon


def _send(pipe: Connection, message: Any) -> None:
    with contextlib.suppress(OSError):  # A dead worker shows when we wait for its answer.
        pipe.send(message)


def _ready(pipes: list[Connection], seconds: float) -> list[Any]:
    firsts = range(0, len(pipes), _MOST_PIPES_PER_WAIT)
    each = seconds if len(firsts) == 1 else min(seconds, 0.001)
    return [pipe for first in firsts for pipe in wait(pipes[first:][:_MOST_PIPES_PER_WAIT], each)]


def _end(workers: list[_Worker]) -> list[int]:
    """Dismiss the idle workers, end the busy ones with their children, and return the codes."""
    for worker in workers:
        if worker.task is None:
            _send(worker.pipe, None)
    busy = [worker.process for worker in workers if worker.task is not None]
    process_groups.end({process.pid: process.is_alive for process in busy})
    codes = []
    for worker in workers:
        process_groups.wait_while(worker.process.is_alive, process_groups.SECONDS_TO_EXIT)
        worker.process.kill()
        worker.process.join()
        codes.append(worker.process.exitcode)
        worker.process.close()
        worker.pipe.close()
    return codes


def _serve(pipe: Connection, inherited: Functions | None, threads: int) -> None:
    if hasattr(os, "setpgid"):  # So that its children can be found. The parent handles Ctrl-C.
        os.setpgid(0, 0)
    # A handler, unlike SIG_IGN, is not passed on to the programs that the objective starts.
    signal.signal(signal.SIGINT, lambda *_: None)
    is_ending = threading.Event()

    def unwind(number: int, _: object) -> None:
        if not is_ending.is_set():
            is_ending.set()
            sys.exit(128 + number)

    signal.signal(signal.SIGTERM, unwind)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError), cores.inherited_limit(threads, after_fork=True):
        functions = for_this_worker(inherited) if inherited else unpack(pipe.recv())
        cores.limit_loaded_libraries(threads)
        pipe.send(_READY)
        while (task := pipe.recv()) is not None:
            outcome = task.perform(functions)
            if is_ending.is_set():
                return
            pipe.send(outcome)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    process_groups.end({os.getpid(): lambda: True})
    os._exit(1)
