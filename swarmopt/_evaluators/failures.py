"""Carrying an exception from one process to another, as itself."""

from __future__ import annotations

import contextlib
import os
import pickle
import traceback
from collections.abc import Iterator
from typing import Any


class RemoteTraceback(Exception):
    """The cause of an exception from another process: the text of its traceback there."""


class Failure:
    """An exception that survives pickling, even if its class is local or its ``__init__`` odd."""

    def __init__(self, error: BaseException, origin: str) -> None:
        self._error = error
        self._origin = origin

    def exception(self) -> BaseException:
        """Return the exception, to be raised."""
        return self._error

    def text(self) -> str:
        """Return the traceback, from wherever the exception was raised."""
        cause = self._error.__cause__
        is_remote = isinstance(cause, RemoteTraceback)
        return (
            str(cause) if is_remote else "".join(traceback.format_exception(self._error))
        ).strip()

    def __reduce__(self) -> tuple[Any, ...]:
        error = self._error
        text = f"on {self._origin}\n{''.join(traceback.format_exception(error))}"
        lineage = [(kind.__module__, kind.__qualname__) for kind in type(error).__mro__]
        args = [_pickled(arg) or _pickled(repr(arg)) for arg in error.args]
        attributes = {name: _pickled(value) for name, value in vars(error).items()}
        return _arrive, (_pickled_faithfully(error), lineage, args, attributes, text)


def failed(error: BaseException) -> Failure:
    """Wrap an exception of this process."""
    return Failure(error, f"the worker with process id {os.getpid()}")


def _arrive(
    whole: bytes | None,
    lineage: list[tuple[str, str]],
    args: list[bytes],
    attributes: dict[str, bytes | None],
    text: str,
) -> Failure:
    error = _unpickled(whole)
    if error is None:
        # The nearest class known here; of several with one name, the one defined last.
        known = {(kind.__module__, kind.__qualname__): kind for kind in _family(BaseException)}
        kind = next(known[name] for name in lineage if name in known)
        error = kind.__new__(kind, *map(_unpickled, args))
        error.args = tuple(map(_unpickled, args))
        vars(error).update({name: _unpickled(value) for name, value in attributes.items()})
    error.__cause__ = RemoteTraceback(text)
    return Failure(error, "another process")


def _family(kind: type[BaseException]) -> Iterator[type[BaseException]]:
    yield kind
    for child in type.__subclasses__(kind):
        yield from _family(child)


def _pickled_faithfully(error: BaseException) -> bytes | None:
    """Unpickling calls ``__init__`` with ``args``, which may fail or garble the message."""
    data = _pickled(error)
    twin = _unpickled(data)
    return data if type(twin) is type(error) and str(twin) == str(error) else None


def _pickled(value: Any) -> Any:
    with contextlib.suppress(Exception):
        return pickle.dumps(value)
    return None


def _unpickled(data: bytes | None) -> Any:
    with contextlib.suppress(Exception):
        return data and pickle.loads(data)
    return None
