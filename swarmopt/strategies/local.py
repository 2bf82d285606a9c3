"""Local refinement by SciPy's solvers."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from swarmopt._core import checks
from swarmopt._core.options import short_repr
from swarmopt._core.scores import Scores
from swarmopt._core.space import Space
from swarmopt._run.search import Probes, Search, SearchSpace, of_run
from swarmopt.protocols import Array
from swarmopt.strategies._base import Script, ScriptedSearch
from swarmopt.strategies._descent.coroutine import as_script
from swarmopt.strategies._descent.descent import Descent
from swarmopt.strategies._descent.solver_call import Solver
from swarmopt.strategies._traits import Builtin, Traits

_STEP_FROM_GUESS = 2.0


@dataclass(frozen=True)
class LocalRefinement(Builtin):
    """A quasi-Newton descent by SciPy, inside the bounds, the constraints and the budget.

    It uses ``jac`` if there is one, and else finite differences, evaluated as one batch, whose
    steps adapt to the objective's digits. Integer variables are held fixed.

    Parameters
    ----------
    method : {"SLSQP", "L-BFGS-B"}, optional
        By default SLSQP, and L-BFGS-B for more than 100 variables. L-BFGS-B knows only bounds, so
        with constraints SLSQP runs in its place.
    step : float, optional
        The length of the first trial step, in widths. A short one keeps to the basin of the start.
        By default it is 2 from your ``x0``, and otherwise very long, which suits ill-conditioned
        problems.
    varies_start : bool
        First change a few of the start's variables, in the hope of a better basin nearby.

    Examples
    --------
    >>> from scipy.optimize import rosen
    >>> from swarmopt import PSO
    >>> PSO(LocalRefinement(), rng=0).optimize(rosen, [-1.2, 1.0]).x.round(4)
    array([1., 1.])
    """

    method: Literal["SLSQP", "L-BFGS-B"] | None = None
    step: float | None = None
    _: KW_ONLY
    varies_start: bool = False

    __repr__ = short_repr

    def __post_init__(self) -> None:
        if self.step is not None:
            checks.real_number("step", self.step, above=0)
        checks.one_of("method", self.method, (None, "SLSQP", "L-BFGS-B"))
        checks.one_of("varies_start", self.varies_start, (False, True))

    @property
    def _traits(self) -> Traits:
        return Traits(self, descends=True)

    def start(self, space: Space, rng: np.random.Generator) -> Search:
        """Begin a descent from the starting point."""
        return _Search(self, of_run(space), rng)


class _Search(ScriptedSearch):
    def __init__(self, part: LocalRefinement, space: SearchSpace, rng: np.random.Generator) -> None:
        self._has_gradient = space.context.functions.gradient is not None
        is_guess = np.array_equal(space.context.space.starts[:1], space.starts)
        solver = Solver(part.method, part.step or (_STEP_FROM_GUESS if is_guess else None))
        # The solver's thread must not hold the search, or a dropped run would never be collected.
        varies_by = rng if part.varies_start else None
        self._descent = Descent(solver, space, self._has_gradient, varies_by)
        super().__init__(space, rng)

    def script(self) -> Script:
        is_told = self.space.context.functions.is_told  # Any thread may then go on with the run.
        return as_script(self._descent.run, stays_in_thread=not is_told)

    def ask(self) -> Array:
        """Return the solver's next points. An iterate comes with its gradient, if there is one."""
        self.wants_gradients = self._has_gradient and self._descent.model.is_visiting
        return super().ask()

    def probes(self) -> Probes | None:
        """Return the probes for the slopes here, or at a trial point that may be accepted."""
        points = self._descent.planned_probes()
        return None if points is None else Probes(self.free.embed(points), self._descent.dim)

    def tell(self, points: Array, scores: Scores) -> None:
        super().tell(points, scores)
        self.reach, self.repeats = self._descent.reach, self._descent.is_unfinished
