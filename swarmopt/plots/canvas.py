"""Figures, and a logarithmic axis that reaches beyond the range of doubles."""

from __future__ import annotations

import math
import os
from decimal import Decimal
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt.protocols import Array

SIZE = (6.4, 4.0)


def new_figure(size: tuple[float, float] = SIZE) -> Any:
    """Return a figure that needs no screen."""
    module = checks.import_extra("matplotlib.figure", "plot", "Plotting")
    return module.Figure(size, layout="constrained")


def axes(ax: Any) -> Any:
    """Return the given axes, or those of a new figure."""
    return new_figure().add_subplot() if ax is None else ax


def require_format(path: str | os.PathLike[str]) -> None:
    """Refuse a file that matplotlib could not write, before any work is spent on the picture."""
    suffix = os.path.splitext(path)[1].lower().removeprefix(".")
    checks.one_of(
        f"{path}: the format", suffix, list(new_figure().canvas.get_supported_filetypes())
    )


def plain(text: Any, width: int = 60) -> str:
    """Shorten a user's text, and keep matplotlib from reading it as mathematics."""
    words = "".join(filter(str.isprintable, " ".join(str(text).split())))
    return (words if len(words) <= width else f"{words[: width - 3]}...").replace("$", r"\$")


def exponents(values: Array) -> Array:
    """Return log10 of floats, mpfr or decimals; NaN where a value is not positive and finite.

    >>> exponents(np.array([Decimal("1e-500"), 0]))
    array([-500.,   nan])
    """
    if values.dtype.hasobject:
        return np.array([_exponent(value) for value in values.flat]).reshape(values.shape)
    logarithms: Array = np.log10(np.where((values > 0) & (values < np.inf), values, np.nan))
    return logarithms


def _exponent(value: Any) -> float:
    number = Decimal(str(value))
    if not number.is_finite() or number <= 0:
        return math.nan
    mantissa, _, power = f"{number:.16e}".partition("e")
    return math.log10(float(mantissa)) + int(power)


def wants_log_scale(values: Array) -> bool:
    """Return whether no value is negative, and the positive ones span more than two decades."""
    powers = exponents(values)
    known = powers[np.isfinite(powers)]
    return bool(known.size and np.ptp(known) > 2 and np.isnan(exponents(-values)).all())


def label_exponents(axis: Any) -> None:
    """Label an axis on which exponents were drawn with the numbers that they stand for."""
    axis.get_major_locator().set_params(integer=True)
    axis.set_major_formatter(lambda power, _: f"$10^{{{round(power)}}}$")
