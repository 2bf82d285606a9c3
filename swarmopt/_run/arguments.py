"""What to solve: the options of ``optimize`` and ``start``."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from swarmopt._checkpoint.store import Checkpoint
from swarmopt._core import checks
from swarmopt._core.options import Options, among, option, whole
from swarmopt.protocols import Bounds, Callbacks, Constraint, HasEvaluations, Layout, Objective

_switch = among(False, True)


def _read_kwargs(name: str, kwargs: Any) -> dict[str, Any]:
    if not isinstance(kwargs, Mapping):
        raise TypeError(f"{name}: got {kwargs!r}; must be a dict")
    return dict(kwargs)


def _read_senses(name: str, given: Any) -> Any:
    if isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim):
        return tuple(_switch(f"{name}[{place}]", each) for place, each in enumerate(given))
    return _switch(name, given)


def _read_jac(name: str, jac: Any) -> Any:
    if not callable(jac):
        raise TypeError(f"{name}: got {jac!r}; must be callable or None")
    return jac


@dataclass(frozen=True, eq=False, repr=False)
class _Guess(Options):
    x0: ArrayLike | Mapping[str, Any] | None = option(
        "A first guess, of any shape. The result is never worse. With an array of PyTorch, CuPy "
        "or JAX, the swarm lives on its device.",
        identifies=False,
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Arguments(_Guess):
    """The arguments of ``start``, which ``optimize`` has too.

    Those that make up the space identify a run through it, so their spelling does not matter.
    """

    bounds: Bounds | None = option(
        "One ``(low, high)`` pair per variable, with None for an open side, a "
        "``scipy.optimize.Bounds``, or a dict of ``swarmopt.variables`` by name.",
        identifies=False,
    )
    vectorized: Layout = option(
        'False for one point a call, True for one point per row, "columns" for one per column. '
        "It holds for the constraints too.",
        False,
        check=among(False, True, "columns"),
        identifies=False,
    )
    constraints: Constraint | Iterable[Constraint] | None = option(
        "One or several: callables (true, or at most 0, is feasible), SciPy's objects and dicts, "
        "or objects with ``violation(x)``.",
        identifies=False,
    )
    equality_tol: float = option(
        "How far an equality may be off.",
        1e-6,
        check=functools.partial(checks.real_number, minimum=0),
        identifies=False,
    )
    integrality: ArrayLike | None = option(
        "A mask of the variables that take whole values only.", identifies=False
    )
    maximize: bool | Sequence[bool] = option(
        "Look for the largest value. With several objectives, also a list that says so for each.",
        False,
        check=_read_senses,
    )
    n_optima: int | None = option(
        "Look for up to this many distinct local optima. They come back in ``Result.xl`` and "
        "``Result.funl``, best first.",
        check=whole(1),
    )
    noisy: bool = option(
        "The values are random. ``Result.x`` is then the point believed best, ``fun`` the mean of "
        "fresh values there, and ``fun_error`` its standard error.",
        False,
        check=_switch,
    )
    callback: Callbacks | None = option(
        "One or a sequence: ``callback(xk)``, ``callback(intermediate_result)``, or objects with "
        "hooks. A true return or ``StopIteration`` stops the run.",
        identifies=False,
    )
    checkpoint: str | os.PathLike[str] | Checkpoint | None = option(
        "A path, or a ``Checkpoint``. The run saves there as it goes, and continues from the file "
        "if it exists.",
        check=lambda _, given: given if isinstance(given, Checkpoint) else Checkpoint(given),
        identifies=False,
    )
    known: tuple[Any, Any] | HasEvaluations | None = option(
        "Earlier evaluations, as ``(points, values)`` or a ``Record`` that kept them. They inform "
        "the search, are not repeated, and do not count against ``maxfev``.",
        identifies=False,
    )


@dataclass(frozen=True, eq=False, repr=False)
class StartArguments(Arguments):
    """The arguments of a run whose caller evaluates the points."""

    constraints_first: bool = option(
        "Never ask for an infeasible point. Those that are passed over are not counted.",
        False,
        check=_switch,
        identifies=False,
    )


@dataclass(frozen=True, eq=False, repr=False)
class _Function:
    fun: Objective = field(
        metadata={
            "help": "``fun(x, *args, **kwargs)``, or an object with ``evaluate(x)`` or "
            "``evaluate_batch(X)``, which may carry ``bounds``, ``initial_point`` and "
            "``constraints``."
        }
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CallArguments(Arguments, _Function):
    """The arguments of a run that calls the objective itself."""

    args: Any = option(
        "Further arguments for ``fun``, as a tuple.",
        (),
        check=lambda _, args: args if isinstance(args, tuple) else (args,),
        identifies=False,
    )
    kwargs: Mapping[str, Any] | None = option(
        "Further arguments for ``fun``, by name.", check=_read_kwargs, identifies=False
    )
    constraints_first: bool = option(
        "Never call ``fun`` at an infeasible point.", False, check=_switch
    )
    on_error: Literal["raise", "skip"] = option(
        'With "skip", an exception, a time-out or a dead worker scores NaN, and the run goes on. '
        "``Result.nfail`` counts them.",
        "raise",
        check=among("raise", "skip"),
        identifies=False,
    )
    timeout: float | None = option(
        "The limit for one call, in seconds. The calls then run in worker processes, which can be "
        "stopped.",
        check=functools.partial(checks.real_number, above=0),
        identifies=False,
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScalarArguments(CallArguments):
    """The arguments of ``PSO.optimize``."""

    jac: Callable[..., Any] | None = option(
        "The gradient at one point, for local refinement.", check=_read_jac, identifies=False
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FrontArguments(CallArguments):
    """The arguments of ``MOPSO.optimize``."""

    n_objectives: int | None = option(
        "How many values ``fun`` gives for a point. Only ``constraints_first`` needs it, and an "
        "objective may carry it as an attribute.",
        check=whole(2),
        identifies=False,
    )
