"""What a statistic gets to see."""

from __future__ import annotations

import numpy as np

from swarmopt._core import digits, kinds
from swarmopt._core.scores import signed
from swarmopt._evaluators.interface import Serial
from swarmopt._run.context import Context
from swarmopt._run.observers import Snapshot
from swarmopt._run.result import Result
from swarmopt.protocols import Array


class Sample:
    """A copy of a run's state after one iteration, with points flat and values in the user's sign.

    You do not make one; a ``Statistic`` passes it to its source. A point to be evaluated is clipped
    to the bounds, except under ``EvaluateOutside`` and ``PeriodicOutside``.

    Attributes
    ----------
    positions, velocities, best_positions, leaders
        One row per particle.
    values, best_values
        One number per particle.
    best_point, best_value
        The best of the run.
    nit, nfev, precision
        Iterations, evaluations, and the bits of a mantissa.
    lower, upper
        The bounds, with the largest double on an open side.
    maximize
        Whether larger values are better.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import LBest
    >>> from swarmopt.statistics import Statistic
    >>> watched = Statistic(lambda sample: sample.positions.std(axis=0))
    >>> pso = PSO(LBest(), n_particles=4, maxiter=1)
    >>> _ = pso.optimize(lambda x: x @ x, bounds=[(-5, 5)] * 3, callback=watched)
    >>> watched.values.shape
    (2, 3)
    """

    def __init__(self, result: Result, setup: Context, tallies: dict[str, Array]) -> None:
        swarm: Snapshot = result.swarm
        self.positions, self.velocities = swarm.positions, swarm.velocities
        self.best_positions, self.leaders = swarm.best_positions, swarm.leaders
        self.values, self.best_values = swarm.values, swarm.best_values
        self.best_point, self.best_value = np.ravel(result.x), result.fun
        if isinstance(result.x, dict):
            self.best_point = setup.space.numbers(setup.best.point)
        self.nit, self.nfev = result.nit, result.nfev
        self.precision: int = result.get("precision") or digits.DOUBLE_BITS
        self.lower, self.upper = (setup.space.numbers(wall).copy() for wall in setup.space.walls)
        self.maximize = setup.functions.maximize
        self._counts = {**swarm.counts, **tallies}
        self._context = setup

    def evaluate(self, points: Array) -> Array:
        """Return the objective's value for each row. ``nfev`` and the result take no notice.

        The calls go to the run's workers, and obey its ``timeout`` and ``on_error``. A point
        outside the bounds is clipped, unless the boundary rule evaluates such points.
        """
        context, space = self._context, self._context.space
        points = kinds.like(np.atleast_2d(points), self.positions)
        if points.shape[1:] != (space.dim,):
            raise ValueError(
                f"points: got shape {points.shape}; the objective needs rows of {space.dim} numbers"
            )
        require_objective(context)
        points = space.coordinates(points)
        view = getattr(context.settings.boundary, "view", None)
        seen, counted = view(points, space) if view else (None, None)
        if seen is None or counted is not None:
            seen = kinds.clip(points, *space.walls)
        evaluator = context.evaluator
        # Other ranks may lack this callback, and these points are on the host.
        if evaluator is None or context.team.size > 1 or context.spec.device is not None:
            evaluator = Serial(context.spec.functions)
        return np.asarray(signed(evaluator.score(space.snap(seen)).values, self.maximize))


def require_objective(context: Context) -> None:
    """Refuse a run whose values the user tells."""
    if context.functions.is_told:
        raise ValueError(
            "callback: this statistic calls the objective, which a run driven by ask and tell "
            "does not have; use optimize"
        )
