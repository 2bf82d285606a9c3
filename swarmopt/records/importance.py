"""Each variable's share in the variation of the objective, judged from a run's evaluations.

A Gaussian process is fitted to them. Its kernel is built from functions that are orthonormal over
each variable's range, so Sobol's indices of its mean are sums, and need no sampling.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize

from swarmopt.protocols import Array
from swarmopt.records.samples import Samples

POOR_FIT = 0.7
_DEGREE = 24
_NEAREST = 0.01
"""Points closer than this, in widths of the box, tell nothing new about the box as a whole."""
# These bound the time.
_MOST_ROWS, _MOST_POINTS, _MOST_STEPS, _MOST_VARIABLES = 6000, 200, 60, 60


class Importance(NamedTuple):
    """The shares by name, the largest first, and how far the model behind them can be trusted."""

    shares: dict[str, float]
    explained: float
    """The part of the variance that it predicts where it has seen no point."""
    points: int

    def __str__(self) -> str:
        doubt = " That is little, so the shares are rough." * (self.explained < POOR_FIT)
        return (
            f"The shares come from a model of {self.points} distinct evaluations, which accounts "
            f"for about {self.explained:.0%} of the variation within the bounds.{doubt}"
        )


def importance(samples: Samples, objective: int = 0) -> Importance:
    """Return the shares, which sum to 1, or raise why the evaluations cannot tell them."""
    values = samples.column(objective)
    rows = np.flatnonzero(np.isfinite(values))
    total = len(rows)
    if total > _MOST_ROWS:  # A search's first points are the most spread out.
        rows = rows[np.unique(np.geomspace(1, total, _MOST_ROWS).astype(int)) - 1]
    free = np.flatnonzero(np.less(*samples.coding.limits.T))
    if len(free) > _MOST_VARIABLES:
        raise ValueError(f"importance: got {len(free)} variables; works up to {_MOST_VARIABLES}")
    is_choice = np.isin(free, list(samples.coding.options))
    places = np.reshape([samples.places(int(k))[rows] for k in free], (len(free), len(rows)))
    kept = _spread_out(places.T, is_choice)
    if len(kept) < (needed := 2 * len(free) + 6):
        raise ValueError(
            f"importance: too few points; it takes {needed} distinct ones with a value, and the "
            f"run has {len(kept)}"
        )
    if not np.ptp(values := values[rows[kept]]):
        raise ValueError("importance: all values are equal, so no variable has shown any effect")
    values = values / np.abs(values).max()
    bases = [
        _indicators(each[kept])
        if unordered
        else _polynomials(each[kept], samples.count(int(column)))
        for each, column, unordered in zip(places, free, is_choice, strict=True)
    ]
    model = _Model(bases, is_choice, (values - values.mean()) / values.std())
    totals = np.zeros(len(samples.names))
    totals[free], explained = model.decomposed()
    ranked = np.argsort(-totals, kind="stable")
    shares = {samples.names[k]: float(totals[k] / totals.sum()) for k in ranked}
    return Importance(shares, explained, len(kept))


def _spread_out(places: Array, is_choice: Array) -> list[int]:
    """Return rows, each as far as can be from those before it. That undoes a search's crowding."""
    kept: list[int] = []
    gaps = np.full(len(places), np.inf)
    while len(kept) < _MOST_POINTS and gaps.max(initial=0) > _NEAREST**2:
        kept.append(int(gaps.argmax()))
        offsets = places - places[kept[-1]]
        offsets[:, is_choice] = offsets[:, is_choice] != 0
        gaps = np.minimum(gaps, np.einsum("ij,ij->i", offsets, offsets))
    return kept


def _polynomials(places: Array, count: float) -> Array:
    """Return a column per degree from 1. They are orthonormal over the variable's values."""
    grid = np.linspace(0, 1, int(min(count, 1000)))
    degree = min(_DEGREE, len(grid) - 1)
    on_grid, raw = (np.polynomial.legendre.legvander(2 * x - 1, degree) for x in (grid, places))
    triangle: Any = np.linalg.qr(on_grid / math.sqrt(len(grid)), mode="r")
    return np.linalg.solve(triangle.T, raw.T).T[:, 1:]


