"""The commands that optimise. Their flags are the keys of run files."""

from __future__ import annotations

import argparse
import contextlib
import functools
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from swarmopt.callbacks import ProgressBar
from swarmopt.cli import display
from swarmopt.cli.parser import Parser
from swarmopt.runfiles import engines, jobs, notation, vocabulary
from swarmopt.runfiles.formats import Entry, read_entries
from swarmopt.runfiles.parts import MODULES
from swarmopt.runfiles.settings import Settings
from swarmopt.runfiles.vocabulary import Key

_POSITIONALS = {"minimize": "objective", "fit": "data", "compare": "problems", "run": "file"}
_USAGES = {
    "minimize": "OBJECTIVE --dim D --bounds LOW HIGH",
    "fit": "DATA.csv --target COLUMN",
    "compare": "PROBLEM... --contestant NAME...",
    "run": "FILE",
}
_SWITCHES = "bool | Sequence[bool]"
_MANY_WORDS = (
    "x0",
    "integrality",
    "contestants",
    "guess",
    "limits",
    "features",
    "ignore",
    "categorical",
    "missing_values",
)
_METAVARS = {"int": "N", "float": "X", "Path": "FILE", "str": "TEXT"}


def execute(command: str, words: list[str]) -> bool:
    """Do the job, print its outcome, and return whether it succeeded."""
    given = vars(_parser(command).read(words))
    if command == "minimize" and given["objective"] is given["program"] is None:
        _parser(command).error("the following arguments are required: OBJECTIVE, or --command")
    as_json, is_quiet = given.pop("json"), given.pop("no_progress")
    if command == "run":
        entries = read_entries(Path(given.pop("file")), given.pop("file_encoding"))
    else:
        entries = [Entry("command", command)]
    settings = Settings(entries, [_entry(name, value) for name, value in given.items()])
    speaks = engines.launched_rank() == 0 or settings.get("comm") == "self"
    if settings.command == "compare" and engines.launched_ranks() > 1:
        raise ValueError("compare does not run under mpiexec; use --workers")
    bars: dict[str, Any] = {}
    if speaks and sys.stderr.isatty() and not is_quiet:
        with contextlib.suppress(ImportError):
            bars["watchers"] = [ProgressBar(leave=False)]
            bars["progress"] = functools.partial(sys.modules["tqdm"].tqdm, unit="run", leave=False)
    outcome = jobs.carry_out(settings, **bars)
    if speaks:
        print(display.as_json(outcome) if as_json else display.as_text(outcome))
    return bool(getattr(getattr(outcome, "result", outcome), "success", True))


def _parser(command: str) -> Parser:
    epilog = "A part is a name or a call, such as 'Ring(width=2)'. 'swarmopt list' shows them."
    if command == "run":
        epilog = "Any option of the file's command (minimize, fit or compare) replaces its key."
    parser, positional = Parser(command, _USAGES[command], epilog), _POSITIONALS[command]
    parser.add_argument("--no-progress", action="store_true", help="Show no progress bar.")
    if command == "run":
        parser.add_argument("file", metavar="FILE", help="A .toml or .ini file.")
        parser.add_argument("--file-encoding", metavar="TEXT", help="By default it is worked out.")
        everything = {
            n: k for c in reversed(vocabulary.COMMANDS) for n, k in vocabulary.keys(c).items()
        }
        _add_flags(parser, everything.values(), hidden=True)
        return parser
    keys = dict(vocabulary.keys(command))
    first = keys.pop(positional)
    count: dict[str, Any] = {"nargs": "+"} if first.is_list else {}
    count = {"nargs": "?"} if command == "minimize" else count  # --command may stand for it.
    parser.add_argument(positional, metavar=positional.upper(), help=first.help, **count)
    _add_flags(parser, keys.values(), hidden=False)
    return parser


def _add_flags(parser: Parser, keys: Iterable[Key], *, hidden: bool) -> None:
    for key in keys:
        names = [
            *(word for word, name in vocabulary.SYNONYMS.items() if name == key.name),
            key.name,
        ]
        flags = [f"--{name.replace('_', '-')}" for name in names]
        text = f"One of 'swarmopt list {MODULES[key.name]}'." if _is_part(key) else key.help
        text = argparse.SUPPRESS if hidden else text.replace("%", "%%")
        parser.add_argument(*flags, dest=key.name, help=text, **_grammar(key))
        if key.kind == _SWITCHES:  # The plain flag takes no word, since the objective may follow.
            each = argparse.SUPPRESS if hidden else "The same, with yes or no for each objective."
            parser.add_argument(
                f"{flags[-1]}-each", dest=key.name, nargs="+", metavar="WORD", help=each
            )


def _is_part(key: Key) -> bool:
    return key.name in MODULES and key.name not in ("precision", "statistics")


def _grammar(key: Key) -> dict[str, Any]:
    """Return how many words the flag takes, and what to call them."""
    if key.name == "bounds":
        return {"action": "append", "nargs": 2, "metavar": ("LOW", "HIGH")}
    if key.kind in ("bool", _SWITCHES):
        return {"action": argparse.BooleanOptionalAction}
    if key.kind == "Layout":
        return {"nargs": "?", "const": True, "metavar": "columns"}
    kind = key.kind.removeprefix("list[").rstrip("]").split(" | ")[0]
    metavar = "PART" if _is_part(key) else _METAVARS.get(kind, "VALUE")
    if kind.startswith("Literal["):
        metavar = kind.removeprefix("Literal[").replace("'", "").replace(", ", "|")
    if key.name in _MANY_WORDS:
        return {"action": "extend", "nargs": "+", "metavar": metavar}
    return {"action": "append" if key.is_list else "store", "metavar": metavar}


def _entry(name: str, value: Any) -> Entry:
    if name in ("x0", "integrality") and value is not None:
        value = " ".join(value)
    if name == "bounds" and value is not None:
        value = [[_number_or_word(side) for side in pair] for pair in value]
    return Entry("seed" if name == "rng" else name, value)


def _number_or_word(word: str) -> Any:
    number = notation.read_number(word, whole=False)
    return word if number is None else number
