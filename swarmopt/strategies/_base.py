"""What the built-in strategies share."""

from __future__ import annotations

import dataclasses
from abc import abstractmethod
from collections.abc import Generator, Iterator
from typing import Any, TypeAlias

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._run.context import Context
from swarmopt._run.search import Search, SearchSpace
from swarmopt._run.stopping import RESOLUTION
from swarmopt.protocols import Array
from swarmopt.strategies._free_variables import FreeVariables

Key: TypeAlias = tuple[Any, Any]
"""A point's violation and value."""
Script: TypeAlias = Generator[Array, Scores, None]

# A new best point must be better by this much, on the run's scale, to count as a gain.
LEAST_GAIN = 1e-11
# A point has moved if it differs by this many times the tolerance, relatively.
_LEAST_MOVE = 200
# The objective's scale is at most this many times the size of its first few best values.
_MOST_SPREAD = 1e3
# With no more workers than this, serving one part first would starve the others.
FEW_WORKERS = 4


class BuiltinSearch(Search):
    """One start, which works in the free variables and embeds its points in whole ones."""

    def __init__(self, space: SearchSpace, rng: np.random.Generator) -> None:
        self.space, self.rng = space, rng
        self.free = FreeVariables(space)
        whole = (space.starts[0], space.start_lower, space.start_upper)
        self.start, self.low, self.high = map(self.free.project, whole)


class ScriptedSearch(BuiltinSearch):
    """A search written as a generator that yields points and is sent their scores.

    A generator cannot be saved, so the scores are, and loading plays them to it again. A script
    must therefore depend on its space and its generator alone, and be of bounded length.
    """

    is_population = False

    def __init__(self, space: SearchSpace, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._told: list[Scores] = []
        self._asked = np.empty((0, self.free.dim))
        self._script = self.script()
        self._advance(None)

    @abstractmethod
    def script(self) -> Script:
        """Carry out the search."""

    def ask(self) -> Array:
        """Return the points that the script is waiting for."""
        return self.free.embed(self._asked)

    def tell(self, points: Array, scores: Scores) -> None:
        """Let the script run on to its next points."""
        # After a checkpoint another SciPy or BLAS may take another path; the search then ends.
        self.done = self.done or len(scores) != len(self._asked)
        if not self.done:
            self._told.append(scores)
            self._advance(scores)

    def close(self) -> None:
        """End the script."""
        self._script.close()

    def save_state(self) -> dict[str, Any]:
        """Return all the scores told so far, packed into a few arrays."""
        told = self._told
        plain = [dataclasses.replace(scores, gradients=None) for scores in told]
        with_gradient = [index for index, each in enumerate(told) if each.gradients is not None]
        return {
            "asked": self._asked,
            "counts": np.array([len(scores) for scores in told], dtype=np.int64),
            "scores": Scores.join(plain) if told else None,
            "with_gradient": np.array(with_gradient, dtype=np.int64),
            "gradients": np.array([told[index].gradients for index in with_gradient]),
        }

    def load_state(self, state: dict[str, Any]) -> None:
        """Play the saved scores to the script."""
        gradients = dict(zip(state["with_gradient"].tolist(), state["gradients"], strict=True))
        first = 0
        for index, count in enumerate(state["counts"].tolist()):
            scores = state["scores"][first : (first := first + count)]
            self.tell(self._asked, dataclasses.replace(scores, gradients=gradients.get(index)))
        self.done = self.done or not np.array_equal(state.get("asked", self._asked), self._asked)
        self._asked = state.get("asked", self._asked)

    def _advance(self, scores: Any) -> None:
        try:
            self._asked = self._script.send(scores)
        except StopIteration:
            self.done = True


def opening_spread(values: Array) -> float:
    """Return the objective's scale: how far the median of its first values lies above the least.

    Where most values are astronomical, as exponentials make them, the best few tell more.
    """
    least = np.sort(values[np.isfinite(values)])[:3]
    ceiling = _MOST_SPREAD * float(max(abs(least[0]), least[-1] - least[0])) if len(least) else 0.0
    return float(min(Scores(values).spread(), ceiling or np.inf))


def is_negligible(gain: float, value: float, tol: float, spread: float) -> bool:
    """Return whether a gain is within ``tol`` of the value, on the run's scale, or mere rounding.

    The scale is the value's size, but at most the spread of the run's first values, so that an
    offset does not matter, and at least a trace of it, so that a minimum of zero has an end.
    """
    spread = spread or abs(value)
    scale = max(min(abs(value), spread), 1e-60 * spread)
    return gain <= max(tol * scale, 0.1 * RESOLUTION * abs(value))


def is_gain(earlier: Key, later: Key, tol: float, spread: float) -> bool:
    """Return whether one point is better than another by more than is negligible."""
    if not later < earlier:
        return False
    if later[0] < earlier[0]:
        return bool(later[0] < (1 - tol) * earlier[0])
    return not is_negligible(earlier[1] - later[1], later[1], tol, spread)


def has_moved_on(context: Context, key: Key, point: Array, tol: float, spread: float) -> bool:
    """Return whether the run's best point has gained on an earlier one.

    Near a minimum of zero any gain is large beside the value, so there the point must move too.
    """
    best = context.best
    if not is_gain(key, best.key, tol, spread):
        return False
    is_large = key[0] or key[1] - best.key[1] > tol * spread
    return bool(is_large or not best.is_near(point, _LEAST_MOVE * tol, context.space.widths))


def vary_singly(point: Array, columns: Array, values: Array, batch_limit: int) -> Iterator[Array]:
    """Yield batches of ``point``, with one of ``columns`` at a time set to its new value."""
    for first in range(0, len(columns), batch_limit):
        rows = slice(first, first + batch_limit)
        points = point[None].repeat(len(columns[rows]), axis=0)
        points[np.arange(len(points)), columns[rows]] = values[rows]
        yield points
