"""Another program as the objective."""

from __future__ import annotations

import contextlib
import copy
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from swarmopt._core import checks
from swarmopt._core.evaluation import Evaluation

__all__ = ["Command", "CommandError"]

_FIELD = re.compile(r"(?<!\$)\{(\{)?([^\W\d][\w.-]*(?:\[\d+\])?|\d+)(?::([^{}\s]*))?\}(?(1)\})")
_QUOTED_LINES = 10
_TAIL_BYTES = 2**20
_SECONDS_TO_DIE = 0.2


class CommandError(RuntimeError):
    """The program failed, or printed no value. The message quotes its last lines.

    Examples
    --------
    >>> import sys
    >>> try:
    ...     Command([sys.executable, "-c", "raise SystemExit(3)"])([1.0])
    ... except CommandError as error:
    ...     print("failed")
    failed
    """


class Command:
    """Runs a program for each point, without a shell and in a scratch folder of its own.

    The value is the last line of its output: a number, several for several objectives, or a JSON
    object with the fields of an ``Evaluation``.

    Parameters
    ----------
    template : str or sequence of str
        The command line. It is split into words first and filled in second, so a value always
        stays one argument. ``{rate}`` or ``{rate:.3e}`` stands for a named variable, ``{x[0]}`` for
        an unnamed one, the word ``{x}`` for all of them, and ``{{rate}}`` for that very text.
    templates : iterable of path, or dict, optional
        Input files to fill in likewise and put into the scratch folder, under their names less any
        ".template", or under the names that a dict maps them to.
    folder : path, optional
        Where relative paths start; by default the present directory. A word that names a file
        there becomes its full path.

    Examples
    --------
    >>> import sys
    >>> square = Command([sys.executable, "-c", "print(({a} - 1) ** 2)"])
    >>> square({"a": 4.0})
    9.0
    """

    def __init__(
        self,
        template: str | Sequence[str],
        *,
        templates: Iterable[str | os.PathLike[str]] | Mapping[Any, str] = (),
        folder: str | os.PathLike[str] = ".",
    ) -> None:
        self.name = template if isinstance(template, str) else shlex.join(map(str, template))
        self._timeout: float | None = None
        home = Path(folder).absolute()
        self._inputs = _read_templates(templates, home)
        self._words = [
            str(home / word) if word not in self._inputs and _is_path(word, home) else word
            for word in _split(template)
        ]
        program = self._words[0]
        if not (shutil.which(program) or _FIELD.search(program)):
            fault = "is not executable" if os.path.isfile(program) else "was not found"
            raise ValueError(f"command: the program {program!r} {fault}")

    def __repr__(self) -> str:
        return f"Command({self.name!r})"

    def __call__(self, x: Any) -> Any:
        """Run the program at one point, and return what it printed last."""
        values = _by_name(x)
        words: list[str] = []
        for word in self._words:
            is_all = word == "{x}" and not isinstance(x, Mapping)
            words += map(str, np.ravel(x).tolist()) if is_all else [_filled(word, values)]
        with (
            tempfile.TemporaryDirectory(prefix="swarmopt-") as scratch,
            tempfile.TemporaryFile() as output,
            tempfile.TemporaryFile() as errors,
        ):
            for name, text in self._inputs.items():
                (path := Path(scratch, name)).parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(_filled(text, values).encode("utf-8", "surrogateescape"))
            code = self._run(words, scratch, output, errors)
            lines, complaints = _last_lines(output), _last_lines(errors)
        if code == 0:
            with contextlib.suppress(ValueError, TypeError, IndexError):
                return _read_value(lines[-1])
        fault = (
            "printed no number in its last line" if code == 0 else f"ended with exit status {code}"
        )
        kind: type[Exception] = CommandError
        if code is None:
            kind, fault = TimeoutError, f"took longer than timeout={self._timeout} seconds"
        quoted = "".join(f"\n  {line[:200]}" for line in lines + complaints) or " none"
        raise kind(f"{shlex.join(words)} {fault}. Its last lines:{quoted}")

    def with_timeout(self, seconds: float) -> Command:
        """Return the command with a limit for one call, which it keeps on any kind of worker."""
        limited = copy.copy(self)
        limited._timeout = seconds
        return limited

    def check_point(self, x: Any) -> None:
        """Refuse a field that the variables of this point do not fill, before anything is run."""
        for text in (*self._words, *self._inputs.values()):
            _filled(text, _by_name(x))

    def _run(
        self, words: list[str], scratch: str, output: IO[bytes], errors: IO[bytes]
    ) -> int | None:
        # In a group of its own the program can be ended with its children, but misses Ctrl-C.
        has_group = self._timeout is not None and hasattr(os, "killpg")
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": errors}
        process = subprocess.Popen(words, cwd=scratch, start_new_session=has_group, **streams)
        try:
            return process.wait(self._timeout)
        except subprocess.TimeoutExpired:
            return None
        finally:
            process.kill()
            process.wait()
            if has_group:
                _end_group(process.pid)


