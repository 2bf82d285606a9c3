"""Whether the functions of a resumed run still give the values that its checkpoint holds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from swarmopt._core.scores import Scores, signed
from swarmopt._run.loop import Loop
from swarmopt.protocols import Array

# Another BLAS may change this share of a value; another batch size in single precision, more.
_ROUNDING, _ROUNDING_IN_BATCHES = 1e-9, 1e-6
# Two fresh calls, or two points, that differ by less than this share differ only by rounding.
_LAST_DIGITS = 1e-13


class Change(NamedTuple):
    """A function that gives another value now."""

    name: str
    words: str
    is_repeatable: bool
    """Whether a second call gave the same new value."""


def find_change(loop: Loop) -> Change | None:
    """Call the functions at the best point, and again if the values differ. No call is counted."""
    context = loop.context
    if (found := _saved_call(loop)) is None:
        return None
    point, saved = found
    score = loop.evaluator.score
    if context.functions.is_told or context.is_noisy:  # Only the constraints can be called.
        saved = _declared_only(saved)

        def score(points: Array) -> Scores:
            return context.functions.measured(points, saved.values)

    present = score(point)
    share = _ROUNDING_IN_BATCHES if context.functions.objective.layout else _ROUNDING
    for name in ("constraints", "fun"):
        then, now = _numbers(saved, name), _numbers(present, name)
        if _agree(then, now, share):
            continue
        is_repeatable = _agree(now, _numbers(score(point), name), _LAST_DIGITS)
        if is_repeatable and point.dtype == float and np.isfinite(now).all():
            # Near a value of 0, rounding changes every digit, as a tiny step from the point does.
            near = _numbers(score(_nudged(loop, point)), name)
            steps = np.nan_to_num(abs(near - now), posinf=0.0) if near.shape == now.shape else 0.0
            if _agree(then, now, share, steps):
                continue
        if name == "fun":
            then, now = (signed(each, context.functions.maximize) for each in (then, now))
        words = f"gives {np.squeeze(now)} at a point where it gave {np.squeeze(then)}"
        return Change(name, words, is_repeatable)
    return None


def _saved_call(loop: Loop) -> tuple[Array, Scores] | None:
    """Return the best point with its scores, or while there is none, any that did not fail."""
    context = loop.context
    if context.budget.nfail == context.budget.nfev:
        return None
    if not context.best.is_empty:
        points, scores = context.best.as_batch()
        return points[:1], scores[:1]
    for batch in loop.ledger.batches.values():
        for points, scores in batch.scored_parts():
            if scores.errors is None or not scores.errors[0]:
                return points[:1], scores[:1]
    return None


def _numbers(scores: Scores, name: str) -> Array:
    numbers = scores.values if name == "fun" else scores.residuals
    return np.empty((1, 0)) if numbers is None else numbers.astype(float)


def _agree(one: Array, other: Array, share: float, slack: Array | float = 0.0) -> bool:
    return one.shape == other.shape and np.allclose(one, other, share, slack, equal_nan=True)


def _nudged(loop: Loop, point: Array) -> Array:
    space = loop.context.space
    step = _LAST_DIGITS * abs(point).max()
    return space.snap(space.clip(np.where(point + step <= space.upper, point + step, point - step)))


def _declared_only(scores: Scores) -> Scores:
    """Drop the constraints that came with a told ``Evaluation``, which no call can repeat."""
    if scores.columns is None or scores.residuals is None:
        return scores
    width = len(scores.columns.names) - scores.columns.returned
    return Scores(scores.values, residuals=scores.residuals[:, :width] if width else None)
