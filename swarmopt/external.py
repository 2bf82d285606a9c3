"""Another program as the objective."""

from __future__ import annotations

import copy
import math
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np

from swarmopt._core import checks, process_groups
from swarmopt._evaluators.causes import describe_exit
from swarmopt._evaluators.failures import ExplainedError
from swarmopt._programs import placeholders, values
from swarmopt._programs.folder import Contents, inside, names_a_file, stamps

__all__ = ["Command", "CommandError"]

_Path: TypeAlias = str | os.PathLike[str]
_QUOTED_LINES = 10
_QUOTED_BYTES, _KEPT_BYTES = 2**16, 2**20
_SECONDS_BETWEEN_LOOKS = 0.02


class CommandError(ExplainedError):
    """The program failed, or gave no value. The message has the cause, and then its last lines.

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

    The value is the last line of its output: a number, or several for several objectives. The
    output may also end in a JSON object with the key "value", and perhaps "constraints"; its other
    keys become ``info``.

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
        there, and none in the scratch folder, becomes its full path. If a call changes that file,
        the run stops.
    copy : path or iterable of path, optional
        Files to copy into each scratch folder. Of a folder, the contents are copied.
    output : path, optional
        The file in the scratch folder that holds the value, if the program does not print it.
    pattern : str, optional
        A regular expression that finds the value. The groups of its last match are the numbers;
        without groups, the number follows the match, perhaps after "=" or ":".
    keep_failed : path, optional
        A folder into which the scratch folder of each failed call is moved.
    max_output : float, default 1e8
        A program that prints more than this many bytes is ended, and the call fails.

    Examples
    --------
    >>> import sys
    >>> square = Command([sys.executable, "-c", "print(({a} - 1) ** 2)"])
    >>> square({"a": 4.0})
    9.0
    >>> report = "print('RMSE =', abs({a} - 1)); print('Done.')"
    >>> Command([sys.executable, "-c", report], pattern="RMSE")({"a": 2.5})
    1.5
    """

    def __init__(
        self,
        template: str | Sequence[str],
        *,
        templates: Iterable[_Path] | Mapping[Any, str] = (),
        folder: _Path = ".",
        copy: _Path | Iterable[_Path] = (),
        output: _Path | None = None,
        pattern: str | re.Pattern[str] | None = None,
        keep_failed: _Path | None = None,
        max_output: float = 1e8,
    ) -> None:
        self.name = template if isinstance(template, str) else shlex.join(map(str, template))
        home = Path(folder).absolute()
        self._timeout = math.inf
        self._max_output = checks.real_number("max_output", max_output, above=0)
        self._pattern = None if pattern is None else values.read_pattern(pattern)
        self._output = None if output is None else inside("output", output)
        if not isinstance(keep_failed, str | os.PathLike | None):
            raise TypeError(f"keep_failed: got {keep_failed!r}; must be the path of a folder")
        self._kept_in = None if keep_failed is None else (home / keep_failed).resolve()
        self._contents = Contents(home, copy, templates, left_out=self._kept_in)
        words = _split(template)
        paths = {
            word: str(home / word)
            for word in words
            if names_a_file(word, home)
            and not (word in self._contents or os.path.normpath(word) == self._output)
        }
        self._words = [paths.get(word, word) for word in words]
        self._shared = [paths[word] for word in words[1:] if paths.get(word, word) != word]
        """The files that all calls share, although the user did not ask for that."""
        program = self._words[0]
        is_installed = not os.path.dirname(program) and shutil.which(program)
        self._is_in_scratch = program in self._contents and not is_installed
        is_variable = placeholders.PLACEHOLDER.search(program)
        if not (self._is_in_scratch or is_variable or shutil.which(program)):
            fault = "is not executable" if os.path.isfile(program) else "was not found"
            raise ValueError(f"command: the program {program!r} {fault}")

    def __repr__(self) -> str:
        return f"Command({self.name!r})"

    def __call__(self, x: Any) -> Any:
        """Run the program at one point, and return its value."""
        named = placeholders.values_by_name(x)
        words: list[str] = []
        for word in self._words:
            if word == "{x}" and not isinstance(x, Mapping):
                words += map(str, np.ravel(x).tolist())
            else:
                words.append(placeholders.filled(word, named))
        with (
            tempfile.TemporaryDirectory(prefix="swarmopt-") as scratch,
            tempfile.TemporaryFile() as printed,
            tempfile.TemporaryFile() as complaints,
        ):
            self._contents.write(Path(scratch), named, self._output)
            before = stamps(self._shared)
            kind, fault, is_cause = self._run(words, scratch, printed, complaints)
            self._require_unchanged(before)
            if fault is None:
                try:
                    return self._read_value(scratch, printed)
                except values.NoValueError as error:
                    fault = str(error)
            message = _explained(words, fault, is_cause, printed, complaints)
            raise kind(message + self._keep(scratch, words, printed, complaints))

    def with_timeout(self, seconds: float) -> Command:
        """Return the command with a limit for one call, which it keeps on any kind of worker."""
        limited = copy.copy(self)
        limited._timeout = seconds
        return limited

    def check_point(self, x: Any) -> None:
        """Refuse a placeholder that this point does not fill, and warn of an unused variable."""
        texts = [("the command", word) for word in self._words]
        texts += [(name, template.text) for name, template in self._contents.templates.items()]
        for _, text in texts:
            placeholders.filled(text, placeholders.values_by_name(x))
        for doubt in placeholders.doubts(texts, x):
            warnings.warn(f"command: {doubt}", UserWarning, stacklevel=2)

    def _run(
        self, words: list[str], scratch: str, printed: IO[bytes], complaints: IO[bytes]
    ) -> tuple[type[Exception], str | None, bool]:
        """Return an error's class, what went wrong if anything did, and whether that says all."""
        if self._is_in_scratch:  # Windows would look for it in our own directory.
            words = [os.path.join(scratch, words[0]), *words[1:]]
        streams = {"stdin": subprocess.DEVNULL, "stdout": printed, "stderr": complaints}
        with process_groups.program(words, scratch, **streams) as process:
            started = time.monotonic()
            while True:
                code, seconds = process.poll(), time.monotonic() - started
                size = sum(os.fstat(file.fileno()).st_size for file in (printed, complaints))
                if size > self._max_output:
                    limit = f"max_output={self._max_output:,.0f}".replace(",", "_")
                    return CommandError, f"printed more than {limit} bytes", True
                if code is not None:
                    verb = "was" if code < 0 else "ended with"
                    return CommandError, f"{verb} {describe_exit(code)}" if code else None, code < 0
                if seconds > self._timeout:
                    return TimeoutError, f"took longer than timeout={self._timeout} seconds", True
                time.sleep(min(0.0005 + seconds / 20, _SECONDS_BETWEEN_LOOKS))

    def _require_unchanged(self, before: dict[str, Any]) -> None:
        after = stamps(self._shared)
        for path in (path for path, stamp in before.items() if after.get(path) != stamp):
            error = CommandError(
                f"{path} changed during a call. All calls share this file, since the command names "
                "it and it was there at the start, so one could read another's result. Delete it, "
                "or name it in `copy` or `output`, and each call has its own. To share it on "
                "purpose, write its full path."
            )
            error.is_fatal = True
            raise error

    def _read_value(self, scratch: str, printed: IO[bytes]) -> Any:
        most = int(min(self._max_output, 2**62))
        if self._output is None:
            text = values.read_text(printed, most)
        elif (path := Path(scratch, self._output)).is_file():
            with path.open("rb") as file:
                text = values.read_text(file, most)
        else:
            raise values.NoValueError(f"wrote no file {self._output}")
        try:
            if self._pattern is None:
                return values.value_at_end(text)
            return values.value_by_pattern(text, self._pattern)
        except values.NoValueError as error:
            if self._output is None:
                raise
            last = text.rstrip().rpartition("\n")[2][:80]
            raise values.NoValueError(f"{error} ({self._output} ends in {last!r})") from None

    def _keep(self, scratch: str, words: list[str], *streams: IO[bytes]) -> str:
        """Keep a failed call's folder if that was asked for, and return a sentence about it."""
        if self._kept_in is None:
            return ""
        kept = self._kept_in / Path(scratch).name.replace("swarmopt", "call")
        try:
            self._kept_in.mkdir(parents=True, exist_ok=True)
            shutil.move(scratch, kept)
            (kept / "call.command").write_text(f"{shlex.join(words)}\n", "utf-8")
            for name, stream in zip(("call.stdout", "call.stderr"), streams, strict=True):
                (kept / name).write_text(values.read_text(stream, _KEPT_BYTES), "utf-8")
        except OSError as error:
            return f"\nIts folder could not be kept: {error}"
        return f"\nIts folder is kept as {kept}"


def _explained(words: list[str], fault: str, is_cause: bool, *streams: IO[bytes]) -> str:
    """Return the cause, which is mostly the program's last line, and then the details."""
    lines = []
    for stream in streams:
        text = values.read_text(stream, _QUOTED_BYTES)
        lines += [line.strip()[:200] for line in text.split("\n") if line.strip()][-_QUOTED_LINES:]
    cause = fault.removeprefix("was ").removeprefix("ended with ")
    if lines and not is_cause:
        cause = f"{lines[-1][:120]} ({cause})"
    quoted = "".join(f"\n  {line}" for line in lines) or " none"
    return f"{cause}\n{shlex.join(words)} {fault}. Its last lines:{quoted}"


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
