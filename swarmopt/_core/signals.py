"""Holding back SIGINT, SIGTERM and SIGHUP until the run's state is whole."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from types import FrameType
from typing import Any

# A terminal and a launcher may each deliver the same Ctrl-C; only a later one is impatience.
_ECHO_SECONDS = 1.0
_SIGTERM = {signal.SIGTERM}
_ENDING = [signal.Signals[name] for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class SignalGuard:
    """It only notes a signal, except inside ``allowed()``, where that is a ``KeyboardInterrupt``.

    Signals are allowed in the user's functions, which may take minutes and change no state of ours.
    """

    def __init__(self) -> None:
        self._is_allowed = False
        self.caught: set[int] = set()
        self._first_caught = 0.0

    def allowed(self) -> SignalGuard:
        """Return a context that lets signals through, beginning with one that was held back."""
        return self

    def __enter__(self) -> None:
        if self.caught:
            raise KeyboardInterrupt
        self._is_allowed = True

    def __exit__(self, *_: object) -> None:
        self._is_allowed = False

    @contextlib.contextmanager
    def installed(self) -> Iterator[None]:
        """Handle the signals. Afterwards SIGTERM or SIGHUP goes on to whoever handled it before."""
        previous = {}
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, *_ENDING):
                if (before := signal.getsignal(number)) not in (None, signal.SIG_IGN):
                    previous[number] = signal.signal(number, _Handler(self, before))
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)
            for number in _ENDING:
                if number in self.caught:
                    signal.raise_signal(number)

    def note(self, number: int) -> None:
        """Take a signal."""
        now = time.monotonic()
        if not self.caught:
            self._first_caught = now
        self.caught.add(number)
        if self._is_allowed or (
            number == signal.SIGINT and now > self._first_caught + _ECHO_SECONDS
        ):
            self._is_allowed = False
            raise KeyboardInterrupt


@dataclass
class _Handler:
    guard: SignalGuard
    before: Any

    def __call__(self, number: int, _: FrameType | None) -> None:
        self.guard.note(number)


def _leave_forked_children_unguarded() -> None:
    """A child has no run to protect. With a handler it may miss the SIGTERM that is to end it."""
    was_blocked = threading.local()

    def block() -> None:
        was_blocked.value = signal.SIGTERM in signal.pthread_sigmask(signal.SIG_BLOCK, _SIGTERM)

    def unblock() -> None:
        if not was_blocked.value:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGTERM)

    def restore() -> None:
        for number in (signal.SIGINT, *_ENDING):
            while isinstance(handler := signal.getsignal(number), _Handler):
                signal.signal(number, handler.before)
        unblock()

    os.register_at_fork(before=block, after_in_parent=unblock, after_in_child=restore)


if hasattr(os, "register_at_fork"):
    _leave_forked_children_unguarded()
