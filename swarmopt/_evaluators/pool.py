"""Our own worker processes, for ``workers=count``.

The standard library's pools will not do: one waits for ever on a dead worker, and the other
cannot end a worker in the middle of a long call.
"""

from __future__ import annotations

import contextlib
import importlib
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection, wait
from typing import Any

from swarmopt._evaluators import cores
from swarmopt._evaluators.functions import Functions
from swarmopt._evaluators.tasks import Outcome, Task, WorkerLostError, pack, unpack
from swarmopt._evaluators.workers import Workers

_SECONDS_TO_EXIT = 2.0
# A dead worker's own children may keep its pipe open, so silence proves nothing.
_SECONDS_BETWEEN_CHECKS = 0.5


class Pool(Workers):
    """Processes that each get the functions once, and then one task at a time through a pipe."""

    grain = 0.06

    def __init__(self, functions: Functions, size: int) -> None:
        super().__init__(functions)
        self.size = size
        # Asking for the default context would fix it, and break a later set_start_method.
        chosen = multiprocessing.get_start_method(allow_none=True)
        self._method = chosen or multiprocessing.get_all_start_methods()[0]
        self._packed = None if self._method == "fork" else pack(self.functions)
        self._processes: dict[Connection, Any] = {}
        self._busy: dict[Connection, Task] = {}

    def close(self) -> None:
        """Dismiss the idle workers, end the busy ones, and wait until all are gone."""
        for pipe, process in self._processes.items():
            if pipe in self._busy:
                process.terminate()
            else:
                with contextlib.suppress(OSError):
                    pipe.send(None)
        deadline = time.monotonic() + _SECONDS_TO_EXIT
        for pipe, process in self._processes.items():
            process.join(max(0.0, deadline - time.monotonic()))
            process.kill()
            process.join()
            process.close()
            pipe.close()

    def _exchange(self) -> Iterator[tuple[Task, Outcome]]:
        if not self._processes:
            self._start()
        self._give_tasks()
        pipe = self._next_ready()
        try:
            outcome = pipe.recv()
        except (EOFError, OSError):
            raise self._lost(pipe) from None
        yield self._busy.pop(pipe), outcome
        if outcome.failure is None:  # Now, or the worker would wait while the run is saved.
            self._give_tasks()

    def _start(self) -> None:
        context: Any = multiprocessing.get_context(self._method)
        threads = cores.threads_for_each(self.size)
        inherited = self.functions if self._packed is None else None
        with contextlib.suppress(ImportError):  # Once here, rather than in every forked worker.
            importlib.import_module("threadpoolctl")
        with cores.inherited_limit(threads):
            for _ in range(self.size):
                ours, theirs = context.Pipe()
                with theirs:
                    process = context.Process(target=_serve, args=(theirs, inherited, threads))
                    process.start()
                    self._processes[ours] = process
        if self._packed is not None:
            for pipe in self._processes:
                self._send(pipe, self._packed)

    def _give_tasks(self) -> None:
        for pipe in self._processes:
            if self._queue and pipe not in self._busy:
                self._busy[pipe] = self._queue.popleft()
                self._send(pipe, self._busy[pipe])

    def _send(self, pipe: Connection, message: Any) -> None:
        with contextlib.suppress(OSError):  # A dead worker shows when we wait for its answer.
            pipe.send(message)

    def _next_ready(self) -> Any:
        while not (ready := wait(list(self._busy), _SECONDS_BETWEEN_CHECKS)):
            for pipe in self._busy:
                if not self._processes[pipe].is_alive():
                    raise self._lost(pipe)
        return ready[0]

    def _lost(self, pipe: Connection) -> WorkerLostError:
        process = self._processes[pipe]
        process.join(_SECONDS_TO_EXIT)
        advice = "Look for a crash in the objective, or a lack of memory"
        if self._packed is not None:
            advice += ', and start the run under if __name__ == "__main__"'
        return WorkerLostError(f"A worker died with exit code {process.exitcode}. {advice}.")


def _serve(pipe: Connection, inherited: Functions | None, threads: int) -> None:
    # Ctrl-C reaches the whole process group, and the parent decides. A handler, unlike SIG_IGN,
    # is not passed on to the programs that the objective starts.
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        functions = inherited or unpack(pipe.recv())
        cores.limit_loaded_libraries(threads)
        while (task := pipe.recv()) is not None:
            pipe.send(task.perform(functions))


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
