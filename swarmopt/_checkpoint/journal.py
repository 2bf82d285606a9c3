"""The calls since the last save, so that even ``kill -9`` repeats none of them.

The journal is a text file beside the checkpoint, with a line of JSON for each call. A line names
the save that it follows, and a save deletes the journal.
"""

from __future__ import annotations

import base64
import contextlib
import json
import os
import time
from pathlib import Path
from typing import IO, Any

import numpy as np

from swarmopt._checkpoint.codec import Decoder, Encoder
from swarmopt._core.scores import Scores
from swarmopt.protocols import Array

_SECONDS_BETWEEN_SYNCS = 1.0


class Journal:
    """The journal of one checkpoint."""

    def __init__(self, checkpoint: Path) -> None:
        self._path = checkpoint.with_name(f"{checkpoint.name}.journal")
        self._file: IO[bytes] | None = None
        self._synced_at = time.monotonic()

    def add(self, save_id: str, points: Array, scores: Scores) -> None:
        """Note finished calls. On a full disk the next save warns."""
        encoder = Encoder()
        call = encoder.encode((points, scores))
        arrays = [
            (a.dtype.str, a.shape, base64.b64encode(a.tobytes()).decode()) for a in encoder.arrays
        ]
        with contextlib.suppress(OSError):
            self._file = self._file or self._path.open("ab", buffering=0)
            # It begins with a line end too, lest it continue a line that a full disk has torn.
            line = memoryview(f"\n{json.dumps([save_id, call, arrays])}\n".encode())
            while line:
                line = line[self._file.write(line) :]
            if time.monotonic() > self._synced_at + _SECONDS_BETWEEN_SYNCS:
                os.fsync(self._file.fileno())
                self._synced_at = time.monotonic()

    def read(self, save_id: str | None) -> list[tuple[Array, Scores]]:
        """Return the calls that follow that save. A line that a crash has torn is left out."""
        calls = []
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            with contextlib.suppress(ValueError, TypeError, LookupError):
                own_id, call, arrays = json.loads(line)
                if own_id == save_id:
                    calls.append(Decoder([_array(*each) for each in arrays]).decode(call))
        return calls

    def clear(self) -> None:
        """Delete the journal, whose calls a save now holds."""
        self.close()
        self._path.unlink(missing_ok=True)

    def close(self) -> None:
        """Close the file."""
        if self._file is not None:
            self._file.close()
        self._file = None


def _array(dtype: str, shape: list[int], data: str) -> Any:
    return np.frombuffer(base64.b64decode(data), dtype).reshape(shape).copy()
