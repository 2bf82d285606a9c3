"""``known=``: evaluations that were made before the run."""

from __future__ import annotations

import reprlib
from typing import Any

import numpy as np

from swarmopt._core import digits
from swarmopt._core.scores import Scores, order
from swarmopt._core.space import Space
from swarmopt._evaluators.functions import Functions
from swarmopt.protocols import Array

# The best few start a population; more would leave it no room to explore.
_MOST_STARTS = 20


def read_known(given: Any, space: Space, functions: Functions) -> tuple[Array, Scores] | None:
    """Return the known points that lie in the space, with their scores."""
    if given is None:
        return None
    given = getattr(given, "known", given)
    if not (isinstance(given, tuple | list) and len(given) == 2):
        raise TypeError(
            f"known: got {reprlib.repr(given)}; must be a pair (points, values), or a Record"
        )
    with digits.scratch_context():
        numbers = space.read_points("known[0]", given[0], strict=False)
        values = list(given[1]) if np.iterable(given[1]) else [given[1]]
        if len(values) != len(numbers):
            raise ValueError(
                f"known: got {len(numbers)} points and the values {reprlib.repr(values)}; must "
                "have one value per point"
            )
        points = numbers if space.coding is None else space.coding.coordinates(numbers)
        is_valid = (space.snap(space.clip(points)) == points).all(axis=1)
        if not (rows := np.flatnonzero(is_valid)).size:
            return None
        return points[rows], functions.adopt(points[rows], [values[row] for row in rows], "known")


def with_known_starts(starts: Array, known: tuple[Array, Scores] | None, most: int | None) -> Array:
    """Add the best known points to the user's starts."""
    if known is None or known[1].values.ndim > 1:  # A front takes them all as its leaders.
        return starts
    points, scores = known
    rows = order(scores.keys())[: min(_MOST_STARTS, most // 2 if most else _MOST_STARTS) or 1]
    return np.vstack([starts, points[rows[scores.keys()[1][rows] < np.inf]]])
