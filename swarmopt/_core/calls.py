"""Calling a user's function on points, and checking the shape of what comes back."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swarmopt._core import digits
from swarmopt._core.aliases import Array, Layout
from swarmopt._core.evaluation import Evaluation, Extra, unwrap_batch, unwrap_one
from swarmopt._core.masks import unmasked
from swarmopt._core.variables import Coding


@dataclass(eq=False)
class UserFunction:
    """A function with its arguments and layout. It only ever sees copies of the points."""

    name: str
    function: Any
    shape: tuple[int, ...]
    layout: Layout = False
    args: tuple[Any, ...] = ()
    kwargs: Mapping[str, Any] = field(default_factory=dict)
    coding: Coding | None = None
    _axis_checked: bool = False

    def shown(self, point: Array) -> Any:
        """Return a copy of one point, as the function is to see it."""
        return (
            point.reshape(self.shape).copy() if self.coding is None else self.coding.decode(point)
        )

    def at(self, point: Array, extras: list[Extra] | None = None) -> Any:
        """Call a function that takes one point. An ``Evaluation`` adds to ``extras``."""
        answer = self.function(self.shown(point), *self.args, **self.kwargs)
        return unwrap_one(answer, extras) if isinstance(answer, Evaluation) else answer

    def on(self, points: Array, extras: list[Extra] | None = None) -> Any:
        """Call a function that takes a batch."""
        shown: Any = points if self.coding is None else self.coding.decode_rows(points)
        if len(self.shape) > 1:
            shown = shown.reshape(-1, *self.shape)
        if self.layout == "columns" and not isinstance(shown, dict):
            shown = np.moveaxis(shown, 0, -1)
        answer = self.function(shown.copy(), *self.args, **self.kwargs)
        if type(answer) is np.ndarray:
            return answer
        return unwrap_batch(answer, len(points), self.layout, extras)

    def slopes_at(self, point: Array) -> Array:
        """Return the gradient that the function gives, with respect to the coordinates."""
        answer, coding = self.at(point), self.coding
        if coding is not None and isinstance(answer, Mapping):
            answer = [answer.get(name, 0.0) for name in coding.names or ()]
        slopes = as_numbers(self.name, answer, points=point).ravel()
        if slopes.size != point.size and not getattr(self.function, "returns_rows", False):
            raise ValueError(
                f"{self.name}: returned {slopes.size} numbers for one point; expected {point.size}"
            )
        return (
            slopes if coding is None else np.where(coding.is_log, coding.numbers(point), 1) * slopes
        )

    def value_at(self, point: Array, extras: list[Extra] | None = None) -> Any:
        """Return the one number that the function gives for one point."""
        if self.layout:
            return self.values_on(point[None], extras).item()
        value = self.at(point, extras)
        if isinstance(value, float):
            return value
        return self._one_number(value, point)

    def value_of_own(self, point: Array) -> Any:
        """Return the value at a flat point of mpfr, which needs no copy, in any layout."""
        if self.layout == "columns" or len(self.shape) > 1:
            return self.value_at(point)
        answer = self.function(point[None] if self.layout else point, *self.args, **self.kwargs)
        if self.layout and type(answer) is np.ndarray and answer.shape == (1,):
            answer = answer.item()
        return self._one_number(answer, point)

    def _one_number(self, answer: Any, point: Array) -> Any:
        if type(answer) is type(point.item(0)):  # An mpfr for mpfr.
            return answer
        array = as_numbers(self.name, answer, points=point)
        if array.size != 1:
            raise ValueError(
                f"{self.name}: returned shape {array.shape} for one point of shape {self.shape}; "
                "expected one number. If it takes a batch of points, pass vectorized=True"
            )
        return array.item()

    def values_on(self, points: Array, extras: list[Extra] | None = None) -> Array:
        """Return one number per point from a function that takes a batch."""
        count = len(points)
        if not self._axis_checked:
            # In a square batch a sum over the wrong axis has the right shape; in a lone row, not.
            self._axis_checked = True
            if count > 1 and count in self.shape:
                return np.concatenate(
                    [self.values_on(some, extras) for some in np.split(points, [1])]
                )
        values = as_numbers(self.name, self.on(points, extras), points=points)
        if values.shape == (count,):
            return values
        if values.size != count or (count > 1 and count not in values.shape):
            raise self.wrong_batch_shape(values.shape, count, f"({count},)")
        return values.reshape(count)

    def rows_on(self, points: Array, width: int | None, extras: list[Extra] | None = None) -> Array:
        """Return a row of results per point of a batch, of the given width if that is known."""
        count = len(points)
        if width is None and count > 1:
            first = self.rows_on(
                points[:1], None, extras
            )  # A lone point shows which axis is which.
            return np.concatenate([first, self.rows_on(points[1:], first.shape[1], extras)])
        answer = as_numbers(self.name, self.on(points, extras), keep_booleans=True, points=points)
        rows = np.moveaxis(answer, -1, 0) if self.layout == "columns" and answer.ndim else answer
        rows = np.atleast_1d(rows)
        if len(rows) != count or (width is not None and rows.size != count * width):
            sizes = (count, "m" if width is None else width)
            expected = "({}, {})".format(*(sizes[::-1] if self.layout == "columns" else sizes))
            raise self.wrong_batch_shape(answer.shape, count, expected)
        return rows.reshape(count, -1)

    def unknown(self, count: int) -> Array:
        """Return values for unevaluated points. Unlike NaN, these let the violations rank."""
        return np.full(count, np.inf)

    def read_told(self, name: str, values: Any, points: Array, extras: list[Extra]) -> Array:
        """Check the values that the user worked out for these points."""
        numbers = as_numbers(
            "tell" if name == "values" else name, told(values, len(points), extras), points=points
        )
        if numbers.size != len(points) or numbers.squeeze().ndim > 1:
            raise ValueError(
                f"{name}: got shape {numbers.shape}; expected ({len(points)},), one per point asked"
            )
        return numbers.ravel()

    def wrong_batch_shape(self, got: tuple[int, ...], count: int, expected: str) -> ValueError:
        """Describe a result that does not match its batch."""
        by_column = self.layout == "columns"
        batch = (*self.shape, count) if by_column else (count, *self.shape)
        return ValueError(
            f"{self.name}: returned shape {got} for a batch of shape {batch}, which has one point "
            f"per {'column' if by_column else 'row'}; expected shape {expected}. Check the axis "
            "that it reduces over, or pass vectorized=False if it takes one point"
        )


def told(values: Any, count: int, extras: list[Extra]) -> Any:
    """Return the plain values among what the user told for that many points."""
    if isinstance(values, np.ndarray) and values.dtype.hasobject:
        values = values.tolist()
    if isinstance(values, Evaluation) and count == 1:
        values = [values]
    return unwrap_batch(values, count, True, extras)


def as_numbers(
    name: str, answer: Any, *, keep_booleans: bool = False, points: Array | None = None
) -> Array:
    """Return a copy of a function's answer, so that it may reuse its buffer.

    The copy is float64, unless ``points`` are mpfr and the answer has digits to lose.
    """
    try:
        array = np.array(unmasked(answer))
        if array.dtype == np.float64 or (keep_booleans and array.dtype == np.bool_):
            return array
        if points is not None and points.dtype.hasobject and array.dtype.kind in "iuO":
            return digits.exactly(array)
        if array.dtype.kind == "O":  # astype would let None pass as NaN.
            return np.array([float(item) for item in array.flat]).reshape(array.shape)
        if array.dtype.kind in "biuf":
            return array.astype(np.float64)
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name}: returned {reprlib.repr(answer)}; expected real numbers")
