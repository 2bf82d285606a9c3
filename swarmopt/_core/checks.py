"""Checks of user input. Each error names the argument, the value and what is allowed."""

from __future__ import annotations

import difflib
import importlib
import math
import numbers
import reprlib
from collections.abc import Iterable, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from swarmopt._core import digits
from swarmopt._core.aliases import Array
from swarmopt._core.masks import unmasked


def whole_number(name: str, value: Any, minimum: int) -> int:
    """Return ``value`` as an int. A float such as 1e5 is welcome when it is whole."""
    is_real = _is_real(value)
    if is_real and minimum <= value < math.inf and value == int(value):
        return int(value)
    error = ValueError if is_real else TypeError
    raise error(f"{name}: got {value!r}; must be a whole number of at least {minimum}")


def _is_real(value: Any) -> bool:
    return isinstance(value, (int, float, numbers.Real)) and not isinstance(value, bool)


def real_number(
    name: str,
    value: Any,
    minimum: float = -math.inf,
    maximum: float = math.inf,
    *,
    above: float = -math.inf,
) -> float:
    """Return ``value`` as a finite float within the given limits."""
    item = value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value
    is_real = _is_real(item)
    number = float(item) if is_real else math.nan
    if math.isfinite(number) and minimum <= number <= maximum and number > above:
        return number
    limits = {"above": above, "at least": minimum, "at most": maximum}
    allowed = "".join(
        f", {word} {limit:g}" for word, limit in limits.items() if math.isfinite(limit)
    )
    error = ValueError if is_real else TypeError
    raise error(f"{name}: got {value!r}; must be a finite number{allowed}")


def one_of(name: str, value: Any, allowed: Sequence[Any]) -> None:
    """Refuse a value that is not among the allowed ones."""
    if isinstance(value, np.ndarray) or value not in allowed:
        raise ValueError(f"{name}: got {value!r}; must be one of {', '.join(map(repr, allowed))}")


def real_array(name: str, value: Any, *, finite: bool = True, keep_digits: bool = False) -> Array:
    """Return a float64 copy of ``value``; with ``keep_digits``, one of mpfr if it holds any."""
    try:
        given = np.asarray(unmasked(value))
        if given.dtype.kind not in "biufO":
            raise TypeError
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        problem = f"{name}: got {reprlib.repr(value)}; must be an array of real numbers"
        if isinstance(error, TypeError):
            raise TypeError(problem) from None
        raise ValueError(f"{problem}, with rows of equal length") from None
    wrong = ~np.isfinite(array) if finite else np.isnan(array)
    if wrong.any():
        index = int(wrong.argmax())
        allowed = "finite" if finite else "a number"
        raise ValueError(
            f"{element(name, index, array.shape)}: got {array.flat[index]}; must be {allowed}"
        )
    if keep_digits and given.dtype.hasobject and any(map(digits.is_mpfr, given.flat)):
        return digits.exactly(given)
    return array


def generator(rng: Any) -> np.random.Generator:
    """Return the generator that ``rng`` stands for."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng: got {rng!r}; must be None, a whole number of at least 0, or a "
            "numpy.random.Generator"
        ) from None


def element(name: str, flat_index: int, shape: tuple[int, ...]) -> str:
    """Spell one element of an argument, as in ``x0[1, 2]``."""
    if not shape:
        return name
    return f"{name}[{', '.join(str(i) for i in np.unravel_index(flat_index, shape))}]"


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a hint at the nearest known word, or nothing."""
    nearest = difflib.get_close_matches(word, list(known), n=1)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""


def in_any_case(word: str, known: Iterable[str]) -> str:
    """Return the one known word that differs from this one only in case, or else the word."""
    alike = [each for each in known if each.casefold() == word.casefold()]
    return alike[0] if len(alike) == 1 else word


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional package, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module}, from swarmopt's {extra!r} extra. "
            f'In a clone of swarmopt, run: pip install ".[{extra}]"'
        ) from error
