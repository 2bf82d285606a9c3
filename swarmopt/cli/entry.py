"""Choosing the command, and turning what goes wrong into one line and an exit status."""

from __future__ import annotations

import errno
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import swarmopt
from swarmopt.cli.parser import COMMANDS, suggestion

SUCCESS, FAILURE, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_NO_ROOM = (errno.ENOSPC, errno.EFBIG)
_MODULES = {
    "plot": "viewing",
    "export": "viewing",
    "report": "reporting",
    "list": "listing",
    "ask": "asking",
    "tell": "asking",
}
_HELP = """\
usage: swarmopt COMMAND [options]

Particle swarm optimization.

commands:
{commands}

options:
  -h, --help  show this text; 'swarmopt COMMAND --help' shows a command's options
  --version   show the version

example:
  swarmopt minimize "sum((x - 1)^2)" --dim 3 --bounds -5 5

exit status: 0 on success, 1 if the run did not succeed, 2 for bad input"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The words after ``swarmopt``; by default those of this process.

    Returns
    -------
    int
        0 on success, 1 if the run did not succeed, and 2 for bad input.

    Examples
    --------
    >>> main(["minimize", "booth", "--maxfev", "9", "--json"])  # doctest: +ELLIPSIS
    {...}
    0
    """
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A console may lack a label's letters.
    try:
        with warnings.catch_warnings(action="default", category=UserWarning):
            warnings.showwarning = _show_warning
            warnings.simplefilter(
                "ignore", DeprecationWarning
            )  # Those of libraries are not the user's.
            return _dispatch(words)
    except SystemExit as ending:  # argparse has shown the help.
        if ending.code:
            raise
        return SUCCESS
    except KeyboardInterrupt:
        complain("interrupted")
        return INTERRUPTED
    except BrokenPipeError:  # The reader, such as head, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILURE
    except RuntimeError as error:
        if type(error).__name__ not in ("CommandError", "WorkerLostError"):
            raise
        complain(f"error: {error}")
        return FAILURE
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        user_code = sys.modules.get("swarmopt.runfiles.user_code")
        if user_code and user_code.is_to_blame(error):
            raise
        complain(f"error: {_explain(error)}")
        is_mishap = isinstance(error, TimeoutError) or getattr(error, "errno", 0) in _NO_ROOM
        return FAILURE if is_mishap else BAD_INPUT


def complain(message: str) -> None:
    """Print one line on standard error; under mpiexec, from the first rank only."""
    engines = sys.modules.get("swarmopt.runfiles.engines")
    if engines is None or engines.launched_rank() == 0:
        print("swarmopt:", " ".join(message.split("\n")), file=sys.stderr)


def _dispatch(words: list[str]) -> int:
    if words[:1] == ["--json"] and words[1:]:
        words = [words[1], words[0], *words[2:]]
    if "--version" in words[:2]:
        print("swarmopt", swarmopt.__version__)
        return SUCCESS
    if not words or words[0] in ("-h", "--help", "help"):
        commands = "\n".join(f"  {name:<10}  {purpose}" for name, purpose in COMMANDS.items())
        print(_HELP.format(commands=commands))
        return SUCCESS if words else BAD_INPUT
    command = {"minimise": "minimize"}.get(words[0], words[0])
    if command not in COMMANDS:
        hint = suggestion(command, list(COMMANDS))
        raise ValueError(f"unknown command {command!r}{hint}; see 'swarmopt --help'")
    module = importlib.import_module(f"swarmopt.cli.{_MODULES.get(command, 'running')}")
    return SUCCESS if module.execute(command, words[1:]) else FAILURE


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return f"out of memory. {error}".strip() if isinstance(error, MemoryError) else str(error)


def _show_warning(message: Warning | str, *place: Any, **more: Any) -> None:
    complain(f"warning: {message}")
