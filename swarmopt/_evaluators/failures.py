"""A failed call: its text, and carrying its exception to another process as itself."""

from __future__ import annotations

import contextlib
import os
import pickle
import traceback
from collections.abc import Iterator
from typing import Any


class RemoteTraceback(Exception):
    """The cause of an exception from another process: the text of its traceback there."""


class ExplainedError(RuntimeError):
    """A failed call whose message begins with the cause, so that its class adds nothing."""

    is_fatal = False
    """Whether it ends the run even with ``on_error="skip"``, since other calls are affected."""


class Failure:
    """An exception that survives pickling, even if its class is local or its ``__init__`` odd."""

    def __init__(self, error: BaseException, origin: str, text: str | None = None) -> None:
        self._error, self._origin, self._text = error, origin, text

    def exception(self) -> BaseException:
        """Return the exception, to be raised."""
        return self._error

    def text(self) -> str:
        """Return the cause, and then the traceback from the user's outermost function down."""
        if self._text is not None:
            return self._text
        error, frames = self._error, self._error.__traceback__
        while frames and frames.tb_frame.f_globals.get("__name__", "").startswith("swarmopt."):
            frames = frames.tb_next
        name = "" if isinstance(error, ExplainedError) else type(error).__name__
        cause = ": ".join(filter(None, [name, str(error).strip()]))
        if frames is None:
            return cause
        details = "".join(traceback.format_exception(type(error), error, frames))
        return f"{cause.splitlines()[0]}\n{details}".strip()

    def __reduce__(self) -> tuple[Any, ...]:
        error = self._error
        remote = f"on {self._origin}\n{''.join(traceback.format_exception(error))}"
        lineage = [(kind.__module__, kind.__qualname__) for kind in type(error).__mro__]
        args = [_pickled(arg) or _pickled(repr(arg)) for arg in error.args]
        attributes = {name: _pickled(value) for name, value in vars(error).items()}
        return _arrive, (_pickled_faithfully(error), lineage, args, attributes, remote, self.text())


def failed(error: BaseException) -> Failure:
    """Wrap an exception of this process."""
    return Failure(error, f"the worker with process id {os.getpid()}")


def _arrive(
    whole: bytes | None,
    lineage: list[tuple[str, str]],
    args: list[bytes],
    attributes: dict[str, bytes | None],
    remote: str,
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
    error.__cause__ = RemoteTraceback(remote)
    return Failure(error, "another process", text)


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
