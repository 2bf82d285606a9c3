"""What goes to a worker and what comes back, whichever evaluator carries it."""

from __future__ import annotations

import pickle
import random
import sys
import time
from typing import NamedTuple

import numpy as np

from swarmopt._checkpoint.fingerprint import find_generators
from swarmopt._core import digits
from swarmopt._core.scores import Scores
from swarmopt._evaluators.causes import describe_exit
from swarmopt._evaluators.failures import ExplainedError, Failure, failed
from swarmopt._evaluators.functions import Functions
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


class Task:
    """Consecutive rows of a batch. It is a plain class, since Dask takes tuples apart."""

    def __init__(self, batch: int, first: int, points: Array, with_gradients: bool) -> None:
        self.batch, self.first = batch, first
        self.points, self.with_gradients = points, with_gradients
        self._bits = digits.bits_for(points)

    def part(self, start: int, stop: int) -> Task:
        """Return the task for some of these points."""
        return Task(self.batch, self.first + start, self.points[start:stop], self.with_gradients)

    def perform(self, functions: Functions | Failure) -> Outcome:
        """Score the points on a worker, with what ``unpack`` returned."""
        if isinstance(functions, Failure):
            return Outcome(None, functions, 0.0)
        started, scores = time.perf_counter(), None
        try:
            with digits.context(self._bits):
                scores, error = functions.attempt(self.points, None, self.with_gradients)
                if error is not None:
                    raise error
        except BaseException as raised:
            return Outcome(scores, failed(raised), time.perf_counter() - started)
        return Outcome(scores, None, time.perf_counter() - started)


def cut_evenly(count: int, pieces: int) -> list[int]:
    """Return the edges of pieces whose sizes differ by at most one, the larger ones first.

    >>> cut_evenly(8, 3)
    [0, 3, 6, 8]
    """
    size, larger = divmod(count, pieces)
    return [piece * size + min(piece, larger) for piece in range(pieces + 1)]


def pack(functions: Functions) -> bytes:
    """Pickle the user's functions and data, with cloudpickle if that is installed."""
    try:
        from cloudpickle import dumps  # type: ignore[import-untyped]
    except ImportError:
        dumps = pickle.dumps
    try:
        return bytes(dumps(functions))
    except Exception as error:
        raise TypeError(
            f"workers: cannot pickle the objective, its args or a constraint ({error}). {_ADVICE}"
        ) from error


def unpack(packed: bytes) -> Functions | Failure:
    """Undo ``pack``, on a worker."""
    try:
        functions: Functions = pickle.loads(packed)
    except Exception as error:
        problem = f"a worker cannot load the objective, its args or a constraint ({error!r})"
        return failed(TypeError(f"workers: {problem}. {_ADVICE}"))
    return reseed(functions)


def reseed(functions: Functions) -> Functions:
    """Give a worker random numbers of its own, or all would repeat their parent's noise."""
    np.random.seed()  # noqa: NPY002 - the objective may well use the global generator.
    if torch := sys.modules.get("torch"):
        torch.default_generator.seed()
    for generator in find_generators(functions.user_code()):
        if isinstance(generator, random.Random):
            generator.seed()
        else:
            generator.state = type(generator)().state
    return functions
