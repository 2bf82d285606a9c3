"""The checkpoint on disk: a zip archive of one JSON document and ``.npy`` arrays."""

from __future__ import annotations

import contextlib
import json
import math
import os
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from swarmopt.protocols import Array

FORMAT = "swarmopt checkpoint"
VERSION = 3
_DOCUMENT = "checkpoint.json"
_PAUSES = (0.01, 0.04, 0.15, 0.3, 0.5, 1.0)
_MOST_EXPANSION = 200  # We never compress, but a user may have.


class CheckpointError(ValueError):
    """A file from which this run cannot continue. The file is left as it is.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> _ = PSO(maxfev=9).optimize(sum, bounds=[(0, 1)], checkpoint="run.ckpt")
    >>> try:
    ...     PSO(maxfev=9).optimize(sum, bounds=[(0, 2)], checkpoint="run.ckpt")
    ... except CheckpointError:
    ...     print("refused")
    refused
    """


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
        _replace(file.name, path)
    _sync_folder(path.parent)


def _sync_folder(folder: Path) -> None:
    """Put the new name on the disk, before the journal is deleted. Not every system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _replace(draft: str, path: Path) -> None:
    """Windows refuses while a reader, such as a virus scanner, has either file open."""
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            return os.replace(draft, path)
        time.sleep(pause)
    return os.replace(draft, path)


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
        size = sum(member.file_size for member in archive.infolist())
        if size > _MOST_EXPANSION * os.fstat(file.fileno()).st_size:
            raise ValueError(f"it claims to hold {size} bytes")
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
        npy = np.lib.format
        is_short = npy.read_magic(member) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_short else npy.read_array_header_2_0
        shape, _, dtype = read_header(member)
        if math.prod(shape) * dtype.itemsize > archive.getinfo(member.name).file_size:
            raise ValueError(f"array {index} is shorter than its header says")
        member.seek(0)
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
