"""Choosing among points whose values are random, and estimating the chosen one's value."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from swarmopt._core.scores import Scores, order
from swarmopt._core.state import Stateful, keys
from swarmopt.protocols import Array

# Fewer values than this give a poor standard error, so they are not spent on choosing.
LEAST_REPEATS = 12


class Assessment(Stateful):
    """Successive halving (Karnin, Koren and Somekh 2013), and then fresh repeats of the winner.

    The values that chose the winner are too low on average, so they stay out of the estimate.
    """

    saved = keys(candidates="_candidates", favored="_favored", values="_values", left="_left")

    def __init__(self) -> None:
        self._candidates = np.empty((0, 0))
        self._favored = np.empty(0, dtype=bool)
        self._values = np.empty((0, 0))
        """One row per repeat, and one column per candidate."""
        self._left = (0, 0)
        """The evaluations that remain for choosing, and for estimating."""

    @property
    def is_running(self) -> bool:
        """Whether it has points to ask for."""
        return len(self._candidates) > 0

    def begin(self, candidates: Array, favored: Array, evaluations: int) -> None:
        """Take as many of the first candidates as half of the evaluations can tell apart."""
        choosing = max(0, min(evaluations // 2, evaluations - LEAST_REPEATS))
        count = len(candidates)
        while count * _rounds(count) > choosing:
            count -= 1
        self._candidates, self._favored = candidates[:count], favored[:count]
        self._values, self._left = np.empty((0, count)), (choosing, evaluations - choosing)

    def ask(self) -> Array:
        """Return the remaining candidates, each several times."""
        count = len(self._candidates)
        repeats = sum(self._left) if count == 1 else self._left[0] // (count * _rounds(count))
        return np.tile(self._candidates, (max(1, repeats), 1))

    def tell(self, points: Array, scores: Scores) -> tuple[Array, Scores, float] | None:
        """Take the scores. In the end return the winner, its mean scores and the standard error."""
        count = len(self._candidates)
        if count == 1:
            self._candidates = self._candidates[:0]
            mean, error = _mean_and_error(scores.values[:, None])
            return points[0].copy(), dataclasses.replace(scores[:1], values=mean), error.item()
        self._left = (self._left[0] - len(scores), self._left[1])
        self._values = np.concatenate([self._values, scores.values.reshape(-1, count)])
        means, errors = _mean_and_error(self._values)
        # Where the values cannot tell, an average of good points is likelier to be good than one.
        means = means - np.nan_to_num(errors) * self._favored
        violations = scores.violations
        if violations is not None:
            violations = violations.reshape(-1, count).mean(axis=0)
        kept = order(Scores(means, violations).keys())[: (count + 1) // 2]
        self._candidates, self._favored = self._candidates[kept], self._favored[kept]
        self._values = self._values[:, kept]
        return None


def _rounds(count: int) -> int:
    return math.ceil(math.log2(count))


@np.errstate(all="ignore")
def _mean_and_error(values: Array) -> tuple[Array, Array]:
    """Return each column's mean and its standard error, leaving out the calls without a value."""
    is_known = values == values
    counts = is_known.sum(axis=0)
    means = np.where(is_known, values, 0.0).sum(axis=0) / counts
    squares = np.where(is_known, (values - means) ** 2, 0.0).sum(axis=0)
    return means, np.sqrt(squares / (counts - 1) / counts)
