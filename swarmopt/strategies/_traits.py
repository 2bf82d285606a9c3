"""What a part of a portfolio declares about itself. The scheduler reads nothing else of it."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

from swarmopt import protocols


class Traits(NamedTuple):
    """A part's role, and how its starts are made."""

    search: Any
    """The velocity rule or strategy that each start runs."""
    role: Literal["model", "refiner", "explorer"] = "refiner"
    """A model runs once and first, a refiner from each new best point, an explorer from afresh."""
    descends: bool = False
    """Whether it follows slopes from one point, rather than moving a population."""
    needs_opening: bool = True
    """Whether it relies on the run to choose its first point."""
    shuffles_options: bool = True
    """Whether it would take the options of a choice for ordered, unless they are shuffled."""
    # The rest are the settings of ``Restarts``.
    growth: float = 1.0
    topologies: tuple[Any, ...] = ()
    redraw: int | None = None
    refine: Any = None
    alternates: bool = False
    logarithmic: bool = False


class Builtin:
    """A strategy of this library."""

    @property
    def _traits(self) -> Traits:
        return Traits(self)


def traits_of(part: object) -> Traits:
    """Return what a built-in strategy declares, or what holds for any other part."""
    if isinstance(part, Builtin):
        return part._traits
    is_rule = not protocols.is_strategy(part)
    return Traits(part, needs_opening=is_rule, shuffles_options=is_rule)
