"""The recorded runs of a file."""

from __future__ import annotations

import os
from pathlib import Path

from swarmopt._core import checks
from swarmopt.records import export
from swarmopt.records.stored_run import StoredRun, select


class Record(StoredRun):
    """A run in a record file. Multiple-precision numbers come back as ``decimal.Decimal``.

    You do not make one; call ``read_record``.

    Attributes
    ----------
    run
        Its number in the file, from 1.
    run_id
        The id that it shares with its checkpoint; None if it predates ids.
    label, started, objective, dim, maximize, seed, settings, notes, versions, seconds
        As in the table ``runs``.
    names, variables
        The variables' names, and their dict; None if they have no names.
    bounds
        A ``(low, high)`` row per variable.
    result
        How it ended; None if it was killed, or is still going.

    Examples
    --------
    >>> from swarmopt import PSO, policies, problems
    >>> from swarmopt.records import Recorder, read_record
    >>> recorder = Recorder("runs.db")
    >>> _ = PSO(policies.LBest(), maxiter=3).optimize(problems.Booth(), callback=recorder)
    >>> read_record("runs.db").nfev
    array([ 40,  80, 120, 160])
    """

    def to_csv(self, path: str | os.PathLike[str], table: str = "iterations") -> None:
        """Write "iterations", "evaluations", "statistics", "particles", "front" or "settings"."""
        checks.one_of("table", table, tuple(export.TABLES))
        if Path(path).exists() and self.path.samefile(path):
            raise ValueError(f"path: got {str(path)!r}, which is the record itself")
        export.write_csv(path, export.TABLES[table](self))


def read_records(path: str | os.PathLike[str]) -> list[Record]:
    """Read all the runs of a record file.

    Parameters
    ----------
    path : str or path
        The record file.

    Returns
    -------
    list of Record
        The runs, oldest first.

    Examples
    --------
    >>> from swarmopt import PSO, policies, problems
    >>> from swarmopt.records import Recorder
    >>> recorder = Recorder("runs.db")
    >>> _ = PSO(policies.LBest(), maxiter=3).optimize(problems.Booth(), callback=recorder)
    >>> len(read_records("runs.db"))
    1
    """
    file = Path(path)
    return [Record(file.absolute(), row) for row in select(file, "* FROM runs ORDER BY id")]


def read_record(path: str | os.PathLike[str], run: int | None = None) -> Record:
    """Read one run of a record file.

    Parameters
    ----------
    path : str or path
        The record file.
    run : int, optional
        The run's number, from 1; by default the latest.

    Returns
    -------
    Record
        That run.

    Examples
    --------
    >>> from swarmopt import PSO, policies, problems
    >>> from swarmopt.records import Recorder
    >>> recorder = Recorder("runs.db")
    >>> _ = PSO(policies.LBest(), maxiter=3).optimize(problems.Booth(), callback=recorder)
    >>> read_record("runs.db").result.nit
    3
    """
    records = {record.run: record for record in read_records(path)}
    if not records:
        raise ValueError(f"{path}: holds no run yet")
    checks.one_of("run", max(records) if run is None else run, tuple(records))
    return records[run or max(records)]
