"""What one call can return besides its value."""

from __future__ import annotations

import reprlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from swarmopt._core.aliases import Array, Layout
from swarmopt._core.masks import unmasked


@dataclass(frozen=True)
class Evaluation:
    """The result of one call, for an objective to return or for ``tell`` and ``known`` to take.

    Parameters
    ----------
    value : float or array_like
        What the objective would return otherwise.
    constraints : array_like, optional
        Numbers that are each met at 0 or below, as many for every point. A vectorised objective
        gives them for each of its points, in the layout of its input.
    info : object, optional
        Anything else. ``Result.info`` is that of the best point. A vectorised objective gives a
        list with one item per point.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> def beam(x):
    ...     return Evaluation(x[0], constraints=[2 - x[0]], info={"mass": round(3 * x[0])})
    >>> result = PSO(rng=0).optimize(beam, bounds=[(0, 5)])
    >>> round(result.fun, 6), result.info
    (2.0, {'mass': 6})
    """

    value: Any
    constraints: Any = None
    info: Any = None


class Extra(NamedTuple):
    """One point's share of an ``Evaluation``."""

    residuals: Array | None = None
    info: Any = None


def unwrap_one(answer: Evaluation, extras: list[Extra] | None) -> Any:
    """Return the value, and add the rest to ``extras``."""
    if extras is not None:
        rows = None if answer.constraints is None else _residuals(answer.constraints).ravel()
        extras.append(Extra(rows, answer.info))
    return answer.value


def unwrap_batch(answer: Any, count: int, layout: Layout, extras: list[Extra] | None) -> Any:
    """Return the values of one ``Evaluation`` for a batch, or of a list with one per point."""
    if isinstance(answer, list | tuple) and any(isinstance(each, Evaluation) for each in answer):
        each_own = (each if isinstance(each, Evaluation) else Evaluation(each) for each in answer)
        values = [unwrap_one(each, extras) for each in each_own]
        return np.transpose(unmasked(values)) if layout == "columns" else values
    if not isinstance(answer, Evaluation):
        return answer
    rows: Any = [None] * count
    if answer.constraints is not None:
        rows = np.atleast_1d(_residuals(answer.constraints))
        rows = rows.T if layout == "columns" else rows
        if len(rows) != count:
            raise ValueError(
                f"Evaluation: got constraints of shape {np.shape(answer.constraints)} for {count} "
                f"points; must have one {'column' if layout == 'columns' else 'row'} per point"
            )
        rows = rows.reshape(count, -1)
    info = answer.info
    is_listed = (
        isinstance(info, list | tuple | np.ndarray) and np.iterable(info) and len(info) == count
    )
    if extras is not None:
        extras += map(Extra, rows, info if is_listed else [info] * count)
    return answer.value


def _residuals(given: Any) -> Array:
    """Read true as met, as for any constraint."""
    items = np.array(unmasked(given), dtype=object)
    try:
        read = [not x if isinstance(x, bool | np.bool_) else x for x in items.flat]
        return np.array([float(x) for x in read]).reshape(items.shape)
    except (TypeError, ValueError):
        raise TypeError(
            f"Evaluation: got the constraints {reprlib.repr(given)}; must be real numbers"
        ) from None
