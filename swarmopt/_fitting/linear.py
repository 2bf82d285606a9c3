"""The parameters in which a model is linear: finding them, and solving for them.

This is variable projection (Golub and Pereyra, 1973) for a model that can only be called.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.optimize

from swarmopt._fitting.differences import Slopes
from swarmopt._fitting.problem import Point, Problem, Script, lengths
from swarmopt.protocols import Array

# A long step keeps a term's digits where it is much smaller than at the best fit.
_STRETCH = 1e3
# Terms that differ by less than this share count as one.
_DEPENDENT = 1e-12
_REWEIGHTINGS = 3


class Projected(NamedTuple):
    """A point whose linear parameters are the best for its others. Its residuals are predicted."""

    point: Point
    basis: Array | None = None
    """Orthonormal rows that span the terms whose parameters are not on a bound."""


class Linear:
    """Parameters in which the residuals are linear, all at once. There may be none."""

    def __init__(self, problem: Problem, columns: Array, sizes: Array) -> None:
        self._problem, self.columns, self.sizes = problem, columns, sizes
        self.others = np.delete(np.arange(problem.dim), columns)
        self._lower, self._upper = lower, upper = problem.lower[columns], problem.upper[columns]
        # Near zero the terms hide no digits of the data, however large they are.
        self._base = base = np.clip(0.0, lower, upper)
        reach = _STRETCH * sizes[columns]
        self._steps = np.where(
            upper - base >= base - lower,
            np.fmin(reach, upper - base),
            -np.fmin(reach, base - lower),
        )
        self._probes = base + np.vstack([np.diag(self._steps), np.zeros((1, len(columns)))])

    @classmethod
    def find(
        cls, problem: Problem, point: Point, slopes: Slopes, earlier: Linear
    ) -> Script[Linear]:
        """Keep the straight parameters whose terms add up to the residuals at the point."""
        idle = earlier.columns[slopes.is_idle[earlier.columns]]
        sizes = np.fmax(np.abs(point.x), slopes.steps)
        sizes[idle] = earlier.sizes[idle]
        candidates = np.append(slopes.straight, idle)
        if set(candidates) == set(earlier.columns):
            return cls(problem, candidates, sizes)
        if (yield from (found := cls(problem, candidates, sizes))._explains(point, slopes)):
            return found
        found = cls(problem, candidates[:0], sizes)
        for column in candidates:
            larger = cls(problem, np.append(found.columns, column), sizes)
            if (yield from larger._explains(point, slopes)):
                found = larger
        return found

    def solve(self, points: Array, near: Array | None = None) -> Script[list[Projected]]:
        """Solve at each point. A robust loss takes its weights from the residuals ``near``."""
        loss = self._problem.loss
        groups = yield from self._probe(points)
        if not len(self.columns):
            pairs = zip(points, groups[:, 0], strict=True)
            return [Projected(Point(x, residuals, loss.cost(residuals))) for x, residuals in pairs]
        found = []
        for x, rows in zip(points, groups, strict=True):
            terms, best = rows[:-1] - rows[-1], near
            for _ in range(_REWEIGHTINGS if loss.is_robust and near is None else 1):
                solved = self._solve(x, terms, rows[-1], best)
                best = solved.point.residuals
            found.append(solved)
        return found

    def _probe(self, points: Array) -> Script[Array]:
        """Return, for each point, the residuals with each term switched on, and with none."""
        probes = points[:, None].repeat(len(self._probes), axis=1)
        probes[..., self.columns] = self._probes
        rows = yield from self._problem.residuals(probes.reshape(-1, self._problem.dim))
        return rows.reshape(*probes.shape[:2], -1)

    def _explains(self, point: Point, slopes: Slopes) -> Script[bool]:
        [rows] = yield from self._probe(point.x[None])
        shares = (point.x[self.columns] - self._base) / self._steps
        terms = (rows[:-1] - rows[-1]) * shares[:, None]
        error = np.linalg.norm(rows[-1] + terms.sum(axis=0) - point.residuals)
        return bool(error <= 1e-9 * lengths(terms).sum() + 30 * slopes.noise)

    def _solve(self, x: Array, terms: Array, rest: Array, near: Array | None) -> Projected:
        loss = self._problem.loss
        matrix, target = terms, -rest
        if near is not None:
            matrix, target = loss.weigh(matrix, near), loss.weigh(target, near)
        units = lengths(matrix)
        if not units.sum() + target @ target < math.inf:
            return Projected(Point(x, rest, math.inf))
        units[units == 0] = 1.0
        axes, sizes, basis = _decomposed(matrix / units[:, None])
        along, scales = basis @ target, self._steps / units
        amounts = axes @ (along / sizes)
        values = self._base + amounts * scales
        if ((values < self._lower) | (values > self._upper)).any():
            low, high = np.sort(
                (np.array([self._lower, self._upper]) - self._base) / scales, axis=0
            )
            bounded = scipy.optimize.lsq_linear(
                (axes * sizes).T, along, (low, np.fmax(high, np.nextafter(low, np.inf))), "bvls"
            )
            amounts, inside = bounded.x, bounded.active_mask == 0
            values = np.clip(self._base + amounts * scales, self._lower, self._upper)
            basis = _decomposed(matrix[inside] / units[inside, None])[2]
        x = x.copy()
        x[self.columns] = values
        residuals = rest + (amounts / units) @ terms
        return Projected(Point(x, residuals, loss.cost(residuals)), basis)


def _decomposed(rows: Array) -> tuple[Array, Array, Array]:
    """Return the singular value decomposition of rows of length 1, without what is only noise."""
    basis, sizes, axes = np.linalg.svd(rows.T, full_matrices=False)
    rank = np.count_nonzero(sizes > _DEPENDENT)
    return axes[:rank].T, sizes[:rank], basis.T[:rank]
