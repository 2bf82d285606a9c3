"""The step that the classic policies share: keep some speed, and be pulled to two bests."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from swarmopt._core import checks
from swarmopt._core.swarm import Swarm
from swarmopt._core.velocity import Pull as Pull
from swarmopt._core.velocity import accelerate, limit_speed
from swarmopt.protocols import Array, fused, rowwise


@dataclass(frozen=True)
class PullPolicy(ABC):
    """``v = inertia*v + cognitive*r1*(best - x) + social*r2*(leader - x)``.

    ``velocity_clamp`` limits the speed in each variable to that fraction of its width.
    """

    velocity_clamp: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.velocity_clamp is not None:
            checks.real_number("velocity_clamp", self.velocity_clamp, above=0)

    @abstractmethod
    def pull(self, swarm: Swarm, progress: float) -> Pull:
        """Return the coefficients at the given share of the budget."""

    @fused
    @rowwise
    def update(self, swarm: Swarm) -> Array:
        """Return the new velocities."""
        pull, (r1, r2) = self.pull(swarm, swarm.progress), swarm.uniform_pair()
        offsets = swarm.to_bests(), swarm.to_leaders()
        velocities = accelerate(swarm.velocities.copy(), *offsets, r1, r2, pull)
        return limit_speed(velocities, pull[3], self.velocity_clamp, swarm.space.widths)
