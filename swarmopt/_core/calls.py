"""Calling a user's function on points, and checking the shape of what comes back."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from swarmopt._core import digits
from swarmopt._core.aliases import Array, Layout
from swarmopt._core.evaluation import Evaluation, Extra, unwrap_batch, unwrap_one
from swarmopt._core.masks import unmasked
from swarmopt._core.variables import Coding

# One copy for a batch is cheaper than one for each point, but a point that is kept holds it all.
_COPIED_AT_ONCE = 2**13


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
    plain_answer: ClassVar[Any] = float

    def shown(self, point: Array) -> Any:
        """Return a copy of one point, as the function is to see it."""
        if self.coding is not None:
            return self.coding.decode(point)
        return point.copy() if len(self.shape) == 1 else point.reshape(self.shape).copy()

    def at(self, point: Array) -> Any:
        """Call a function that takes one point."""
        answer = self.function(self.shown(point), *self.args, **self.kwargs)
        return answer.value if isinstance(answer, Evaluation) else answer

    def single_calls(self, points: Array) -> tuple[Callable[[Any], Any], Iterator[Any], Any]:
        """Return what to call, its input for each point, and the type of answer that is plain.

        In the usual case no Python frame of ours lies between the caller and the function.
        """
        function, args, kwargs = self.function, self.args, self.kwargs
        if self.layout:
            return self._on_one, iter(points), ()
        call = (lambda x: function(x, *args, **kwargs)) if args or kwargs else function
        if self.coding is not None or len(self.shape) > 1 or points.size > _COPIED_AT_ONCE:
            return call, map(self.shown, points), self.plain_answer
        count, dim = points.shape
        if dim % 2 == 0:
            return call, iter(points.copy()), self.plain_answer
        # A BLAS may round differently unless a row is aligned as an array of its own would be.
        copies = np.empty((count, dim + 1), points.dtype)[:, :dim]
        copies[...] = points
        return call, iter(copies), self.plain_answer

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
        """Return the value of one point. An ``Evaluation`` adds to ``extras``."""
        if self.layout:
            return self.read_value(self._on_one(point), point, extras)
        answer = self.function(self.shown(point), *self.args, **self.kwargs)
        is_plain = isinstance(answer, self.plain_answer)
        return answer if is_plain else self.read_value(answer, point, extras)

    def read_value(self, answer: Any, point: Array, extras: list[Extra] | None) -> Any:
        """Check the answer at one point, and return its value."""
        if self.layout:
            values, own = answer
            if extras is not None:
                extras += own
            return values.item() if values.ndim == 1 else values[0]
        if isinstance(answer, Evaluation):
            answer = unwrap_one(answer, extras)
        return answer if isinstance(answer, self.plain_answer) else self._checked(answer, point)

    def _on_one(self, point: Array) -> tuple[Array, list[Extra]]:
        extras: list[Extra] = []
        return self.values_on(point[None], extras), extras

    def value_of_own(self, point: Array) -> Any:
        """Return the value at a flat point of mpfr, which needs no copy, in any layout."""
        if self.layout == "columns" or len(self.shape) > 1:
            return self.value_at(point)
        answer = self.function(point[None] if self.layout else point, *self.args, **self.kwargs)
        if self.layout and type(answer) is np.ndarray and answer.shape == (1,):
            answer = answer.item()
        return self._checked(answer, point)

    def _checked(self, answer: Any, point: Array) -> Any:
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
    if type(answer) is np.ndarray and answer.dtype == np.float64:
        return answer.copy(order="K")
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
