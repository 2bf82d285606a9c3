"""Ready-made callbacks."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt._run.result import Result
from swarmopt.protocols import Array

__all__ = ["History", "ProgressBar"]


class History:
    """Record the best point at the start, after every ``every`` iterations, and at the end.

    A new run starts a new record.

    Parameters
    ----------
    every : int
        The iterations from one entry to the next.
    swarm : bool
        Record the particles' ``positions`` too.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> history = History(every=5)
    >>> _ = PSO(rng=0, maxiter=12).optimize(lambda x: x @ x, [1.0, 2.0], callback=history)
    >>> history.nit
    array([ 0,  5, 10, 12])
    """

    def __init__(self, every: int = 1, *, swarm: bool = False) -> None:
        self._every = checks.whole_number("every", every, 1)
        self._with_swarm = swarm
        self._records: list[Result] = []

    def __len__(self) -> int:
        return len(self._records)

    @property
    def nit(self) -> Array:
        """The iteration of each record."""
        return self._column("nit")

    @property
    def nfev(self) -> Array:
        """The evaluations spent by each record."""
        return self._column("nfev")

    @property
    def fun(self) -> Array:
        """The best value of each record."""
        return self._column("fun")

    @property
    def x(self) -> Array:
        """The best point of each record."""
        return self._column("x")

    @property
    def positions(self) -> list[Array]:
        """The particles of each scheduled record; their number may vary."""
        if not self._with_swarm:
            raise AttributeError("positions: not recorded; use History(swarm=True)")
        return [record.swarm.positions for record in self._records if "swarm" in record]

    def needs_swarm(self, nit: int) -> bool:
        """Return whether this iteration's particles are to be recorded."""
        return self._with_swarm and nit % self._every == 0

    def next_due(self, nit: int) -> int:
        """Return the next iteration to record; the run need not call before it."""
        return nit - nit % self._every + self._every

    def on_start(self, result: Result) -> None:
        """Begin a new record."""
        self._records = [result]

    def on_iteration(self, result: Result) -> None:
        """Record the iteration if it is due."""
        if result.nit % self._every == 0:
            self._records.append(result)

    def on_end(self, result: Result) -> None:
        """Record the final state, unless that is done."""
        if not self._records or result.nfev != self._records[-1].nfev:
            self._records.append(result)

    def _column(self, name: str) -> Array:
        items = [record[name] for record in self._records]
        if len({np.shape(item) for item in items}) > 1:  # Fronts differ in size.
            return np.fromiter(items, dtype=object)
        return np.array(items)


class ProgressBar:
    """Show the spent share of the budget and the best value, in a terminal or a notebook.

    It needs the extra ``progress``.

    Parameters
    ----------
    **options
        Keywords for ``tqdm``.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> _ = PSO(maxfev=100).optimize(lambda x: x @ x, [1.0, 2.0], callback=ProgressBar(leave=False))
    """

    _FORMAT = "{l_bar}{bar}| {elapsed}<{remaining}{postfix}"

    def __init__(self, **options: Any) -> None:
        with warnings.catch_warnings():  # A notebook without widgets gets a bar of text.
            warnings.filterwarnings("ignore", "IProgress not found")
            self._tqdm = checks.import_extra("tqdm.auto", "progress", "ProgressBar").tqdm
        self._options = {"bar_format": self._FORMAT, "miniters": 0, **options}
        self._bar: Any = None

    def on_start(self, result: Result) -> None:
        """Open the bar."""
        self._bar = self._tqdm(total=1000, **self._options)
        self.on_iteration(result)

    def on_iteration(self, result: Result) -> None:
        """Advance the bar."""
        best = f"best {float(result.fun):.6g}" if np.ndim(result.fun) == 0 else "front"
        if "hypervolume" in result:
            best = f"hypervolume {result.hypervolume:.6g}"
        self._bar.set_postfix_str(f"{best}, {result.nfev} evaluations", refresh=False)
        self._bar.update(int(1000 * result.progress) - self._bar.n)

    def on_end(self, result: Result) -> None:
        """Close the bar."""
        if self._bar is not None:
            self.on_iteration(result)
            self._bar.close()
