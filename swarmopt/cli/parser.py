"""An argument parser with one-line errors, for which ``-1e5`` and ``-x[0]`` are values."""

from __future__ import annotations

import argparse
import difflib
import re
from collections.abc import Sequence
from typing import NoReturn

COMMANDS = {
    "minimize": "minimise a problem of the suite, an expression, or file.py:function",
    "run": "do what a TOML or INI run file says",
    "ask": "print the next points of a run file, to be evaluated by hand or by a queue",
    "tell": "give a run file the values of points that were asked for",
    "fit": "fit a formula, or logistic or softmax regression, to a CSV file",
    "compare": "compare policies and SciPy's global optimisers on equal budgets",
    "report": "write one HTML page about a record or a run file, finished or not",
    "plot": "draw a recorded run",
    "export": "write a recorded run as CSV",
    "list": "show the problems and parts, or the runs in a record",
}


class Parser(argparse.ArgumentParser):
    """The parser of one command."""

    def __init__(self, command: str, usage: str, epilog: str | None = None) -> None:
        purpose = COMMANDS[command]
        super().__init__(
            prog=f"swarmopt {command}",
            usage=f"%(prog)s {usage} [options]",
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=epilog,
            allow_abbrev=False,
        )
        self._negative_number_matcher = re.compile(r"-(?!-|h$)")
        self.add_argument("--json", action="store_true", help="Print JSON.")

    def read(self, words: Sequence[str]) -> argparse.Namespace:
        """Parse, and for an unknown flag name the nearest one."""
        known = list(self._option_string_actions)
        words = [_with_hyphens(word) for word in words]
        for word in words:
            if word.startswith("--") and (flag := word.partition("=")[0]) not in [*known, "--"]:
                self.error(f"unknown option {flag}{suggestion(flag, known)}")
        return self.parse_args(words)

    def error(self, message: str) -> NoReturn:
        """Leave the reporting to ``main``."""
        raise ValueError(f"{message}; see '{self.prog} --help'")


def suggestion(word: str, known: Sequence[str]) -> str:
    """Return a hint at the nearest known word, without importing NumPy as ``checks`` would."""
    return "".join(f" (did you mean {near}?)" for near in difflib.get_close_matches(word, known, 1))


def _with_hyphens(word: str) -> str:
    flag, sign, value = word.partition("=")
    return flag.replace("_", "-") + sign + value if word.startswith("--") else word
