"""Logistic or softmax regression on a table, with the coefficients by column name."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt._run.result import Result
from swarmopt.optimizer import PSO
from swarmopt.problems import LogisticRegression, SoftmaxRegression
from swarmopt.protocols import Array
from swarmopt.tables.decoding import ReadingWarning
from swarmopt.tables.table import Table

DEFAULT_L2 = 1.0
_MOST_CLASSES = 50


@dataclass(frozen=True)
class Fit:
    """A fitted model, in the units of the table.

    Attributes:
        classes: The labels, in order.
        coefficients: For each class, the coefficient of each column. Of two classes only the
            second is listed, with its log odds against the first.
        intercepts: One for each listed class.
        accuracy: The share of the table's own rows that the model gets right.
        result: The optimiser's result, whose ``x`` belongs to the standardised columns.
    """

    classes: list[Any]
    coefficients: dict[Any, dict[str, float]]
    intercepts: dict[Any, float]
    accuracy: float
    result: Result


def fit(
    table: Table,
    target: str,
    *,
    features: Sequence[str] | None = None,
    ignore: Sequence[str] = (),
    l2: float = DEFAULT_L2,
    optimizer: PSO | None = None,
    **options: Any,
) -> Fit:
    """Predict the ``target`` column from the ``features``: by default, all with numbers.

    The columns are standardised first, so the penalty ``l2`` does not depend on their units.
    Other keywords go to ``optimizer.optimize``.
    """
    checks.real_number("l2", l2, 0)
    target = table.name(target)
    labels = _read_classes(table, target)
    names = _choose_features(table, target, features, ignore)
    samples = np.column_stack([table.numbers(name) for name in names])
    is_constant = samples.min(axis=0) == samples.max(axis=0)
    centres = np.where(is_constant, samples[0], samples.mean(axis=0))
    scales = np.where(is_constant, 1.0, samples.std(axis=0))
    kind = LogisticRegression if len(set(labels)) == 2 else SoftmaxRegression
    model = kind((samples - centres) / scales, labels, l2)
    result = (optimizer or PSO()).optimize(model, **options)

    units = np.array(result.x, dtype=float).reshape(-1, len(names) + 1)
    if len(units) > 1:
        units -= units.mean(axis=0)  # Adding one row to all of a softmax's changes nothing.
    weights = np.where(is_constant, 0.0, units[:, :-1] / scales)
    classes = model.classes.tolist()
    listed = classes[-len(units) :]
    rows = (dict(zip(names, row, strict=True)) for row in weights.tolist())
    return Fit(
        classes,
        dict(zip(listed, rows, strict=True)),
        dict(zip(listed, (units[:, -1] - weights @ centres).tolist(), strict=True)),
        model.accuracy(units.ravel()),
        result,
    )


def _read_classes(table: Table, target: str) -> Array:
    labels = table.labels(target)
    classes, first_rows, sizes = np.unique(labels, return_index=True, return_counts=True)
    count = len(classes)
    if not 2 <= count <= min(_MOST_CLASSES, max(2, len(labels) // 2)):
        raise ValueError(
            f"{table.source}, column {target!r}: has {count} different values in {len(labels)} "
            f"rows; a target must hold 2 to {_MOST_CLASSES} classes, each on several rows"
        )
    for row in first_rows[sizes == 1]:
        note = f"{table.place(row, target)}: {labels[row].item()!r} is a class with only this row"
        warnings.warn(f"{note}; is it misspelt?", ReadingWarning, 3)
    return labels


def _choose_features(
    table: Table, target: str, features: Sequence[str] | None, ignore: Sequence[str]
) -> list[str]:
    unwanted = {target, *map(table.name, ignore)}
    candidates = table.columns if features is None else map(table.name, features)
    names = [name for name in dict.fromkeys(candidates) if name not in unwanted]
    for name in list(names) if features is None else ():
        if not (name and table.has_numbers(name)):
            names.remove(name)
            which = f"the column {name!r}, which has no numbers" if name else "a nameless column"
            warnings.warn(f"{table.source}: left out {which}", ReadingWarning, 3)
    if not names:
        raise ValueError(f"{table.source}: has no column to predict {target!r} from")
    return names
