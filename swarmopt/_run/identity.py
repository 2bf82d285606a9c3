"""What must stay the same for two calls to be one run: over time, and across ranks."""

from __future__ import annotations

from typing import Any

import numpy as np

from swarmopt._checkpoint.description import describe
from swarmopt._core.variables import Coding
from swarmopt._evaluators.team import Team
from swarmopt._run.specification import Specification
from swarmopt.precision.settings import Adaptive

_LIMITS = ("maxiter", "maxfev", "maxtime", "target", "tol", "patience")


def identify(spec: Specification) -> dict[str, str]:
    """Describe the problem and the search in words that are the same in every process."""
    space, coding, functions = spec.space, spec.space.coding, spec.functions
    ranges = getattr(functions.constraints, "ranges", [])
    return {
        "shape": str(space.shape),
        **{each.name: _words(value) for each, value in spec.options() if each.identifies},
        "variables": describe(coding and _variables(coding)),
        "integrality": describe(space.integers),
        "bounds": describe(np.stack([space.lower, space.upper], axis=1)),
        "x0": describe(space.starts),
        "constraint limits": describe([[each.lower, each.upper] for each in ranges]),
        "equality_tol": describe(getattr(functions.constraints, "tolerance", None)),
    }


def first_difference(saved: dict[str, Any], spec: Specification) -> str | None:
    """Say how a saved identity differs from this one. An option that it lacks had its default."""
    defaults = {each.name: _words(each.default) for each, _ in spec.options()} | {
        "variables": "None"
    }
    for name, words in identify(spec).items():
        then = saved.get(name, defaults.get(name, words))
        if then not in (words, *_other_spellings(name, spec)):
            return f"{name} was {then} and is now {words}"
    seed = spec.settings.rng
    if isinstance(seed, int | np.integer) and saved["rng"] not in (None, seed):
        return f"rng was {saved['rng']} and is now {seed}"
    return None


def require_same_call(spec: Specification, team: Team) -> None:
    """Refuse ranks that were given different problems."""
    if team.size == 1:
        return
    call = {name: repr(getattr(spec.settings, name)) for name in _LIMITS}
    call |= identify(spec)
    call["checkpoint"] = "given" if spec.value("checkpoint") else "None"
    for name, first in team.from_first(call).items():
        if call[name] != first:
            raise ValueError(
                f"{name}: got {call[name]} on rank {team.rank} and {first} on rank 0; "
                "must be the same on all ranks"
            )


def _variables(coding: Coding) -> list[str]:
    """The limits are among the bounds."""
    facts = zip(coding.labels, coding.is_log.tolist(), coding.is_whole.tolist(), strict=True)
    return [_words([*each, coding.options.get(place)]) for place, each in enumerate(facts)]


def _words(value: Any) -> str:
    return describe(value, is_setting=True)


def _other_spellings(name: str, spec: Specification) -> list[str]:
    """Leaving a setting out is the same as spelling its default out."""
    value = getattr(spec.settings, name, None)
    if name == "precision":
        return [_words("adaptive"), _words(Adaptive())] * (value in ("adaptive", Adaptive()))
    default = spec.implied.get(name)
    if default is not None and (value is None or _words(value) == _words(default)):
        return [_words(None), _words(default)]
    return []
