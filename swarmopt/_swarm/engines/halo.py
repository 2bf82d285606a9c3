"""The rows that the ranks of a split swarm lend each other."""

from __future__ import annotations

import numpy as np

from swarmopt._evaluators.ranks import Ranks
from swarmopt.protocols import Array


class Halo:
    """The rows of other ranks that ours look at, and the rows of ours that they look at."""

    def __init__(self, table: Array, edges: list[int], rank: int) -> None:
        start, stop = edges[rank], edges[rank + 1]
        is_ours = (table >= start) & (table < stop)
        borrowed = np.unique(table[start:stop][~is_ours[start:stop]])
        ids = np.concatenate([np.arange(start, stop), borrowed])
        self.local_rows = np.zeros(len(table), dtype=np.intp)
        """Where each of the whole swarm's rows stands here: ours first, then the borrowed ones."""
        self.local_rows[ids] = np.arange(len(ids))
        cuts = np.searchsorted(borrowed, edges)
        self._sources = {
            int(other): slice(cuts[other], cuts[other + 1])
            for other in np.flatnonzero(np.diff(cuts))
        }
        is_ours[start:stop] = False
        readers = np.searchsorted(edges, is_ours.nonzero()[0], "right") - 1
        lent = table[is_ours] - start
        self._lent = {int(other): np.unique(lent[readers == other]) for other in np.unique(readers)}
        self.borrowed = len(borrowed)

    def fetch(self, ranks: Ranks, own: Array) -> Array:
        """Lend our rows of an array, and return the borrowed ones."""
        outgoing = {other: own[rows] for other, rows in self._lent.items()}
        rows = np.empty((self.borrowed, own.shape[1]))
        ranks.exchange("halo")
        ranks.swap(outgoing, {other: rows[span] for other, span in self._sources.items()})
        return rows
