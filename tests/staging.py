"""Swarms and runs that are set up so that a step can be worked out by hand."""

import numpy as np

from swarmopt import PSO, Swarm
from swarmopt._core.space import build_space
from swarmopt.policies import InertiaWeight


class Staged(Swarm):
    """A swarm whose first draw is always 0.5 and whose second is 0.25; 0.75 on other channels."""

    def uniform_pair(self, channel=0):
        draws = np.array([0.75, 0.75] if channel else [0.5, 0.25])
        return draws[:, None, None] * np.ones(self.positions.shape)


class Dice:
    """Stands in for a generator, with one known number."""

    def __init__(self, uniform):
        self.uniform = uniform

    def random(self, shape):
        return np.full(shape, self.uniform)


def staged(positions, velocities=0, bests=None, leaders=0, values=0, bounds=(-99, 99), kind=Staged):
    positions = np.array(positions, dtype=float)
    space = build_space(np.ones(positions.shape[1]), bounds)
    swarm = kind(space, len(positions), np.random.default_rng(0))
    swarm.positions[...], swarm.velocities[...] = positions, velocities
    swarm.best_positions[...] = positions if bests is None else bests
    swarm.best_values[...] = values
    swarm.leader_indices = leaders if isinstance(leaders, int) else np.array(leaders)
    return swarm


class Snapshots(list):
    """A callback that keeps the swarm of every iteration."""

    def needs_swarm(self, nit):
        return True

    def on_iteration(self, result):
        self.append(result.swarm)

    on_start = on_iteration


class Recorded:
    """A sphere around ``center`` that keeps the points it is called with."""

    def __init__(self, center=0.7):
        self.center, self.points = center, []

    def __call__(self, x):
        self.points.append(x)
        return ((x - self.center) ** 2).sum()


def flown(fun, bounds, policy=None, **settings):
    """Return the swarm at the start and after each iteration."""
    snapshots = Snapshots()
    pso = PSO(policy or InertiaWeight(), **{"rng": 0, "tol": 0, "maxiter": 0, **settings})
    pso.optimize(fun, bounds=bounds, callback=[snapshots])
    return snapshots
