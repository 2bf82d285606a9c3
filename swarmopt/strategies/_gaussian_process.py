"""A Gaussian process for the neighbourhood of one point, which learns as the results come in.

Equation numbers are those of Rasmussen and Williams, Gaussian Processes for Machine Learning.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack

from swarmopt._core.state import Stateful, keys
from swarmopt.protocols import Array

# A height h is warped to asinh(h / knee), which is linear below the knee and logarithmic above.
# The knees are in units of the median height; the last leaves the heights as they are.
_KNEES = np.append(np.geomspace(0.1, 30, 6), 1e6)[:, None, None]
# Normal priors and limits for the logarithms of the length, and of the variances of the trend's
# terms and of the noise. The local term's variance is 1, and so is the data's mean squared offset.
_PRIOR_MEANS, _PRIOR_DEVIATIONS = np.array([[0.0, 4, 0, 0, -10], [1, 4, 4, 4, 4]])
_LEAST, _MOST = np.array([[-5, -10, -10, -10, -25], [3, 20, 20, 20, 10]])
# The prior precisions in the metric's logarithm: variables differ in scale more than they interact.
_SCALE_PRECISION, _COUPLING_PRECISION = 1.0, 8.0
_SHORTEST_METRIC_STEP, _LONGEST_METRIC_STEP = 0.02, 0.15


class GaussianProcess(Stateful):
    """Models some columns of heights, as functions of the offset from a centre.

    With z the offset times a learned ``metric``, and r the distance between z and z', the
    covariance is the sum of four terms and of noise::

        Matern_5/2(r / length) + bowl (1 + z.z' + |z|^2 |z'|^2) + separable u^2.u'^2 + full (z.z')^2

    The last three are quadratics with ever more coefficients: one that is round in the metric, one
    along the axes (u is the offset with each variable scaled as in z), and any at all. The columns
    share the covariance; each has its own scale, and the warp that makes it likeliest (Snelson,
    Rasmussen and Ghahramani 2004).
    """

    saved = keys(
        shape="_shape", metric="metric", change="_change", rate="_rate", logs="_logs",
        steps="_steps",
    )  # fmt: skip

    def __init__(self, is_ordered: Array) -> None:
        self._eye = np.eye(len(is_ordered))
        self._is_learned = np.outer(is_ordered, is_ordered) + self._eye > 0
        self.metric, self._shape = self._eye, 0 * self._eye
        """A symmetric matrix of determinant 1, and its logarithm."""
        self._change, self._rate = 0 * self._eye, _LONGEST_METRIC_STEP
        self._logs, self._steps = _PRIOR_MEANS, np.full(len(_PRIOR_MEANS), 0.5)

    def fit(self, offsets: Array, heights: Array, steps: int) -> None:
        """Take that many steps up the likelihood, and then condition on the data."""
        warped, log_slopes = _warps(heights)
        means, columns = warped.mean(axis=1), np.arange(heights.shape[1])
        for step in range(steps + 1):
            z = offsets @ self.metric
            unit = math.sqrt(np.vdot(z, z) / len(z)) or 1.0
            self._transform, self._z = self.metric / unit, z / unit
            self._to_axes = np.linalg.inv(self.metric) * np.linalg.norm(self.metric, axis=0)
            self._length, self._bowl, self._separable, self._full, self._noise = np.exp(self._logs)
            terms = self._terms(self._z, self._z)
            self._known, self._root = self._z, self._inverse_root(terms[0])
            white = self._root @ (warped - means[:, None])
            variances = (white * white).mean(axis=1) + 1e-30
            best = (log_slopes - np.log(variances) / 2).argmax(axis=0)
            self._mean, self._scale = means[best, columns], np.sqrt(variances[best, columns])
            self._weights = self._root.T @ white[best, :, columns].T
            if step < steps:
                self._climb(terms)

    def expect(self, offsets: Array) -> None:
        """Lower the deviations as if the results at these offsets were known."""
        z = self._known = np.concatenate([self._z, offsets @ self._transform])
        self._root = self._inverse_root(self._terms(z, z)[0])

    def predict(self, offsets: Array) -> tuple[Array, Array]:
        """Return the means and the deviations of the warped heights (2.25 and 2.26)."""
        z = offsets @ self._transform
        covariances = self._terms(z, self._known)[0]
        white = covariances @ self._root.T
        variances = np.maximum(self._variances(z) - (white * white).sum(axis=1), 1e-14)
        means = covariances[:, : len(self._z)] @ self._weights + self._mean
        return means, np.sqrt(variances)[:, None] * self._scale

    def tangent(self, offset: Array) -> tuple[Array, Array]:
        """Return the means at one offset, and a row with the gradient of each."""
        z = offset @ self._transform
        covariances, slopes, products, *_ = (t[0] for t in self._terms(z[None], self._z))
        squares = (self._z * self._z).sum(axis=1)
        along = 2 * (slopes + self._bowl * squares) @ self._weights
        across = self._bowl + 2 * (self._full * products - slopes)
        gradients = along[:, None] * z + (self._weights.T * across) @ self._z
        gradients += (self._axis_curvatures() * (z @ self._to_axes)) @ self._to_axes.T
        return covariances @ self._weights + self._mean, gradients @ self._transform

    def hessian(self) -> Array:
        """Return the second derivatives of the first column's mean, at the centre."""
        z, weights, rate = self._z, self._weights[:, 0], 5 / self._length**2
        squares = (z * z).sum(axis=1)
        r = np.sqrt(rate * squares)
        round_part = weights @ (2 * self._bowl * squares - rate * (1 + r) * np.exp(-r) / 3)
        hessian = (z.T * weights * (2 * self._full + rate**2 * np.exp(-r) / 3)) @ z
        hessian += (self._to_axes * self._axis_curvatures()[0]) @ self._to_axes.T
        return np.asarray(self._transform @ (hessian + round_part * self._eye) @ self._transform)

    def _axis_curvatures(self) -> Array:
        return np.asarray(2 * self._separable * self._weights.T @ (self._z @ self._to_axes) ** 2)

    def _terms(self, a: Array, b: Array) -> tuple[Array, ...]:
        """Return the covariances, the local term's slopes in r^2, z.z', and the trend's terms."""
        products, left, right = a @ b.T, (a * a).sum(axis=1)[:, None], (b * b).sum(axis=1)
        squares = np.abs(left + right - 2 * products) * (5 / self._length**2)
        r = np.sqrt(squares)
        decay = np.exp(-r)
        linear = (1 + r) * decay
        trends = (
            self._bowl * (1 + products + left * right),
            self._separable * (a @ self._to_axes) ** 2 @ ((b @ self._to_axes) ** 2).T,
            self._full * products * products,
        )
        covariances = sum(trends, linear + squares * decay / 3)
        return covariances, linear * (-5 / 6 / self._length**2), products, *trends

    def _variances(self, z: Array) -> Array:
        squares, along_axes = (z * z).sum(axis=1), (z @ self._to_axes) ** 2
        variances = 1 + self._bowl * (1 + squares) + (self._bowl + self._full) * squares**2
        return np.asarray(variances + self._separable * (along_axes * along_axes).sum(axis=1))

    def _inverse_root(self, covariance: Array) -> Array:
        """Return the inverse of the covariance's Cholesky factor."""
        diagonal = covariance.diagonal() + self._noise
        for jitter in (1e-13, 1e-10, 1e-7, 1e-4):
            np.fill_diagonal(covariance, diagonal * (1 + jitter))
            factor, failed = lapack.dpotrf(covariance.T, lower=True)
            if not failed:
                break
        root: Array = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        return root

    def _climb(self, terms: tuple[Array, ...]) -> None:
        """Take one step along the gradient of the log likelihood (5.9), plus that of the prior."""
        _, slopes, products, *trends = terms
        z, weights = self._z, self._weights / self._scale
        w = (weights @ weights.T / weights.shape[1] - self._root.T @ self._root) / 2
        pulls = w * slopes
        local = 2 * z.T @ (pulls.sum(axis=1)[:, None] * z - pulls @ z)
        trend = z.T @ ((w * (self._bowl + 2 * self._full * products)) @ z)
        trend += 2 * self._bowl * (z.T * (w @ products.diagonal())) @ z

        # Rprop needs only the signs of the gradient (Blum and Riedmiller 2013).
        variances = [np.vdot(w, each) for each in trends]
        gradient = np.array([-2 * local.trace(), *variances, self._noise * w.trace()])
        gradient -= (self._logs - _PRIOR_MEANS) / _PRIOR_DEVIATIONS**2
        sizes = np.abs(self._steps) * np.where(gradient * self._steps > 0, 1.5, 0.5)
        self._steps = np.copysign(sizes.clip(0.1, _PRIOR_DEVIATIONS / 2), gradient)
        self._logs = (self._logs + self._steps).clip(_LEAST, _MOST)

        # The metric changes by a factor, and keeps its volume, as in xNES (Glasmachers 2010).
        prior = self._shape * np.where(self._eye, _SCALE_PRECISION, _COUPLING_PRECISION)
        change = (2 * (local + trend) - prior) * self._is_learned
        change -= self._eye * change.trace() / len(change)
        change /= math.sqrt(np.vdot(change, change)) or 1.0
        self._rate *= 1.5 if np.vdot(change, self._change) >= 0 else 0.5
        self._rate = min(max(self._rate, _SHORTEST_METRIC_STEP), _LONGEST_METRIC_STEP)
        self._change = change
        moved = self.metric + self._rate * change @ self.metric
        squares, axes = np.linalg.eigh(moved.T @ moved)
        logs = np.log(squares) / 2
        logs = (logs - logs.mean()).clip(-6, 6)
        self._shape, self.metric = (axes * logs) @ axes.T, (axes * np.exp(logs)) @ axes.T


def _warps(heights: Array) -> tuple[Array, Array]:
    """Return the heights under each warp, and the mean logarithm of its slope."""
    sizes = np.sort(np.abs(heights), axis=0)
    median = sizes[len(sizes) // 2]
    typical = np.where(median > 0, median, sizes[-1] + 1e-300)
    ratios = (heights / typical).clip(-1e50, 1e50) / _KNEES
    return _KNEES * np.arcsinh(ratios), -np.log1p(ratios * ratios).mean(axis=1) / 2
