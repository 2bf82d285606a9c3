"""The default policy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swarmopt._core import checks
from swarmopt._core.space import Space
from swarmopt._run.search import MainSearch, of_run
from swarmopt.policies._budget import planned
from swarmopt.policies._scales import adapted
from swarmopt.policies.lbest import LBest
from swarmopt.protocols import Policy, Strategy
from swarmopt.strategies import (
    CMAES,
    CompetitiveSwarm,
    CoordinateSearch,
    DifferentialEvolution,
    LocalRefinement,
    Portfolio,
    Restarts,
)
from swarmopt.strategies._choices import OptionSweep
from swarmopt.strategies._plan import PlannedCMAES
from swarmopt.strategies.local import Variation
from swarmopt.strategies.portfolio import from_rows, rows_of
from swarmopt.strategies.restarts import Alternating, Fallback
from swarmopt.topologies import Global, Ring, VonNeumann

_MANY_VARIABLES = 200
_DESCENTS = ("local", "multistart", "basin_hopping", "variations")


@dataclass(frozen=True)
class Auto:
    """The strongest general search that swarmopt has: a ready-made ``Portfolio``.

    It plans by ``maxfev``, so give it the budget that you mean to spend.

    Parameters
    ----------
    min_batch : int
        The least number of points to evaluate at once. Set it to the number of workers; it is a
        setting so that their number cannot change a seed's result.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.problems import Rosenbrock, Rotated
    >>> PSO(Auto(), rng=0).optimize(Rotated(Rosenbrock(5))).fun < 1e-10
    True
    """

    min_batch: int = 1

    is_whole_run = avoids_repeats = True

    def __post_init__(self) -> None:
        checks.whole_number("min_batch", self.min_batch, 1)

    def portfolio(
        self, dim: int, *, constrained: bool = False, mixed: bool = False, choices: bool = False
    ) -> Portfolio:
        """Return the parts and shares for a problem; a ``mixed`` one has integers or choices."""
        local = LocalRefinement()
        refine = local if constrained else None
        topologies = (Ring(), VonNeumann(), Global())
        swarms = Restarts(LBest(), growth=1.3, topologies=topologies, refine=refine)
        # With integers or constraints the other explorers keep their shares, whatever it finds.
        cmaes: Restarts = Alternating(PlannedCMAES(crowd=6), growth=2.5)
        if constrained or mixed:
            cmaes = Restarts(PlannedCMAES(crowd=4), refine=refine)
        evolution: Restarts = Alternating(DifferentialEvolution(), growth=1.5)
        if constrained:  # The length was tuned on seeds 10 to 21 of CEC 2006's g02.
            evolution = Fallback(DifferentialEvolution(1200 * dim), growth=1, refine=refine)
        many = dim > _MANY_VARIABLES
        # Each part's share in the plain case, with integers, and with constraints.
        table: dict[str, tuple[Policy | Strategy, tuple[float, ...]]] = {
            "options": (OptionSweep(), (0.3, 0.3, 0.3) if choices else (0, 0, 0)),
            "local": (local, (0.3, 0.3, 0.3)),
            "coordinate": (CoordinateSearch(), (0.2, 0.2, 0.2)),
            "cmaes": (cmaes, (1.0, 0.6, 1.0)),
            "differential": (evolution, (0, 0, 0) if many else (1.0, 0, 1.0)),
            "variations": (Fallback(Variation(step=0.05), redraw=1), (0, 0, 0 if many else 1.0)),
            "multistart": (Restarts(refine or LocalRefinement(step=0.3)), (0.1, 0.02, 0.5)),
            "basin_hopping": (Restarts(LocalRefinement(step=0.05), redraw=3), (0, 0.1, 1.0)),
            "competitive": (Restarts(CompetitiveSwarm()), (0.3, 0.3, 0.3) if many else (0, 0, 0)),
            "swarms": (swarms, (0, 0, 0) if many else (0, 0.15, 0.3)),
            "narrow_cmaes": (Restarts(CMAES(step=0.02), growth=1), (0 if many else 0.1, 0, 0)),
            "small_cmaes": (Restarts(CMAES(), growth=1), (0, 1.0, 0)),
        }
        column = 2 if constrained else int(mixed)
        rows = {name: (part, row[column]) for name, (part, row) in table.items() if row[column]}
        return from_rows(rows, self.min_batch)

    def start(self, space: Space, rng: np.random.Generator) -> MainSearch:
        """Begin the run, with the portfolio that suits its problem."""
        run = of_run(space)
        portfolio = self.portfolio(
            space.dim,
            constrained=run.context.is_constrained,
            mixed=space.integers.size > 0,
            choices=space.choices.size > 0,
        )
        rows, settings = rows_of(portfolio), run.context.settings
        if settings.topology is not None or settings.boundary is not None:  # Only swarms use them.
            rows.setdefault("swarms", (Restarts(LBest(), growth=1.3), 0.15))
        rows = adapted(planned(rows, run), run)
        if not np.delete(space.upper > space.lower, space.integers).any():  # Nothing can descend.
            rows = {name: row for name, row in rows.items() if name not in _DESCENTS}
        return from_rows(rows, self.min_batch).start(space, rng)
