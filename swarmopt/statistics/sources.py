"""The sources that take some working out. They are those of HiPPSO (Raß 2020)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from swarmopt import math
from swarmopt._core import kinds
from swarmopt._core.space import WIDEST_START
from swarmopt.protocols import Array
from swarmopt.statistics.sample import Sample

_FIRST_STEP = 0.001
_FLAT_PROBES = 10


@np.errstate(all="ignore")
def function_difference(sample: Sample) -> Array:
    """``|f(x) - f(x + v[d]*e[d])|`` for each particle and variable d: what that step is worth.

    It calls the objective D + 1 times per particle.

    Parameters
    ----------
    sample : Sample
        The state of the swarm.

    Returns
    -------
    ndarray
        A row for each particle.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import LBest
    >>> from swarmopt.statistics import Statistic
    >>> watched = Statistic(function_difference)
    >>> pso = PSO(LBest(), n_particles=4, maxiter=1)
    >>> _ = pso.optimize(lambda x: x @ x, bounds=[(-5, 5)] * 3, callback=watched)
    >>> watched.values.shape
    (2, 12)
    """
    rows = []
    for position, velocity in zip(sample.positions, sample.velocities, strict=True):
        probes = np.tile(position, (len(position) + 1, 1))
        probes[1:][np.diag_indices(len(position))] += velocity
        values = sample.evaluate(probes)
        rows.append(abs(values[1:] - values[0]))
    return np.array(rows)


def potential(sample: Sample) -> Array:
    """The largest ``function_difference`` of any particle, for each variable.

    Parameters
    ----------
    sample : Sample
        The state of the swarm.

    Returns
    -------
    ndarray
        A number for each variable.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import LBest
    >>> from swarmopt.statistics import Statistic
    >>> watched = Statistic(potential)
    >>> pso = PSO(LBest(), n_particles=4, maxiter=1)
    >>> _ = pso.optimize(lambda x: x @ x, bounds=[(-5, 5)] * 3, callback=watched)
    >>> watched.values.shape
    (2, 3)
    """
    return extreme(function_difference(sample), math.maximum)


@np.errstate(all="ignore")
def relative_potential(sample: Sample) -> Array:
    """Each variable's ``potential`` over the largest; NaN if the swarm has none left.

    Parameters
    ----------
    sample : Sample
        The state of the swarm.

    Returns
    -------
    ndarray
        A number for each variable.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import LBest
    >>> from swarmopt.statistics import Statistic
    >>> watched = Statistic(relative_potential)
    >>> pso = PSO(LBest(), n_particles=4, maxiter=1)
    >>> _ = pso.optimize(lambda x: x @ x, bounds=[(-5, 5)] * 3, callback=watched)
    >>> watched.values.shape
    (2, 3)
    """
    potentials = potential(sample)
    shares: Array = potentials / extreme(potentials, math.maximum)
    return shares


def linear_potential(sample: Sample, weight: float = 1.0) -> Array:
    """``weight*|v| + |x - leader|`` for each particle and variable.

    Parameters
    ----------
    sample : Sample
        The state of the swarm.
    weight : float
        The factor on the velocity's term.

    Returns
    -------
    ndarray
        A row for each particle.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import LBest
    >>> from swarmopt.statistics import Statistic
    >>> watched = Statistic(linear_potential)
    >>> pso = PSO(LBest(), n_particles=4, maxiter=1)
    >>> _ = pso.optimize(lambda x: x @ x, bounds=[(-5, 5)] * 3, callback=watched)
    >>> watched.values.shape
    (2, 12)
    """
    total: Array = weight * abs(sample.velocities) + abs(sample.positions - sample.leaders)
    return total


def root_potential(sample: Sample, weight: float = 1.0) -> Array:
    """``weight*sqrt|v| + sqrt|x - leader|`` for each particle and variable.

    Parameters
    ----------
    sample : Sample
        The state of the swarm.
    weight : float
        The factor on the velocity's term.

    Returns
    -------
    ndarray
        A row for each particle.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import LBest
    >>> from swarmopt.statistics import Statistic
    >>> watched = Statistic(root_potential)
    >>> pso = PSO(LBest(), n_particles=4, maxiter=1)
    >>> _ = pso.optimize(lambda x: x @ x, bounds=[(-5, 5)] * 3, callback=watched)
    >>> watched.values.shape
    (2, 12)
    """
    speeds, distances = abs(sample.velocities), abs(sample.positions - sample.leaders)
    total: Array = weight * math.sqrt(speeds) + math.sqrt(distances)
    return total


def axis_distance(sample: Sample) -> Array:
    """How far the best point is from the nearest optimum along each axis, by a line search.

    The search stays inside the bounds; a point outside gets its distance from them. It is as
    exact as the values are, which near a smooth optimum is half of the digits. It calls the
    objective about three times per bit and variable.

    Parameters
    ----------
    sample : Sample
        The state of the swarm.

    Returns
    -------
    ndarray
        A number for each variable.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import LBest
    >>> from swarmopt.statistics import Statistic
    >>> watched = Statistic(axis_distance)
    >>> pso = PSO(LBest(), n_particles=4, maxiter=1)
    >>> _ = pso.optimize(lambda x: x @ x, bounds=[(-5, 5)] * 3, callback=watched)
    >>> watched.values.shape
    (2, 3)
    """
    point = kinds.like(sample.best_point, sample.positions)
    distances = abs(kinds.clip(point, sample.lower, sample.upper) - point)
    for axis in np.flatnonzero(distances == 0).tolist():

        def along(coordinate: Any, axis: int = axis) -> Any:
            probe = point.copy()
            probe[axis] = coordinate
            value = sample.evaluate(probe)[0]
            return -value if sample.maximize else value

        lower, upper = kinds.like([sample.lower[axis], sample.upper[axis]], point)
        optimum = _nearest_minimum(along, point[axis], lower, upper, 3 * sample.precision)
        distances[axis] = abs(optimum - point[axis])
    return distances


def extreme(values: Array, pick: Callable[[Any, Any], Any]) -> Array:
    """Reduce the first axis by ``math.maximum`` or ``math.minimum``, so that a NaN shows."""
    result: Array = values[0]
    for row in values[1:]:
        result = pick(result, row)
    return result


def _nearest_minimum(
    function: Callable[[Any], Any], middle: Any, lower: Any, upper: Any, rounds: int
) -> Any:
    """Walk downhill in doubling steps until a minimum is bracketed, then narrow the bracket."""
    least, step = function(middle), _FIRST_STEP
    while True:
        left, right = max(middle - step, lower), min(middle + step, upper)
        value, side = min((function(left), left), (function(right), right))
        if not value < least:
            break
        if step > WIDEST_START:
            return side * np.inf
        least, middle, step = value, side, 2 * step
    flat = 0
    for _ in range(rounds):
        far = left if middle - left > right - middle else right
        probe = middle + 0.4 * (far - middle)
        value = function(probe)
        flat = flat + 1 if value == least else 0
        if flat == _FLAT_PROBES:
            break
        if value < least:
            least, middle, probe = value, probe, middle
        left, right = (probe, right) if probe < middle else (left, probe)
    return middle
