"""The callback that samples a source on a schedule."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt._run.context import Context
from swarmopt._run.observers import Snapshot
from swarmopt._run.result import Result
from swarmopt._run.stopping import UNLIMITED
from swarmopt.protocols import Array
from swarmopt.statistics.formula import CALLERS, TALLIES, read_formula
from swarmopt.statistics.sample import Sample, require_objective


class Statistic:
    """Record one row of numbers at chosen iterations; 0 is the start. A new run starts anew.

    Watching changes neither a run's bits nor its ``nfev``, but it takes time, and an objective with
    a state of its own notices the calls. A run by ask and tell refuses the sources that make any.
    Under ``precision`` the numbers are mpfr. If the swarm's size changes, as under ``Auto``, the
    update counts start again, and shorter rows end in NaN.

    Parameters
    ----------
    source : str or callable
        A name from ``SOURCES``, a formula of such names, or a function of a ``Sample``. A table
        is flattened, one particle after the other.
    every : int, optional
        Sample the multiples of this number. By default all, unless ``at`` is given.
    at : int or sequence, optional
        Sample these iterations too: numbers, ranges, or lists ``[start, stop, step]``.
    name : str, optional
        By default the formula, or the function's name.
    sink : callable, optional
        If given, ``sink(name, nit, row)`` gets each row, and none is kept.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> speed = Statistic("max(abs(velocities))", every=10)
    >>> _ = PSO(rng=0, maxiter=25).optimize(lambda x: x @ x, [1.0, 2.0], callback=speed)
    >>> speed.nit, speed.values.shape
    (array([ 0, 10, 20]), (3, 2))
    """

    def __init__(
        self,
        source: str | Callable[[Sample], Any] = "best_value",
        every: int | None = None,
        *,
        at: int | Iterable[Any] | None = None,
        name: str | None = None,
        sink: Callable[[str, int, Array], Any] | None = None,
    ) -> None:
        if not (isinstance(source, str) or callable(source)):
            raise TypeError(f"source: got {source!r}; must be a formula, or a function of a Sample")
        if not (sink is None or callable(sink)):
            raise TypeError(f"sink: got {sink!r}; must be a function sink(name, nit, row)")
        text = source if isinstance(source, str) else ""
        self.name = str(name or text or getattr(source, "__name__", type(source).__name__))
        self.sink = sink
        self.rows: list[tuple[int, Array]] = []
        """Each sampled iteration with its row."""
        self._source = read_formula(source) if isinstance(source, str) else source
        self._every = None if every is None else checks.whole_number("every", every, 1)
        self._spans = None if at is None else _read_spans(at)
        self._words = set(re.findall(r"\w+", text))
        self._updates: _Updates | None = None
        self._context: Context | None = None

    def __repr__(self) -> str:
        return f"<Statistic {self.name!r}, {len(self.rows)} rows>"

    @property
    def nit(self) -> Array:
        """The sampled iterations."""
        return np.array([nit for nit, _ in self.rows], dtype=int)

    @property
    def values(self) -> Array:
        """The rows as a table. If the swarm's size changed, short rows end in NaN."""
        width = max((len(row) for _, row in self.rows), default=0)
        padded = [[*row, *[np.nan] * (width - len(row))] for _, row in self.rows]
        return np.array(padded).reshape(len(padded), width)

    def needs_swarm(self, nit: int) -> bool:
        """Return whether this iteration's particles are to be looked at."""
        return self._updates is not None or self._is_due(nit)

    def next_due(self, nit: int) -> int:
        """Return the next iteration to sample; the run need not call before it."""
        if self._updates is not None or (self._every is None and self._spans is None):
            return nit + 1
        multiples = [range(0, UNLIMITED, self._every)] if self._every else []
        rising = [span if span.step > 0 else span[::-1] for span in self._spans or ()]
        rests = (span[max(0, (nit - span.start) // span.step + 1) :] for span in multiples + rising)
        return min((rest[0] for rest in rests if rest), default=UNLIMITED)

    def on_iteration(self, result: Result) -> None:
        """Record a row if one is due."""
        tallies = self._updates.count(result.swarm) if self._updates else {}
        if not self._is_due(result.nit):
            return
        assert self._context is not None
        answer = self._source(Sample(result, self._context, tallies))
        row = np.array(answer).ravel()
        if answer is None or row.dtype.kind not in "biufO":
            raise TypeError(f"source: {self.name} returned {answer!r}; expected numbers")
        if self.sink is None:
            self.rows.append((result.nit, row))
        else:
            self.sink(self.name, result.nit, row)

    on_start = on_iteration

    def _meet_run(self, context: Context) -> None:
        if self._words.intersection(CALLERS):
            require_objective(context)
        self._context, self.rows = context, []
        self._updates = _Updates() if self._words.intersection(TALLIES) else None

    def _is_due(self, nit: int) -> bool:
        if self._spans is None:
            return nit % (self._every or 1) == 0
        is_multiple = self._every is not None and nit % self._every == 0
        return is_multiple or any(nit in span for span in self._spans)


class _Updates:
    """Counts how often each personal best has changed, and how often it then led somebody."""

    def __init__(self) -> None:
        self._bests = np.empty((0, 0))
        self._counts: dict[str, Array] = {}

    def count(self, swarm: Snapshot) -> dict[str, Array]:
        bests = swarm.best_positions
        if bests.shape == self._bests.shape:
            changed = np.asarray((bests != self._bests).any(axis=1))
        else:
            changed = np.ones(len(bests), dtype=bool)
            self._counts = {name: np.zeros(len(bests), dtype=int) for name in TALLIES}
        leaders = set(map(tuple, swarm.leaders.tolist()))
        leading = np.array([tuple(best) in leaders for best in bests.tolist()], dtype=bool)
        self._bests = bests
        self._counts["best_updates"] += changed
        self._counts["leader_updates"] += changed & leading
        return self._counts


def _read_spans(at: Any) -> list[range]:
    spans = []
    for item in at if isinstance(at, Iterable) and not isinstance(at, range) else [at]:
        if isinstance(item, range):
            spans.append(item)
        elif isinstance(item, list | tuple) and len(item) in (2, 3):
            limits = zip(item, (0, 0, 1), strict=False)
            spans.append(range(*(checks.whole_number("at", *limit) for limit in limits)))
        else:
            nit = checks.whole_number("at", item, 0)
            spans.append(range(nit, nit + 1))
    return spans
