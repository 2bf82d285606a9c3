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
    timeout: float | None
    """The limit for one call, unless the objective keeps it by itself."""
    implied: dict[str, Any] = field(default_factory=dict)
    """What the settings that may be left out stand for in this run."""

    @property
    def has_limit(self) -> bool:
        """Whether the user limited the iterations, the evaluations or the time."""
        settings = self.settings
        return (settings.maxiter, settings.maxfev, settings.maxtime) != (None, None, None)

    @property
    def avoids_repeats(self) -> bool:
        """Whether no point is evaluated twice if some variables are discrete.

        A velocity policy on its own runs as published, with every evaluation that this implies.
        """
        needs_repeats = self.arguments.noisy or self.arguments.n_optima
        return protocols.is_strategy(self.settings.policy) and not needs_repeats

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
    traits = protocols.ObjectiveTraits(None, None, False)
    args, kwargs = getattr(given, "args", ()), getattr(given, "kwargs", None) or {}
    if isinstance(given, CallArguments):
        traits = protocols.detect_objective(given.fun, given.vectorized)
    device = Device(given.x0) if is_device_array(given.x0) else None
    policy = settings.policy
    init = _first_given(settings.init, protocols.trait(policy, "init"))
    space = build_space(
        to_host(given.x0) if device else given.x0,
        _first_given(given.bounds, traits.bounds, protocols.trait(policy, "bounds")),
        region=None if getattr(init, "low", None) is None else (init.low, init.high),
        rows=init if isinstance(init, np.ndarray | tuple) else None,
        integrality=_first_given(
            given.integrality, traits.integrality, protocols.trait(policy, "integrality")
        ),
        hint=traits.initial_point,
    ).converted(to_mpfr=settings.precision is not None)
    shape, coding, jac = space.shape, space.coding, getattr(given, "jac", None)
    if coding is not None and (device or settings.precision):
        raise ValueError(
            f"{'x0' if device else 'precision'}: names and log scales in bounds need floats on the "
            "host; give plain (low, high) pairs"
        )
    for name in ("noisy", "n_optima"):
        if (value := getattr(given, name)) and (device or settings.precision):
            raise ValueError(
                f"{name}: got {value} with {'an x0 on a device' if device else 'precision'}; it "
                "needs floats on the host"
            )
    if given.noisy and given.n_optima:
        raise ValueError(
            f"n_optima: got {given.n_optima}; must be None with noisy=True, since noise makes "
            "ridges everywhere"
        )
    constraints = gather_constraints(
        given.constraints, given.vectorized, traits.source, shape, given.equality_tol
    )
    if constraints is not None:
        constraints.use_coding(coding)
    function, timeout = traits.function, getattr(given, "timeout", None)
    if check_point := protocols.method(function, "check_point"):
        check_point(space.decode(space.fallback()))
    if timeout is not None and (with_timeout := protocols.method(function, "with_timeout")):
        function, timeout = with_timeout(timeout), None
    functions = Functions(
        reader("fun", function, shape, traits.layout, args, kwargs, coding),
        given.maximize if isinstance(given.maximize, bool) else tuple(given.maximize),
        constraints,
        getattr(given, "constraints_first", False),
        jac and UserFunction("jac", jac, shape, False, args, kwargs, coding),
        getattr(given, "on_error", None) == "skip",
    )
    return Specification(optimizer, settings, given, space, functions, device, timeout)


def _first_given(*candidates: Any) -> Any:
    for candidate in candidates:
        if candidate is not None:
            return candidate
    return None
