"""Choosing the columns to predict from, and turning them into a matrix of numbers."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from swarmopt.protocols import Array
from swarmopt.tables.column import Column
from swarmopt.tables.decoding import warn
from swarmopt.tables.table import Table

MOST_LABELS = 50
MOST_SPELLINGS = 20 * MOST_LABELS
_ABSENT = "(missing)"


class Feature(NamedTuple):
    """A column of numbers, or of labels: then each but the first becomes a column of 0 and 1."""

    column: str
    labels: list[Any] | None = None

    @property
    def names(self) -> list[str]:
        """What its columns of the matrix are called."""
        if self.labels is None:
            return [self.column]
        return [f"{self.column}={label}" for label in self.labels[1:]]


def choose_features(
    table: Table, names: Sequence[str], categorical: Collection[str], *, are_asked_for: bool
) -> list[Feature]:
    """Return a feature for each column that can be one."""
    features = []
    for name in names:
        is_wanted = are_asked_for or name in categorical
        if not (name or is_wanted):
            warn(f"{table.source}: left out a nameless column")
            continue
        column = table._column(name)
        if name not in categorical and column.holds_numbers():
            features.append(Feature(name))
        elif not isinstance(labels := _labels_or_objection(column, is_wanted), str):
            features.append(Feature(name, labels))
        elif is_wanted:
            raise ValueError(f"{table.source}: cannot use the column {name!r}, which {labels}")
        else:
            warn(f"{table.source}: left out the column {name!r}, which {labels}")
    return features


def _labels_or_objection(column: Column, is_wanted: bool) -> list[Any] | str:
    factors = column.factor(MOST_SPELLINGS)
    too_many = f"has more than {MOST_LABELS} different words"
    if factors is None or len(set(map(column.gist, factors[0]))) > MOST_LABELS:
        return too_many
    meanings, counts = column.meanings(*factors), np.bincount(factors[1])
    labels = sorted(set(meanings) - {None})
    present = sum(count for label, count in zip(meanings, counts, strict=True) if label is not None)
    if len(labels) < (1 if is_wanted and None in meanings else 2):
        return "has fewer than two different values"
    if not is_wanted and (2 * len(labels) > present or 2 * present < counts.sum()):
        return "has few words that recur, or is mostly blank; --categorical takes it in"
    if not is_wanted and any(label[0].isdigit() for label in map(str, labels)):
        warn(f"{column.place(0)}: was read as labels, as it holds words beside its digits")
    return labels + [_ABSENT] * (None in meanings)


def encode(table: Table, features: list[Feature], missing: str) -> tuple[Array, Array]:
    """Return a row of numbers for each of the table's, and which rows ``missing`` drops.

    A number that is missing and a label that is unknown are NaN.
    """
    matrix = np.empty((len(table), sum(len(feature.names) for feature in features)))
    has_gap, start = np.zeros(len(table), bool), 0
    for feature in features:
        column = table._column(feature.column)
        if feature.labels is None:
            values = column.numbers()[:, None]
            is_absent = np.isnan(values[:, 0])
            if missing == "error":
                column.require_all(is_absent)
        else:
            values, is_absent = _indicators(column, feature.labels)
        matrix[:, start : start + values.shape[1]] = values
        has_gap, start = has_gap | is_absent, start + values.shape[1]
    return matrix, has_gap & (missing == "drop")


def _indicators(column: Column, labels: list[Any]) -> tuple[Array, Array]:
    factors = column.factor()
    assert factors is not None
    cells, codes = factors
    rows, is_absent = np.full((len(cells), len(labels)), math.nan), np.zeros(len(cells), bool)
    for k, cell in enumerate(cells):
        index = column.find(cell, labels)
        if index is None and column.is_missing(cell):
            is_absent[k], index = True, column.find(_ABSENT, labels)
        if index is not None:
            rows[k] = np.arange(len(labels)) == index
    if (is_new := np.isnan(rows[:, 0])).any():
        row = int(is_new[codes].argmax())
        warn(f"{column.place(row)}: {cells[codes[row]]!r} is new, and counts as an average row's")
    return rows[codes, 1:], is_absent[codes]
