"""The recorded runs of a file."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

from swarmopt._core import checks
from swarmopt.records import export
from swarmopt.records.importance import POOR_FIT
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

    def to_dataframe(self) -> Any:
        """Return the evaluations for pandas. The run must have kept them.

        Returns
        -------
        pandas.DataFrame
            A row per evaluation, with the columns of ``to_csv(path, "evaluations")``. ``number``
            is the index, and ``info`` holds objects.
        """
        pandas = checks.import_extra("pandas", "pandas", "to_dataframe")
        header, *rows = export.evaluations(self)
        frame = pandas.DataFrame([row[1:] for row in rows], columns=header[1:])
        return frame.set_axis(pandas.Index([row[0] for row in rows], name=header[0]))

    def importance(self, objective: int = 0) -> dict[str, float]:
        """Estimate each variable's share in the variation of the objective within the bounds.

        The shares are Sobol's total indices of a model of the evaluations, scaled to
        sum to 1, so an interaction counts for each of its variables. The run must have kept its
        evaluations. Too few of them are a ``ValueError``, and a model that fits badly warns.

        Parameters
        ----------
        objective : int, default 0
            Which of several objectives.

        Returns
        -------
        dict
            The share of each variable by its name, or else as ``"x[0]"``; the largest first.

        Examples
        --------
        >>> from swarmopt import PSO
        >>> from swarmopt.records import Recorder, read_record
        >>> _ = PSO(maxfev=300, rng=0).optimize(
        ...     lambda x: x["a"] + 3 * x["b"],
        ...     bounds={"a": (0, 1), "b": (0, 1)},
        ...     callback=Recorder("runs.db", evaluations=True),
        ... )
        >>> {name: round(share, 2) for name, share in read_record("runs.db").importance().items()}
        {'b': 0.9, 'a': 0.1}
        """
        found = self._importance(objective)
        if found.explained < POOR_FIT:
            warnings.warn(f"importance: {found}", RuntimeWarning, 2)
        return found.shares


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
