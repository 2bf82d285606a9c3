"""Noticing that an objective is noisy, if a run happens to evaluate a point twice."""

from __future__ import annotations

import warnings

import numpy as np

from swarmopt._core.hashes import row_hashes
from swarmopt.protocols import Array

# Single precision, summed in another order, may change this share of a value.
_ROUNDING = 1e-5
# Where large terms cancel, rounding is a share of the typical value instead.
_CANCELLATION = 1e-7
# These bound the cost: so many numbers of each batch are looked at, and so many points kept.
_NUMBERS_PER_BATCH = 2**13
_KEPT = 2**13
_MOST_UNCOMPARED = 2**16
# Points are hashed in pieces that fit the cache; larger ones also cost fresh pages each time.
_MOST_PENDING = 2**13


class NoiseWatch:
    """Compares the values of equal points among the recent ones, and warns once."""

    def __init__(self, dim: int, *, is_active: bool) -> None:
        self._is_active, self._rows = is_active, max(2, _NUMBERS_PER_BATCH // dim)
        self._pending: list[tuple[Array, Array]] = []
        self._hashed: list[tuple[Array, Array]] = []
        self._pending_numbers, self._numbers, self._due = 0, 0, 64 * dim
        self._hashes, self._values = np.empty(0, np.int64), np.empty(0)
        self._typical: float | None = None

    def note(self, points: Array, values: Array) -> None:
        """Take a batch. They are compared in bulk, since one by one would slow a cheap run."""
        is_plain = type(points) is np.ndarray and points.dtype == values.dtype == np.float64
        if self._is_active and is_plain and values.ndim == 1:
            kept = points[: self._rows].copy()
            self._pending.append((kept, values[: self._rows].copy()))
            self._pending_numbers += kept.size
            self._numbers += kept.size
            if self._numbers >= self._due and self._numbers > kept.size:  # One batch can wait.
                self._compare()
            elif self._pending_numbers >= _MOST_PENDING:
                self._hash_pending()

    def compare(self) -> None:
        """End by looking through the batches that have come since the last time."""
        if len(self._pending) == 1 and not (self._hashed or self._hashes.size):
            # Often an engine has hidden all but the start, whose points plainly differ.
            firsts = self._pending[0][0][:, 0].tolist()
            if len(set(firsts)) == len(firsts):
                return
        if self._numbers:
            self._compare()

    @np.errstate(all="ignore")
    def _compare(self) -> None:
        self._hash_pending()
        new, values = map(np.concatenate, zip(*self._hashed, strict=True))
        self._hashed, self._numbers = [], 0
        self._due = min(2 * self._due, _MOST_UNCOMPARED)
        finite = np.isfinite(values)
        if self._typical is None and finite.any():
            self._typical = np.sort(np.abs(values[finite])).item(np.count_nonzero(finite) // 2)
        hashes = np.concatenate([self._hashes, new[finite]])
        values = np.concatenate([self._values, values[finite]])
        self._hashes, self._values = hashes[-_KEPT:], values[-_KEPT:]
        in_order = np.sort(hashes)
        if not (twins := (in_order[1:] == in_order[:-1]).nonzero()[0]).size:
            return
        ranked = hashes.argsort()  # This takes several times as long as the sort.
        one, other = values[ranked[twins]], values[ranked[twins + 1]]
        rounding = _ROUNDING * np.abs(one) + _CANCELLATION * (self._typical or 0.0)
        if (differences := np.abs(one - other)[np.abs(one - other) > rounding]).size:
            self._is_active = False
            warnings.warn(
                f"fun gave two values at one point that differ by {differences.max():.3g}. If its "
                "values are random, pass noisy=True; otherwise the result is only the luckiest "
                "evaluation, and its value is too good.",
                RuntimeWarning,
                stacklevel=2,
            )

    def _hash_pending(self) -> None:
        if self._pending:
            points, values = map(np.concatenate, zip(*self._pending, strict=True))
            self._hashed.append((row_hashes(points), values))
            self._pending, self._pending_numbers = [], 0
