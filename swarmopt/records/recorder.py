"""The callback that writes a run to SQLite."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable, Mapping
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt._core.scores import Scores
from swarmopt._run.context import Context
from swarmopt._run.result import Result
from swarmopt._run.stopping import UNLIMITED
from swarmopt.protocols import Array
from swarmopt.records.evaluations import rows_of, to_json
from swarmopt.records.provenance import describe
from swarmopt.records.schema import SWARM_ARRAYS, pack
from swarmopt.records.writer import Writer
from swarmopt.statistics import Statistic

_FINDINGS = ("fun_error", "nfev_by_part", "found_by", "xl", "funl", "feasible", "hypervolume")
_FLOAT_ITERATIONS = "iterations (run, nit, nfev, fun, maxcv, x)"


class Recorder:
    """Add a run to an SQLite file: its settings, the best of each iteration, and more on request.

    Rows are written about once a second, so a killed run leaves all but its last second. A run
    that continues from a checkpoint continues its record. A file that cannot be written once the
    run is under way draws a warning, and never costs the result.

    Parameters
    ----------
    path : str or path
        The file. Runs that it holds already are kept.
    statistics : sequence of Statistic or str
        ``Statistic`` objects, or their formulas.
    particles : int, optional
        Record every particle at each multiple of this many iterations.
    evaluations : bool
        Record every evaluation too, with its failure or its ``info``. Such a record can be passed
        as ``known=``.
    label : str, optional
        A name for the run.
    notes : dict, optional
        Anything else to keep with it, as a dict.

    Examples
    --------
    >>> from swarmopt import PSO, policies, problems
    >>> from swarmopt.records import read_record
    >>> recorder = Recorder("runs.db", label="ring")
    >>> _ = PSO(policies.LBest(), maxiter=3).optimize(problems.Booth(), callback=recorder)
    >>> read_record("runs.db").label
    'ring'
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        statistics: Iterable[Statistic | str] = (),
        particles: int | None = None,
        evaluations: bool = False,
        label: str | None = None,
        notes: Mapping[str, Any] | None = None,
    ) -> None:
        self.path = Path(path).absolute()
        checks.one_of("evaluations", evaluations, (False, True))
        self._has_begun, self._keeps_evaluations = False, evaluations
        self._label, self._notes = label, notes or {}
        self._every = None if particles is None else checks.whole_number("particles", particles, 1)
        self._statistics = _own_statistics(statistics)
        for statistic in self._statistics:
            statistic.sink = self._note_statistic
        self._latest_x: bytes | str | None = None
        self._latest_nit = -1

    @property
    def run(self) -> int | None:
        """The number of the latest run in the file that this object wrote."""
        return self._writer.run if self._has_begun else None

    def next_due(self, nit: int) -> int:
        """Return the next iteration to be shown. The best of those between is told afterwards."""
        particles = UNLIMITED if self._every is None else nit + self._every - nit % self._every
        return min([particles, *(each.next_due(nit) for each in self._statistics)])

    def needs_swarm(self, nit: int) -> bool:
        """Return whether this iteration's particles are to be looked at."""
        return self._wants_particles(nit) or any(each.needs_swarm(nit) for each in self._statistics)

    def on_start(self, result: Result) -> None:
        """Add the run to the file, or find it there if it is being continued."""
        if self._writes:
            self._writer.begin(describe(self._context, self._label, self._notes), result)
            self._has_begun = True
        self.on_iteration(result)
        if result.nit:  # The file may hold this iteration already, and then keeps its own row.
            self._latest_x = None

    def on_iteration(self, result: Result) -> None:
        """Note the iteration, and write if it is time to."""
        for statistic in self._statistics:  # Every rank takes part, as they may evaluate points.
            statistic.on_iteration(result)
        if not self._writes:
            return
        if result.nit > self._latest_nit:
            self._note_best(result.nit, result.nfev, *self._best_of(result))
        if "nfev_by_part" in result:
            self._note_parts(result)
        if self._wants_particles(result.nit):
            arrays = [pack(getattr(result.swarm, name)) for name in SWARM_ARRAYS]
            self._writer.add("swarms", [(result.nit, *arrays)], sum(map(len, arrays)))
        self._writer.write_if_due()

    def on_end(self, result: Result) -> None:
        """Write what is left, and how the run ended."""
        if self._has_begun:
            names = ("stop", "success", "message", "nit", "nfev", "nfail")
            info = {"info": None if result.info is None else to_json(result.info)}
            info["findings"] = to_json({key: result[key] for key in _FINDINGS if key in result})
            best = zip(("fun", "digits", "maxcv", "x"), self._best_of(result), strict=True)
            self._writer.end({name: result[name] for name in names} | dict(best) | info)

    def _meet_run(self, context: Context) -> None:
        self._context, self._has_begun = context, False
        self._writes = context.team.rank == 0
        self._latest_x, self._latest_nit = None, -1
        self._spent: dict[str, int] = {}
        self._latest_parts: tuple[str, str | None] | None = None
        for statistic in self._statistics:
            statistic._meet_run(context)
        if self._writes:
            context.trace_readers.append(self._note_trace)
            self._writer = Writer(self.path)
        if (
            self._keeps_evaluations
        ):  # Every rank takes part, as they may hold a share of the points.
            context.call_readers.append(self._note_calls)
        context.correction_readers.append(self._note_correction)

    def _flush(self) -> None:
        if self._writes and (self._has_begun or self._context.budget.nfev):
            self._begin_if_needed()
            self._writer.flush()

    def _begin_if_needed(self) -> None:
        """Calls may have to be written before the first batch is whole."""
        if not self._has_begun:
            start = Result()
            start.update(nit=self._context.budget.nit, fun=np.nan)
            self._writer.begin(describe(self._context, self._label, self._notes), start)
            self._has_begun = True

    def _note_calls(self, points: Array, scores: Scores, last: int | None = None) -> None:
        if self._writes:
            context = self._context
            numbers, maximize = context.space.numbers(points), context.functions.maximize
            rows = list(rows_of(numbers, scores, maximize, last or context.budget.nfev))
            self._writer.add("evaluations", rows, numbers.nbytes)
            self._begin_if_needed()
            self._writer.write_if_due()

    def _note_correction(self, points: Array, scores: Scores, number: int) -> None:
        if self._keeps_evaluations:
            self._note_calls(points, scores, number)
        self._writer.withdrawn = min(number, self._writer.withdrawn or number)
        self._latest_x = None

    def _numbers(self, x: Any) -> Any:
        coding = self._context.space.coding
        return x if coding is None or coding.names is None else coding.read("x", x)

    def _wants_particles(self, nit: int) -> bool:
        return self._every is not None and nit % self._every == 0

    def _best_of(self, result: Result) -> tuple[float | None, str | None, float, Any]:
        maxcv = float(result.maxcv)
        if isinstance(result.fun, float):
            return result.fun, None, maxcv, pack(self._numbers(result.x))
        if np.ndim(result.fun):
            self._writer.front = result.fun, list(map(self._numbers, result.x))
            return None, None, maxcv, None
        return float(result.fun), str(result.fun), maxcv, pack(self._numbers(result.x))

    def _note_parts(self, result: Result) -> None:
        """Note which part spent most of the iteration, and which holds the best, if that is new."""
        before, self._spent = self._spent, result.nfev_by_part
        if self._spent and (before or not result.nit):
            running = max(self._spent, key=lambda name: self._spent[name] - before.get(name, 0))
            if (running, result.found_by) != self._latest_parts:
                self._latest_parts = running, result.found_by
                self._writer.add("parts", [(result.nit, *self._latest_parts)])

    def _note_trace(self, trace: Array, swarm_size: int) -> None:
        """Note the iterations that the optimiser has just run without calling back."""
        budget, values = self._context.budget, trace[:, -1]
        trace[:, :-1] = self._context.space.numbers(trace[:, :-1])
        values = -values if self._context.functions.maximize else values
        if trace.dtype.hasobject:  # Multiple precision tells of one iteration at a time.
            [value], point = values, pack(trace[0, :-1])
            self._note_best(budget.nit, budget.nfev, float(value), str(value), 0.0, point)
        elif len(trace):
            self._note_floats(trace, values, swarm_size)
        self._writer.write_if_due()

    def _note_best(self, nit: int, *row: Any) -> None:
        *numbers, x = row
        self._writer.add("iterations", [(nit, *numbers, None if x == self._latest_x else x)])
        self._latest_x, self._latest_nit = x, nit

    def _note_floats(self, trace: Array, values: Array, swarm_size: int) -> None:
        """Go column by column: at 1,000 x 50, a call for each row costs a few per cent."""
        budget = self._context.budget
        is_new = [pack(trace[0, :-1]) != self._latest_x, *(values[1:] != values[:-1]).tolist()]
        data, size = (
            bytearray(np.ascontiguousarray(trace[:, :-1], "<f8").data),
            trace[0, :-1].nbytes,
        )
        points = [data[k * size : (k + 1) * size] if new else None for k, new in enumerate(is_new)]
        ago = np.arange(1 - len(trace), 1)
        columns = (
            (budget.nit + ago).tolist(),
            (budget.nfev + ago * swarm_size).tolist(),
            values.tolist(),
            repeat(0.0),
            points,
        )
        self._writer.add(_FLOAT_ITERATIONS, list(zip(*columns, strict=False)))
        self._latest_x, self._latest_nit = pack(trace[-1, :-1]), budget.nit

    def _note_statistic(self, name: str, nit: int, row: Array) -> None:
        if self._writes:
            self._writer.add("statistics", [(name, nit, pack(row))], row.nbytes)


def _own_statistics(given: Iterable[Statistic | str]) -> list[Statistic]:
    each = [given] if isinstance(given, str | Statistic) else given
    statistics = [copy.copy(one) if isinstance(one, Statistic) else Statistic(one) for one in each]
    names = [statistic.name for statistic in statistics]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"statistics: got two named {name!r}; give each its own name")
    return statistics
