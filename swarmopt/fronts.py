"""Judging a Pareto front, and choosing one point of it.

Each function takes a result of ``MOPSO``, which knows the objectives that were maximised, or an
array with one row of values per point, which are then all minimised.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from swarmopt._core import checks
from swarmopt._core.scores import Senses, signed
from swarmopt._pareto.dominance import scaled
from swarmopt._pareto.hypervolume import volume
from swarmopt._run.result import Result
from swarmopt.protocols import Array

__all__ = ["best_for", "hypervolume", "knee"]

# Enough to break ties, so that of two points with one worst objective the better is chosen.
_AUGMENTATION = 1e-6


def hypervolume(front: Result | ArrayLike, reference_point: ArrayLike) -> float:
    """Return the volume that the front dominates, up to a reference point. It needs moocore.

    Parameters
    ----------
    front : Result or array_like
        A result of ``MOPSO``, or one row of values per point.
    reference_point : array_like
        The worst value of interest in each objective. A point beyond it adds nothing.

    Returns
    -------
    float
        More is better; 0 if no point is feasible. Beyond six objectives it is an estimate.

    Examples
    --------
    >>> hypervolume([[1, 3], [2, 1]], reference_point=[4, 4])
    7.0
    """
    values, maximize = _read(front)
    if not len(values):
        return 0.0
    return volume(
        values, signed(_per_objective("reference_point", reference_point, values), maximize)
    )


def knee(front: Result | ArrayLike) -> int:
    """Return the row of the knee, where a small gain in one objective costs much in the others.

    With each objective scaled to run from 0 (best) to 1 over the front, it has the least sum
    (Chiu, Yen and Juan 2016). With two objectives that is the point furthest in front of the line
    between the ends. A front that bulges nowhere has no knee, and gives ``best_for`` equal weights.

    Parameters
    ----------
    front : Result or array_like
        A result of ``MOPSO``, or one row of values per point.

    Returns
    -------
    int
        An index into ``x`` and ``fun``.

    Examples
    --------
    >>> knee([[0, 900], [1, 200], [5, 100], [10, 0]])
    1
    """
    units = _units(front)
    sums = units.sum(axis=1)
    row = int(sums.argmin())
    is_end = (units[row] == 1).any()
    return best_for(front, np.ones(units.shape[1])) if is_end or sums[row] > 1 - 1e-9 else row


def best_for(front: Result | ArrayLike, weights: ArrayLike) -> int:
    """Return the row of the point that best suits the weights.

    With each objective scaled to ``u``, from 0 (best) to 1 over the front, it has the least
    ``max(weights * u)`` (Steuer and Choo 1983). Unlike a weighted sum, that can choose any point,
    also in a hollow of the front.

    Parameters
    ----------
    front : Result or array_like
        A result of ``MOPSO``, or one row of values per point.
    weights : array_like
        How much each objective matters, whatever its unit. Only their ratios count.

    Returns
    -------
    int
        An index into ``x`` and ``fun``.

    Examples
    --------
    >>> best_for([[0, 900], [1, 200], [5, 100], [10, 0]], weights=[1, 5])
    2
    """
    units = _units(front)
    given = _per_objective("weights", weights, units)
    if given.min() < 0 or not given.any():
        raise ValueError(f"weights: got {given.tolist()}; must be at least 0, and not all 0")
    worst = (given / given.max() * units).max(axis=1)
    return int((worst + _AUGMENTATION * units.sum(axis=1)).argmin())


def _read(front: Result | ArrayLike) -> tuple[Array, Senses]:
    """Return the values to minimise, and which objectives were negated for that."""
    if not isinstance(front, Result):
        values, maximize = checks.real_array("front", front), False
    else:
        values, maximize = np.asarray(front.fun), front.get("maximize", False)
    if values.ndim != 2:
        raise ValueError(
            f"front: got values of shape {values.shape}; must have one row of objectives per point"
        )
    # Without a usable point, a result holds the least faulty one.
    is_faulty = isinstance(front, Result) and not front.get("feasible", True)
    return (values[:0] if is_faulty or not len(values) else signed(values, maximize)), maximize


def _units(front: Result | ArrayLike) -> Array:
    values, _ = _read(front)
    if not len(values):
        raise ValueError("front: got no feasible point with finite values, so none can be chosen")
    return scaled(values)


def _per_objective(name: str, numbers: ArrayLike, values: Array) -> Array:
    given = checks.real_array(name, numbers)
    if given.shape != values.shape[1:]:
        raise ValueError(
            f"{name}: got {given.tolist()}; must have one number for each of the "
            f"{values.shape[1]} objectives"
        )
    return given
