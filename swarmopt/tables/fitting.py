"""Logistic or softmax regression on a table, with the coefficients by column name."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import softmax

from swarmopt._core import checks
from swarmopt._run.result import Result
from swarmopt.optimizer import PSO
from swarmopt.problems import LogisticRegression, SoftmaxRegression
from swarmopt.protocols import Array
from swarmopt.tables.column import Column
from swarmopt.tables.decoding import warn
from swarmopt.tables.features import MOST_LABELS, MOST_SPELLINGS, Feature, choose_features, encode
from swarmopt.tables.table import Table

DEFAULT_L2 = 1.0


@dataclass(frozen=True)
class Fit:
    """A fitted model, in the units of the table.

    You do not make one; call ``fit``.

    Attributes
    ----------
    classes
        The labels, in order.
    coefficients
        For each class, the coefficient of each column. Of two classes only the second is listed,
        with its log odds against the first.
    intercepts
        One for each listed class.
    accuracy
        The share of the fitted rows that the model gets right.
    result
        The optimiser's result, whose ``x`` belongs to the standardised columns.
    rows, dropped_rows, test_rows
        How many were read, dropped for a missing value, held out.
    test_accuracy
        The share of the held-out rows that it gets right; None without any.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from pathlib import Path
    >>> from swarmopt.tables import read_table
    >>> _ = Path("doses.csv").write_text("dose;cured\\n0,5;no\\n1,5;no\\n3,5;yes\\n4,0;yes")
    >>> table = read_table("doses.csv")
    >>> model = fit(table, "cured", optimizer=PSO(maxfev=300, rng=0))
    >>> list(model.predict(table))
    ['no', 'no', 'yes', 'yes']
    """

    classes: list[Any]
    coefficients: dict[Any, dict[str, float]]
    intercepts: dict[Any, float]
    accuracy: float
    result: Result
    rows: int = 0
    dropped_rows: int = 0
    test_rows: int = 0
    test_accuracy: float | None = None
    _features: list[Feature] = field(default_factory=list, repr=False)
    _missing: str = field(default="error", repr=False)
    _means: tuple[float, ...] = field(default=(), repr=False)

    def predict_proba(self, table: Table) -> Array:
        """Return the probability of each of ``classes``, for each row of a table.

        The table needs the fitted columns, in any order. A row that ``missing="drop"`` would drop
        gets NaN.
        """
        samples, is_dropped = encode(table, self._features, self._missing)
        shares = self._shares(samples)
        shares[is_dropped] = np.nan
        return shares

    def predict(self, table: Table) -> list[Any]:
        """Return each row's likeliest class; None where ``predict_proba`` has NaN."""
        return self._likeliest(self.predict_proba(table))

    def _likeliest(self, shares: Array) -> list[Any]:
        choices = np.where(np.isnan(shares[:, 0]), -1, shares.argmax(axis=1))
        return [None if k < 0 else self.classes[k] for k in choices.tolist()]

    def _shares(self, samples: Array) -> Array:
        np.copyto(samples, self._means, where=np.isnan(samples))
        weights = np.array([list(row.values()) for row in self.coefficients.values()])
        logits = samples @ weights.T + list(self.intercepts.values())
        return softmax(np.pad(logits, [(0, 0), (len(self.classes) - len(weights), 0)]), axis=1)


def fit(
    table: Table,
    target: str,
    *,
    features: Sequence[str] | None = None,
    ignore: Sequence[str] = (),
    categorical: Sequence[str] = (),
    missing: str = "error",
    test_share: float = 0.0,
    predict: Table | None = None,
    l2: float = DEFAULT_L2,
    optimizer: PSO | None = None,
    **options: Any,
) -> Fit:
    """Predict one column of a table from others.

    Parameters
    ----------
    table : Table
        From ``read_table``.
    target : str
        The column of classes.
    features, ignore : sequence of str, optional
        The columns to use, by default all the others; and those to leave out.
    categorical : sequence of str
        Columns to encode as labels, even if they hold numbers. Words are encoded anyway.
    missing : {"error", "drop", "fill"}
        Refuse a missing number, drop its row, or put in the mean of the fitted rows.
    test_share : float
        Hold out this share of each class, and score the model on it. The choice is random, and
        the same in every run.
    predict : Table, optional
        A table for ``Fit.predict``, to be checked now, before the search is paid for.
    l2 : float
        The penalty. The columns are standardised first, so it does not depend on their units.
    optimizer : PSO, optional
        The search.
    **options
        Arguments for that optimiser's ``optimize``.

    Returns
    -------
    Fit

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from pathlib import Path
    >>> from swarmopt.tables import read_table
    >>> _ = Path("doses.csv").write_text("dose;cured\\n0,5;no\\n1,5;no\\n3,5;yes\\n4,0;yes")
    >>> table = read_table("doses.csv")
    >>> model = fit(table, "cured", optimizer=PSO(maxfev=300, rng=0))
    >>> model.accuracy
    1.0
    """
    checks.real_number("l2", l2, 0)
    checks.real_number("test_share", test_share, 0, 0.9)
    checks.one_of("missing", missing, ("error", "drop", "fill"))
    table = table._headed_by([target, *(features or ()), *ignore, *categorical])
    target = table.name(target)
    unwanted = {target, *map(table.name, ignore)}
    candidates = table.columns if features is None else map(table.name, features)
    wanted = [name for name in dict.fromkeys(candidates) if name not in unwanted]
    classes, labels = _read_classes(table._column(target), missing)
    encoded = set(map(table.name, categorical))
    chosen = choose_features(table, wanted, encoded, are_asked_for=features is not None)
    names = [name for feature in chosen for name in feature.names]
    if not names:
        raise ValueError(f"{table.source}: has no column to predict {target!r} from")
    if len(set(names)) < len(names):
        raise ValueError(f"{table.source}: a column is named like an encoded word; rename it")
    samples, is_dropped = encode(table, chosen, missing)
    if predict is not None:
        with warnings.catch_warnings(action="ignore"):  # They come with the prediction.
            encode(predict, chosen, missing)
    labels[is_dropped] = -1
    classes, labels = _remaining_classes(table._column(target), classes, labels)
    is_test = _hold_out(labels, test_share)
    is_fitted = (labels >= 0) & ~is_test
    test_samples = samples[is_test]
    samples = samples if is_fitted.all() else samples[is_fitted]
    centres, scales, is_constant = _standardise(samples, names)
    samples.flags.writeable = False  # The model then needs no copy.
    kind = LogisticRegression if len(classes) == 2 else SoftmaxRegression
    model = kind(samples, labels[is_fitted], l2)
    result = (optimizer or PSO()).optimize(model, **options)

    units = np.array(result.x, dtype=float).reshape(-1, len(names) + 1)
    if len(units) > 1:
        units -= units.mean(axis=0)  # Adding one row to all of a softmax's changes nothing.
    weights = np.where(is_constant, 0.0, units[:, :-1] / scales)
    listed = classes[-len(units) :]
    rows = (dict(zip(names, row, strict=True)) for row in weights.tolist())
    fitted = Fit(
        classes,
        dict(zip(listed, rows, strict=True)),
        dict(zip(listed, (units[:, -1] - weights @ centres).tolist(), strict=True)),
        model.accuracy(units.ravel()),
        result,
        rows=len(table),
        dropped_rows=int((labels < 0).sum()),
        test_rows=len(test_samples),
        _features=chosen,
        _missing=missing,
        _means=tuple(centres.tolist()),
    )
    if not len(test_samples):
        return fitted
    is_right = fitted._shares(test_samples).argmax(axis=1) == labels[is_test]
    return replace(fitted, test_accuracy=float(is_right.mean()))


