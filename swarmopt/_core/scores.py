"""What is known about evaluated points, and the one definition of "better".

NaN comes last, feasible comes before infeasible, then less violation, then the lower value.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from swarmopt._core.aliases import Array

Keys: TypeAlias = tuple[Array, Array]
"""Sort keys free of NaN: the first decides, and the second breaks its ties."""
Senses: TypeAlias = bool | tuple[bool, ...]
"""Whether to maximise: all the objectives, or each of them."""
_NOTES = ("info", "errors")
_ARRAYS = ("values", "violations", "residuals", "gradients", *_NOTES)
_ZERO, _INFINITY = np.array(0.0), np.array(np.inf)  # NumPy would convert a float in every call.


class Columns(NamedTuple):
    """What each column of the constraint residuals means."""

    names: tuple[str, ...]
    equalities: Array
    """True where the residual should be zero; elsewhere it should be at most zero."""
    tolerance: float | Array
    """How far an equality may be off: one number, or one for each column."""
    returned: int = 0
    """How many of the last columns come from the objective's ``Evaluation``."""

    def excess(self, residuals: Array) -> Array:
        """Return by how much each residual breaks its constraint. NaN breaks it infinitely."""
        excess = residuals
        if self.equalities.nonzero()[0].size:
            excess = np.where(self.equalities, np.abs(residuals) - self.tolerance, residuals)
        if excess.dtype.hasobject:
            return np.where(excess != excess, np.inf, np.maximum(excess, 0.0))
        excess = np.maximum(excess, _ZERO)
        return np.fmin(excess, _INFINITY, excess)  # type: ignore[no-any-return]

    def violations(self, residuals: Array) -> Array:
        """Return the summed excess of each row."""
        excess = self.excess(residuals)
        if excess.shape[1] == 1:
            return excess.ravel()
        with np.errstate(over="ignore"):
            return np.add.reduce(excess, axis=1)  # type: ignore[no-any-return]


