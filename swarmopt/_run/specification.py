"""All that the user said, checked once and put into the run's own terms."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swarmopt import protocols
from swarmopt._core.calls import UserFunction
from swarmopt._core.device import Device, is_device_array, to_host
from swarmopt._core.options import Option
from swarmopt._core.space import Space, build_space
from swarmopt._evaluators.functions import Functions
from swarmopt._run.arguments import Arguments, CallArguments
from swarmopt._run.settings import CommonSettings, Settings
from swarmopt.constraints.forms import gather_constraints


@dataclass(frozen=True, eq=False)
class Specification:
    """One problem, and the settings with which to solve it."""

    optimizer: CommonSettings
    """The user's own object."""
    settings: Settings
    """The same as ``PSO`` would have them, with the policy filled in."""
    arguments: Arguments
    space: Space
    functions: Functions
    device: Device | None
    implied: dict[str, Any] = field(default_factory=dict)
    """What the settings that may be left out stand for in this run."""

    @property
    def has_limit(self) -> bool:
        """Whether the user limited the iterations, the evaluations or the time."""
        settings = self.settings
        return (settings.maxiter, settings.maxfev, settings.maxtime) != (None, None, None)

    def options(self) -> Iterator[tuple[Option, Any]]:
        """Yield each declared option with its value."""
        for owner in (self.optimizer, self.arguments):
            yield from ((each, getattr(owner, name)) for name, each in owner._options().items())

    def value(self, name: str, default: Any = None) -> Any:
        """Return an argument that only some kinds of run have."""
        return getattr(self.arguments, name, default)


def specify(
    optimizer: CommonSettings,
    settings: Settings,
    given: Arguments,
    reader: Callable[..., UserFunction] = UserFunction,
) -> Specification:
    """Check the arguments against each other. ``reader`` is the kind of objective."""
    traits, extra = protocols.ObjectiveTraits(None, None, False), []
    if isinstance(given, CallArguments):
        traits = protocols.detect_objective(given.fun, given.vectorized)
        extra = [given.args, given.kwargs or {}]
    device = Device(given.x0) if is_device_array(given.x0) else None
    policy = settings.policy
    init = _first_given(settings.init, protocols.trait(policy, "init"))
    space = build_space(
        to_host(given.x0) if device else given.x0,
        _first_given(given.bounds, traits.bounds, protocols.trait(policy, "bounds")),
        region=None if getattr(init, "low", None) is None else (init.low, init.high),
        rows=init if isinstance(init, np.ndarray) else None,
        integrality=_first_given(
            given.integrality, traits.integrality, protocols.trait(policy, "integrality")
        ),
        hint=traits.initial_point,
    ).converted(to_mpfr=settings.precision is not None)
    shape, jac = space.shape, getattr(given, "jac", None)
    functions = Functions(
        reader("fun", traits.function, shape, traits.layout, *extra),
        given.maximize,
        gather_constraints(
            given.constraints, given.vectorized, traits.source, shape, given.equality_tol
        ),
        getattr(given, "constraints_first", False),
        jac and UserFunction("jac", jac, shape, False, *extra),
    )
    return Specification(optimizer, settings, given, space, functions, device)


def _first_given(*candidates: Any) -> Any:
    return next((candidate for candidate in candidates if candidate is not None), None)
