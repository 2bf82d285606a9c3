"""The tables of a record file, how numbers are stored in them, and opening such a file."""

from __future__ import annotations

import contextlib
import itertools
import sqlite3
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from swarmopt.protocols import Array

Row: TypeAlias = tuple[Any, ...]

VERSION = 2
APPLICATION_ID = int.from_bytes(b"swrm")
SWARM_ARRAYS = ("positions", "velocities", "values", "best_positions", "best_values")

_ROWS_PER_STATEMENT = 100
_TABLES = (
    """runs (
        id INTEGER PRIMARY KEY, label TEXT, started TEXT NOT NULL, objective TEXT,
        dim INTEGER NOT NULL, lower BLOB NOT NULL, upper BLOB NOT NULL, maximize INTEGER NOT NULL,
        seed TEXT, stream TEXT NOT NULL, settings TEXT NOT NULL, notes TEXT NOT NULL,
        versions TEXT NOT NULL, seconds REAL NOT NULL DEFAULT 0, stop TEXT, success INTEGER,
        message TEXT, nit INTEGER, nfev INTEGER, fun REAL, digits TEXT, maxcv REAL, x BLOB
    )""",
    """iterations (
        run INTEGER NOT NULL REFERENCES runs, nit INTEGER NOT NULL, nfev INTEGER NOT NULL,
        fun REAL, digits TEXT, maxcv REAL, x BLOB, PRIMARY KEY (run, nit)
    )""",
    """statistics (
        run INTEGER NOT NULL REFERENCES runs, name TEXT NOT NULL, nit INTEGER NOT NULL,
        numbers BLOB NOT NULL, PRIMARY KEY (run, name, nit)
    )""",
    """swarms (
        run INTEGER NOT NULL REFERENCES runs, nit INTEGER NOT NULL, positions BLOB NOT NULL,
        velocities BLOB NOT NULL, funs BLOB NOT NULL, best_positions BLOB NOT NULL,
        best_funs BLOB NOT NULL, PRIMARY KEY (run, nit)
    )""",
    """fronts (
        run INTEGER NOT NULL REFERENCES runs, point INTEGER NOT NULL, fun BLOB NOT NULL,
        x BLOB NOT NULL, PRIMARY KEY (run, point)
    )""",
)
# What each version adds to the one before. A file is upgraded when it is written to.
_UPGRADES = {
    2: [
        "ALTER TABLE runs ADD COLUMN run_id TEXT",
        "ALTER TABLE runs ADD COLUMN variables TEXT",
        "ALTER TABLE runs ADD COLUMN nfail INTEGER",
        "ALTER TABLE runs ADD COLUMN info TEXT",
        "ALTER TABLE runs ADD COLUMN findings TEXT",
        """CREATE TABLE parts (
            run INTEGER NOT NULL REFERENCES runs, nit INTEGER NOT NULL, running TEXT NOT NULL,
            found_by TEXT, PRIMARY KEY (run, nit)
        )""",
        """CREATE TABLE evaluations (
            run INTEGER NOT NULL REFERENCES runs, number INTEGER NOT NULL, x BLOB NOT NULL,
            fun BLOB NOT NULL, constraints BLOB, violation REAL, info TEXT, error TEXT,
            PRIMARY KEY (run, number)
        )""",
    ]
}


def pack(numbers: Any) -> bytes | str:
    """Return little-endian doubles; or, for multiple precision, decimals with spaces between."""
    array = np.asarray(numbers)
    if array.dtype.hasobject:
        return " ".join(map(str, array.flat))
    return array.astype("<f8", copy=False).tobytes()


def unpack(stored: bytes | str) -> Array:
    """Undo ``pack``, giving a flat array of floats or of ``decimal.Decimal``."""
    if isinstance(stored, str):
        return np.array([Decimal(word) for word in stored.split()], dtype=object)
    return np.frombuffer(stored, "<f8").astype(np.float64)


def unpack_rows(stored: Sequence[Any]) -> Array:
    """Return many arrays as rows of floats. A failure's lone NaN is repeated to fill its row."""
    if set(map(type, stored)) == {bytes} and len(set(map(len, stored))) == 1:
        return unpack(b"".join(stored)).reshape(len(stored), -1)
    rows = [unpack(each).astype(float) for each in stored]
    width = max(map(len, rows))
    return np.array([row if len(row) == width else np.resize(row, width) for row in rows])


def is_database(path: Path) -> bool:
    """Return whether the file is one of SQLite's, as a record is, and not text."""
    with open(path, "rb") as file:
        return file.read(15) == b"SQLite format 3"


def insert_rows(connection: sqlite3.Connection, table: str, run: int, rows: list[Row]) -> None:
    """Add the new rows. Many to a statement take half the time of ``executemany``."""
    # After a kill, other calls may get the numbers of those that no checkpoint held.
    conflict = "REPLACE" if table == "evaluations" else "IGNORE"
    marks = f"({run:d}, {', '.join('?' * len(rows[0]))})"
    for first in range(0, len(rows), _ROWS_PER_STATEMENT):
        some = rows[first : first + _ROWS_PER_STATEMENT]
        statement = f"INSERT OR {conflict} INTO {table} VALUES {', '.join([marks] * len(some))}"
        connection.execute(statement, list(itertools.chain.from_iterable(some)))


@contextlib.contextmanager
def transaction(
    path: Path, *, write: bool = False, wait: float = 60
) -> Iterator[sqlite3.Connection]:
    """Open the file for one transaction. Writing creates it; another program's file is refused.

    If another connection holds it for more than ``wait`` seconds, that is a ``TimeoutError``.
    """
    if not write:
        path.stat()
    try:
        # Not as a URI: SQLite refuses the host name in that of a Windows network path.
        connection = sqlite3.connect(path.absolute(), timeout=wait, isolation_level=None)
        with contextlib.closing(connection):
            connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            _prepare(connection, path, write)
            yield connection
            connection.execute("COMMIT")
    except sqlite3.OperationalError as error:
        kind = TimeoutError if error.sqlite_errorname.startswith("SQLITE_BUSY") else OSError
        raise kind(f"{path}: cannot {'write' if write else 'read'} it: {error}") from None
    except sqlite3.DatabaseError as error:
        raise ValueError(f"{path}: is not a swarmopt record, or is damaged: {error}") from None


def _prepare(connection: sqlite3.Connection, path: Path, write: bool) -> None:
    [(owner,)] = connection.execute("PRAGMA application_id")
    [(version,)] = connection.execute("PRAGMA user_version")
    [(tables,)] = connection.execute("SELECT count(*) FROM sqlite_master")
    if write and not (owner or tables):
        connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        for table in _TABLES:
            connection.execute(f"CREATE TABLE {table}")
        version = 1
    elif owner != APPLICATION_ID:
        raise ValueError(f"{path}: is not a swarmopt record")
    elif version > VERSION:
        raise ValueError(
            f"{path}: is a record of version {version}, and this swarmopt knows {VERSION}; upgrade"
        )
    for newer in range(version + 1, VERSION + 1) if write else ():
        for statement in (*_UPGRADES[newer], f"PRAGMA user_version = {newer}"):
            connection.execute(statement)
