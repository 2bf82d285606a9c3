"""Why calls failed: the cause in a failure's text, and counts by cause."""

from __future__ import annotations

import re
import signal
from collections.abc import Iterable
from typing import Any

_LONGEST = 200
_MOST_KINDS = 50
_MOST_SHOWN = 3
_OTHERS = "other causes"
# An exit status tells causes apart. Any other number is likely to belong to the point.
_NUMBER = re.compile(r"(?<![\w.-])(?<!status )(?<!code )[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?")
# Up to release 0.2, a failure's text was a traceback, which names the exception at its end.
_TRACEBACK = re.compile(r"on (a worker|the worker|rank \d)|Traceback \(most recent")
_AFTER_FRAMES = re.compile(r'^  File ".*\n(?: .*\n)*(\S.*)', re.MULTILINE)


def cause_of(text: str) -> str:
    """Return the one line of a failure's text that says why the call failed.

    >>> cause_of("ValueError: too hot\\nTraceback (most recent call last): ...")
    'ValueError: too hot'
    """
    lines = text.strip().splitlines() or [""]
    if _TRACEBACK.match(lines[0]):
        lines = _AFTER_FRAMES.findall(text)[-1:] or lines[1:] or lines
    return lines[0][:_LONGEST]


def count_causes(texts: Iterable[str | None]) -> dict[str, int]:
    """Return how many failures had each cause, the commonest first. None stands for a success.

    >>> count_causes(["KeyError: 'a'", None, "diverged at t = 0.5", "diverged at t = 12"])
    {'diverged at t = #': 2, "KeyError: 'a'": 1}
    """
    causes = Causes()
    causes.add(texts)
    return causes.counts()


def describe_exit(code: int) -> str:
    """Say how a process ended.

    >>> describe_exit(3), describe_exit(-11)
    ('exit status 3', 'killed by SIGSEGV')
    """
    names = {-each.value: each.name for each in signal.Signals}
    return f"killed by {names[code]}" if code in names else f"exit status {code}"


class Causes:
    """Counts failures. Causes that differ only in their numbers are one, with ``#`` for those."""

    def __init__(self, state: Any = ()) -> None:
        self._kinds: dict[str, tuple[str, int]] = dict(state)

    def add(self, texts: Iterable[str | None]) -> None:
        """Count the failures with these texts."""
        for cause in map(cause_of, filter(None, texts)):
            kind = _NUMBER.sub("#", cause)
            if kind not in self._kinds and len(self._kinds) >= _MOST_KINDS:
                kind = cause = _OTHERS
            label, count = self._kinds.get(kind, (cause, 0))
            self._kinds[kind] = cause if cause == label else kind, count + 1

    def counts(self) -> dict[str, int]:
        """Return the count for each cause, the commonest first."""
        return dict(sorted(self._kinds.values(), key=lambda pair: (-pair[1], pair[0])))

    def summary(self, total: int) -> str:
        """Return a sentence about that many failures."""
        shown = [pair for pair in self.counts().items() if pair[0] != _OTHERS][:_MOST_SHOWN]
        if shown and (rest := total - sum(count for _, count in shown)):
            shown.append((_OTHERS, rest))
        listed = "; ".join(f"{count} x {cause.rstrip('.')}" for cause, count in shown)
        return f"{total} call{'s' * (total > 1)} failed{': ' * bool(shown)}{listed}."

    def save_state(self) -> dict[str, tuple[str, int]]:
        """Return what the constructor takes."""
        return dict(self._kinds)
