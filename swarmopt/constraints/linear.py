"""Meeting linear equalities by construction: the nearest point that has them and the bounds."""

from __future__ import annotations

import numpy as np

from swarmopt._core.scores import Columns
from swarmopt._core.space import Space
from swarmopt.constraints.forms import ConstraintSet
from swarmopt.constraints.functions import Product
from swarmopt.protocols import Array

_ROUNDING = 4 * float(np.finfo(np.float64).eps)
_MOST_STEPS = 50
# A dense matrix of more numbers than this is left to the search, like any other constraint.
_MOST_NUMBERS = 2**22
_FAR = 1e100


class LinearEqualities:
    """``matrix @ x == targets``, to be met by moving the continuous variables."""

    def __init__(self, matrix: Array, targets: Array, names: list[str], space: Space) -> None:
        self._matrix, self._targets, self._names, self._space = matrix, targets, names, space
        self.columns = np.setdiff1d(np.flatnonzero(space.lower < space.upper), space.integers)
        """The variables that may be moved."""
        self._widths = space.widths[self.columns]
        self._lower, self._upper = (wall[self.columns] for wall in space.walls)
        # Orthonormal rows make the scale of a constraint, and any repeated one, irrelevant.
        scaled = matrix[:, self.columns] * self._widths
        lengths = np.linalg.norm(scaled, axis=1, keepdims=True)
        lengths[lengths == 0] = 1.0
        left, sizes, right = np.linalg.svd(scaled / lengths, full_matrices=False)
        kept = sizes > _ROUNDING * max(scaled.shape) * sizes.max(initial=0)
        self._normals = right[kept]
        self._to_distances = left[:, kept] / lengths / sizes[kept]

    @classmethod
    def among(cls, constraints: ConstraintSet | None, space: Space) -> LinearEqualities | None:
        """Gather the equalities of every ``LinearConstraint``; None if there are none to meet."""
        blocks, targets, names = [], [], []
        for each in constraints.ranges if constraints else ():
            if isinstance(product := each.function.function, Product):
                count = product.matrix.shape[0]
                each.lay_out(count)
                rows = each.sources[each.equalities]
                if 0 < len(rows) * space.dim <= _MOST_NUMBERS:
                    block = product.matrix[rows]
                    block = block if isinstance(block, np.ndarray) else block.toarray()
                    if space.coding and block[:, space.coding.is_log].any():
                        continue  # The search sees logarithms, in which it is not linear.
                    blocks.append(block)
                    targets.append(each.limits[each.equalities])
                    names += np.array(each.names)[each.equalities].tolist()
        if not blocks:
            return None
        found = cls(np.vstack(blocks), np.concatenate(targets), names, space)
        return found if len(found._normals) else None

    def errors(self, points: Array) -> Array:
        """Return by how much each point misses each equality."""
        errors: Array = np.abs(points @ self._matrix.T - self._targets)
        return errors

    def covers(self, columns: Columns) -> Array:
        """Return which columns of the residuals are these equalities."""
        return np.isin(columns.names, self._names)

    def normals(self, lengths: Array) -> Array:
        """Return orthonormal rows that forbid the same moves, for variables in these units."""
        return np.linalg.qr((self._normals * (lengths / self._widths)).T).Q.T

    @np.errstate(all="ignore")
    def project(self, points: Array) -> Array:
        """Return the nearest points that meet the equalities, measured in widths.

        This is Newton's method on the dual problem, with exact line searches. Where the bounds
        or the integers rule the equalities out, it ends as near as it came.
        """
        points = self._space.snap(points).copy()
        most = max(1, _MOST_NUMBERS // self._normals.size)
        for first in range(0, len(points), most):
            self._move(points[first : first + most])
        return points

    def _move(self, points: Array) -> None:
        rows, unclipped = np.arange(len(points)), points[:, self.columns]
        for _ in range(_MOST_STEPS):
            errors = self._targets - points[rows] @ self._matrix.T
            sizes = np.abs(points[rows]) @ np.abs(self._matrix.T) + np.abs(self._targets)
            is_off = (np.abs(errors) > _ROUNDING * sizes).any(axis=1) & (sizes < np.inf).all(axis=1)
            rows, unclipped = rows[is_off], unclipped[is_off]
            if not len(rows):
                return
            unclipped = unclipped + self._newton_step(
                unclipped, errors[is_off] @ self._to_distances
            )
            moved, cells = np.clip(unclipped, self._lower, self._upper), np.ix_(rows, self.columns)
            has_moved = (moved != points[cells]).any(axis=1) & np.isfinite(moved).all(axis=1)
            rows, unclipped = rows[has_moved], unclipped[has_moved]
            points[np.ix_(rows, self.columns)] = moved[has_moved]

    def _newton_step(self, unclipped: Array, distances: Array) -> Array:
        normals = self._normals
        is_inside = (unclipped >= self._lower) & (unclipped <= self._upper)
        hessians = (normals * is_inside[:, None]) @ normals.T + 1e-10 * np.eye(len(normals))
        duals = np.linalg.solve(hessians, distances[..., None])[..., 0]
        duals /= np.linalg.norm(duals, axis=1, keepdims=True)
        direction = duals @ normals
        # The distance falls at the rate of those variables that are between their walls.
        gaps = (np.stack([self._lower, self._upper])[:, None] - unclipped) / self._widths
        times = np.hstack([*np.sort(np.fmin(np.fmax(gaps / direction, 0), _FAR), axis=0)])
        by_time = times.argsort(axis=1, kind="stable")
        times = np.take_along_axis(times, by_time, axis=1)
        changes = np.take_along_axis(np.hstack([direction**2, -(direction**2)]), by_time, axis=1)
        rates, spans = changes.cumsum(axis=1)[:, :-1], np.diff(times, axis=1)
        gains = np.where(rates > _ROUNDING, rates * spans, 0.0)
        before = np.hstack([np.zeros((len(gains), 1)), gains[:, :-1].cumsum(axis=1)])
        left = (duals * distances).sum(axis=1, keepdims=True) - before
        ends = times[:, :-1] + np.minimum(spans, left / rates)
        length = np.where((left > 0) & (gains > 0), ends, 0.0).max(axis=1, keepdims=True)
        step: Array = length * direction * self._widths
        return step
