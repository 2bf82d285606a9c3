"""The Jacobian at a fit's solution, and the covariance that follows from it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt.protocols import Array
from swarmopt.strategies._descent.trust_region import ResidualDifferences

# Differences have some nine digits, so a direction that is flatter than this is not determined.
_FLAT = 1e-9


class _SpentError(Exception):
    """Ends the differences at their limit of calls."""


def calls_to_keep(dim: int, max_nfev: int) -> int:
    """Return how many of the calls to keep for the Jacobian: one per parameter, if possible."""
    return min(12 * dim + 30, max(dim, max_nfev // 5)) if max_nfev > dim else 0


@np.errstate(all="ignore")
def differences(
    score: Callable[[Array], Scores], x: Array, at_x: Scores, walls: Array, most: float
) -> tuple[Array, int]:
    """Return the best Jacobian that ``most`` calls allow, or NaN, and the number of calls."""
    free, calls = np.flatnonzero(walls[0] < walls[1]), 0

    def evaluate(rows: Array) -> Scores:
        nonlocal calls
        if calls + len(rows) > most:
            raise _SpentError
        calls += len(rows)
        points = np.tile(x, (len(rows), 1))
        points[:, free] = rows
        return score(points)

    lower, upper = walls[:, free]
    model = ResidualDifferences(
        evaluate, (lower, upper), np.minimum(upper - lower, np.maximum(np.abs(x[free]), 1)), x.size
    )
    jacobian = np.zeros((len(model.visit(x[free], at_x)), x.size))
    jacobian[:, free] = np.nan
    with contextlib.suppress(_SpentError):
        if len(free):
            jacobian[:, free] = model.slopes(central=False)
            model.tune(always=True)
            jacobian[:, free] = model.slopes(central=True)
    return jacobian, calls


@np.errstate(all="ignore")
def covariance(jacobian: Array, is_free: Array) -> Array:
    """Return the inverse of ``J.T @ J``: inf for what the data leave open, 0 for what is fixed."""
    result = np.zeros((len(is_free), len(is_free)))
    cells, jacobian = np.ix_(is_free, is_free), jacobian[:, is_free]
    lengths = np.linalg.norm(jacobian, axis=0)
    if not (np.isfinite(lengths).all() and len(jacobian) >= len(lengths) > 0):
        result[cells] = np.inf
        return result
    # With columns of one length, the parameters' units do not decide what counts as singular.
    lengths[lengths == 0] = 1.0
    _, sizes, axes = np.linalg.svd(jacobian / lengths, full_matrices=False)
    is_flat = sizes <= _FLAT * sizes[0]
    root = axes[~is_flat] / sizes[~is_flat, None] / lengths
    is_open = (np.abs(axes[is_flat]) > 1e-4).any(axis=0)
    result[cells] = np.where(is_open | is_open[:, None], np.inf, root.T @ root)
    return result
