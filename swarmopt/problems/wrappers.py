"""Problems made from other problems: shifted, rotated, or given constraints."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from swarmopt import math
from swarmopt._core import checks
from swarmopt._core.bounds import fit_shape
from swarmopt.constraints.forms import gather_constraints
from swarmopt.problems.base import Problem, sum_of_squares, times_rows
from swarmopt.protocols import Array

_WALL_MARGIN = 0.1
"""The share of the box's width that a randomly placed solution keeps from each wall."""


class _Wrapper(Problem):
    """A problem that starts out with all the facts of another."""

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"problem: got {problem!r}; must be a problem, such as Sphere(3)")
        self.problem = problem
        self.dim, self.n_objectives, self.source = problem.dim, problem.n_objectives, problem.source
        self.optimum, self._best, self._box = problem.optimum, problem.solution, problem.bounds
        self._needs_box = problem._needs_box
        self.integrality = getattr(problem, "integrality", None)
        self.initial_point = getattr(problem, "initial_point", None)

    @property
    def name(self) -> str:
        """The wrapper's name and that of the problem inside."""
        return f"{type(self).__name__}({self.problem.name})"

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.problem!r})"


class _Moved(_Wrapper):
    """A problem seen through a rigid motion, which takes ``_pivot`` to ``_inner_pivot``.

    Where the optimum holds only inside the problem's box, a point that the motion carries out of
    it gets the value at the nearest point of that box, plus the squared distance to it.
    """

    constraints_vectorized = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        if isinstance(problem, Constrained):
            raise TypeError(
                f"problem: got {problem!r}; shift or rotate first, then add constraints"
            )
        if problem.n_objectives > 1:
            raise TypeError(f"problem: got {problem!r}; must have a single objective")
        self._walls = None if self._box is None else np.array(self._box).T
        self._whole = np.zeros(self.dim, bool) if self.integrality is None else self.integrality
        self._pivot = self._inner_pivot = np.zeros(self.dim) if self._best is None else self._best
        self._needs_box = False

    @property
    def constraints(self) -> list[NonlinearConstraint]:
        """The problem's own constraints, which move with it."""
        return [
            NonlinearConstraint(functools.partial(self._call_inside, each.fun), each.lb, each.ub)
            for each in getattr(self.problem, "constraints", ())
        ]

    def _turn(self, steps: Array) -> Array:
        return steps

    def _inside(self, x: Array) -> tuple[Array, Any]:
        """Return the points as the wrapped problem sees them, and the price of getting there."""
        moved = self._turn(x - self._pivot) + self._inner_pivot
        if self._walls is None or not self.problem._needs_box:
            return moved, 0
        confined = math.minimum(math.maximum(moved, self._walls[0]), self._walls[1])
        return confined, sum_of_squares(moved - confined)

    def _call_inside(self, function: Callable[[Array], Array], x: Any) -> Array:
        return function(self._inside(self._point_or_rows(x))[0])

    def _values(self, x: Array) -> Any:
        points, penalty = self._inside(x)
        return self.problem.evaluate_batch(points) + penalty


class Shifted(_Moved):
    """``problem(x - offset)``, with the same ``optimum`` and the solution moved by ``offset``.

    The box stays, except in a coordinate where it would lose the solution: there it moves along.
    If the optimum holds only inside the original box, a point beyond that box gets the value at
    its nearest point plus the squared distance, so that nothing beats ``optimum``.

    Parameters
    ----------
    problem : Problem
        Any problem with one objective. Its constraints move with it, and its integers stay whole.
    offset : array_like, optional
        By default a random one, which puts the solution in the middle 80% of the box.
    rng : int or numpy.random.Generator
        The seed of that offset.

    Examples
    --------
    >>> from swarmopt.problems import Sphere
    >>> Shifted(Sphere(2), [1, -2]).solution
    array([ 1., -2.])
    """

    def __init__(self, problem: Problem, offset: Any = None, *, rng: Any = 0) -> None:
        super().__init__(problem)
        if offset is None:
            offset = self._random_offset(checks.generator(rng))
        self.offset = fit_shape("offset", checks.real_array("offset", offset), (self.dim,))
        if (self.offset[self._whole] % 1).any():
            raise ValueError(f"offset: got {offset!r}; must be whole for the integer variables")
        self._pivot = self._inner_pivot + self.offset
        if self._best is not None and self._walls is not None:
            self._best = self._pivot
            lost = (self._pivot < self._walls[0]) | (self._pivot > self._walls[1])
            self._box = (self._walls + lost * self.offset).T.tolist()

    def _random_offset(self, rng: np.random.Generator) -> Any:
        if self._walls is None:
            return rng.standard_normal(self.dim)
        low, high = self._walls
        start = (low + high) / 2 if self._best is None else self._best
        offset = low + (high - low) * rng.uniform(_WALL_MARGIN, 1 - _WALL_MARGIN, self.dim) - start
        return np.where(self._whole, np.trunc(offset), offset)


