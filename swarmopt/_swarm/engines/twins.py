"""Which kernels stand in for which parts, and what they need in the frame."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from swarmopt import boundaries, protocols
from swarmopt._core.hashes import hash_factors
from swarmopt._core.swarm import Swarm
from swarmopt._swarm.engines.eligibility import OPEN_RULES, velocity_rule
from swarmopt._swarm.engines.kernels import rounding, steps, velocities
from swarmopt._swarm.engines.kernels.frame import (
    BOX_LOWER,
    BOXED,
    DRAW_LOWER,
    FRAME,
    INDEX,
    LOWER,
    PERIOD,
    SPEED,
    WHOLE,
    WIDTH,
    Frame,
    link,
)
from swarmopt._swarm.parts import Parts
from swarmopt._swarm.placement import NUDGE_CHANCE
from swarmopt.topologies import Global, Wheel
from swarmopt.topologies.links import Links, links_of

_REPAIRS = {
    boundaries.Clip: steps.clip,
    boundaries.Reflect: steps.reflect,
    boundaries.Resample: steps.resample,
    boundaries.Hyperbolic: steps.clip,
    boundaries.Torus: steps.wrap,
}
_TURNS = {boundaries.RandomBack: steps.random_back, boundaries.ActualStep: steps.actual_step}


class Twin:
    """The compiled form of a velocity rule."""

    hears_only_leader = False
    draws_in_numpy = False
    """Whether ``bind_block`` must come before each page of rows."""

    def __init__(self, parts: Parts, swarm: Swarm, frame: Frame) -> None:
        self.parts, self.policy, self.swarm, self.frame = parts, parts.policy, swarm, frame

    def stages(self) -> list[Any]:
        """Return the stages that make the new velocities, and link the kernels that they call."""
        raise NotImplementedError

    def coefficients(self, progress: float) -> Sequence[float]:
        """Return an iteration's four numbers."""
        return (*self.policy._coefficients(progress), 0.0, 0.0)

    def bind(self) -> None:
        """Point the frame at what the policy keeps."""

    def bind_block(self, block: Swarm) -> None:
        """Point the frame at the draws for some rows."""

    def _link_sum(self) -> None:
        self.frame.sum_rows = link(velocities.sum_rows, (FRAME, INDEX, INDEX, INDEX))


class _Classic(Twin):
    hears_only_leader = True

    def stages(self) -> list[Any]:
        wraps = type(self.parts.boundary) is boundaries.Torus
        is_built_in = protocols.is_marked(self.policy, "pull", protocols.fused)
        may_rescale = not is_built_in or hasattr(self.policy, "adaptation_period")
        if wraps:
            lower, upper = self.swarm.space.finite_box()
            self.frame.set_limits(PERIOD, (upper - lower) * self.swarm.space.boxed)
        if may_rescale:
            self.frame.set_limits(WIDTH, self.swarm.space.widths)
        first = velocities.pull_on_torus if wraps else velocities.pull
        return [first] + [velocities.rescale] * may_rescale

    def coefficients(self, progress: float) -> Sequence[float]:
        return tuple(self.policy.pull(self.swarm, progress))


class _Linked(Twin):
    _has_fixed_links = False

    def bind(self) -> None:
        if not self._has_fixed_links:
            topology = self.parts.topology
            self._bind_links(links_of(topology, self.swarm))
            is_table = self.parts.neighbors is not None
            self._has_fixed_links = is_table or type(topology) in (Global, Wheel)

    def _bind_links(self, links: Links) -> None:
        arrays = links._asdict().items()
        self.frame.bind(**{name: np.ascontiguousarray(each, np.intp) for name, each in arrays})


class _FullyInformed(_Linked):
    def stages(self) -> list[Any]:
        self._link_sum()
        self.frame.include_self = self.policy.include_self
        return [velocities.inform_fully]

    def _bind_links(self, links: Links) -> None:
        super()._bind_links(links)
        self.frame.reserve(int(links.sizes.max()) * self.swarm.space.dim)


