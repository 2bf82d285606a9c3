"""A run whose points the caller evaluates."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt._core.device import is_device_array
from swarmopt._core.scores import Scores
from swarmopt._core.signals import SignalGuard
from swarmopt._evaluators.interface import Manual
from swarmopt._evaluators.team import Team
from swarmopt._evaluators.workers import is_serial
from swarmopt._run.arguments import Arguments
from swarmopt._run.loop import Loop, Plan
from swarmopt._run.memory import key_of
from swarmopt._run.result import Result
from swarmopt._run.saving import Saver
from swarmopt._run.settings import CommonSettings
from swarmopt.protocols import Array

# A told point may have been through a spreadsheet, which saves as few as six digits.
_LEAST_ROUNDING, _MOST_ROUNDING = 1e-9, 1e-5


def require_manual(settings: CommonSettings, arguments: Arguments) -> None:
    """Refuse what a run cannot do if its caller evaluates the points."""
    if settings.comm is not None or not is_serial(settings.workers):
        name = "workers" if settings.comm is None else "comm"
        raise ValueError(f"{name}: must be None for start(), whose caller evaluates the points")
    if is_device_array(arguments.x0):
        kind = type(arguments.x0).__name__
        raise TypeError(f"x0: got a {kind}; start() needs a NumPy array or a list")


class Run:
    """A run in progress, as returned by ``PSO.start``. A pickled or copied one continues exactly.

    You do not make one; call ``start``.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> run = PSO(rng=0, maxfev=5000).start(bounds=[(-5, 5)] * 2)
    >>> while not run.done:
    ...     points = run.ask()
    ...     run.tell(((points - 1) ** 2).sum(axis=1))
    >>> run.result.x.round(2)
    array([1., 1.])
    """

    def __init__(self, plan: Plan) -> None:
        self._loop = Loop(plan, Team(), SignalGuard())
        self._last_asked: Array | None = None
        self._saver = None if plan.spec.arguments.checkpoint is None else Saver(self._loop)
        self._is_closed = self._is_unsaved = False
        self._process = os.getpid()
        self._stepping_thread: int | None = None
        """The thread that is inside a step, whose callbacks may come back to the run."""
        if self._saver is not None:
            with self._saver.locked(), self._loop.arithmetic():
                if self._saver.restore():
                    self._loop.resume()
                if self._saver.save_id is None:
                    self._saver.save()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_stepping_thread": None}

    @property
    def done(self) -> bool:
        """Whether a limit, the stall rule or a callback has ended the run."""
        with self._shared():
            return self._loop.stop is not None

    @property
    def result(self) -> Result:
        """The best point so far; it can be read at any time."""
        with self._shared():
            self._loop.offer_unfinished()
            return self._loop.result()

    @property
    def pending(self) -> Any:
        """The points that were asked for and have not been told, oldest first."""
        with self._shared():
            return self._shown(self._waiting())

    @property
    def precision(self) -> int | None:
        """The bits with which to evaluate the points last asked for; None for floats."""
        return self._loop.bits

    def ask(self, n: int | None = None) -> Any:
        """Return points to evaluate.

        Parameters
        ----------
        n : int, optional
            With ``update="as_completed"``, how many new points to return, whatever is outstanding;
            1 by default. Fewer come back if ``maxfev`` or a discrete space has no more. Otherwise
            the batch is the search's choice, and asking again repeats what is untold of it.

        Returns
        -------
        ndarray or list of dict
            One point per row, or with named variables one dict per point.
        """
        with self._shared(changes=True):
            asked = self._hand_out(n)
        self._last_asked = asked
        return self._shown(asked)

    def tell(self, values: Any, points: Any = None) -> None:
        """Take the values of points that were asked for. After an error, nothing has changed.

        Parameters
        ----------
        values : array_like or list of Evaluation
            One for each point. NaN marks a failure.
        points : array_like or list of dict, optional
            Which points these are: any that wait, in any order. By default those last asked for.
        """
        loop = self._loop
        with self._shared(changes=True):
            told = self._last_asked if loop.context.is_as_completed else None  # None is all.
            if points is not None:
                told = loop.context.space.coordinates(self._read(points))
            count = len(self._evaluator.waiting if told is None else told)
            if not count and not np.size(values):
                return
            if not count:
                raise RuntimeError("tell: no points are waiting for values; call ask() first")
            waiting = self._waiting()
            places = list(range(count)) if told is None else self._find(told, waiting)
            self._take(places, waiting[places], values)

    def add(self, points: Any, values: Any) -> None:
        """Take results that nobody asked for. After an error, nothing has changed.

        They inform the search as ``known=`` does at the start. Unlike those, they are evaluations
        of this run: they are counted, saved and recorded.

        Parameters
        ----------
        points : array_like or list of dict
            One point or several, within the bounds.
        values : array_like or list of Evaluation
            One for each point. NaN marks a failure.

        Examples
        --------
        >>> from swarmopt import PSO
        >>> run = PSO(rng=0).start(bounds={"heat": (20, 90)})
        >>> run.add([{"heat": 40}, {"heat": 55}], [3.0, 1.5])
        >>> run.result.x, run.result.nfev
        ({'heat': 55.0}, 2)
        """
        with self._shared(changes=True):
            if len(found := self._read_results(points)) or np.size(values):
                self._add(found, values)

    @contextlib.contextmanager
    def _shared(self, *, changes: bool = False) -> Iterator[None]:
        """Act on the latest state of a checkpoint that other processes may use too."""
        if self._stepping_thread == threading.get_ident():
            if changes:
                raise RuntimeError("callback: may read its run, but not ask, tell or add")
            yield
            return
        loop, saver = self._loop, self._saver
        with saver.locked() if saver else contextlib.nullcontext(), loop.arithmetic():
            self._stepping_thread = threading.get_ident()
            try:
                self._catch_up()
                self._is_unsaved = changes and saver is not None
                yield
                if saver is not None and changes:
                    saver.save()
                self._is_unsaved = False
                if loop.stop is not None and (changes or not self._is_closed):
                    self._is_closed = True
                    loop.close()
            finally:
                self._stepping_thread = None

    def _catch_up(self) -> None:
        """Load what another process has saved, and undo a step that did not reach the file."""
        loop, saver = self._loop, self._saver
        if self._process != os.getpid():  # A forked child lacks the thread of a paused solver.
            self._process, state = os.getpid(), loop.save_state()
            loop.reassemble()
            loop.load_state(state)
        if saver is not None and self._is_unsaved:
            saver.save_id = None
        if saver is not None and saver.has_changed():
            loop.reassemble()
            saver.restore()
            loop.resume()

    def _hand_out(self, n: int | None) -> Array:
        loop = self._loop
        if n is not None and not loop.context.is_as_completed:
            raise ValueError(
                f'n: got {n!r}; to choose the number, start with update="as_completed"'
            )
        count = checks.whole_number("n", 1 if n is None else n, 1)
        if loop.stop is not None:
            raise RuntimeError(f"ask: the run is over. {loop.result().message}")
        earlier = loop.ledger.outstanding * loop.context.is_as_completed
        loop.hand_out(earlier + count)
        while not (loop.ledger.outstanding or loop.stop):  # The whole batch was known.
            loop.collect()
            if loop.stop is None:
                loop.hand_out(count)
        return self._waiting()[earlier:]

    def _take(
        self, places: list[int], points: Array, values: Any, ids: list[int] | None = None
    ) -> None:
        """Take the values of some waiting points, in whose stead these points were run."""
        loop, waiting = self._loop, self._evaluator.waiting
        if (logbook := loop.ledger.logbook) is not None:
            scores = self._scores_of(points, values)
            ids = ids or np.take(logbook.ids_of(self._waiting()), places).tolist()
            logbook.enter(ids, points, scores, loop.context.budget.nfev)
            for place, point in zip(places, points, strict=True):
                waiting[place] = loop.ledger.move(waiting[place], point)
        self._evaluator.tell(places, values, loop.context.layout)
        loop.collect()

    def _add(self, points: Array, values: Any, ids: list[int] | None = None) -> None:
        loop, scores = self._loop, self._scores_of(points, values)
        if (logbook := loop.ledger.logbook) is not None:
            ids = ids or list(map(logbook.append, points))
            logbook.enter(ids, points, scores, loop.context.budget.nfev)
        loop.add(points, scores)

    def _scores_of(self, points: Array, values: Any) -> Scores:
        context = self._loop.context
        scores = context.functions.adopt(points, values)
        return scores.widened(context.layout)  # It refuses too few constraints.

    @property
    def _evaluator(self) -> Manual:
        assert isinstance(self._loop.evaluator, Manual)
        return self._loop.evaluator

    def _waiting(self) -> Array:
        space = self._loop.context.space
        return np.concatenate(
            [space.starts[:0], *(task.points for task in self._evaluator.waiting)]
        )

    def _shown(self, points: Array) -> Any:
        return self._loop.context.space.decode_each(points)

    def _read(self, points: Any) -> Array:
        """Return the numbers of one point, or of several."""
        space = self._loop.context.space
        if isinstance(points, Mapping):
            is_single = not all(isinstance(each, list | np.ndarray) for each in points.values())
        else:
            is_single = (
                not (space.coding and space.coding.names) and np.shape(points) == space.shape
            )
        return space.read_points("points", [points] if is_single else points)

    def _read_results(self, points: Any) -> Array:
        """Return the coordinates of points of the user's own choosing."""
        space, numbers = self._loop.context.space, self._read(points)
        if space.coding is not None:  # It has checked each variable.
            return self._loop.ledger.keep_digits(numbers)
        for row, column in np.argwhere(space.snap(space.clip(numbers)) != numbers)[:1]:
            is_whole = column in space.integers
            low, high = space.lower[column] + is_whole / 2, space.upper[column] - is_whole / 2
            raise ValueError(
                f"points[{row}]: got {numbers[row, column]} for x[{column}]; must be a "
                f"{'whole ' * is_whole}number from {low} to {high}"
            )
        return numbers

    def _find(self, told: Array, waiting: Array) -> list[int]:
        """Return the place of each told point among the waiting ones."""
        space, places = self._loop.context.space, []
        by_key: dict[bytes, list[int]] = {}
        for place, point in enumerate(waiting):
            by_key.setdefault(key_of(point), []).append(place)
        is_free, numbers = np.ones(len(waiting), dtype=bool), space.numbers(waiting)
        for row, point in enumerate(told):
            matches = [place for place in by_key.get(key_of(point), ()) if is_free[place]]
            if not matches and len(waiting):
                errors = rounding_errors(numbers, space.numbers(point))
                matches = [p for p in errors.argsort().tolist() if is_free[p] and errors[p] <= 1]
            if not matches:
                shown = space.decode(point)
                raise ValueError(
                    f"points[{row}]: {shown} is not waiting for a value: it was told already, or "
                    "never asked for. Nothing was taken; run.pending lists the points that wait, "
                    "and run.add takes others"
                )
            places.append(matches[0])
            is_free[matches[0]] = False
        return places


@np.errstate(invalid="ignore")
def rounding_errors(exact: Array, typed: Array) -> Array:
    """Return how far each row lies from the typed one. Up to 1, rounding explains the distance."""
    sizes = np.clip(np.abs(typed).astype(float), 1e-290, 1e290)
    places = [Decimal(f"{size:.12g}").as_tuple().exponent for size in np.nan_to_num(sizes).tolist()]
    last_digits = 10.0 ** np.array(places, dtype=float)
    allowed = np.clip(last_digits, _LEAST_ROUNDING * sizes, _MOST_ROUNDING * sizes)
    return np.asarray((abs(exact - typed) / allowed).max(axis=-1))