def _read_classes(column: Column, missing: str) -> tuple[list[Any], Array]:
    """Return the classes in order, and each row's index among them; -1 where it has none."""
    factors = column.factor(MOST_SPELLINGS)
    if factors is None:
        raise _no_target(column, f"more than {MOST_SPELLINGS} different values")
    meanings = column.meanings(*factors)
    classes = sorted(set(meanings) - {None})
    labels = np.array([-1 if each is None else classes.index(each) for each in meanings])
    if missing == "error":
        column.require_all(labels[factors[1]] < 0)
    return classes, labels[factors[1]]


def _remaining_classes(
    column: Column, classes: list[Any], labels: Array
) -> tuple[list[Any], Array]:
    """Check the classes of the rows that were not dropped, and number them anew."""
    sizes = np.bincount(labels[labels >= 0], minlength=len(classes))
    count, rows = np.count_nonzero(sizes), sizes.sum()
    if not 2 <= count <= min(MOST_LABELS, max(2, rows // 2)):
        complete = " complete" * bool(rows < len(labels))
        raise _no_target(column, f"{count} different values in {rows}{complete} rows")
    for lone in np.flatnonzero(sizes == 1):
        place = column.place(int((labels == lone).argmax()))
        warn(f"{place}: {classes[lone]!r} is a class with only this row; is it misspelt?")
    numbers = np.append(np.cumsum(sizes > 0) - 1, -1)
    return [classes[k] for k in np.flatnonzero(sizes)], numbers[labels]


def _no_target(column: Column, content: str) -> ValueError:
    return ValueError(
        f"{column.source}, column {column.name!r}: has {content}; a target must hold 2 to "
        f"{MOST_LABELS} classes, each on several rows"
    )


def _hold_out(labels: Array, share: float) -> Array:
    """Choose that share of each class. The seed is fixed so that fits compare, and resume."""
    is_test, rng = np.zeros(len(labels), bool), np.random.default_rng(0)
    for label in range(labels.max() + 1) if share else ():
        rows = np.flatnonzero(labels == label)
        is_test[rng.permutation(rows)[: min(round(share * len(rows)), len(rows) - 1)]] = True
    if share and not is_test.any():
        raise ValueError(f"test_share: got {share}; that is not one row of any class")
    return is_test


def _standardise(samples: Array, names: list[str]) -> tuple[Array, Array, Array]:
    """Fill the gaps and scale, in place. Return the centres, scales, and which never change."""
    with np.errstate(all="ignore"):
        for column in np.flatnonzero(np.isnan(samples).any(axis=0)):
            is_gap = np.isnan(samples[:, column])
            samples[is_gap, column] = 0.0 if is_gap.all() else samples[~is_gap, column].mean()
        is_constant = samples.min(axis=0) == samples.max(axis=0)
        centres = np.where(is_constant, samples[0], samples.mean(axis=0))
        samples -= centres
        squares = np.zeros(len(names))
        for part in np.array_split(samples, 1 + samples.size // 10**6):  # std would copy them all.
            squares += (part**2).sum(axis=0)
        scales = np.where(is_constant, 1.0, np.sqrt(squares / len(samples)))
    for column in np.flatnonzero(~np.isfinite(scales) | (scales == 0)):
        raise ValueError(
            f"the column {names[column]!r} is too large or small to square; rescale it"
        )
    samples /= scales
    return centres, scales, is_constant