class _ComprehensiveLearning(_Linked):
    def stages(self) -> list[Any]:
        size = len(self.swarm)
        self.frame.adapt = link(velocities.renew_exemplars)
        self.frame.refresh_gap = self.policy.refresh_gap
        self.frame.bind(chances=self.policy._chances(np.arange(size), size))
        self.frame.bind(hash_factors=hash_factors(self.swarm.space.dim))
        self.frame.reserve(size)
        return [velocities.follow_exemplars]

    def bind(self) -> None:
        super().bind()
        state = self.swarm.state
        self.frame.bind(
            exemplars=state.exemplars, failures=state.failures, best_hashes=state.best_hashes
        )


class _Standard2011(Twin):
    """The last bits of NumPy's ``log1p`` and ``cos`` depend on the processor, so it keeps these."""

    draws_in_numpy = True

    def stages(self) -> list[Any]:
        self._link_sum()
        self.frame.reserve(2 * self.frame.tile_rows * (self.swarm.space.dim + 1))
        return [velocities.sample_ball]

    def bind_block(self, block: Swarm) -> None:
        self.frame.bind(normals=self.policy._normals(block))
        self.frame.first_row = block.rows.start


_TWINS: dict[str | None, type[Twin]] = {
    "PullPolicy": _Classic,
    "FIPS": _FullyInformed,
    "CLPSO": _ComprehensiveLearning,
    "SPSO2011": _Standard2011,
}


def link_move(parts: Parts, swarm: Swarm, frame: Frame) -> Twin:
    """Put the stages of a move into the frame, and return the policy's twin."""
    twin = _TWINS[velocity_rule(parts.policy)](parts, swarm, frame)
    clamp = getattr(parts.policy, "velocity_clamp", None)
    stages = twin.stages() + [velocities.clamp] * bool(clamp) + _step_stages(parts, swarm, frame)
    frame.set_limits(LOWER, *swarm.space.walls)
    if clamp:
        frame.set_limits(SPEED, clamp * swarm.space.widths)
    frame.bind(stages=np.array([link(stage) for stage in stages], dtype=np.intp))
    frame.stage_count = len(stages)
    return twin


def link_integers(swarm: Swarm, frame: Frame) -> None:
    """Let the frame's kernels nudge and round the integer variables."""
    space, is_whole = swarm.space, np.zeros(swarm.space.dim)
    is_whole[space.integers] = 1.0
    frame.set_limits(BOX_LOWER, space.lower, space.upper)
    frame.set_limits(WHOLE, is_whole)
    frame.bind(whole_columns=space.integers)
    frame.reserve(2 * len(swarm))
    frame.whole_count, frame.nudge_chance = len(space.integers), NUDGE_CHANCE
    frame.nudge, frame.snap = link(rounding.nudge), link(rounding.snap, (FRAME, INDEX))


def _step_stages(parts: Parts, swarm: Swarm, frame: Frame) -> list[Any]:
    kind, velocity = type(parts.boundary), getattr(parts.boundary, "velocity", 0.0)
    space = swarm.space
    holds = not hasattr(kind, "repair") and (space.lower == space.upper).any()
    stages = [steps.hold_fixed] * bool(holds) + [steps.slow_down] * (kind is boundaries.Hyperbolic)
    if stages:
        frame.set_limits(BOX_LOWER, space.lower, space.upper)
    if kind is boundaries.Resample:
        frame.set_limits(DRAW_LOWER, *space.finite_box())
    if kind in (boundaries.Torus, boundaries.PeriodicOutside):
        frame.set_limits(BOXED, space.boxed)
    if kind is boundaries.PeriodicOutside:
        frame.fold = link(steps.fold, (FRAME, INDEX))
    if kind in OPEN_RULES:
        return [*stages, steps.step_freely]
    turn = steps.keep_if_wrapped if kind is boundaries.Torus else _TURNS.get(type(velocity))
    if turn is None:
        turn, frame.rebound = steps.rebound, velocity
        if _REPAIRS.get(kind) is steps.clip:
            return [*stages, steps.step_clipped]
    frame.turn = link(turn, steps.TURN)
    if isinstance(rule := parts.boundary, boundaries.Absorb):
        frame.stops_short = kind is boundaries.RandomForth
        frame.turns_all, frame.turns_outside = rule.adjust == "all", rule.adjust == "outside"
        return [*stages, steps.step_to_wall]
    frame.repair = link(_REPAIRS[kind], steps.REPAIR)
    return [*stages, steps.step_inside]
