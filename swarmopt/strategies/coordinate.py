"""A search along the axes: every variable's profile through one point."""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._core.space import Space
from swarmopt._run.search import Search, of_run
from swarmopt._run.stopping import RESOLUTION
from swarmopt.protocols import Array
from swarmopt.strategies._base import Script, ScriptedSearch, vary_singly
from swarmopt.strategies._profiles import Profiles
from swarmopt.strategies._traits import Builtin

# Samples per variable: without a gain if the effects add up, in all if they do not, and at most.
_PATIENCE = 100
_SAMPLES_IF_COUPLED = 10
_MOST_SAMPLES = 1000


@dataclass(frozen=True)
class CoordinateSearch(Builtin):
    """A one-dimensional swarm for each variable, for problems that are separable or nearly so.

    As in van den Bergh and Engelbrecht (2004), a particle is scored by putting it into a shared
    point. Unlike theirs, these particles stay where they are: new ones join at the vertices of
    parabolas through neighbours, and in the gaps most likely to hide a lower value (the STEP rule
    of Swarzberg, Seront and Bersini 1994). The best of each swarm are then tried together.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.problems import Rastrigin, Shifted
    >>> PSO(CoordinateSearch(), rng=0).optimize(Shifted(Rastrigin(20))).fun < 1e-6
    True
    """

    stored_name = "CooperativeSwarm"

    def start(self, space: Space, rng: np.random.Generator) -> Search:
        """Begin one sweep through the starting point."""
        return _Search(of_run(space), rng)


class _Search(ScriptedSearch):
    """Samples all variables side by side, and for long only if their effects add up."""

    repeats = True

    def script(self) -> Script:
        """Profile, combine, and go on while the combinations gain."""
        scores = self.space.start.scores or (yield self.start[None])
        self._origin = scores.key(0)
        base = self._merits(scores).item(0)
        if not abs(base) < math.inf:
            return
        profiles = Profiles(self.start, base, self.free.is_integer)
        strata = (np.arange(2) + self.rng.random((self.free.dim, 2))) / 2
        low = np.where(self.free.is_integer, np.ceil(self.low), self.low)
        high = np.where(self.free.is_integer, np.floor(self.high), self.high)
        inner = low[:, None] + (high - low)[:, None] * strata
        if not (yield from self._sample(profiles, np.column_stack([low, inner, high]))):
            return
        is_additive = yield from self._effects_add_up(profiles, base)

        patience = (_PATIENCE if is_additive else _SAMPLES_IF_COUPLED) * self.space.start.growth
        record, last_gain = base, 0
        while len(profiles) < min(last_gain + patience, _MOST_SAMPLES):
            gaps = min(
                max(1, self.space.start.min_batch // self.free.dim, len(profiles) // 30),
                len(profiles) - 2,
            )
            places = profiles.next_places(gaps, RESOLUTION * abs(base))
            if not (yield from self._sample(profiles, places)):
                break
            predicted = base + (profiles.lowest()[1] - base).sum()
            if is_additive and predicted < record:
                yield self._combinations(profiles, base)[-1:]
                if record - predicted > 1e-6 * (base - predicted):
                    last_gain = len(profiles)
                record = predicted
        if len(combinations := self._combinations(profiles, base)):
            yield combinations

    def _merits(self, scores: Scores) -> Array:
        """Return what to minimise: the value if the start is feasible, else the violation."""
        violations, values = scores.keys()
        return violations if self._origin[0] > 0 else np.where(violations > 0, np.inf, values)

    def _sample(self, profiles: Profiles, places: Array) -> Generator[Array, Scores, bool]:
        places, is_new = profiles.unknown(self.free.clip(places.T).T)
        if not is_new.any():
            return False
        columns = is_new.nonzero()[0]
        merits = []
        for points in vary_singly(self.start, columns, places[is_new], self.free.batch_limit):
            merits.append(self._merits((yield points)))
        profiles.add(places, is_new, np.concatenate(merits))
        return True

    def _effects_add_up(self, profiles: Profiles, base: float) -> Generator[Array, Scores, bool]:
        """Change all variables at once, and see whether the profiles foretell the value."""
        rows = np.arange(self.free.dim)
        others = np.where(profiles.places == self.start[:, None], np.inf, profiles.values)
        chosen = rows, others.argmin(axis=1)
        effects = profiles.values[chosen] - base
        actual = self._merits((yield profiles.places[chosen][None])).item(0) - base
        return bool(abs(actual - effects.sum()) <= 1e-6 * np.abs(effects).sum() < math.inf)

    def _combinations(self, profiles: Profiles, base: float) -> Array:
        """Return the start with its 1, 2, 4, ... and all most gainful changes."""
        places, values = profiles.lowest()
        gainful = np.count_nonzero(values < base)
        counts = [2**power for power in range(1, int(gainful).bit_length()) if 2**power < gainful]
        chosen = values.argsort(kind="stable").argsort() < np.c_[[*counts, gainful]]
        return np.where(chosen, places, self.start)[: len(chosen) if gainful else 0]
