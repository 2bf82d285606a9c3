"""A comparison, from its settings."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

from swarmopt import PSO, plots, protocols
from swarmopt._core import checks
from swarmopt.comparison import SCIPY_OPTIMIZERS, Standings, compare
from swarmopt.plots import canvas
from swarmopt.runfiles import engines, memory, notation, objectives, vocabulary
from swarmopt.runfiles.parts import Builder, catalogue
from swarmopt.runfiles.settings import Settings
from swarmopt.tables.decoding import fold


class _Boxed:
    """An objective with the bounds that the settings give it."""

    def __init__(self, objective: Any, bounds: list[Any]) -> None:
        self._objective, self.bounds = objective, bounds
        self.optimum = None  # In another box it may be another.

    def __call__(self, x: Any) -> Any:
        return self._objective(x)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._objective, name)


def run_comparison(settings: Settings, progress: Callable[[list[Any]], Iterable[Any]]) -> Standings:
    """Compare, and write the table and the plot if they are asked for."""
    settings.require("problems", "contestants")
    outputs = settings.given(["csv", "plot"])
    for name, path in outputs.items():
        if not path.parent.is_dir():
            raise ValueError(f"{name}: the folder {path.parent} does not exist")
    if "plot" in outputs:
        canvas.require_format(outputs["plot"])
    problems = _problems(settings)
    shared = settings.given(name for name in vocabulary.parameters(PSO) if name != "maxfev")
    with settings.blame("contestants"):
        entries = dict(_contestant(item, settings) for item in settings.items("contestants"))
    with settings.blame(), engines.open_workers(shared.get("workers")) as workers:
        shared |= {"workers": workers} if "workers" in shared else {}
        contestants = {name: _with_defaults(entry, shared) for name, entry in entries.items()}
        options = settings.given(["seeds", "maxfev"])
        standings = compare(contestants, problems, progress=progress, **options)
    if "csv" in outputs:
        standings.to_csv(outputs["csv"])
    if "plot" in outputs:
        plots.comparison(standings).savefig(outputs["plot"])
    return standings


def _problems(settings: Settings) -> dict[str, Any]:
    dim, bounds, _ = objectives.read_space(settings)
    problems = {}
    with settings.blame("problems"):
        for item in settings.items("problems"):
            problem = objectives.read_objective(item, dim, settings.folder("problems"))
            size = getattr(problem, "dim", dim)
            if bounds and size is None:
                raise ValueError(f"{item} does not tell the number of variables; give dim")
            memory.require_room(settings.get("n_particles"), size or 1)
            box = bounds and bounds * (size if size and len(bounds) == 1 else 1)
            name = item if isinstance(item, str) else repr(problem)
            problems[name] = _Boxed(problem, box) if box else problem
    return problems


def _contestant(item: Any, settings: Settings) -> tuple[str, Any]:
    name = item if isinstance(item, str) else None
    for rival in SCIPY_OPTIMIZERS:
        if name and fold(name) == fold(rival):
            return rival, rival
    if isinstance(item, dict):
        item = dict(item)
        name = item.pop("name", None)
        item = item if notation.TYPE in item else {notation.TYPE: "PSO", **item}
    entry = Builder(settings.folder("contestants")).build(item, "contestant")
    if isinstance(entry, str):
        known = [*catalogue("policy"), *SCIPY_OPTIMIZERS]
        raise ValueError(
            f"unknown name {entry!r}{checks.suggestion(entry, known)}; must be a policy, or one "
            f"of {', '.join(SCIPY_OPTIMIZERS)}"
        )
    if not isinstance(entry, PSO):
        protocols.require_part("policy", entry)
    return name or repr(entry), entry


def _with_defaults(entry: Any, shared: dict[str, Any]) -> Any:
    """Give a swarm those of the shared settings that it does not set itself."""
    if isinstance(entry, str):
        return entry
    own = entry if isinstance(entry, PSO) else PSO(entry)
    unset = {
        name: value for name, value in shared.items() if getattr(own, name) is getattr(PSO, name)
    }
    return dataclasses.replace(own, **unset)
