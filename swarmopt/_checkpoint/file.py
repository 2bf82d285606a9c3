"""The checkpoint on disk: a zip archive of one JSON document and ``.npy`` arrays."""

from __future__ import annotations

import contextlib
import json
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from swarmopt.protocols import Array

FORMAT = "swarmopt checkpoint"
VERSION = 2
_DOCUMENT = "checkpoint.json"


class CheckpointError(ValueError):
    """A file from which this run cannot continue. The file is left as it is."""


class Contents(NamedTuple):
    """All that a file holds."""

    document: dict[str, Any]
    arrays: list[Array]


def write(path: Path, contents: Contents) -> None:
    """Replace the file in one step, so that it is whole whenever the process dies."""
    document = {"format": FORMAT, "version": VERSION, "arrays": len(contents.arrays)}
    with _draft(path) as file:
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(_DOCUMENT, json.dumps(document | contents.document, allow_nan=False))
            for index, array in enumerate(contents.arrays):
                with archive.open(f"{index}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
        file.flush()
        os.fsync(file.fileno())
        file.close()
        os.replace(file.name, path)


def require_writable(path: Path) -> None:
    """Fail now rather than at the first save, hours later."""
    try:
        with _draft(path):
            pass
    except OSError as error:
        raise type(error)(f"checkpoint: cannot write in {path.parent}: {error.strerror}") from None


def read(path: Path) -> Contents:
    """Return the contents, once the checksums and the version are found right."""
    with open(path, "rb") as file, blamed_on(path), zipfile.ZipFile(file) as archive:
        document = json.loads(archive.read(_DOCUMENT))
        if document["format"] != FORMAT:
            raise ValueError(f"its format is {document['format']!r}")
        if document["version"] > VERSION:
            raise CheckpointError(
                f"checkpoint: {path} has format version {document['version']}, and this swarmopt "
                f"reads up to version {VERSION}; upgrade swarmopt, or pass another path"
            )
        return Contents(document, [_read_array(archive, i) for i in range(document["arrays"])])


@contextlib.contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Report any failure to make sense of the file as damage, which can take any form."""
    try:
        yield
    except (CheckpointError, ImportError):
        raise
    except Exception as error:
        raise CheckpointError(
            f"checkpoint: {path} is damaged, or is no swarmopt checkpoint ({error!r}); "
            "restore it, or move it away to start afresh"
        ) from error


def _read_array(archive: zipfile.ZipFile, index: int) -> Array:
    with archive.open(f"{index}.npy") as member:
        array: Array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):  # The checksum is compared only at the member's end.
            raise ValueError(f"array {index} is longer than its header says")
    return array


@contextlib.contextmanager
def _draft(path: Path) -> Iterator[IO[bytes]]:
    """Open the file beside ``path``. Its name is fixed, so killed runs leave no heap of them."""
    draft = path.with_name(f"{path.name}.partial")
    try:
        with open(draft, "wb") as file:
            yield file
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
