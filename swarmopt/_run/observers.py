"""Calling the user's callbacks, in whichever convention each is written."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from swarmopt import protocols
from swarmopt._core.scores import Senses, signed
from swarmopt._core.space import Space
from swarmopt._run.result import Result
from swarmopt._run.stopping import UNLIMITED
from swarmopt.protocols import Array


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A copy of the swarm, with points flat and values in the user's sign."""

    positions: Array
    velocities: Array
    values: Array
    best_positions: Array
    best_values: Array
    leaders: Array
    counts: Mapping[str, Array] = field(default_factory=dict)
    """What the parts have counted, such as ``"forced_steps"``."""

    def for_user(self, space: Space, maximize: Senses) -> Snapshot:
        """Return a copy that shares no memory with the run, with values in the user's sign."""
        arrays = {name: np.array(array) for name, array in vars(self).items() if name != "counts"}
        for name in ("positions", "best_positions", "leaders"):
            arrays[name] = space.numbers(arrays[name])
        for name in ("values", "best_values"):
            if not isinstance(maximize, tuple) or arrays[name].ndim > 1:  # Else none is known yet.
                arrays[name] = signed(arrays[name], maximize)
        return Snapshot(**arrays, counts={name: np.array(n) for name, n in self.counts.items()})


class _Hook(NamedTuple):
    call: Callable[[Result], Any]
    needs_swarm: Callable[[int], bool] | None
    next_due: Callable[[int], int] | None


class Observers:
    """All the callbacks of a run, sorted by the event that they wait for."""

    def __init__(self, callback: Any) -> None:
        self._hooks: dict[str, list[_Hook]] = {event: [] for event in protocols.CALLBACK_HOOKS}
        self._introductions: list[Callable[..., Any]] = []
        self._flushes: list[Callable[[], None]] = []
        if callback is None:
            callback = ()
        for each in callback if isinstance(callback, list | tuple) else [callback]:
            self._register(each)
        self.watch_iterations = bool(self._hooks["on_iteration"])
        self.watch_every_iteration = any(not hook.next_due for hook in self._hooks["on_iteration"])

    def next_due(self, nit: int) -> int:
        """Return the first iteration after ``nit`` that a callback must see."""
        hooks = self._hooks["on_iteration"]
        if not hooks:
            return UNLIMITED
        return min(hook.next_due(nit) if hook.next_due else nit + 1 for hook in hooks)

    def introduce(self, context: object) -> None:
        """Show the run's context to the built-in callbacks that must look at the problem."""
        for meet in self._introductions:
            meet(context)

    def flush(self) -> None:
        """Have the built-in callbacks write what they hold, since a checkpoint moves past it."""
        for flush in self._flushes:
            flush()

    def notify(
        self, event: str, report: Callable[[], Result], snapshot: Callable[[], Snapshot]
    ) -> bool:
        """Give each hook of the event a result of its own, and return whether one asks to stop."""
        stop = False
        for hook in self._hooks[event]:
            result = report()
            if hook.needs_swarm is not None and hook.needs_swarm(result.nit):
                result["swarm"] = snapshot()
            try:
                stop |= bool(hook.call(result))
            except StopIteration:
                stop = True
        return stop

    def _register(self, callback: Any) -> None:
        protocols.require_instance("callback", callback)
        if meet := protocols.method(callback, "_meet_run"):
            self._introductions.append(meet)
        if flush := protocols.method(callback, "_flush"):
            self._flushes.append(flush)
        calls = {
            event: call for event in self._hooks if (call := protocols.method(callback, event))
        }
        if not calls:
            calls = {"on_iteration": _as_hook(callback)}
        wishes = [protocols.method(callback, name) for name in ("needs_swarm", "next_due")]
        for event, call in calls.items():
            self._hooks[event].append(_Hook(call, *wishes))


def _as_hook(callback: Any) -> Callable[[Result], Any]:
    if not callable(callback):
        raise TypeError(
            f"callback: {callback!r} must be callable, or have one of the methods "
            + ", ".join(f"{event}(result)" for event in protocols.CALLBACK_HOOKS)
        )
    return functools.partial(_call, callback, protocols.takes_intermediate_result(callback))


def _call(callback: Callable[..., Any], takes_result: bool, result: Result) -> Any:
    return callback(intermediate_result=result) if takes_result else callback(result.x)
