"""Initialisers that evaluate points to choose the start. These count against ``maxfev``."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from swarmopt._core import kinds
from swarmopt._core.scores import Scores, order
from swarmopt._core.swarm import Swarm
from swarmopt.initializers.samplers import Uniform
from swarmopt.protocols import Array


class _Scored(NamedTuple):
    """Points, one per row, with their scores."""

    points: Array
    scores: Scores

    @property
    def key(self) -> tuple[Any, Any]:
        return self.scores.key(0)

    def take(self, rows: slice | Array) -> _Scored:
        return _Scored(self.points[rows], self.scores[rows])

    def plus(self, other: _Scored) -> _Scored:
        points = np.vstack([self.points, other.points])
        return _Scored(points, Scores.join([self.scores, other.scores]))

    def best(self, count: int) -> _Scored:
        return self.take(order(self.scores.keys())[:count])


_Plan: TypeAlias = Generator[Array, Scores, _Scored]
"""Yields points to evaluate, is sent their scores, and returns what it found."""


class _PlannedDetour:
    """Carries out a plan, and puts the particles where it says."""

    def __init__(self, swarm: Swarm, plan: _Plan) -> None:
        self._swarm, self._plan = swarm, plan
        self._points = next(plan)

    def ask(self) -> Array:
        return self._points

    def tell(self, scores: Scores) -> Scores | None:
        try:
            self._points = self._plan.send(scores)
        except StopIteration as end:
            start: _Scored = end.value
            self._swarm.positions[...] = start.points
            return start.scores
        return None


@dataclass(frozen=True)
class Opposition(Uniform):
    """Evaluate uniform points x and their opposites ``low + high - x``, and keep the better half.

    This is the start of opposition-based differential evolution (Rahnamayan, Tizhoosh and
    Salama 2008). It costs one more evaluation per particle.

    It was not checked against the paper.

    Parameters
    ----------
    low, high, velocity, regions, velocity_regions
        As for ``Uniform``.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), init=Opposition(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def detour(self, swarm: Swarm, scores: Scores) -> _PlannedDetour:
        """Ask for the opposite points."""
        return _PlannedDetour(swarm, self._plan(swarm, _Scored(swarm.positions.copy(), scores)))

    def _plan(self, swarm: Swarm, drawn: _Scored) -> _Plan:
        lower, upper = self._limits(swarm)
        opposites = yield from _evaluated(swarm, lower + upper - drawn.points)
        both = drawn.plus(opposites)
        # Sorted by value, the best particles would all be neighbours on a ring.
        return both.take(np.sort(order(both.scores.keys())[: len(swarm)]))


@dataclass(frozen=True)
class NonlinearSimplex(Uniform):
    """Start along a run of the Nelder-Mead method (Parsopoulos and Vrahatis 2002).

    In D variables, the first D + 1 particles are a simplex, and each further one is the vertex
    that one more step adds: reflection 1, expansion 2, contraction and shrinking 1/2. This
    concentrates the swarm.

    The description was not checked against the paper. These choices are ours: the simplex is the
    best of a uniform swarm, trial points are clipped, and a shrink adds its best new vertex.

    It needs more than D + 1 particles, and its steps count against ``maxfev``.

    Parameters
    ----------
    low, high, velocity, regions, velocity_regions
        As for ``Uniform``.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), init=NonlinearSimplex(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def check_size(self, n_particles: int, dim: int) -> None:
        """Refuse a swarm that has no room for a single step."""
        if n_particles <= dim + 1:
            raise ValueError(
                f"init: NonlinearSimplex needs n_particles of at least {dim + 2} in {dim} "
                f"variables, for a simplex and one step; got {n_particles}"
            )

    def detour(self, swarm: Swarm, scores: Scores) -> _PlannedDetour:
        """Ask for the trial points of the steps."""
        return _PlannedDetour(swarm, self._plan(swarm, _Scored(swarm.positions.copy(), scores)))

    def _plan(self, swarm: Swarm, drawn: _Scored) -> _Plan:
        vertices = swarm.space.dim + 1
        start = simplex = drawn.best(vertices)
        for _ in range(len(swarm) - vertices):
            new = yield from _nelder_mead_step(swarm, simplex)
            start = start.plus(new.best(1))
            simplex = simplex.take(slice(vertices - len(new.points))).plus(new).best(vertices)
        return start


def _nelder_mead_step(swarm: Swarm, simplex: _Scored) -> _Plan:
    """Return the vertices that replace as many of the worst in a sorted simplex."""
    points, key = simplex.points, simplex.scores.key
    centroid = points[:-1].sum(axis=0, keepdims=True) / (len(points) - 1)
    away = centroid - points[-1]
    reflected = yield from _evaluated(swarm, centroid + away)
    if reflected.key < key(0):
        expanded = yield from _evaluated(swarm, centroid + 2 * away)
        return expanded if expanded.key < reflected.key else reflected
    if reflected.key < key(-2):
        return reflected
    outwards = reflected.key < key(-1)
    contracted = yield from _evaluated(swarm, centroid + (0.5 if outwards else -0.5) * away)
    if contracted.key <= reflected.key if outwards else contracted.key < key(-1):
        return contracted
    return (yield from _evaluated(swarm, points[0] + (points[1:] - points[0]) / 2))


def _evaluated(swarm: Swarm, points: Array) -> _Plan:
    inside = kinds.clip(points, *swarm.space.walls)
    return _Scored(inside, (yield inside))
