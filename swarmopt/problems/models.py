"""Fitting a classifier as a problem: a point is the model's weights."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from swarmopt import math
from swarmopt._core import checks
from swarmopt.problems.base import ENSMALLEN
from swarmopt.problems.classifier import Classifier
from swarmopt.protocols import Array

_FARTHEST_LOGIT = 700.0
"""Beyond this ``exp(-logit)`` is as good as zero, and slow to compute."""


class LogisticRegression(Classifier):
    """``sum log(1 + exp(-s_i (w . x_i + b))) + l2 / 2 |w|^2`` at the point ``(w, b)``.

    ``s_i`` is 1 for the second of the two ``classes`` and -1 for the first. The minimum is that
    of scikit-learn's model with ``C = 1 / l2``.

    Like the other models it has no bounds, starts from zeros, and has ``predict(weights, X)``,
    ``predict_proba(weights, X)`` and ``accuracy(weights, X, y)``, which default to the training
    data. A loss beyond the doubles is the largest double, and its last bits depend on the size of
    the batch.

    Parameters
    ----------
    X : array_like
        The data, with a row for each sample.
    y : array_like
        The labels, of any kind. ``classes`` lists them in the order of ``predict_proba``'s columns.
    l2 : float
        The penalty on the squared weights. Intercepts are not penalised.

    Examples
    --------
    >>> model = LogisticRegression([[-2], [-1], [1], [2]], ["no", "no", "yes", "yes"], l2=1.0)
    >>> round(model([0, 0]), 4)  # 4 log 2
    2.7726
    >>> model.predict([1, 0], [[3]]).tolist()
    ['yes']
    """

    source = ENSMALLEN

    def __init__(self, X: Any, y: Any, l2: float = 0.0) -> None:
        super().__init__(X, y, l2)
        self._against = 1.0 - 2.0 * self._labels

    def _count_outputs(self) -> int:
        if len(self.classes) > 2:
            raise ValueError(
                f"y: got {len(self.classes)} labels; must have two. For more, use SoftmaxRegression"
            )
        return 1

    def _log_loss(self, logits: Array, samples: slice) -> Any:
        errors = logits[:, 0]
        errors *= self._against[samples]
        if errors.dtype.hasobject:
            return math.logaddexp(0, errors).sum(axis=1)
        # log(1 + exp(t)) is max(t, 0) + log(1 + exp(-|t|)), and one logarithm serves a whole row.
        tails = np.copysign(errors, -1.0)
        np.exp(np.maximum(tails, -_FARTHEST_LOGIT, out=tails), out=tails)
        hinges = np.maximum(errors, 0.0, out=errors).sum(axis=1)
        losses = hinges + np.log(np.add(tails, 1.0, out=errors).prod(axis=1))
        if (tiny := losses < 1).any():  # Here the digits that adding 1 has lost would show.
            losses[tiny] = hinges[tiny] + np.log1p(tails[tiny]).sum(axis=1)
        return losses


class _Multinomial(Classifier):
    """A model with one output unit per class."""

    def _log_loss(self, logits: Array, samples: slice) -> Any:
        labels = self._labels[samples]
        logits -= logits.max(axis=1, keepdims=True)
        cells = labels * len(labels) + np.arange(len(labels))
        shortfalls = logits.reshape(len(logits), -1).take(cells, axis=1)
        if not logits.dtype.hasobject:
            np.maximum(logits, -_FARTHEST_LOGIT, out=logits)
        return (math.log(math.exp(logits).sum(axis=1)) - shortfalls).sum(axis=1)


class SoftmaxRegression(_Multinomial):
    """``-sum log softmax(W x_i + b)[y_i] + l2 / 2 |W|^2``.

    A point is the matrix ``[W b]``, with one row per class, flattened. The minimum is that of
    scikit-learn's multinomial model with ``C = 1 / l2``. See also ``LogisticRegression``.

    Parameters
    ----------
    X : array_like
        The data, with a row for each sample.
    y : array_like
        The labels, of any kind. ``classes`` lists them in the order of ``predict_proba``'s columns.
    l2 : float
        The penalty on the squared weights. Intercepts are not penalised.

    Examples
    --------
    >>> model = SoftmaxRegression([[-1], [0], [1]], ["low", "middle", "high"])
    >>> round(model(model.initial_point), 4)  # 3 log 3
    3.2958
    """

    source = f"{ENSMALLEN}, but with the loss summed and not averaged"

    def __init__(self, X: Any, y: Any, l2: float = 0.0) -> None:
        super().__init__(X, y, l2)


class NeuralNetwork(_Multinomial):
    """Softmax regression on top of layers of tanh units.

    A point is the matrices ``[W b]`` of the layers in turn, flattened. See also
    ``LogisticRegression``.

    Parameters
    ----------
    X : array_like
        The data, with a row for each sample.
    y : array_like
        The labels, of any kind. ``classes`` lists them in the order of ``predict_proba``'s columns.
    l2 : float
        The penalty on the squared weights. Intercepts are not penalised.
    hidden : int or sequence of int
        The number of units in the one hidden layer, or a number for each of several.

    Examples
    --------
    >>> NeuralNetwork([[0, 0], [0, 1], [1, 0], [1, 1]], [0, 1, 1, 0], hidden=4).dim  # 4*3 + 2*5
    22
    """

    source = "The multilayer perceptron"

    def __init__(self, X: Any, y: Any, l2: float = 0.0, *, hidden: int | Sequence[int] = 8) -> None:
        sizes = hidden if isinstance(hidden, list | tuple) else [hidden]
        self.hidden = tuple(checks.whole_number("hidden", size, 1) for size in sizes)
        super().__init__(X, y, l2, self.hidden)
