"""What the models share: the data, the penalised loss, working in blocks, and predicting."""

from __future__ import annotations

import abc
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from swarmopt import math
from swarmopt._core import checks
from swarmopt.problems.base import Problem, sum_of_squares
from swarmopt.protocols import Array

Product = Callable[[Array, Array], Array]

BLOCK_SAMPLES = 1000
"""Samples per block. A product of so many factors of at most 2 cannot overflow."""
_BLOCK_NUMBERS = 48_000
"""Activations per block, so that they stay in the cache."""
_LARGEST = float(np.finfo(np.float64).max)
_HUGE_WEIGHT = 1e100


class Classifier(Problem):
    """Layers of units, scored by the summed negative log-likelihood plus ``l2 / 2 * |w|^2``.

    A point lists the units layer by layer, each as its weights and then its intercept, which is
    not penalised. A loss too large for a double is reported as the largest one.
    """

    def __init__(self, X: Any, y: Any, l2: float, hidden: Sequence[int] = ()) -> None:
        self.l2 = checks.real_number("l2", l2, 0)
        self._inputs = _read_samples(X)
        n_features, n_samples = self._inputs.shape
        self.classes, self._labels = _read_labels(y, n_samples)
        self._widths = (n_features, *hidden, self._count_outputs())
        self._shapes = [(units, fan + 1) for fan, units in itertools.pairwise(self._widths)]
        is_weight = [np.tile(np.arange(size) < size - 1, units) for units, size in self._shapes]
        self._penalised = np.flatnonzero(np.concatenate(is_weight))
        self.dim = sum(map(len, is_weight))

    @property
    def initial_point(self) -> Array:
        """All zeros."""
        return np.zeros(self.dim)

    def predict_proba(self, weights: Any, X: Any = None) -> Array:
        """Return a row of probabilities per sample, in the order of ``classes``.

        ``weights`` is a point, such as ``result.x``. ``X`` defaults to the training data.
        """
        point = checks.real_array("weights", weights)
        if point.shape != (self.dim,):
            raise ValueError(f"weights: got shape {point.shape}; must be ({self.dim},)")
        inputs = self._inputs if X is None else _read_samples(X)
        if len(inputs) != self._widths[0]:
            raise ValueError(f"X: got {len(inputs)} columns; must have {self._widths[0]}")
        layers = self._layers(point[None])
        shares = np.empty((inputs.shape[1], len(self.classes)))
        with np.errstate(over="ignore", under="ignore"):
            for block in _blocks(len(shares), BLOCK_SAMPLES):
                logits = _forward(layers, inputs[:, block], _saturating_product)[0]
                if len(logits) == 1:  # A lone unit gives the odds against the first class.
                    logits = np.concatenate([np.zeros_like(logits), logits])
                odds = np.exp(logits - logits.max(axis=0))
                shares[block] = (odds / odds.sum(axis=0)).T
        return shares

    def predict(self, weights: Any, X: Any = None) -> Array:
        """Return the likeliest label of each sample."""
        return self.classes[self.predict_proba(weights, X).argmax(axis=1)]  # type: ignore[no-any-return]

    def accuracy(self, weights: Any, X: Any = None, y: Any = None) -> float:
        """Return the share of right predictions, by default on the training data."""
        if (X is None) != (y is None):
            raise ValueError("X and y: got only one of them; pass both or neither")
        predicted = self.predict(weights, X)
        truth = self.classes[self._labels] if y is None else _label_array(y, len(predicted))
        return float(np.mean(predicted == truth))

    def _count_outputs(self) -> int:
        return len(self.classes)

    @abc.abstractmethod
    def _log_loss(self, logits: Array, samples: slice) -> Any:
        """Sum over one block of samples. ``logits[point, unit, sample]`` may be overwritten."""

    def _values(self, x: Array) -> Any:
        is_precise = x.dtype.hasobject
        is_huge = not is_precise and abs(x).max(initial=0) > _HUGE_WEIGHT
        product: Product = _saturating_product if is_huge else _product
        n_samples = len(self._labels)
        per_point = min(n_samples, BLOCK_SAMPLES) * max(self._widths[1:])
        losses = np.zeros(len(x), x.dtype)
        groups = [
            (losses[group], self._layers(x[group]))
            for group in _blocks(len(x), max(1, _BLOCK_NUMBERS // per_point))
        ]
        for samples in _blocks(n_samples, BLOCK_SAMPLES):
            inputs = self._inputs[:, samples]
            for totals, layers in groups:
                totals += self._log_loss(_forward(layers, inputs, product), samples)
        if self.l2:
            losses += sum_of_squares(x.take(self._penalised, axis=1)) * self.l2 / 2
        return losses if is_precise else np.minimum(losses, _LARGEST)

    def _layers(self, points: Array) -> list[Array]:
        """Cut the points into one array per layer, indexed by point, unit and input."""
        layers, start = [], 0
        for units, size in self._shapes:
            layer = points[:, start : start + units * size]
            layers.append(np.ascontiguousarray(layer).reshape(-1, units, size))
            start += units * size
        return layers

    def __repr__(self) -> str:
        units = "-".join(map(str, self._widths))
        return f"<{self.name}: {len(self._labels)} samples, {units} units, l2={self.l2}>"


def _forward(layers: list[Array], inputs: Array, product: Product) -> Array:
    """Return the last layer's logits, indexed by point, unit and sample."""
    signal = product(layers[0], inputs)
    for layer in layers[1:]:
        signal = product(layer, _activate(signal))
    return signal


def _activate(signal: Array) -> Any:
    """Return tanh, to within a rounding of 1. Going by way of exp is about three times faster."""
    if signal.dtype.hasobject:
        return math.tanh(signal)
    signal *= 2
    np.exp(signal, out=signal)
    signal += 1
    return np.subtract(1, np.divide(2, signal, out=signal), out=signal)


def _product(layer: Array, inputs: Array) -> Array:
    """Return ``weights @ inputs + intercept``. Inputs that all points share take one product."""
    if inputs.ndim == 2:
        units = layer.reshape(-1, layer.shape[-1])
        sums: Array = (units[:, :-1] @ inputs).reshape(*layer.shape[:2], -1)
    else:
        sums = layer[..., :-1] @ inputs
    sums += layer[..., -1:]
    return sums


def _saturating_product(layer: Array, inputs: Array) -> Array:
    """Scale each unit down by a power of two first, so that no sum meets inf - inf."""
    _, exponents = np.frexp(abs(layer).max(axis=-1, keepdims=True))
    sums = np.ldexp(_product(np.ldexp(layer, -exponents), inputs), exponents)
    return np.clip(sums, -_LARGEST, _LARGEST)


def _blocks(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def _read_samples(X: Any) -> Array:
    """Return one column per sample. They are copied, unless nobody can write to them."""
    is_frozen = type(X) is np.ndarray and X.flags.owndata and not X.flags.writeable
    is_ready = is_frozen and X.dtype == np.float64 and X.flags.c_contiguous and np.isfinite(X).all()
    samples: Array = X if is_ready else checks.real_array("X", X)
    if samples.ndim != 2 or not samples.size:
        raise ValueError(f"X: got shape {samples.shape}; must have one row of features per sample")
    return samples.T


def _label_array(y: Any, n_samples: int) -> Array:
    labels = np.asarray(y)
    if labels.dtype.kind in "US" and not isinstance(y, np.ndarray) and labels.ndim == 1:
        mixed = len({isinstance(label, str | bytes) for label in y}) > 1
        labels = np.array(y, dtype=object) if mixed else labels  # Or 1 would become "1".
    if labels.shape != (n_samples,):
        raise ValueError(
            f"y: got shape {labels.shape}; must be ({n_samples},), a label per row of X"
        )
    return labels


def _read_labels(y: Any, n_samples: int) -> tuple[Array, Array]:
    """Return the classes, sorted if they have an order, and the class number of each sample."""
    labels = _label_array(y, n_samples)
    if (missing := labels != labels).any():
        raise ValueError(f"y[{missing.argmax()}]: got nan; must be a label")
    try:
        classes, numbers = np.unique(labels, return_inverse=True)
    except TypeError:
        seen: dict[Any, int] = {}
        numbers = np.array([seen.setdefault(label, len(seen)) for label in labels])
        classes = np.fromiter(seen, dtype=object)
    if len(classes) < 2:
        raise ValueError(f"y: got only the label {classes.tolist()[0]!r}; must have at least two")
    return classes, numbers
