"""``comm=`` with ``update="as_completed"``: the first rank runs the loop, and all evaluate."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Iterator

from swarmopt._core.signals import SignalGuard
from swarmopt._evaluators.failures import failed
from swarmopt._evaluators.functions import Functions
from swarmopt._evaluators.ranks import Ranks
from swarmopt._evaluators.tasks import Outcome, Task
from swarmopt._evaluators.team import Team
from swarmopt._evaluators.workers import Workers

# MPI's own waiting spins, and would take a core from the calls.
_SECONDS_BETWEEN_LOOKS = 0.0005


class Coordinator(Team):
    """The first rank, as a team of one that has the other ranks for workers."""

    def __init__(self, ranks: Ranks) -> None:
        self.ranks = ranks

    def dismiss(self) -> None:
        """End the other ranks' service, once their running calls are over."""
        others = set(range(1, self.ranks.size))
        for rank in others:
            self.ranks.post(rank, None)
        while others:
            rank, message = _next_message(self.ranks)
            others -= {rank} if message is None else set()


def serve(functions: Functions, ranks: Ranks, signals: SignalGuard) -> None:
    """Perform the first rank's tasks until it dismisses this one."""
    while isinstance(task := _next_message(ranks)[1], Task):
        try:
            with signals.allowed():
                outcome = task.perform(functions)
        except KeyboardInterrupt as interrupt:
            outcome = Outcome(None, failed(interrupt), 0.0)
        ranks.post(0, outcome)
    ranks.post(0, None)


class RankWorkers(Workers):
    """Gives each rank one task at a time. The first rank performs its own in a thread."""

    grain = 0.01

    def __init__(self, functions: Functions, ranks: Ranks) -> None:
        super().__init__(functions)
        self.size, self._ranks = ranks.size, ranks
        self._running: dict[int, Task] = {}
        self._own: queue.SimpleQueue[Outcome] = queue.SimpleQueue()

    @property
    def _is_busy(self) -> bool:
        return bool(self._running)

    def _exchange(self, seconds: float) -> Iterator[tuple[Task, Outcome]]:
        for rank in reversed(range(self.size)):
            if self._queue and rank not in self._running:
                self._running[rank] = task = self._queue.popleft()
                if rank:
                    self._ranks.post(rank, task)
                else:
                    threading.Thread(target=self._perform, args=[task], daemon=True).start()
        until = time.monotonic() + seconds
        while (arrived := self._ranks.collect()) is None and time.monotonic() < until:
            try:
                arrived = 0, self._own.get(timeout=_SECONDS_BETWEEN_LOOKS)
                break
            except queue.Empty:
                continue
        if arrived is not None:
            yield self._running.pop(arrived[0]), arrived[1]

    def _perform(self, task: Task) -> None:
        self._own.put(task.perform(self.functions))


def _next_message(ranks: Ranks) -> tuple[int, object]:
    while (arrived := ranks.collect()) is None:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    return arrived
