"""Getting one run's rows into a file, which another program may hold for a while."""

from __future__ import annotations

import contextlib
import json
import re
import sqlite3
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from swarmopt._run.result import Result
from swarmopt.records.schema import Row, insert_rows, pack, transaction

_SECONDS_BETWEEN_WRITES = 1.0
_BRIEF_WAIT, _LAST_WAIT = 0.1, 5.0
_BYTES_PER_WRITE = 2**24
_MOST_WAITING_BYTES = 2**28


class Writer:
    """Rows that cannot be written wait for the next try, and at last go to a file of their own.

    Attributes:
        run: The run's number in the file, once it has one.
        front: The latest values and points of a run with several objectives.
        withdrawn: The number of an evaluation that was wrong, as were the best values since.
    """

    def __init__(self, path: Path) -> None:
        self.run: int | None = None
        self.front: tuple[Any, Any] | None = None
        self.withdrawn: int | None = None
        self._path = path
        self._waiting: dict[str, list[Row]] = {}
        self._waiting_bytes = self._tried_bytes = 0
        self._written_at = self._tried_at = time.monotonic()
        self._beginning: tuple[dict[str, Any], Result] | None = None
        self._loss: str | None = None
        # A bad path must not wait for the first batch.
        with contextlib.suppress(TimeoutError), transaction(path, write=True, wait=_BRIEF_WAIT):
            pass

    def begin(self, row: dict[str, Any], start: Result) -> None:
        """Add the run to the file, or find it there if it is being continued."""
        self._beginning = row, start
        self._try({}, _BRIEF_WAIT)

    def add(self, table: str, rows: list[Row], size: int = 0) -> None:
        """Take rows, without the run's number, that hold ``size`` bytes of arrays."""
        self._waiting.setdefault(table, []).extend(rows)
        self._waiting_bytes += size

    def write_if_due(self) -> None:
        """Write about once a second, and sooner if much is waiting."""
        is_late = time.monotonic() - self._tried_at >= _SECONDS_BETWEEN_WRITES
        if self._waiting_bytes > _MOST_WAITING_BYTES:
            self._insist({})
        elif is_late or self._waiting_bytes - self._tried_bytes > _BYTES_PER_WRITE:
            self._try({}, _BRIEF_WAIT)

    def flush(self) -> None:
        """Write what is waiting, if the file is free."""
        if self._waiting or self.withdrawn:
            self._try({}, _BRIEF_WAIT)

    def end(self, ending: dict[str, Any]) -> None:
        """Write what is left, and say so if anything went elsewhere or nowhere."""
        self._insist(ending)
        if self._loss:
            warnings.warn(self._loss, RuntimeWarning, 2)

    def _insist(self, ending: dict[str, Any]) -> None:
        if (problem := self._try(ending, _LAST_WAIT)) is None:
            return
        assert self._beginning is not None
        first, number = self._path, self.run
        self._path = first.with_stem(f"{first.stem}-{self._beginning[0]['run_id'][:8]}")
        is_whole = _copy(first, self._path) or not (number or self._beginning[1].nit)
        self.run = number if is_whole else None
        if self._try(ending, _BRIEF_WAIT) is None:
            what = "The whole run" if is_whole else "The rest of the run"
            self._loss = f"{problem}. {what} is recorded in {self._path}"
        else:
            self._path, self.run = first, number
            self._waiting, self._waiting_bytes, self._tried_bytes = {}, 0, 0
            self._loss = f"{problem}. The record is incomplete; the result is not affected"

    def _try(self, ending: dict[str, Any], wait: float) -> Exception | None:
        """Write what is waiting, or return why that failed."""
        now = time.monotonic()
        try:
            with transaction(self._path, write=True, wait=wait) as connection:
                run = self._write(connection, {**ending, "seconds": now - self._written_at})
        except (OSError, ValueError) as error:
            return error
        else:
            self.run, self._waiting, self._waiting_bytes, self._written_at = run, {}, 0, now
            self.withdrawn = None
            return None
        finally:
            self._tried_at, self._tried_bytes = time.monotonic(), self._waiting_bytes

    def _write(self, connection: sqlite3.Connection, news: dict[str, Any]) -> int:
        assert self._beginning is not None
        row, start = self._beginning
        # The file may have been deleted since, and the number given to another run.
        query = "SELECT id FROM runs WHERE id = ? AND run_id = ?"
        known = connection.execute(query, [self.run, row["run_id"]]).fetchone()
        run: int = (
            known[0] if known else _reopen(connection, row, start) or _insert(connection, row)
        )
        for table, rows in self._waiting.items():
            insert_rows(connection, table, run, rows)
        if self.withdrawn:
            since = [run, self.withdrawn]
            connection.execute("DELETE FROM iterations WHERE run = ? AND nfev >= ?", since)
        if self.front is not None:
            connection.execute("DELETE FROM fronts WHERE run = ?", [run])
            pairs = enumerate(zip(*self.front, strict=True))
            if rows := [(point, *map(pack, pair)) for point, pair in pairs]:
                insert_rows(connection, "fronts", run, rows)
        changes = "".join(f", {name} = :{name}" for name in news if name != "seconds")
        connection.execute(
            f"UPDATE runs SET seconds = seconds + :seconds{changes} WHERE id = :run",
            {**news, "run": run},
        )
        return run


