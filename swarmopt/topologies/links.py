"""Whole neighbourhoods, for the policies that hear more than a leader."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from swarmopt import protocols
from swarmopt._core.swarm import Swarm
from swarmopt.protocols import Array


class Links(NamedTuple):
    """Particle i hears ``members[starts[i] : starts[i] + sizes[i]]``: itself too, nobody twice."""

    starts: Array
    sizes: Array
    members: Array

    @classmethod
    def between(cls, listeners: Array, informers: Array, n_particles: int) -> Links:
        """Gather pairs of particles, and add each particle's link to itself."""
        own = np.arange(n_particles) * (n_particles + 1)
        pairs = np.concatenate([listeners * n_particles + informers, own])
        pairs.sort()  # This is several times as fast as np.unique.
        pairs = pairs[np.concatenate([[True], pairs[1:] != pairs[:-1]])]
        sizes = np.bincount(pairs // n_particles)
        return cls(sizes.cumsum() - sizes, sizes, pairs % n_particles)

    @classmethod
    def of_table(cls, table: Array) -> Links:
        """Gather one row of informers per particle."""
        size, width = table.shape
        return cls.between(np.arange(size).repeat(width), table.ravel(), size)

    def pairs(self, rows: slice) -> tuple[Array, Array]:
        """Return the listener and the informer of every link that ends in the given rows."""
        sizes = self.sizes[rows]
        shifts = self.starts[rows] - (sizes.cumsum() - sizes)
        places = np.arange(sizes.sum()) + shifts.repeat(sizes)
        return np.arange(rows.start, rows.stop).repeat(sizes), self.members[places]


def require_links(policy: object, topology: Any) -> None:
    """Refuse a topology that names leaders but no neighbours."""
    if not (protocols.method(topology, "links") or protocols.method(topology, "neighbors")):
        raise ValueError(
            f"topology: {type(policy).__name__} needs whole neighbourhoods, but {topology!r} names "
            "only leaders; give it a method neighbors(n_particles) or links(swarm)"
        )


def links_of(topology: Any, swarm: Swarm) -> Links:
    """Return the whole swarm's present links."""
    whole, state = swarm.whole, swarm.state
    if protocols.method(topology, "links"):
        return Links(*topology.links(whole))
    if not hasattr(state, "static_links"):
        state.static_links = tuple(Links.of_table(np.asarray(topology.neighbors(len(whole)))))
    return Links(*state.static_links)
