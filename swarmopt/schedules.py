"""Coefficients that change during a run.

A schedule is any function of ``progress``, the spent share of the budget from 0 to 1. It may be
called more than once an iteration, so it should depend on nothing else.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from swarmopt._core import checks

__all__ = ["Coefficient", "Geometric", "Linear"]

Coefficient: TypeAlias = float | Callable[[float], float]


@dataclass(frozen=True)
class Linear:
    """``start + (end - start) * progress``.

    Any function of ``progress`` alone is a schedule too. It may be called ahead of time, or twice.

    Parameters
    ----------
    start, end : float
        The values at the start of the run, and when its budget is spent.

    Examples
    --------
    >>> Linear(0.9, 0.4)(0.5)
    0.65
    """

    start: float
    end: float

    def __post_init__(self) -> None:
        checks.real_number("start", self.start)
        checks.real_number("end", self.end)

    def __call__(self, progress: float) -> float:
        return self.start + (self.end - self.start) * progress


@dataclass(frozen=True)
class Geometric:
    """``start * (end / start) ** progress``.

    Parameters
    ----------
    start, end : float
        The values at the start of the run, and when its budget is spent.

    Examples
    --------
    >>> Geometric(1.0, 0.25)(0.5)
    0.5
    """

    start: float
    end: float

    def __post_init__(self) -> None:
        checks.real_number("start", self.start, above=0)
        checks.real_number("end", self.end, above=0)

    def __call__(self, progress: float) -> float:
        return float(self.start * (self.end / self.start) ** progress)


def value_at(coefficient: Coefficient, progress: float) -> float:
    """Return a constant or a schedule's value."""
    return float(coefficient(progress) if callable(coefficient) else coefficient)


def check_coefficient(name: str, coefficient: Coefficient, minimum: float) -> None:
    """Check a constant, or a schedule at both its ends."""
    if callable(coefficient):
        for progress in (0.0, 1.0):
            checks.real_number(f"{name}({progress})", coefficient(progress), minimum)
    else:
        checks.real_number(name, coefficient, minimum)