def _copy(path: Path, spare: Path) -> bool:
    """Copy a record that can still be read, and return whether that worked."""
    try:
        with (
            transaction(path, wait=_BRIEF_WAIT) as source,
            contextlib.closing(sqlite3.connect(spare, timeout=_BRIEF_WAIT)) as target,
        ):
            source.backup(target, progress=_refuse_busy)
    except (OSError, ValueError):
        return False
    return True


def _refuse_busy(status: int, *_: int) -> None:
    if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):  # A backup would wait for ever.
        raise TimeoutError


def _insert(connection: sqlite3.Connection, row: dict[str, Any]) -> Any:
    marks = ", ".join(f":{name}" for name in row)
    return connection.execute(
        f"INSERT INTO runs ({', '.join(row)}) VALUES ({marks})", row
    ).lastrowid


def _reopen(connection: sqlite3.Connection, row: dict[str, Any], start: Result) -> int | None:
    """Find the run that a checkpoint continues, and drop the iterations that will be repeated."""
    found = connection.execute("SELECT id FROM runs WHERE run_id = :run_id", row).fetchone()
    run: int | None = found[0] if found else _find_without_id(connection, row, start)
    if run is not None:
        for table in ("iterations", "statistics", "swarms", "parts"):
            connection.execute(f"DELETE FROM {table} WHERE run = ? AND nit > ?", [run, start.nit])
        connection.execute(
            "UPDATE runs SET (run_id, label, settings, notes, stop, success, message, nit) = "
            "(:run_id, coalesce(:label, label), :settings, :notes, NULL, NULL, NULL, NULL) "
            "WHERE id = :run",
            {**row, "run": run},
        )
    return run


def _find_without_id(connection: sqlite3.Connection, row: dict[str, Any], start: Result) -> Any:
    """Version 1 had no ids. Its run must have the same seed, settings and best value here."""
    candidates = connection.execute(
        "SELECT id, settings, (SELECT fun FROM iterations WHERE run = id AND nit = :nit) FROM runs "
        "WHERE run_id IS NULL AND stream = :stream AND label IS :label AND objective IS :objective "
        "AND lower = :lower AND upper = :upper AND maximize = :maximize ORDER BY id DESC",
        {**row, "nit": start.nit},
    ).fetchall()
    alike = [each for each in candidates if _method(each[1]) == _method(row["settings"])]
    same = [each for each in alike if np.ndim(start.fun) == 0 and each[2] == float(start.fun)]
    return (same or alike)[0][0] if alike and start.nit else None


def _method(settings: str) -> list[str]:
    """Return the settings that shaped a search in version 1, without addresses or class names."""
    names = ("policy", "n_particles", "topology", "boundary", "constraint_handling", "precision")
    words = [str(json.loads(settings).get(name)) for name in (*names, "init", "update")]
    renamed = "CovarianceSwarm|CMAES|CooperativeSwarm|CoordinateSearch|^(None|synchronous)$"
    return [re.sub(f" at 0x[0-9a-fA-F]+|{renamed}", "", each) for each in words]