class Rotated(_Moved):
    """``problem(s + matrix @ (x - s))``: a turn about the solution s, which therefore stays.

    Integer variables are left out of it. A point that leaves the original box is treated as in
    ``Shifted``.

    Parameters
    ----------
    problem : Problem
        Any problem with one objective. Its constraints move with it, and its integers stay whole.
    matrix : array_like, optional
        An orthogonal matrix; by default a rotation drawn uniformly.
    rng : int or numpy.random.Generator
        The seed of that rotation.

    Examples
    --------
    >>> from swarmopt.problems import Rosenbrock
    >>> Rotated(Rosenbrock(3), rng=1)([1, 1, 1])
    0.0
    """

    def __init__(self, problem: Problem, matrix: Any = None, *, rng: Any = 0) -> None:
        super().__init__(problem)
        identity = np.eye(self.dim)
        if matrix is None:
            matrix, free = identity.copy(), np.flatnonzero(~self._whole)
            matrix[np.ix_(free, free)] = _random_rotation(len(free), checks.generator(rng))
        self.matrix = checks.real_array("matrix", matrix)
        if self.matrix.shape != identity.shape:
            raise ValueError(f"matrix: got shape {self.matrix.shape}; must be {identity.shape}")
        if (error := abs(self.matrix @ self.matrix.T - identity).max()) > 1e-6:
            raise ValueError(f"matrix: M @ M.T is {error:.2g} off the identity; must be orthogonal")
        if (self.matrix != identity)[self._whole].any():
            raise ValueError("matrix: turns an integer variable; must leave those as they are")

    def _turn(self, steps: Array) -> Array:
        return times_rows(self.matrix, steps)


def _random_rotation(size: int, rng: np.random.Generator) -> Array:
    from scipy.stats import special_ortho_group  # Slow to import, and needed only here.

    return special_ortho_group.rvs(size, random_state=rng) if size > 1 else np.eye(size)


class Constrained(_Wrapper):
    """A problem with further constraints. It goes outside any ``Shifted`` or ``Rotated``.

    Parameters
    ----------
    problem : Problem
        The problem, whose own constraints stay.
    constraints
        In any form that ``optimize`` takes.
    vectorized : bool
        Whether they take one point per row.
    optimum, solution : optional
        The best known value and a point that has it. They are unknown unless you give them.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.problems import Sphere
    >>> problem = Constrained(Sphere(2), lambda x: x[0] >= 1)
    >>> round(PSO(rng=0).optimize(problem).fun, 2)
    1.0
    """

    def __init__(
        self,
        problem: Problem,
        constraints: Any,
        *,
        vectorized: bool = False,
        optimum: float | None = None,
        solution: Any = None,
    ) -> None:
        super().__init__(problem)
        checks.one_of("vectorized", vectorized, (False, True))
        # The suite's own constraints take either layout; those of a user take just the one.
        if isinstance(problem, Constrained) and problem.constraints_vectorized != vectorized:
            raise ValueError(f"vectorized: got {vectorized}; must be as in the wrapped {problem!r}")
        added = list(constraints) if isinstance(constraints, list | tuple) else [constraints]
        gather_constraints(added, vectorized, None, (self.dim,), 0.0)  # Refuses what fits no form.
        self.constraints = [*getattr(problem, "constraints", ()), *added]
        self.constraints_vectorized: bool = vectorized
        self.optimum = None if optimum is None else checks.real_number("optimum", optimum)
        self._best = None
        if solution is not None:
            self._best = fit_shape("solution", checks.real_array("solution", solution), (self.dim,))

    def _values(self, x: Array) -> Array:
        return self.problem.evaluate_batch(x)
