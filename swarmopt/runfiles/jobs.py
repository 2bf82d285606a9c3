"""Carrying out what a run file, or a command line, asks for."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeAlias

from swarmopt import MOPSO, PSO, Run, protocols, tables
from swarmopt._run.result import Result
from swarmopt.comparison import Standings
from swarmopt.records import schema
from swarmopt.runfiles import contests, fits, objectives, sheets, vocabulary
from swarmopt.runfiles.experiments import Experiments
from swarmopt.runfiles.formats import Entry, read_entries
from swarmopt.runfiles.invocation import Invocation
from swarmopt.runfiles.settings import Settings

Outcome: TypeAlias = Result | tables.Fit | tables.ModelFit | Standings


def run_file(path: str | os.PathLike[str], **overrides: Any) -> Outcome:
    """Do what a TOML or INI file says.

    Parameters
    ----------
    path : str or path
        The run file.
    **overrides
        Values that replace its keys.

    Returns
    -------
    Result, Fit, ModelFit or Standings
        By the file's ``command``. A ``Result`` also has ``seed`` and ``seconds``.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("booth.toml").write_text("objective = 'Booth'\\nmaxfev = 500")
    >>> run_file("booth.toml", seed=0).x.round(3)
    array([1., 3.])
    """
    replacements = [Entry(key, value) for key, value in overrides.items()]
    return carry_out(Settings(read_entries(Path(path)), replacements))


def carry_out(
    settings: Settings,
    watchers: Iterable[Any] = (),
    progress: Callable[[list[Any]], Iterable[Any]] = iter,
) -> Outcome:
    """Run the job. ``watchers`` are callbacks for one run; ``progress`` wraps a list of many."""
    if settings.command == "compare":
        return contests.run_comparison(settings, progress)
    return (fits.run_fit if settings.command == "fit" else _minimize)(settings, list(watchers))


class ManualJob:
    """The run of a file, for ``ask`` and ``tell``. The keys about calling an objective rest.

    One that ``looks_only`` writes neither a record nor a first checkpoint.
    """

    def __init__(self, path: Path, *, looks_only: bool = False) -> None:
        entries = read_entries(path)
        defaults = {"checkpoint": path.with_suffix(".ckpt").absolute(), "update": "as_completed"}
        given = Settings(entries)
        unset = [Entry(key, value) for key, value in defaults.items() if key not in given]
        settings = Settings([*entries, *unset])
        if looks_only:
            prefixes = ("record", "label", "statistics", "hours")
            unused = (*prefixes, *["checkpoint"] * (not settings.get("checkpoint").exists()))
            settings = settings.without(*(key for key in settings if key.startswith(unused)))
        with settings.blame():
            objective, stated = _state(settings)
            kind = _optimizer_class(settings, objective)
            # Two first askers would draw two seeds, and one would be refused.
            self._invocation = invocation = Invocation(settings, [], draws_seed=False)
            names = vocabulary.parameters(kind.start)
            arguments = settings.given(name for name in names if name not in stated) | stated
            arguments = {name: value for name, value in arguments.items() if name in names}
            for name in ("bounds", "integrality", "constraints"):
                if arguments.get(name) is None:
                    arguments[name] = protocols.attribute(objective, name)
            with invocation.optimizer(kind, without=("workers",)) as optimizer:
                self.run: Run = optimizer.start(**arguments | invocation.options)
        self.experiments = Experiments(self.run)
        self.variables = objectives.read_named(settings)
        self.names = _names(objective, stated)
        self.n_objectives = settings.get("n_objectives") or getattr(objective, "n_objectives", 1)

    def result(self) -> Result:
        """Return the best so far, as ``run_file`` would."""
        result = self.run.result
        self._invocation.conclude(result)
        return result


def _minimize(settings: Settings, watchers: list[Any]) -> Result:
    if "program" not in settings:
        settings.require("objective")
    with settings.blame():
        objective, stated = _state(settings)
        kind = _optimizer_class(settings, objective)
        invocation = Invocation(settings, watchers)
        names = vocabulary.parameters(kind.optimize)
        arguments = settings.given(name for name in names if name not in stated) | stated
        with invocation.optimizer(kind) as optimizer:
            result: Result = optimizer.optimize(objective, **arguments | invocation.options)
    invocation.conclude(result)
    return result


def _state(settings: Settings) -> tuple[Any, dict[str, Any]]:
    """Return the objective and its arguments, in which ``known`` may come from a sheet."""
    if "known" not in settings or schema.is_database(settings.get("known")):
        return objectives.state(settings)
    objective, stated = objectives.state(settings.without("known"))
    names, variables = _names(objective, stated), objectives.read_named(settings)
    rows = sheets.read_sheet(settings.get("known"), names, variables, is_strict=False)
    stated["known"] = [row.point for row in rows], [row.evaluation for row in rows]
    return objective, stated


def _names(objective: Any, stated: dict[str, Any]) -> list[str]:
    """Return what a sheet calls the variables."""
    if isinstance(stated["bounds"], dict):
        return list(stated["bounds"])
    carried = (protocols.attribute(objective, name) for name in ("bounds", "initial_point"))
    sizes = [len(each) for each in (stated["bounds"], stated["x0"], *carried) if each is not None]
    return [f"x[{place}]" for place in range(max(sizes, default=0))]


def _optimizer_class(settings: Settings, objective: Any) -> Any:
    """Return the class that suits the number of objectives, if it has all the settings given."""
    count = settings.get("n_objectives") or getattr(objective, "n_objectives", 1)
    kind, other = (PSO, MOPSO) if count == 1 else (MOPSO, PSO)
    for key in settings:
        if key != "n_objectives" and key in _words(other) - _words(kind):
            raise ValueError(f"{key}: is not for a problem with {count} objective(s)")
    return kind


def _words(kind: Any) -> set[str]:
    return {*vocabulary.parameters(kind), *vocabulary.parameters(kind.optimize)}
