"""What is to be solved: the objective, its variables and its constraints."""

from __future__ import annotations

import re
from collections.abc import Sized
from pathlib import Path
from typing import Any

import numpy as np

from swarmopt import problems, protocols
from swarmopt._core import checks
from swarmopt.expressions import Comparison, Expression
from swarmopt.external import Command
from swarmopt.records import read_record
from swarmopt.runfiles import memory, user_code
from swarmopt.runfiles.parts import Builder, find_class
from swarmopt.runfiles.settings import Settings
from swarmopt.runfiles.variables import read_point, read_variables

_OF_PROGRAMS = ("templates", "copy", "output", "pattern", "keep_failed", "max_output")


def read_objective(given: Any, dim: int | None, folder: Path | None, variables: Any = None) -> Any:
    """Return a problem of the suite, an expression, or an object from a Python file."""
    if isinstance(given, str):
        given = given.strip()
        if variables and not user_code.is_reference(given):
            return Expression(given, variables=variables)
        is_name = re.fullmatch(r"[^\W\d][\w -]+", given) and not re.search(r"\b[xdi]\b", given)
        head = re.match(r"(\w+)\s*\((?!.*\bx\b)", given, re.DOTALL)
        if not (
            is_name or user_code.is_reference(given) or (head and find_class(head[1], "problem"))
        ):
            return Expression(given, dim)
    elif not (isinstance(given, dict) or callable(given)):
        raise TypeError(f"got {given!r}; must be a name, an expression or file.py:function")
    return Builder(folder, dim).build(given, "problem")


def state(settings: Settings) -> tuple[Any, dict[str, Any]]:
    """Return the objective, and the arguments of ``optimize`` that depend on its size."""
    variables = read_named(settings)
    dim, bounds, x0 = (len(variables), None, None) if variables else read_space(settings)
    objective = _objective(settings, dim, variables)
    dim = _count_variables(objective, dim, x0, settings.get("init"))
    if bounds is None and protocols.attribute(objective, "bounds") is None:
        pair = getattr(settings.get("policy"), "bounds", None)  # As BinaryPSO has.
        bounds = None if pair is None else [pair]
    arguments = {
        "bounds": bounds * dim if bounds and len(bounds) == 1 else bounds,
        "x0": np.full(dim, x0.item()) if x0 is not None and x0.size == 1 else x0,
        "constraints": _constraints(settings, dim, variables) or None,
    }
    if variables:
        with settings.blame("x0"):
            written = settings.written().get("x0")
            arguments |= {"bounds": variables, "x0": written and read_point(written, variables)}
    if "known" in settings:
        arguments["known"] = read_record(settings.get("known"))
    if "integrality" in settings:
        mask = np.ravel(settings.get("integrality"))
        arguments["integrality"] = np.repeat(mask, dim) if mask.size == 1 else mask
    if "jac" in settings:
        with settings.blame("jac"):
            arguments["jac"] = user_code.load(settings.get("jac"), settings.folder("jac"))
    is_suite = isinstance(objective, problems.Problem)
    if is_suite and all(isinstance(each, Comparison) for each in arguments["constraints"] or ()):
        arguments["vectorized"] = True
    memory.require_room(settings.get("n_particles"), dim)
    return objective, arguments


def read_named(settings: Settings) -> dict[str, Any] | None:
    """Return the named variables, if the settings have any."""
    if "variables" not in settings:
        return None
    for other in {"dim", "bounds", "integrality"}.intersection(settings):
        raise ValueError(f"{other}: has no use beside named variables, which say it all")
    with settings.blame("variables"):
        return read_variables(settings.items("variables"))


def _objective(settings: Settings, dim: int | None, variables: Any) -> Any:
    if "program" in settings:
        if "objective" in settings:
            raise ValueError("objective: got a command too; give only one of them")
        return _program(settings)
    for name in _OF_PROGRAMS:
        if name in settings:
            raise ValueError(f"{name}: has no use without a program, given as command")
    if "objective" not in settings:
        return None
    with settings.blame("objective"):
        given = settings.written()["objective"]
        return read_objective(given, dim, settings.folder("objective"), variables)


def _program(settings: Settings) -> Command:
    options = settings.given(("output", "pattern", "keep_failed", "max_output"))
    if "keep_failed" in options:
        options["keep_failed"] = options["keep_failed"].absolute()
    for name in {"templates", "copy"}.intersection(settings):
        home = settings.folder(name).absolute()
        options[name] = [home / str(each).replace("\\", "/") for each in settings.items(name)]
    try:
        return Command(settings.written()["program"], folder=settings.folder("program"), **options)
    except (ValueError, TypeError) as error:
        name = str(error).partition(":")[0]
        with settings.blame(name if name in options else "program"):
            raise


def read_space(settings: Settings) -> tuple[int | None, list[Any] | None, Any]:
    """Return the number of variables if the settings tell it, the pairs of bounds, and x0."""
    dim, bounds, x0 = (settings.get(name) for name in ("dim", "bounds", "x0"))
    with settings.blame():
        if dim is not None:
            dim = checks.whole_number("dim", dim, 1)
            memory.require_room(None, dim)
        if x0 is not None:
            x0 = checks.real_array("x0", x0)
            if x0.size not in (1, dim or x0.size):
                raise ValueError(f"x0: got {x0.size} numbers; must be 1 or {dim}")
            dim = dim or (x0.size if x0.size > 1 else None)
        if bounds is not None:
            pairs = np.array(bounds, dtype=object)
            is_numeric = all(isinstance(side, int | float | None) for side in pairs.flat)
            if not is_numeric or pairs.ndim > 2 or pairs.shape[-1:] != (2,):
                raise ValueError(
                    f"bounds: got {bounds!r}; must be one pair [low, high], or one per variable"
                )
            bounds = list(map(tuple, np.atleast_2d(pairs)))
            if len(bounds) not in (1, dim or len(bounds)):
                raise ValueError(f"bounds: got {len(bounds)} pairs; must be 1 or {dim}")
            dim = dim or (len(bounds) if len(bounds) > 1 else None)
    return dim, bounds, x0


def _count_variables(objective: Any, dim: int | None, x0: Any, init: Any) -> int:
    own = getattr(objective, "dim", None)
    if dim and own and dim != own:
        raise ValueError(f"objective: has {own} variables, but the other settings give {dim}")
    if count := dim or own:
        return int(count)
    carried = (protocols.attribute(objective, name) for name in ("bounds", "initial_point"))
    first_start = init[0] if isinstance(init, tuple) and init else None
    for hint in (*carried, first_start, None if x0 is None else x0.ravel()):
        if isinstance(hint, Sized):
            return len(hint)
    raise ValueError("dim is missing: the objective does not tell the number of variables")


def _constraints(settings: Settings, dim: int, variables: Any) -> list[Any]:
    constraints: list[Any] = []
    with settings.blame("constraints"):
        for item in settings.items("constraints"):
            if isinstance(item, str) and user_code.is_reference(item):
                found = user_code.load(item, settings.folder("constraints"))
                constraints += found if isinstance(found, list | tuple) else [found]
            else:
                constraints.append(
                    item if callable(item) else Comparison(item, dim, variables=variables)
                )
    return constraints
