"""What a call's scratch folder holds, and the user's own files that all calls share."""

from __future__ import annotations

import contextlib
import itertools
import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from swarmopt._programs.placeholders import Template

_MOST_WATCHED = 1000


class Contents:
    """The copies and the templates with which each call begins."""

    def __init__(self, home: Path, copy: Any, templates: Any, left_out: Path | None) -> None:
        self._copied = [(home / path).resolve() for path in _as_list(copy)]
        self._left_out = left_out
        for path in self._copied:
            if not path.exists():
                raise ValueError(f"copy: got {str(path)!r}; must be a folder or a file that exists")
        if not isinstance(templates, Mapping):
            templates = {path: self._name_of(home / path) for path in _as_list(templates)}
        self.templates = {
            inside("templates", name): Template.read(home / path)
            for path, name in templates.items()
        }

    def __contains__(self, word: str) -> bool:
        name = os.path.normpath(word)
        return name in self.templates or (
            not (os.path.isabs(name) or name.startswith(".."))
            and any(
                os.path.exists(path / name) if path.is_dir() else path.name == name
                for path in self._copied
            )
        )

    def write(self, scratch: Path, values: dict[str, Any], output: str | None) -> None:
        """Fill a scratch folder. Links are followed, so that no call writes to an original."""
        for path in self._copied:
            if path.is_dir():
                shutil.copytree(path, scratch, ignore=self._ignored, dirs_exist_ok=True)
                for folder, _, _ in os.walk(scratch):  # A model may be kept read-only.
                    os.chmod(folder, 0o700)
            else:
                shutil.copy2(path, scratch)
        if output is not None:  # That of an earlier trial must not pass for this call's.
            (scratch / output).unlink(missing_ok=True)
        for name, template in self.templates.items():
            template.write(scratch / name, values)

    def _ignored(self, folder: str, names: list[str]) -> list[str]:
        paths = {name: Path(folder, name) for name in names}
        # A link to nothing, such as an editor's lock, cannot be followed.
        return [name for name, path in paths.items() if path == self._left_out or not path.exists()]

    def _name_of(self, template: Path) -> str:
        """A template inside a copied folder keeps its place there."""
        path = template.parent.resolve() / template.name
        root = next((root for root in self._copied if root in path.parents), path.parent)
        return str(path.relative_to(root)).removesuffix(".template")


def inside(argument: str, name: Any) -> str:
    """Return the name of a file in the scratch folder, and refuse any other."""
    if Path(name).is_absolute() or ".." in Path(name).parts:
        raise ValueError(
            f"{argument}: got the name {str(name)!r}; must lie inside the scratch folder"
        )
    return os.path.normpath(str(name))


def names_a_file(word: str, home: Path) -> bool:
    """Return whether a word is a file, or a folder that is spelled with a slash."""
    return os.path.isfile(home / word) or ("/" in word.lstrip("/") and os.path.isdir(home / word))


def stamps(paths: Iterable[str]) -> dict[str, tuple[int, int]]:
    """Return the size and the time of these files, and of the files directly in these folders."""
    found = {}
    for path in map(Path, paths):
        for file in itertools.islice(path.iterdir(), _MOST_WATCHED) if path.is_dir() else [path]:
            with contextlib.suppress(OSError):
                if file.is_file():
                    found[str(file)] = file.stat().st_size, file.stat().st_mtime_ns
    return found


def _as_list(paths: Any) -> list[Any]:
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths or ())
