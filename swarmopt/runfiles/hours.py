"""Stopping a run outside the hours in which it may use the machine."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable

from swarmopt._run.result import Result

_TIME = r"\s*([01]?\d|2[0-4])(?:[:.]([0-5]\d))?\s*"
_WINDOW = re.compile(rf"{_TIME}(?:-|\N{{EN DASH}}|to){_TIME}")
_DAY = 24 * 60


class Hours:
    """A callback that stops the run after an iteration that ends outside all the windows.

    A window, such as "20:00-06:00", is in local time and includes its start but not its end.
    """

    def __init__(self, windows: Iterable[str]) -> None:
        texts = [text.strip() for window in windows for text in str(window).split(",")]
        self.text = ", ".join(texts)
        self._windows = list(map(_minutes, texts))
        self.has_paused = False

    def is_open(self) -> bool:
        """Return whether the present minute is inside a window."""
        now = _now()
        minute = 60 * now.hour + now.minute
        return any((minute - start) % _DAY < length for start, length in self._windows)

    def on_iteration(self, result: Result) -> bool:
        """Ask to stop once the hours are over."""
        self.has_paused = not self.is_open()
        return self.has_paused

    def on_start(self, result: Result) -> bool:
        """Do not continue a run outside the hours. A new one first shows that it works."""
        return result.nit > 0 and self.on_iteration(result)


def _now() -> datetime.datetime:
    return datetime.datetime.now()


def _minutes(text: str) -> tuple[int, int]:
    """Return a window's first minute and its length."""
    if found := _WINDOW.fullmatch(text):
        start, end = (60 * int(found[k]) + int(found[k + 1] or 0) for k in (1, 3))
        if start != end and max(start, end) <= _DAY:
            return start, (end - start) % _DAY or _DAY
    raise ValueError(f"hours: got {text!r}; must be two different times, such as 20:00-06:00")