def _indicators(places: Array) -> Array:
    """Return the like for a choice: orthonormal contrasts between the options that were tried."""
    options, codes = np.unique(places, return_inverse=True)
    contrasts: Array = scipy.linalg.helmert(len(options)).T * math.sqrt(len(options))
    return contrasts[codes]


class _Model:
    """A Gaussian process whose kernel is the product, over the variables, of 1 + their own.

    The logarithms of its parameters are: a weight for each variable, the overall size, the noise,
    the weights of the second degree and of the third relative to the first, and a rate of decay.
    """

    def __init__(self, bases: list[Array], is_choice: Array, values: Array) -> None:
        self._bases, self._values = bases, values
        degrees = np.arange(max(basis.shape[1] for basis in bases)) + 1
        shape = np.column_stack([degrees == 2, degrees > 2, -np.log(np.maximum(degrees / 3, 1))])
        self._shapes = [
            shape[: basis.shape[1]] * (not unordered)
            for basis, unordered in zip(bases, is_choice, strict=True)
        ]
        start = np.array([*[-math.log(2 * len(bases))] * len(bases), 0, -6, 0, -2, 4])
        limits = [*[(-20, 2)] * len(bases), (-4, 8), (-12, 0), (-6, 3), (-20, 1), (1, 12)]
        options: Any = {"maxfun": _MOST_STEPS}
        found = scipy.optimize.minimize(
            self._misfit, start, jac=True, bounds=limits, options=options
        )
        self._logs = found.x

    def decomposed(self) -> tuple[Array, float]:
        """Return the variance of all terms that hold each variable, and the part that is known."""
        inverse, size = self._solved(self._logs)[1], math.exp(self._logs[-5])
        weights, factors = size * inverse @ self._values, self._factors(2 * self._logs)
        overlaps = math.prod(factors)
        products = overlaps * np.outer(weights, weights)
        totals = np.maximum([np.sum(products * (1 - 1 / each)) for each in factors], 0)
        # Left-out points test the model where there are points, and its own variance elsewhere.
        left_out = np.mean((weights / size / inverse.diagonal()) ** 2)
        prior = size * math.prod(1 + each.sum() for each in self._spectra(self._logs))
        unknown = max(0, prior - size**2 * np.sum(inverse * overlaps))
        variance = max(products.sum() - weights.sum() ** 2, 1e-12)
        return totals, float(max(0, min(1 - left_out, variance / (variance + unknown))))

    def _spectra(self, logs: Array) -> list[Array]:
        return [np.exp(logs[k] + shape @ logs[-3:]) for k, shape in enumerate(self._shapes)]

    def _factors(self, logs: Array) -> list[Array]:
        pairs = zip(self._bases, self._spectra(logs), strict=True)
        return [1 + basis * spectrum @ basis.T for basis, spectrum in pairs]

    def _solved(self, logs: Array) -> tuple[Array, Array, float, list[Array]]:
        factors = self._factors(logs)
        kernel: Any = math.exp(logs[-5]) * math.prod(factors)
        noise = math.exp(logs[-4]) + 1e-12 * kernel.diagonal()
        lower = np.linalg.cholesky(kernel + noise * np.eye(len(kernel)))
        inverse = scipy.linalg.cho_solve((lower, True), np.eye(len(kernel)))
        return kernel, inverse, np.log(lower.diagonal()).sum(), factors

    def _misfit(self, logs: Array) -> tuple[float, Array]:
        """Return the negative log likelihood, and its gradient."""
        kernel, inverse, volume, factors = self._solved(logs)
        weights = inverse @ self._values
        slopes = (inverse - np.outer(weights, weights)) / 2
        gradient, by_size = np.zeros(len(logs)), slopes * kernel
        gradient[-5], gradient[-4] = by_size.sum(), math.exp(logs[-4]) * slopes.trace()
        for k, (basis, spectrum) in enumerate(zip(self._bases, self._spectra(logs), strict=True)):
            by_function = spectrum * np.sum(by_size / factors[k] @ basis * basis, axis=0)
            gradient[k] = by_function.sum()
            gradient[-3:] += by_function @ self._shapes[k]
        return self._values @ weights / 2 + volume, gradient
