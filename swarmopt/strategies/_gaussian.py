"""A Gaussian that learns by the rules of CMA-ES with diagonal acceleration.

The rules and constants are those of Akimoto and Hansen, "Diagonal acceleration for covariance
matrix adaptation evolution strategies" (2020). A sample is ``mean + step * scales * (root @ z)``
with z standard normal, and ``root`` the square root of a correlation matrix.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyevd

from swarmopt._core.state import Stateful, keys
from swarmopt.protocols import Array

# The correlations are factorised again when this share of them is new. That is most of the cost.
_STALE_SHARE = 0.25


class _Rates(NamedTuple):
    """How fast one part of the covariance is learned."""

    path: float
    rank_one: float
    weights: Array
    """Of the ranked samples, with their learning rate multiplied in."""
    total: float
    """The sum of all the rates."""


class Gaussian(Stateful):
    """The search distribution of CMA-ES."""

    saved = keys(
        mean="mean", step="step", scales="scales", generation="generation", condition="condition",
        root="_root", inverse_root="_inverse_root", pending="_pending", step_path="_step_path",
        paths="_paths",
    )  # fmt: skip

    def __init__(self, mean: Array, scales: Array, size: int, diagonal: bool) -> None:
        self._dim = dim = len(mean)
        self.mean, self.step, self.scales = mean.copy(), 1.0, scales.copy()
        self.generation = 0
        self.condition = 1.0
        self._is_full = not diagonal and dim > 1
        self._root, self._inverse_root = (np.eye(dim if self._is_full else 0) for _ in range(2))
        self._pending = np.zeros_like(self._root)
        self._step_path, self._paths = np.zeros(dim), np.zeros((2, dim))

        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        self._parents = size // 2
        self._weights = raw[: self._parents] / raw[: self._parents].sum()
        self.mass = mass = 1 / float(self._weights @ self._weights)
        self._step_rate = (mass + 2) / (dim + mass + 5)
        self._damping = 1 + self._step_rate + 2 * max(0, math.sqrt((mass - 1) / (dim + 1)) - 1)
        self._expected_norm = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim * dim))
        self._full, self._diagonal = self._rates(raw, (dim + 1) / 2), self._rates(raw, 1)
        path_rates = np.array([[self._full.path], [self._diagonal.path]])
        self._path_decay, self._path_gain = 1 - path_rates, np.sqrt(path_rates * (2 - path_rates))
        learning = self._full.rank_one + self._full.weights[: self._parents].sum()
        self._refresh_period = max(1, int(max(2 / dim, _STALE_SHARE) / learning))

    @property
    def deviations(self) -> Array:
        """The standard deviation of each variable."""
        return self.step * self.scales

    def points(self, normals: Array) -> Array:
        """Turn rows of standard normal numbers into points."""
        points: Array = self.mean + self._correlate(normals) * self.deviations
        return points

    def normals(self, points: Array) -> Array:
        """Undo ``points``."""
        return self._decorrelate((points - self.mean) / self.deviations)

    def update(self, normals: Array) -> None:
        """Learn from the samples' normal numbers, ordered from best to worst."""
        dim, rate = self._dim, self._step_rate
        self.generation += 1
        direction = self._weights @ normals[: self._parents]
        shift = self._correlate(direction) * self.scales
        self.mean = self.mean + self.step * shift

        self._step_path *= 1 - rate
        self._step_path += math.sqrt(rate * (2 - rate) * self.mass) * direction
        filled = math.sqrt(1 - (1 - rate) ** (2 * self.generation))
        length = math.sqrt(self._step_path @ self._step_path)
        self.step *= math.exp(
            min(1, rate / self._damping * (length / self._expected_norm - filled))
        )

        self._paths *= self._path_decay
        if (length / filled) ** 2 < (
            2 + 4 / (dim + 1)
        ) * dim:  # Else the step is still catching up.
            self._paths += self._path_gain * (math.sqrt(self.mass) * shift)
        paths = self._decorrelate(self._paths / self.scales)

        # The worst samples count by direction alone, which bounds how much variance they remove.
        squares = normals * normals
        lengths = squares.sum(axis=1)
        lengths[: self._parents] = dim
        factors = dim / np.maximum(lengths, 1e-300)
        self._learn_scales(paths[1], factors, squares)
        if self._is_full:
            self._learn_correlations(paths[0], factors, normals)

    def _rates(self, raw: Array, freedom_per_variable: float) -> _Rates:
        size, mass, worst = len(raw), self.mass, raw[self._parents :]
        rank_one = 1 / (2 * (freedom_per_variable + 1) * (self._dim + 1) ** 0.75 + mass / 2)
        rank_many = min((mass + 1 / mass - 2 + size / (2 * (size + 5))) * rank_one, 1 - rank_one)
        worst_mass = worst.sum() ** 2 / (worst @ worst)
        negative = min(1 + rank_one / rank_many, 1 + 2 * worst_mass / (mass + 2))
        weights = rank_many * np.concatenate([self._weights, -negative * worst / worst.sum()])
        return _Rates(math.sqrt(mass * rank_one) / 2, rank_one, weights, rank_one + weights.sum())

    def _learn_scales(self, path: Array, factors: Array, squares: Array) -> None:
        _, rank_one, weights, total = self._diagonal
        change = (weights * factors) @ squares + rank_one * path * path - total
        # Once the variables are correlated, rescaling them would undo what was learned.
        damping = max(1, math.sqrt(self.condition) - 1)
        self.scales = self.scales * np.exp(np.minimum(change, 2) / (2 * damping))

    def _learn_correlations(self, path: Array, factors: Array, normals: Array) -> None:
        _, rank_one, weights, total = self._full
        self._pending += (normals.T * (weights * factors)) @ normals
        self._pending += (rank_one * path)[:, None] * path
        if self.generation % self._refresh_period:
            return
        change, diagonal = self._pending, slice(None, None, self._dim + 1)
        change.flat[diagonal] -= self._refresh_period * total
        if np.vdot(change, change) > 0.75**2:  # Keep the matrix positive definite.
            change *= 0.75 / max(-dsyevd(change, compute_v=False)[0][0], 0.75)
        change.flat[diagonal] += 1
        covariance = self._root @ change @ self._root
        spreads = np.sqrt(covariance.diagonal())
        self.scales = self.scales * spreads
        variances, axes, _ = dsyevd(covariance / spreads / spreads[:, None])
        lengths = np.sqrt(np.maximum(variances, 1e-16 * variances[-1]))
        self.condition = float(lengths[-1] / lengths[0]) ** 2
        self._root, self._inverse_root = (axes * lengths) @ axes.T, (axes / lengths) @ axes.T
        self._pending = np.zeros_like(change)

    def _correlate(self, rows: Array) -> Array:
        return rows @ self._root if self._is_full else rows

    def _decorrelate(self, rows: Array) -> Array:
        return rows @ self._inverse_root if self._is_full else rows
