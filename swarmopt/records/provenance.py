"""What a record says about its run before the first iteration."""

from __future__ import annotations

import datetime
import json
import numbers
import platform
import sys
from collections.abc import Mapping
from typing import Any

import swarmopt
from swarmopt._run.context import Context
from swarmopt.records.evaluations import describe_variables, to_json
from swarmopt.records.schema import pack

_PACKAGES = ("numpy", "scipy", "numba", "gmpy2", "mpi4py", "distributed")


def describe(context: Context, label: str | None, notes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the first columns of the run's row."""
    spec, space = context.spec, context.space
    settings = {name: getattr(spec.optimizer, name) for name in spec.optimizer._options()}
    settings |= {each.name: value for each, value in spec.options() if each.identifies}
    if context.functions.constraints:
        settings["equality_tol"] = getattr(context.functions.constraints, "tolerance", 0.0)
    lower, upper = space.coding.limits.T if space.coding else (space.lower, space.upper)
    seed = settings.get("rng")
    return {
        "run_id": context.run_id,
        "label": label,
        "started": datetime.datetime.now().astimezone().isoformat(timespec="seconds"),
        "objective": _name_objective(context),
        "dim": space.dim,
        "lower": pack(lower),
        "upper": pack(upper),
        "variables": describe_variables(space.coding),
        "maximize": context.functions.maximize is True,  # A choice for each is in the settings.
        "seed": str(seed) if isinstance(seed, numbers.Integral) else None,
        # A generator's increment is fixed by the seed, and a checkpoint restores it.
        "stream": str(context.rng.bit_generator.state["state"]["inc"]),
        "settings": to_json(settings),
        "notes": to_json(dict(notes)),
        "versions": json.dumps(_versions()),
    }


def _name_objective(context: Context) -> str | None:
    if context.functions.is_told:
        return None
    function = context.functions.objective.function
    owner = getattr(function, "__self__", function)
    return str(getattr(owner, "name", getattr(owner, "__qualname__", type(owner).__name__)))


def _versions() -> dict[str, str]:
    loaded = {name: sys.modules[name].__version__ for name in _PACKAGES if name in sys.modules}
    return {"swarmopt": swarmopt.__version__, "python": platform.python_version(), **loaded}