@dataclass(slots=True, eq=False)
class Scores:
    """One row per point. Values are to be minimised, whatever the user's sign.

    You do not make one; a search and a constraint handling get it. ``residuals`` has a column for
    each constraint, and ``columns.excess(residuals)`` gives their violations.

    Examples
    --------
    >>> Scores(np.array([3.0, np.nan, 1.0])).best()
    2
    """

    values: Array
    violations: Array | None = None
    """The summed excess over all constraints; zero means feasible."""
    residuals: Array | None = None
    gradients: Array | None = None
    columns: Columns | None = None
    info: Array | None = None
    """What each point's ``Evaluation`` brought along."""
    errors: Array | None = None
    """Why a point's call failed; None where it did not."""

    def __len__(self) -> int:
        return self.values.shape[0]  # type: ignore[no-any-return]

    def __getitem__(self, rows: slice | Array) -> Scores:
        return Scores(
            self.values[rows],
            None if self.violations is None else self.violations[rows],
            None if self.residuals is None else self.residuals[rows],
            None if self.gradients is None else self.gradients[rows],
            self.columns,
            None if self.info is None else self.info[rows],
            None if self.errors is None else self.errors[rows],
        )

    def __setitem__(self, rows: slice | Array, other: Scores) -> None:
        for name in _ARRAYS:
            if (array := getattr(self, name)) is not None:
                array[rows] = getattr(other, name)

    def replace_rows(self, chosen: Array, other: Scores) -> None:
        """Take the rows that a mask chooses from as many other scores."""
        for name in _ARRAYS:
            if (array := getattr(self, name)) is not None:
                where = chosen if array.ndim == 1 else chosen[:, None]
                np.copyto(array, getattr(other, name), "unsafe", where)

    def copy(self) -> Scores:
        """Return scores that share no memory with these."""
        return self[np.arange(len(self))]

    def keys(self) -> Keys:
        """Return the keys of the standard order."""
        values, violations = self.values, self.violations
        unknown = values != values
        if values.ndim == 1 and not unknown.nonzero()[0].size:
            return np.zeros(len(values)) if violations is None else violations.copy(), values.copy()
        violations = np.where(unknown, np.inf, 0.0 if violations is None else violations)
        return violations, np.where(unknown, np.inf, values)

    def key(self, row: int) -> tuple[Any, Any]:
        """Return one point's keys, as a tuple that compares in the standard order."""
        value = self.values.item(row)
        if value != value:
            return math.inf, math.inf
        return 0.0 if self.violations is None else self.violations.item(row), value

    def best(self) -> int:
        """Return the row of the best point; the first one on a tie."""
        row = int(self.values.argmin())
        value, is_exact = self.values.item(row), self.values.dtype.hasobject
        if value != value or (is_exact and self.violations is not None):  # argmin stops at a NaN.
            return int(order(self.keys())[0])
        if self.violations is None or self.violations.item(row) == 0:
            return row
        return int(order((self.violations, self.values))[0])

    def best_key(self) -> tuple[Any, Any]:
        """Return the keys of the best point."""
        return self.key(self.best())

    def spread(self) -> Any:
        """Return how far the median of the finite values lies above their minimum."""
        finite = self.values[abs(self.values) < math.inf]
        finite.sort()
        return finite.item(len(finite) // 2) - finite.item(0) if len(finite) else 0.0

    @staticmethod
    def join(parts: Sequence[Scores]) -> Scores:
        """Put the scores of consecutive batches together."""
        first = parts[0]
        if len(parts) == 1:
            return first
        if len({part.layout for part in parts}) > 1:
            widest = max(parts, key=lambda part: part.layout)
            parts = [part.widened(widest) for part in parts]
        arrays = [part._arrays() for part in parts]
        joined: dict[str, Any] = dict.fromkeys(arrays[0])
        for name in {name for each in arrays for name in each}:
            if name in _NOTES or all(name in each for each in arrays):
                pairs = zip(arrays, parts, strict=True)
                joined[name] = np.concatenate(
                    [
                        each[name] if name in each else np.full(len(part), None)
                        for each, part in pairs
                    ]
                )
        return replace(parts[0], **joined)

    @property
    def layout(self) -> tuple[int, int]:
        """The numbers of objectives and of residuals; -1 for a problem without constraints."""
        objectives = 1 if self.values.ndim == 1 else self.values.shape[1]
        return objectives, -1 if self.residuals is None else self.residuals.shape[1]

    def widened(self, model: Scores, violation: float = 0.0) -> Scores:
        """Add the columns that a point without a value could not show.

        A failed point breaks the added constraints infinitely, and a skipped one by ``violation``.
        """
        (_, own), (objectives, wanted), values = self.layout, model.layout, self.values
        if values.ndim > 1 and values.shape[1] < objectives:
            values = values.repeat(objectives, axis=1)
        if own >= wanted or model.columns is None:
            return replace(self, values=values)
        first = values[:, :1] if values.ndim > 1 else values[:, None]
        if (abs(first) < math.inf).any():
            raise ValueError(
                f"fun: gave {max(own, 0)} constraints for one point and {wanted} for another; "
                "every Evaluation with a finite value must have as many"
            )
        added = np.where(first != first, np.inf, violation).repeat(wanted - max(own, 0), axis=1)
        residuals = added if self.residuals is None else np.hstack([self.residuals, added])
        violations = model.columns.violations(residuals)
        return replace(
            self, values=values, violations=violations, residuals=residuals, columns=model.columns
        )

    def without_notes(self) -> Scores:
        """Return what a search needs."""
        has_notes = self.info is not None or self.errors is not None
        return replace(self, info=None, errors=None) if has_notes else self

    def _arrays(self) -> dict[str, Any]:
        return {name: array for name in _ARRAYS if (array := getattr(self, name)) is not None}


def signed(values: Any, maximize: Senses) -> Any:
    """Turn the user's values into those to minimise, or back. The last axis has the objectives."""
    if isinstance(maximize, tuple):
        return np.where(maximize, -values, values)
    return -values if maximize else values


def shows_no_way(best_key: tuple[Any, Any]) -> bool:
    """Return whether even the best point has no value to follow, and no violation to reduce."""
    return best_key in ((0.0, math.inf), (math.inf, math.inf))


def order(keys: Keys) -> Array:
    """Return the rows from best to worst. Equal rows keep their order."""
    return np.lexsort(keys[::-1])


def ranks(keys: Keys) -> Array:
    """Return each row's place in the order, from 0."""
    return order(keys).argsort()


def better(new: Keys, old: Keys) -> Array:
    """Return, row by row, whether ``new`` is strictly better than ``old``."""
    wins: Array = (new[0] < old[0]) | ((new[0] == old[0]) & (new[1] < old[1]))
    return wins
