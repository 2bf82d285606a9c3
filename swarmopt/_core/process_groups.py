"""Ending a process together with all that it has started."""

from __future__ import annotations

import contextlib
import contextvars
import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

SECONDS_TO_EXIT = 2.0
_SECONDS_TO_DIE = 0.2
# It leads the program's group, and reads a pipe that closes when we die, even by kill -9. Then it
# does what ``end`` would have done, and removes the program's folder.
_WATCHDOG = """
trap '' TERM; read pid; read rest; kill -s TERM 0
for turn in 1 2 3 4 5 6 7 8 9 10; do kill -s 0 "$pid" && sleep 0.2; done
rm -rf "$1"; kill -s KILL 0
"""
_SHELL = "/bin/sh"

_owner: contextvars.ContextVar[str | None] = contextvars.ContextVar("owner", default=None)
_running: dict[int, tuple[str | None, Callable[[], bool]]] = {}


def end(groups: Mapping[int, Callable[[], bool]]) -> None:
    """Ask the groups to end, give their main processes two seconds, and kill what is left.

    Each group's id comes with a function that tells whether its main process is running.
    """
    for group, is_running in groups.items():
        _send(group, signal.SIGTERM, is_running())
    wait_while(lambda: any(is_running() for is_running in groups.values()), SECONDS_TO_EXIT)
    for group, is_running in groups.items():
        _send(group, getattr(signal, "SIGKILL", signal.SIGTERM), is_running())


@contextlib.contextmanager
def owned_by(run: str) -> Iterator[None]:
    """Note the run on whose behalf this thread starts programs."""
    token = _owner.set(run)
    try:
        yield
    finally:
        _owner.reset(token)


def end_programs_of(run: str) -> None:
    """End the programs that other threads have started for a run, since no signal reaches those."""
    end({group: check for group, (name, check) in _running.copy().items() if name == run})


def wait_while(condition: Callable[[], bool], seconds: float) -> None:
    """Wait until the condition is false, but no longer than that."""
    deadline = time.monotonic() + seconds
    while condition() and time.monotonic() < deadline:
        time.sleep(0.002)


@contextlib.contextmanager
def program(words: list[str], folder: str, **streams: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Start a program in a scratch folder. Nothing of it outlives the context, or this process."""
    with contextlib.ExitStack() as stack:
        watchdog, group = None, 0 if os.name == "posix" else None
        if os.name == "posix" and os.path.exists(_SHELL):
            watchdog = subprocess.Popen(
                [_SHELL, "-c", _WATCHDOG, "swarmopt-watchdog", folder],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                process_group=0,
            )
            stack.callback(wait_while, lambda: _exists(watchdog.pid), _SECONDS_TO_DIE)
            stack.enter_context(watchdog)
            stack.callback(watchdog.kill)
            group = watchdog.pid
        process = subprocess.Popen(words, cwd=folder, process_group=group, **streams)
        group = group or process.pid

        def is_running() -> bool:
            return process.poll() is None

        try:
            _running[group] = _owner.get(), is_running
            if watchdog and watchdog.stdin:
                with contextlib.suppress(BrokenPipeError):  # The program has signalled its group.
                    watchdog.stdin.write(b"%d\n" % process.pid)
            yield process
        finally:
            _running.pop(group, None)
            end({group: is_running})
            process.kill()  # It may have left its group.
            process.wait()


def _exists(group: int) -> bool:
    try:
        os.killpg(group, 0)
    except OSError:
        return False
    return True


def _send(group: int, number: int, is_running: bool) -> None:
    if os.name == "nt":  # Windows has no such groups, but can end a living process's whole tree.
        if is_running:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(group)], capture_output=True)
        return
    try:
        os.killpg(group, number)
    except OSError:
        if is_running:  # A new worker has yet to form its group.
            with contextlib.suppress(OSError):
                os.kill(group, number)