def _end_group(leader: int) -> None:
    """Kill what a program left running, and let it go before its folder is removed."""
    # The dead stay in the group until the system collects them, so the wait needs an end.
    deadline = time.monotonic() + _SECONDS_TO_DIE
    with contextlib.suppress(OSError):
        os.killpg(leader, signal.SIGKILL)
        while time.monotonic() < deadline:
            time.sleep(0.002)
            os.killpg(leader, 0)


def _split(template: str | Sequence[str]) -> list[str]:
    if not isinstance(template, str):
        words = list(map(str, template))
    else:
        try:  # On Windows a backslash belongs to a path.
            words = shlex.split(template.replace("\\", "\\\\") if os.name == "nt" else template)
        except ValueError as error:
            raise ValueError(f"command: cannot split {template!r} into words: {error}") from None
        for word in {"|", ">", ">>", "<", "&&", "||", ";", "2>&1"}.intersection(template.split()):
            if word in words:
                raise ValueError(f"command: got {word!r}, but no shell is used; put it in a script")
    if not words:
        raise ValueError(f"command: got {template!r}; must name a program")
    return words


def _is_path(word: str, home: Path) -> bool:
    return os.path.isfile(home / word) or ("/" in word.lstrip("/") and os.path.isdir(home / word))


def _read_templates(given: Any, home: Path) -> dict[str, str]:
    if not isinstance(given, Mapping):
        paths = [given] if isinstance(given, str | os.PathLike) else given
        given = {path: Path(path).name.removesuffix(".template") for path in paths}
    for name in given.values():
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise ValueError(
                f"templates: got the name {name!r}; must lie inside the scratch folder"
            )
    # As bytes, so that the encoding and the line ends stay as they are.
    return {
        str(name): (home / path).read_bytes().decode("utf-8", "surrogateescape")
        for path, name in given.items()
    }


def _by_name(x: Any) -> dict[str, Any]:
    if isinstance(x, Mapping):
        return dict(x)
    numbers = np.ravel(x).tolist()
    named = {key: value for i, value in enumerate(numbers) for key in (f"x[{i}]", str(i))}
    return named | {"x": " ".join(map(str, numbers))}


def _filled(text: str, values: dict[str, Any]) -> str:
    def fill(field: re.Match[str]) -> str:
        is_escaped, name, style = field.groups()
        if is_escaped:
            return field[0][1:-1]
        if name not in values:
            raise ValueError(
                f"command: {field[0]} names no variable{checks.suggestion(name, values)}; "
                f"for that very text, write {{{field[0]}}}"
            )
        return format(values[name], style) if style else str(values[name])

    return _FIELD.sub(fill, text)


def _last_lines(file: IO[bytes]) -> list[str]:
    file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
    lines = file.read().decode("utf-8-sig", "replace").splitlines()
    return [line.strip() for line in lines if line.strip()][-_QUOTED_LINES:]


def _read_value(line: str) -> Any:
    if line.startswith("{"):
        return Evaluation(**json.loads(line))
    # Fortran writes 1.0D+00. A comma parts numbers only before a space, as 1,5 may mean 1.5.
    words = re.split(r",?\s+", re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", line).strip("[]"))
    numbers = list(map(float, words))
    return numbers[0] if len(numbers) == 1 else numbers
