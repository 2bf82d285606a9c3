"""One checkpoint on disk: its settings, and reading and writing a run's state."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Iterator
from dataclasses import KW_ONLY, MISSING, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from swarmopt._checkpoint import file, migrations
from swarmopt._checkpoint.codec import Decoder, Encoder
from swarmopt._checkpoint.file import CheckpointError, Contents
from swarmopt._core import checks
from swarmopt._core.options import Options, among, as_given, documented, option


@documented
@dataclass(frozen=True)
class Checkpoint(Options):
    """Where and how a run saves itself. A bare ``path`` stands for ``Checkpoint(path)``.

    {parameters}

    Examples
    --------
    >>> from swarmopt import PSO
    >>> saved = Checkpoint("run.ckpt", interval=60)
    >>> for limit in (100, 150):
    ...     result = PSO(maxfev=limit, rng=0).optimize(sum, bounds=[(0, 1)] * 2, checkpoint=saved)
    >>> result.nfev
    150
    """

    path: str | os.PathLike[str] = option("The file.", MISSING)
    _: KW_ONLY
    interval: float | None = option(
        "Seconds between saves. By default 2, or 200 times as long as the last save took.",
        check=as_given(checks.real_number, minimum=0),
    )
    check_functions: bool = option(
        "Before continuing, call the objective and the constraints at the best point, and refuse "
        "the file if their values have changed.",
        True,
        check=among(False, True),
    )

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | os.PathLike):
            raise TypeError(f"checkpoint: got {self.path!r}; must be a path or a Checkpoint")
        if os.path.isdir(self.path or "."):
            raise ValueError(f"checkpoint: got {self.path!r}; must name a file, not a directory")
        super().__post_init__()


def read_summary(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a checkpoint's ``nit``, ``nfev``, ``seconds``, ``stop``, ``seed`` and ``problem``."""
    document = file.read(Path(path)).document
    with file.blamed_on(Path(path)):
        document = migrations.migrate_header(document)
        header = {key: document[key] for key in ("seed", "problem", "run_id")}
        return {**document["summary"], **header}


class Store:
    """The file of one run."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).resolve()  # The objective may change directory.
        self._has_warned = False

    def blamed(self) -> contextlib.AbstractContextManager[None]:
        """Return a context in which any failure is reported as damage to the file."""
        return file.blamed_on(self.path)

    def require_writable(self) -> None:
        """Fail now rather than at the first save."""
        file.require_writable(self.path)

    def read(self) -> Contents | None:
        """Return the contents, if there is a file."""
        if not self.path.exists():
            return None
        contents = file.read(self.path)
        with self.blamed():
            return contents._replace(document=migrations.migrate_header(contents.document))

    def save_id(self) -> Any:
        """Return the name of the save that the file holds; None if there is no file."""
        contents = self.read()
        return contents and contents.document.get("save_id")

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Wait for other processes. The lock ends with a killed process."""
        import filelock  # It is slow to import, and only ask and tell need it.

        if not self.path.parent.is_dir():
            self.require_writable()
        with filelock.FileLock(f"{self.path}.lock"):
            yield

    def decode(self, contents: Contents, rng: np.random.Generator, names: Any) -> dict[str, Any]:
        """Return the state in the present version, for the run with this generator."""
        state = Decoder(contents.arrays, rng).decode(contents.document["state"])
        return migrations.migrate_state(state, contents.document, names)

    def write(
        self, header: dict[str, Any], state: dict[str, Any], stop: str | None, rng: Any
    ) -> None:
        """Replace the file."""
        encoder = Encoder(rng)
        summary = {key: state[key] for key in ("nit", "nfev", "seconds")} | {"stop": stop}
        document = {**header, "summary": summary, "state": encoder.encode(state)}
        file.write(self.path, Contents(document, encoder.arrays))
        if encoder.skipped and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"checkpoint: {', '.join(encoder.skipped)} is not plain data and is not saved; a "
                "continued run gets it from the object that you pass",
                RuntimeWarning,
                stacklevel=2,
            )

    def refusal(self, reason: str, alternative: str = "") -> CheckpointError:
        """Return the error for a file that belongs to another run."""
        return CheckpointError(
            f"checkpoint: {self.path} is for another problem: {reason}; pass another path, or "
            f"delete the file to start afresh{alternative}"
        )
