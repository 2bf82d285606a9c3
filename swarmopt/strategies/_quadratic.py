"""A quadratic fitted to fewer points than it has coefficients, and its lowest point in a ball."""

from __future__ import annotations

import numpy as np

from swarmopt.protocols import Array

# The prior variance of the constant, the slopes and the mean curvature, beside 1 for the rest.
_SIMPLE_TERMS = 1e3
# A point's error grows with its distance and its height. Tuned on BBOB instances 1 to 14.
_DISTANCE_ERROR = 0.01
_HEIGHT_ERROR = 0.3
_RIPPLE_ERROR = 0.001
_SHIFTS = np.geomspace(1e-6, 1, 60)


def fit(offsets: Array, heights: Array) -> tuple[Array, Array]:
    """Return the gradient and the Hessian at the offset zero, by ridge regression.

    The offsets come nearest first. As in Powell's least-norm models, curvature that the points do
    not demand is left out; unlike those, this one may miss the points that are far or high.
    """
    count, dim = offsets.shape
    unit = np.linalg.norm(offsets[min(count - 1, dim)]) or 1.0
    offsets = offsets / unit
    products, squares = offsets @ offsets.T, offsets * offsets
    lengths = squares.sum(axis=1)
    kernel = products * products + squares @ squares.T
    kernel += _SIMPLE_TERMS * (1 + products + lengths[:, None] * lengths)
    typical = np.sort(heights)[count // 2] or 1.0
    errors = _DISTANCE_ERROR * lengths**4 + _HEIGHT_ERROR * (heights / typical) ** 2 + _RIPPLE_ERROR
    kernel.flat[:: count + 1] += np.fmin(errors, 1e100)
    weights = np.linalg.solve(kernel, heights)
    hessian = (offsets.T * weights) @ offsets
    hessian.flat[:: dim + 1] += weights @ squares + _SIMPLE_TERMS * (weights @ lengths)
    return _SIMPLE_TERMS * (weights @ offsets) / unit, 2 * hessian / unit**2


def lowest_step(gradient: Array, hessian: Array, radius: float) -> Array:
    """Return Newton's step, with the least shift of the Hessian that keeps it within the radius."""
    curvatures, axes = np.linalg.eigh(hessian)
    shifts = np.append(1e-14, _SHIFTS) * (np.linalg.norm(gradient) / radius + 1e-100)
    steps = -(gradient @ axes) / (curvatures - min(0.0, curvatures[0]) + shifts[:, None])
    step: Array = axes @ steps[np.argmax((steps * steps).sum(axis=1) <= 1.0001 * radius**2)]
    return step
