"""What goes to a worker and what comes back, whichever evaluator carries it."""

from __future__ import annotations

import io
import mmap
import os
import pickle
import time
from typing import Any, NamedTuple

import numpy as np

from swarmopt._core import digits
from swarmopt._core.scores import Scores
from swarmopt._evaluators.causes import describe_exit
from swarmopt._evaluators.failures import ExplainedError, Failure, failed
from swarmopt._evaluators.functions import Functions
from swarmopt._evaluators.generators import Generators
from swarmopt.protocols import Array

_ADVICE = (
    "Define them at the top level of a module that the workers can import, or pass "
    "workers=ThreadPoolExecutor(). Lambdas, closures and interactive functions need cloudpickle: "
    'in a clone of swarmopt, run pip install ".[workers]"'
)


class WorkerLostError(ExplainedError):
    """A worker died, and nothing will take over its points."""


def died(code: int) -> str:
    """Say that a worker has died, and how."""
    return f"A worker died with exit code {code}{f', {describe_exit(code)}' * (code < 0)}."


class Outcome(NamedTuple):
    """The scores of a task's finished points, what kept the others from finishing, and the time."""

    scores: Scores | None
    failure: Failure | None
    seconds: float
    used_states: frozenset[str] = frozenset()
    """The states that the objective's generators had before the calls advanced them."""


class Task:
    """Consecutive rows of a batch. It is a plain class, since Dask takes tuples apart."""

    def __init__(self, batch: int, first: int, points: Array, with_gradients: bool) -> None:
        self.batch, self.first = batch, first
        self.points, self.with_gradients = points, with_gradients
        self.used_states: frozenset[str] = frozenset()
        """What the outcomes have reported by the time that it is sent."""
        self._bits = digits.bits_for(points)

    def part(self, start: int, stop: int) -> Task:
        """Return the task for some of these points."""
        return Task(self.batch, self.first + start, self.points[start:stop], self.with_gradients)

    def perform(self, functions: Functions | Failure) -> Outcome:
        """Score the points on a worker, with what ``unpack`` returned."""
        if isinstance(functions, Failure):
            return Outcome(None, functions, 0.0)
        generators = functions.generators
        if generators is not None:
            generators.reseed(self.used_states)
        started, scores, failure = time.perf_counter(), None, None
        try:
            with digits.context(self._bits):
                scores, error = functions.attempt(self.points, None, self.with_gradients)
                if error is not None:
                    raise error
        except BaseException as raised:
            failure = failed(raised)
        seconds = time.perf_counter() - started
        used = frozenset() if generators is None else generators.reseed(self.used_states)
        return Outcome(scores, failure, seconds, used)


def cut_evenly(count: int, pieces: int) -> list[int]:
    """Return the edges of pieces whose sizes differ by at most one, the larger ones first.

    >>> cut_evenly(8, 3)
    [0, 3, 6, 8]
    """
    size, larger = divmod(count, pieces)
    return [piece * size + min(piece, larger) for piece in range(pieces + 1)]


def pack(functions: Functions, *, shares_files: bool) -> bytes:
    """Pickle the user's functions and data, with cloudpickle if that is installed.

    For workers that see our files, an array that is mapped from one goes by the file's name.
    """
    base: Any
    try:
        from cloudpickle import Pickler as base  # type: ignore[import-untyped,no-redef]
    except ImportError:
        base = pickle.Pickler

    class Pickler(base):  # type: ignore[misc]
        def persistent_id(self, value: Any) -> Any:
            return _place_in_file(value) if shares_files and isinstance(value, np.ndarray) else None

    try:
        Pickler(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(functions)
        return file.getvalue()
    except Exception as error:
        raise TypeError(
            f"workers: cannot pickle the objective, its args or a constraint ({error}). {_ADVICE}"
        ) from error


def unpack(packed: bytes) -> Functions | Failure:
    """Undo ``pack``, on a worker."""
    try:
        functions: Functions = _Unpickler(io.BytesIO(packed)).load()
    except Exception as error:
        problem = f"a worker cannot load the objective, its args or a constraint ({error!r})"
        return failed(TypeError(f"workers: {problem}. {_ADVICE}"))
    return for_this_worker(functions)


def for_this_worker(functions: Functions) -> Functions:
    """Prepare the copy that a worker process has inherited or received."""
    functions.generators = Generators(functions.user_code())
    return functions


def _place_in_file(array: Array) -> tuple[Any, ...] | None:
    root: Any = array
    while isinstance(root.base, np.ndarray):
        root = root.base
    is_mapped = isinstance(root, np.memmap) and isinstance(root.base, mmap.mmap)
    if not (is_mapped and type(array) in (np.memmap, np.ndarray) and array.size):
        return None
    if root.mode == "c" or not os.path.isfile(root.filename or ""):
        return None  # The file lacks the changes, or is gone.
    offset = root.offset + array.ctypes.data - root.ctypes.data
    return root.filename, array.shape, array.dtype, offset, array.strides


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, place: Any) -> Array:
        """Map the file again. What a worker writes stays its own, as with a copy."""
        path, shape, dtype, offset, strides = place
        return np.ndarray(shape, dtype, np.memmap(path, mode="c"), offset, strides)
