"""Calling the objective and the constraints on the device, and reading nothing back."""

from __future__ import annotations

import math
import reprlib
import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swarmopt import protocols
from swarmopt._core.calls import UserFunction
from swarmopt._core.device import Device, DeviceArray, to_host
from swarmopt._core.scores import Keys, Scores
from swarmopt._evaluators.functions import Functions
from swarmopt.constraints.forms import Range


@dataclass(slots=True, eq=False, kw_only=True)
class DeviceScores(Scores):
    """Scores whose arrays are on a device."""

    device: Device

    def keys(self) -> Keys:
        """Return the keys of the standard order."""
        xp = self.device.xp
        unknown = xp.isnan(self.values)
        violations = xp.zeros_like(self.values) if self.violations is None else self.violations
        return xp.where(unknown, math.inf, violations), xp.where(unknown, math.inf, self.values)

    def best_key(self) -> tuple[Any, Any]:
        """Read the keys of the best point."""
        return self.with_best_only(self.values)[1].on_host().key(0)

    def spread(self) -> Any:
        """Read how far the median of the finite values lies above their minimum."""
        xp = self.device.xp
        is_finite = xp.isfinite(self.values)
        ordered = xp.sort(xp.where(is_finite, self.values, math.inf))
        middle = int(to_host(xp.count_nonzero(is_finite))) // 2
        return Scores(to_host(xp.stack([ordered[0], ordered[middle]]))).spread()

    def with_best_only(self, points: DeviceArray) -> tuple[DeviceArray, DeviceScores]:
        """Return the best point and its scores, as a batch of one; the first one on a tie."""
        xp, (violations, values) = self.device.xp, self.keys()
        finite = xp.where(values < math.inf, values, self.device.largest)
        row = xp.argmin(xp.where(violations == xp.min(violations), finite, math.inf))
        row = xp.reshape(row, (1,))
        arrays = {name: xp.take(array, row, axis=0) for name, array in self._arrays().items()}
        return xp.take(points, row, axis=0), replace(self, **arrays)

    def followed_by(self, other: DeviceScores) -> DeviceScores:
        """Return these rows, and then the other's."""
        concat, arrays = self.device.xp.concat, self._arrays().items()
        return replace(self, **{name: concat([own, getattr(other, name)]) for name, own in arrays})

    def on_host(self) -> Scores:
        """Return the scores of one point, with one read."""
        xp = self.device.xp
        numbers = to_host(xp.concat([xp.reshape(each, (-1,)) for each in self._arrays().values()]))
        if self.violations is None:
            return Scores(numbers)
        return Scores(numbers[:1], numbers[1:2], numbers[None, 2:], columns=self.columns)


class DeviceFunctions(Functions):
    """Scores points on a device, with the functions that were checked on the host."""

    def __init__(self, host: Functions, device: Device) -> None:
        super().__init__(host.objective, host.maximize, host.constraints)
        self._device, self._call = device, _Call(host.objective, device)
        ranges = host.constraints.ranges if host.constraints else []
        self._ranges = [_DeviceRange(each, device) for each in ranges]

    def batch_limit(self, dim: int) -> int:
        """Take the whole swarm in one go."""
        return sys.maxsize

    def attempt(
        self, points: DeviceArray, deadline: float | None = None, with_gradients: bool = False
    ) -> tuple[Scores, None]:
        """Score all the points in one batch."""
        xp = self._device.xp
        residuals = [each.residuals(points) for each in self._ranges]
        values = self._signed(self._call.rows(points, 1)[:, 0])
        scores = DeviceScores(values, device=self._device)
        if self.constraints is not None:
            tolerance, violations = self.constraints.tolerance, xp.zeros_like(values)
            for each, own in zip(self._ranges, residuals, strict=True):
                excess = xp.where(each.equalities, xp.abs(own) - tolerance, own)
                excess = xp.where(xp.isnan(excess), math.inf, xp.where(excess > 0, excess, 0.0))
                violations = violations + xp.sum(excess, axis=1)
            scores.violations, scores.residuals = violations, xp.concat(residuals, axis=1)
            scores.columns = self.constraints.columns
        return scores, None


