"""The keys of run files, which are also the flags. Most are read off the optimisers themselves."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import swarmopt
from swarmopt._core import checks
from swarmopt._core.options import options_of
from swarmopt.records.checkpoint import Checkpoint
from swarmopt.tables.decoding import fold

COMMANDS = ("minimize", "fit", "compare")
SYNONYMS = {
    "seed": "rng", "constraint": "constraints", "statistic": "statistics", "feature": "features",
    "problem": "problems", "contestant": "contestants", "policies": "contestants",
    "command": "program", "variable": "variables", "template": "templates",
}  # fmt: skip
"""Where a key has two names, the flag takes the first listed here."""


class Key(NamedTuple):
    """A setting. ``kind`` is a type annotation, as text; "list[...]" may be given many times."""

    name: str
    kind: str
    help: str

    @property
    def is_list(self) -> bool:
        """Whether it holds several items."""
        return self.kind.startswith("list[")


_OBJECTIVE = (
    Key("objective", "str", "A problem of the suite, an expression, or file.py:function."),
    Key("program", "str", "A program as the objective, such as './sim {rate}'; no shell is used."),
    Key("templates", "list[Path]", "An input file to fill in for each call of that program."),
    Key("copy", "list[Path]", "A file, or a folder's contents, to copy for each of its calls."),
    Key("output", "str", "The file from which to read its value, if it does not print that."),
    Key("pattern", "str", "A regular expression that finds its value, such as 'RMSE = (.*)'."),
    Key("keep_failed", "Path", "A folder in which to keep the files of each call that fails."),
    Key("max_output", "float", "The most bytes that one call may print (default 1e8)."),
    Key(
        "variables",
        "list[str]",
        "A named variable: NAME=LOW,HIGH, NAME=log:LOW,HIGH, NAME=int:LOW,HIGH or NAME=choice:A,B. "
        "NAME=LOW,HIGH,step=STEP keeps it to LOW, LOW + STEP, and so on.",
    ),
    Key("constraints", "list[str]", "A comparison, such as 'x[0] + x[1] <= 3', or file.py:name."),
    Key("x0", "ArrayLike", "A first guess: a number for each variable, or one for all."),
)
_SPACE = (
    Key("dim", "int", "The number of variables."),
    Key("bounds", "ArrayLike", "The limits of all variables; or repeat it for each. inf is open."),
)
_WATCHING = (
    Key("record", "Path", "Add the run to this SQLite file."),
    Key("label", "str", "The run's name in the record."),
    Key("record_particles", "int", "Record every particle at each multiple of this iteration."),
    Key("record_evaluations", "bool", "Record every evaluation, with its failure or its info."),
    Key("statistics", "list[Statistic]", "A statistic to record, such as relative_potential."),
    Key("hours", "list[str]", "Run only in these hours, such as 20:00-06:00; else save and stop."),
)
_FIT = (
    Key("data", "Path", "A CSV file, or a workbook such as .xlsx or .ods."),
    Key("sheet", "str", "The workbook's sheet; by default the first that has the target."),
    Key("target", "str", "The column to predict."),
    Key("model", "str", "A formula such as 'y = a*exp(-b*x) + c'; without one, a classifier."),
    Key("guess", "list[str]", "A first value for a parameter of the model: NAME=VALUE."),
    Key("limits", "list[str]", "The range of a parameter of the model: NAME=LOW,HIGH."),
    Key("sigma", "str", "The column of the target's standard deviations, to weight the rows."),
    Key("absolute_sigma", "bool", "Take sigma at its word; else errors follow the scatter."),
    Key("plot", "Path", "Draw the data, the model's curve and the residuals in this file."),
    Key("features", "list[str]", "A column to predict it from; by default all the others."),
    Key("ignore", "list[str]", "A column to leave out."),
    Key("categorical", "list[str]", "A column to encode as labels, even if it holds numbers."),
    Key("missing", "Literal['error', 'drop', 'fill']", "Refuse a blank, drop its row, or fill it."),
    Key("test_share", "float", "Hold out this share of the rows, such as 0.2, and score on them."),
    Key("predict", "Path", "Predict the target for the rows of this table."),
    Key("predictions", "Path", "Where to write them; by default beside that file."),
    Key("l2", "float", "The penalty on the coefficients of the standardised columns (default 1)."),
    Key("delimiter", "str", "The character between cells, or 'tab'; by default worked out."),
    Key("decimal", "str", "The decimal mark: '.', ',' or 'any'; by default worked out."),
    Key("encoding", "str", "The table's encoding, such as cp1251; by default worked out."),
    Key("header", "str", "The line of the names, or 'none' to call the columns 1, 2, 3 and so on."),
    Key("quote", "str", "The character that may enclose a cell, or 'none'."),
    Key("keep_rows", "bool", "Keep the rows that look like units, totals or a repeated header."),
    Key("missing_values", "list[str]", "What stands for no value, such as NA or -999; or 'blank'."),
    Key("exact_labels", "bool", "Keep labels apart that differ only in case, or as 1.1 and 1.10."),
)
_COMPARE = (
    Key("problems", "list[str]", "An objective, as for minimize."),
    Key(
        "contestants", "list[Any]", "A policy, PSO(...) with settings, or an optimiser of SciPy's."
    ),
    Key("seeds", "int", "The runs of each contestant on each problem (default 15)."),
    Key("maxfev", "int", "The evaluations of each run (default 1000 per variable)."),
    Key("csv", "Path", "Write every run's best value to this file."),
    Key("plot", "Path", "Draw the comparison in this file."),
)
# These settings are live objects in Python, so text needs a spelling of its own for them.
_RESPELLED = (
    Key("rng", "int", "The seed; by default one is drawn, and printed."),
    Key("workers", "int | str", "Processes (-1: all cores), 'dask', or a scheduler's address."),
    Key(
        "comm", "Literal['world', 'self']", "Split over MPI's ranks (default under mpiexec) or not."
    ),
    Key("checkpoint", "Path", "Save the run here as it goes, and continue from it if it exists."),
    Key("precision", "int | Adaptive", "A number of bits, adaptive, or Adaptive(margin=100)."),
    Key("args", "Any", "A list of further arguments for file.py:function."),
    Key("kwargs", "Mapping", "A table of further arguments for it, by name."),
    Key("n_objectives", "int", "How many values file.py:function returns."),
    Key(
        "known", "Path", "A record, or a CSV of results, that informs the search; none is repeated."
    ),
    Key("jac", "str", "The gradient, as file.py:function."),
)
_NOT_COMPARED = ("policy", "rng", "maxiter", "maxtime", "target", "tol", "patience", "comm")


def optimizers() -> dict[str, Any]:
    """Return the exported classes that have an ``optimize`` method."""
    exported = {name: getattr(swarmopt, name) for name in swarmopt.__all__}
    return {name: kind for name, kind in exported.items() if hasattr(kind, "optimize")}


@functools.cache
def keys(command: str) -> dict[str, Key]:
    """Return the command's keys by name. Of two with one name, the earlier counts."""
    kinds = [swarmopt.PSO, *(optimizers().values() if command == "minimize" else ())]
    settings = [key for kind in kinds for key in _introspect(kind)]
    arguments = [key for kind in kinds for key in _introspect(kind.optimize)]
    _, *details = _introspect(Checkpoint)
    saving = [key for key in arguments if key.name == "checkpoint"]
    saving += [key._replace(name=f"checkpoint_{key.name}") for key in details]
    listed = {
        "minimize": [*_OBJECTIVE, *_SPACE, *settings, *arguments, *saving, *_WATCHING],
        "fit": [*_FIT, *settings, *saving, *_WATCHING],
        "compare": [*_COMPARE, *_SPACE, *(k for k in settings if k.name not in _NOT_COMPARED)],
    }
    respelled = {key.name: key for key in _RESPELLED}
    found: dict[str, Key] = {}
    for key in listed[command]:
        found.setdefault(key.name, respelled.get(key.name, key))
    return found


def find_key(command: str, word: str) -> Key:
    """Return the key that a word stands for, in whatever case and with whichever separators."""
    known = keys(command)
    spellings = {name: name for name in known} | {a: b for a, b in SYNONYMS.items() if b in known}
    for spelling, name in spellings.items():
        if fold(spelling) == fold(word):
            return known[name]
    for other in COMMANDS:
        if fold(SYNONYMS.get(word, word)) in map(fold, keys(other)):
            raise ValueError(f"the key {word!r} belongs to the command {other}, not to {command}")
    hint = checks.suggestion(word.lower(), [*spellings, "command", "version"])
    raise ValueError(f"unknown key {word!r}{hint}; 'swarmopt {command} --help' lists the keys")


def parameters(function: Callable[..., Any]) -> dict[str, str]:
    """Return the annotation, as text, of each parameter that can be passed by name."""
    return {
        name: str(parameter.annotation)
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }


def _introspect(owner: Any) -> Iterator[Key]:
    for each in options_of(getattr(owner, "options", owner)).values():
        if each.name not in ("fun", "callback"):
            yield Key(each.name, each.annotation, each.help.replace("``", ""))
