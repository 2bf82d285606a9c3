"""Matching the rows of a sheet with a run's experiments: new, told before, changed, or unasked."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swarmopt._core.scores import Scores, signed
from swarmopt._run.ask_tell import Run, rounding_errors
from swarmopt._run.logbook import Experiment, Logbook
from swarmopt.protocols import Array
from swarmopt.records import Record, Recorder, read_record
from swarmopt.runfiles.sheets import Row

# A spreadsheet keeps 15 digits of a number that nobody has touched.
_UNTOUCHED = 1e-14


class _Result(NamedTuple):
    """A row, with its point and scores in the run's own terms."""

    row: Row
    point: Array
    scores: Scores


class Experiments:
    """A run whose points have ids. Each method is one step, which is taken whole or not at all."""

    def __init__(self, run: Run) -> None:
        self._run, self._loop = run, run._loop
        self._context = run._loop.context

    def ask(self, count: int | None) -> dict[int, Any]:
        """Return new points by their ids; none if the run is over."""
        with self._run._shared(changes=True):
            logbook = self._logbook()
            asked = 0 if self._loop.stop else len(self._run._hand_out(count))
            waiting = self._run._waiting()
            pairs = list(zip(logbook.ids_of(waiting), self._run._shown(waiting), strict=True))
            return dict(pairs[len(pairs) - asked :])

    def pending(self) -> dict[int, Any]:
        """Return the waiting points by their ids, oldest first."""
        with self._run._shared():
            waiting = self._run._waiting()
            points = dict(
                zip(self._logbook().ids_of(waiting), self._run._shown(waiting), strict=True)
            )
            return dict(sorted(points.items()))

    def point(self, known: int) -> Any:
        """Return the point of the experiment with this id, if there is one."""
        with self._run._shared():
            found = self._logbook().experiments.get(known)
            return found and self._context.space.decode(found.point)

    def as_record(self, path: Path) -> Record:
        """Write the finished experiments to a new record, numbered by their ids, and return it."""
        recorder = Recorder(path, evaluations=True)
        with self._run._shared():
            recorder._meet_run(self._context)
            recorder._begin_if_needed()
            for known, (point, scores, _) in self._logbook().experiments.items():
                if scores is not None:
                    recorder._note_calls(point[None], scores, known)
            recorder.on_end(self._run.result)
        return read_record(path)

    def tell(self, rows: list[Row], *, corrects: bool) -> dict[str, list[int]]:
        """Take what is new in these rows, and return the ids by what became of them."""
        with self._run._shared(changes=True):
            logbook = self._logbook()
            waiting = logbook.ids_of(self._run._waiting())
            results = self._identify(list(map(self._read, rows)), logbook)
            outcome: dict[str, list[int]] = {"told": [], "added": [], "corrected": [], "known": []}
            for known, result in results.items():
                earlier = logbook.experiments[known]
                if earlier.scores is None:
                    outcome["told" if known in waiting else "added"].append(known)
                elif (change := self._change(earlier, result)) is None:
                    outcome["known"].append(known)
                elif corrects:
                    outcome["corrected"].append(known)
                else:
                    repeat = "; if you ran it twice, list both rows" * (result.row.id is None)
                    raise ValueError(
                        f"{result.row.place}: id {known} was told with {change}. Nothing was "
                        f"taken. To replace the earlier result, give --correct{repeat}"
                    )
            if ids := outcome["told"]:
                places = list(map(waiting.index, ids))
                self._run._take(places, *self._unpacked(results, ids), ids)
            if ids := outcome["added"]:
                self._run._add(*self._unpacked(results, ids), ids)
            if ids := outcome["corrected"]:
                self._correct({known: results[known] for known in ids}, logbook)
            return outcome

    def _logbook(self) -> Logbook:
        """Return the logbook. Of a run that began without one, only the best can be entered."""
        ledger, best = self._loop.ledger, self._context.best
        if ledger.logbook is None:
            ledger.logbook = Logbook()
            ledger.logbook.ids_of(self._run._waiting())
            self._loop.offer_unfinished()
            if self._context.budget.nfev:
                points, scores = best.as_batch()
                for row, point in enumerate(points):
                    ledger.logbook.append(point, scores[row : row + 1])
        return ledger.logbook

    def _read(self, row: Row) -> _Result:
        with _blamed_on(row):
            points = self._run._read_results([row.point])
            return _Result(row, points[0], self._run._scores_of(points, [row.evaluation]))

    def _identify(self, results: list[_Result], logbook: Logbook) -> dict[int, _Result]:
        """Give each row an experiment of its own: by its id, else by its point, else a new one."""
        experiments, found = logbook.experiments, dict[int, _Result]()
        for result in [each for each in results if each.row.id in experiments]:
            assert result.row.id is not None
            first = found.setdefault(result.row.id, result)
            if self._change(Experiment(first.point, first.scores), result):
                raise ValueError(
                    f"{result.row.place}: id {result.row.id} is also in {first.row.place}, with "
                    "another result. Leave the id empty in the row of a further experiment"
                )
        rest = [each for each in results if each.row.id not in experiments]
        numbers = self._context.space.numbers(
            np.reshape([each.point for each in experiments.values()], (-1, self._context.space.dim))
        )
        # A row that has changed may only take an experiment which no unchanged row has claimed.
        for may_differ in (False, True):
            rest, unmatched = [], rest
            for result in unmatched:
                errors = rounding_errors(numbers, self._context.space.numbers(result.point))
                ranked = sorted(
                    (errors[known - 1], experiments[known].scores is None, known)
                    for known in (np.flatnonzero(errors <= 1) + 1).tolist()
                    if known not in found
                    and (may_differ or not self._change(experiments[known], result))
                )
                if ranked:
                    found[ranked[0][2]] = result._replace(point=experiments[ranked[0][2]].point)
                else:
                    rest.append(result)
        for result in rest:
            if result.row.id is not None:
                raise ValueError(
                    f"{result.row.place}: no experiment has the id {result.row.id}. Leave the id "
                    "empty in the row of an experiment of your own"
                )
            found[logbook.append(result.point)] = result
        return found

    def _change(self, earlier: Experiment, result: _Result) -> str | None:
        """Say how a result differs from an earlier one by more than a spreadsheet's rounding."""
        if earlier.scores is None:
            return None
        space = self._context.space
        if rounding_errors(space.numbers(earlier.point), space.numbers(result.point)) > 1:
            return f"{space.decode(earlier.point)}, not {space.decode(result.point)}"
        then, now = self._measured(earlier.scores), self._measured(result.scores)
        if then.shape == now.shape:
            differ = (then != now) & ~(np.isnan(then) & np.isnan(now))
            if not differ.any() or rounding_errors(then[differ], now[differ]) <= 1:
                return None
        before, after = (
            ", ".join(f"{x:.15g}" for x in each).replace("nan", "failed") for each in (then, now)
        )
        return f"{before}, not {after}"

    def _measured(self, scores: Scores) -> Array:
        """Return the values and the constraints that a row gave, in the user's sign."""
        values = np.ravel(signed(scores.values, self._context.functions.maximize)).astype(float)
        count = scores.columns.returned if scores.columns and np.isfinite(values[0]) else 0
        if not count or scores.residuals is None:
            return values
        return np.append(values, scores.residuals[0, -count:].astype(float))

    def _unpacked(self, results: dict[int, _Result], ids: list[int]) -> tuple[Array, list[Any]]:
        """Return the points that were run, and their evaluations."""
        numbers = self._context.space.numbers
        ran = np.array([results[known].point for known in ids])
        asked = np.array([self._logbook().experiments[known].point for known in ids])
        is_untouched = abs(numbers(ran) - numbers(asked)) <= _UNTOUCHED * abs(numbers(asked))
        return np.where(is_untouched, asked, ran), [results[known].row.evaluation for known in ids]

    def _correct(self, results: dict[int, _Result], logbook: Logbook) -> None:
        """Replace results. A search cannot unlearn the wrong ones, so it begins again from all."""
        for known, (_, point, scores) in results.items():
            number = logbook.experiments[known].number
            logbook.experiments[known] = Experiment(point, scores, number)
            for amend in self._context.correction_readers if number else ():
                amend(point[None], scores, number)
        everything = logbook.results()
        assert everything is not None
        self._loop.begin_again(*everything[1:], waiting=self._run._waiting())


@contextlib.contextmanager
def _blamed_on(row: Row) -> Iterator[None]:
    """Speak of the row, and not of the arguments of ``Run.add``."""
    try:
        yield
    except (ValueError, TypeError) as error:
        message = re.sub(r"^points\[0\]\['(.*?)'\]", r"\1", str(error))
        message = re.sub(r"^(points\[0\]|values|fun): ", "", message)
        raise ValueError(f"{row.place}: {message}") from None