class _Call:
    """A user's function that sees copies of the points, as arrays of the device."""

    def __init__(self, function: UserFunction, device: Device) -> None:
        self._user, self._device = function, device
        self._is_axis_checked = False

    def rows(self, points: DeviceArray, width: int | None) -> DeviceArray:
        """Return a row of results per point, of the given width if that is known."""
        xp, user, count = self._device.xp, self._user, points.shape[0]
        if not user.layout:
            return xp.stack([self._row_at(points[row, :], width) for row in range(count)])
        if not self._is_axis_checked and count > 1:  # A lone point shows which axis is which.
            self._is_axis_checked = True
            first = self.rows(points[:1, :], width)
            return xp.concat([first, self.rows(points[1:, :], first.shape[1])])
        batch = xp.reshape(points, (count, *user.shape))
        answer = self._answer(xp.moveaxis(batch, 0, -1) if user.layout == "columns" else batch)
        rows = xp.moveaxis(answer, -1, 0) if user.layout == "columns" and answer.ndim else answer
        size = math.prod(rows.shape)
        if (count > 1 and tuple(rows.shape[:1]) != (count,)) or (width and size != count * width):
            expected = f"({count},)" if width == 1 else f"({count}, {width or 'm'})"
            raise user.wrong_batch_shape(tuple(answer.shape), count, expected)
        return xp.reshape(rows, (count, -1))

    def _row_at(self, point: DeviceArray, width: int | None) -> DeviceArray:
        xp, user = self._device.xp, self._user
        row = xp.reshape(self._answer(xp.reshape(point, user.shape)), (-1,))
        if width and row.shape[0] != width:
            raise ValueError(
                f"{user.name}: returned {row.shape[0]} numbers for one point; expected {width}. "
                "If it takes a batch of points, pass vectorized=True"
            )
        return row

    def _answer(self, argument: DeviceArray) -> DeviceArray:
        device, user = self._device, self._user
        answer = user.function(device.numbers(argument), *user.args, **user.kwargs)
        if answer is None or isinstance(answer, list | tuple | str):
            raise TypeError(f"{user.name}: returned {reprlib.repr(answer)}; expected one array")
        numbers = device.numbers(answer)
        truths = getattr(user, "truths", None)
        if truths and getattr(answer, "dtype", None) == device.xp.bool:
            return device.xp.where(numbers > 0, truths[1], device.xp.full_like(numbers, truths[0]))
        return numbers


class _DeviceRange:
    """A constraint whose limits are laid out by the host, and applied on the device."""

    def __init__(self, host: Range, device: Device) -> None:
        self.host, self._device = host, device
        self._width: int | None = None
        function = host.function
        matrix, got = getattr(function.function, "matrix", None), f"{function.name}: got a"
        if not function.layout:
            raise ValueError(
                f"{got} function of one point; on a device it must be batched: pass vectorized=True"
            )
        if protocols.method(matrix, "tocsr"):
            raise ValueError(f"{got} sparse matrix; on a device it must be dense")
        if matrix is not None:
            columns = device.numbers(np.ascontiguousarray(matrix.T))
            function = UserFunction(function.name, lambda x: x @ columns, function.shape, True)
        elif function.function is np.asarray:
            function = UserFunction(function.name, lambda x: x, function.shape, True)
        self._call = _Call(function, device)

    def residuals(self, points: DeviceArray) -> DeviceArray:
        """Return the columns of ``Range.residuals``."""
        host, device = self.host, self._device
        rows = self._call.rows(points, self._width)
        if self._width is None:
            self._width = int(rows.shape[1])
            host.lay_out(self._width)
            self._sources = device.indices(host.sources)
            self._limits, self._signs = device.numbers(host.limits), device.numbers(host.signs)
            self.equalities = device.numbers(host.equalities.astype(float)) > 0
        return (device.xp.take(rows, self._sources, axis=1) - self._limits) * self._signs
