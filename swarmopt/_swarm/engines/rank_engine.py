"""One MPI rank's share of a swarm.

Every rank knows all values, and so ranks the bests and finds the leaders as a lone process would.
Only positions, velocities and best positions are split. A rank keeps the best positions that it
borrows in extra rows after its own, where an ordinary engine finds them as it finds any other.
"""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.streams import Streams
from swarmopt._core.swarm import Swarm
from swarmopt._evaluators.ranks import Ranks, SplitRows
from swarmopt._evaluators.tasks import cut_evenly
from swarmopt._run.observers import Snapshot
from swarmopt._swarm.engines.eligibility import Case
from swarmopt._swarm.engines.halo import Halo
from swarmopt._swarm.engines.numpy_engine import NumpyEngine, copy_rows, snapshot_of
from swarmopt._swarm.placement import give_velocities
from swarmopt.protocols import Array

_SPLIT = ("positions", "velocities", "best_positions")


class RankEngine(NumpyEngine):
    """Moves this rank's particles with an engine of the given kind. All ranks work in step."""

    def __init__(self, swarm: Swarm, case: Case, kind: type[NumpyEngine]) -> None:
        super().__init__(swarm, case)
        assert isinstance(case.context.team, Ranks)
        self._ranks = ranks = case.context.team
        self._edges = cut_evenly(len(swarm), ranks.size)
        self._rows = slice(*self._edges[ranks.rank : ranks.rank + 2])
        table = self.parts.neighbors
        self._halo = None if table is None else Halo(table, self._edges, ranks.rank)
        self._share = self._split(swarm)
        self._engine = kind(self._share, case)
        self._borrow_leaders()

    def scatter(self, starts: Array) -> None:
        """Place this rank's particles."""
        self._share.iteration = self.swarm.iteration
        self._engine.scatter(starts[self._rows])

    def keep_start(self, scores: Scores) -> None:
        """Note where the particles stand, and their values."""
        self.swarm.values[...] = scores.values
        self._share.best_positions[: len(self._share)] = self._share.positions

    def begin_iteration(self, progress: float) -> None:
        """Work out the iteration's coefficients."""
        self.swarm.progress, self._share.iteration = progress, self.swarm.iteration
        self._engine.begin_iteration(progress)

    def move(self, particles: Swarm) -> None:
        """Move this rank's particles."""
        self._engine.move(self._share)

    def publish(self) -> None:
        """Find the leaders, and fetch the best positions of those on other ranks."""
        swarm: Any = self.swarm
        split = swarm.positions
        if self._is_nearest:  # Any particle may be near.
            swarm.positions = split.joined(everywhere=True)
        super().publish()
        swarm.positions = split
        self._borrow_leaders()

    def search_nearest(self, points: Array, k: int, rows: slice) -> Array:
        """Return some rows of the table of nearest neighbours."""
        return self._engine.search_nearest(points, k, rows)

    def snapshot(self) -> Snapshot:
        """Collect the whole swarm on every rank; after an error, return this rank's share."""
        swarm = copy.copy(self._share if self._ranks.has_failed else self.swarm)
        if not self._ranks.has_failed:
            vars(swarm).update(self._joined(everywhere=True))
        return snapshot_of(swarm)

    def save_swarm(self) -> dict[str, Any]:
        """Return, on the first rank, the state of the whole swarm."""
        return self.swarm.save_state() | self._joined(everywhere=False)

    def _give_velocities(self) -> None:
        give_velocities(self._share, self.parts.init)

    def _replace_best_positions(self, particles: Swarm, improved: Array) -> None:
        share = self._share
        copy_rows(share.positions, share.best_positions[: len(share)], improved[self._rows])

    def _joined(self, *, everywhere: bool) -> dict[str, Array]:
        return {name: getattr(self.swarm, name).joined(everywhere=everywhere) for name in _SPLIT}

    def _split(self, swarm: Swarm) -> Swarm:
        """Return this rank's rows as a swarm, and leave ``SplitRows`` in the whole one."""
        rows, dim, share = self._rows, swarm.space.dim, copy.copy(swarm)
        count = rows.stop - rows.start
        share.rows, share.leader_indices = slice(0, count), 0
        share.streams = Streams(swarm.streams.key, len(swarm), dim, rows.start)
        share.values, share.best_values = swarm.values[rows], swarm.best_values[rows]
        extra = self._halo.borrowed if self._halo else count if self._is_nearest else 1
        for name in _SPLIT:
            own = np.zeros((count + extra * (name == "best_positions"), dim))
            whole = getattr(swarm, name)
            own[:count] = whole.own if isinstance(whole, SplitRows) else whole[rows]
            setattr(share, name, own)
            setattr(swarm, name, SplitRows(own[:count], self._edges, self._ranks))
        return share

    def _borrow_leaders(self) -> None:
        share, leaders, count = self._share, self.swarm.leader_indices, len(self._share)
        if isinstance(leaders, int):
            if self._halo is None:
                share.best_positions[count] = self.swarm.best_positions[leaders]
                share.leader_indices = count
            return
        halo = self._halo or Halo(leaders[:, None], self._edges, self._ranks.rank)
        borrowed = halo.fetch(self._ranks, share.best_positions)
        share.best_positions[count : count + len(borrowed)] = borrowed
        share.leader_indices = halo.local_rows[leaders[self._rows]]
