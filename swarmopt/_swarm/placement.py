"""Placing particles: at the start, and off an integer on which they have come to rest."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from swarmopt import protocols
from swarmopt._core import kinds
from swarmopt._core.swarm import Swarm
from swarmopt.initializers import Uniform
from swarmopt.protocols import Array

# Rare enough that most particles go on refining the continuous variables undisturbed.
NUDGE_CHANCE = 0.2


def scatter(swarm: Swarm, init: Any, starts: Array) -> None:
    """Put the first particles on ``starts``, and the others where the initialiser says."""
    for block in _portions(swarm, init, "positions"):
        points, (lower, upper) = _checked(block, init, "positions"), swarm.space.walls
        is_inside = (
            points.dtype == float and lower.max() <= points.min() <= points.max() <= upper.min()
        )
        block.positions[...] = points if is_inside else kinds.clip(points, lower, upper)
    swarm.positions[: len(starts)] = kinds.like(starts, swarm.positions)


def give_velocities(swarm: Swarm, init: Any) -> None:
    """Use the initialiser's velocities, or go half the way to a second uniform point."""
    giver = init if protocols.method(init, "velocities") else Uniform()
    for block in _portions(swarm, giver, "velocities"):
        block.velocities[...] = _checked(block, giver, "velocities")


def nudge_integers(particles: Swarm) -> None:
    """Now and then, step one slow integer variable by one, so that its value stays in question."""
    space, rng = particles.space, particles.rng
    rows = np.flatnonzero(rng.random(len(particles)) < NUDGE_CHANCE)
    columns = space.integers[rng.integers(len(space.integers), size=len(rows))]
    slow = np.abs(particles.velocities[rows, columns]) < 1
    steps = np.where(rng.random(len(rows)) < 0.5, -1.0, 1.0) * slow
    here, lower, upper = (
        particles.positions[rows, columns],
        space.lower[columns],
        space.upper[columns],
    )
    steps[(here + steps < lower) | (here + steps > upper)] *= -1
    inside = (here >= lower) & (here <= upper)  # Some boundary rules let particles leave.
    nudged = np.where(inside, kinds.clip(here + steps, lower, upper), here)
    particles.positions[rows, columns] = nudged


def _portions(swarm: Swarm, init: Any, name: str) -> Iterable[Swarm]:
    return swarm.blocks() if protocols.is_marked(init, name, protocols.rowwise) else [swarm]


def _checked(swarm: Swarm, init: Any, name: str) -> Array:
    answer = np.asarray(getattr(init, name)(swarm))
    if answer.shape != swarm.positions.shape:
        raise ValueError(
            f"init: {type(init).__name__}.{name} returned shape {answer.shape}; "
            f"expected {swarm.positions.shape}"
        )
    return kinds.like(answer, swarm.positions)
