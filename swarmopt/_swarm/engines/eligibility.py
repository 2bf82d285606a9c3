"""The one table of which engine can run which parts. NumPy runs everything."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

from swarmopt import boundaries, protocols
from swarmopt._core.streams import PAGE_NUMBERS
from swarmopt._evaluators.workers import is_serial
from swarmopt._run.context import Context
from swarmopt._run.search import SearchSpace
from swarmopt._swarm.parts import Parts
from swarmopt.constraints import EpsilonForEqualities, FeasibilityRules
from swarmopt.initializers import Uniform
from swarmopt.topologies import AdaptiveRandom, Global, NearestNeighbors, Wheel
from swarmopt.topologies.nearest import suits_a_tree

OPEN_RULES = (boundaries.InfiniteOutside, boundaries.PeriodicOutside, boundaries.EvaluateOutside)
_CLOSED_RULES = (
    boundaries.Clip, boundaries.Reflect, boundaries.Resample, boundaries.Hyperbolic,
    boundaries.Torus, boundaries.Absorb, boundaries.RandomForth,
)  # fmt: skip
_LINKED_TOPOLOGIES = (Global, Wheel, AdaptiveRandom, NearestNeighbors)


class Case(NamedTuple):
    """A swarm that needs an engine. A main one is the whole search, not a part of a portfolio."""

    parts: Parts
    space: SearchSpace
    is_main: bool

    @property
    def context(self) -> Context:
        """The swarm's run."""
        return self.space.context


class Need(NamedTuple):
    """What an engine asks of one argument."""

    argument: str
    allowed: str
    holds: Callable[[Case], Any]


def velocity_rule(policy: Any) -> str | None:
    """Return the name of the built-in class whose ``update`` moves the particles, if any."""
    if not _is_fused(policy, "update") or protocols.method(policy, "place"):
        return None
    name: str = policy.update.__qualname__.partition(".")[0]
    return name if name in ("PullPolicy", "FIPS", "CLPSO", "SPSO2011") else None


def has_classic_step(policy: Any) -> bool:
    """Return whether the policy adds the velocities of ``PullPolicy.update`` to the positions."""
    return velocity_rule(policy) == "PullPolicy"


def generator_users(parts: Parts) -> int:
    """Count the parts that draw from the run's generator during a move."""
    is_random = isinstance(getattr(parts.boundary, "velocity", None), boundaries.RandomBack)
    draws = isinstance(parts.boundary, (boundaries.Resample, boundaries.RandomForth))
    return is_random + draws + (velocity_rule(parts.policy) == "FIPS")


def _is_fused(part: object, name: str) -> bool:
    return protocols.is_marked(part, name, protocols.fused)


def _has_no_hook(part: object, *names: str) -> bool:
    for name in names:  # noqa: SIM110 - a generator would double the cost of the table.
        if protocols.method(part, name) and not _is_fused(part, name):
            return False
    return True


def _is_built_in(case: Case) -> bool:
    policy = case.parts.policy
    is_plain = _has_no_hook(policy, "pull", "initialize", "after_iteration")
    return case.is_main and velocity_rule(policy) is not None and is_plain


def _is_adaptive(case: Case) -> bool:
    parts, kind = case.parts, type(case.parts.policy)
    return (
        (kind.__module__, kind.__name__) == ("swarmopt.policies.adaptive", "AdaptiveSwarm")
        and parts.topology == kind.topology
        and parts.boundary == kind.boundary
    )


def _is_classic(case: Case) -> bool:
    return _is_built_in(case) and has_classic_step(case.parts.policy)


def _is_static(case: Case) -> bool:
    topology = case.parts.topology
    is_fixed = case.parts.neighbors is not None or _is_fused(topology, "leaders")
    return is_fixed and _has_no_hook(topology, "initialize", "after_iteration")


def _is_nearest(case: Case) -> bool:
    topology = case.parts.topology
    return type(topology) is NearestNeighbors and not topology.remember


def _has_compiled_leaders(case: Case) -> bool:
    parts = case.parts
    if not _is_nearest(case):
        return _is_static(case)
    is_plain = has_classic_step(parts.policy) and case.context.settings.update == "synchronous"
    return is_plain and not suits_a_tree(parts.size, case.space.dim)


def _clips(case: Case) -> bool:
    boundary = case.parts.boundary
    has_factor = isinstance(getattr(boundary, "velocity", None), numbers.Real)
    return (
        has_factor and _is_fused(boundary, "repair") and _has_no_hook(boundary, "view", "confine")
    )


def _has_compiled_walls(case: Case) -> bool:
    boundary = case.parts.boundary
    velocity = getattr(boundary, "velocity", 0.0)
    is_adjustment = type(velocity) in (boundaries.RandomBack, boundaries.ActualStep)
    return (
        type(boundary) in (*_CLOSED_RULES, *OPEN_RULES)
        and (is_adjustment or isinstance(velocity, (float, numbers.Real)))
        and not getattr(boundary, "whole", False)
        and (type(boundary) is not boundaries.Torus or has_classic_step(case.parts.policy))
    )


def _has_known_links(case: Case) -> bool:
    """The kernels do not check indices, so they take no links from a user."""
    parts = case.parts
    if velocity_rule(parts.policy) not in ("FIPS", "CLPSO"):
        return True
    is_table = parts.neighbors is not None and not protocols.method(parts.topology, "links")
    return is_table or type(parts.topology) in _LINKED_TOPOLOGIES


def _is_closed(case: Case) -> bool:
    return _has_no_hook(case.parts.boundary, "view", "after_iteration")


def _is_scored_in_place(case: Case) -> bool:
    kind = type(case.parts.boundary)
    if kind not in OPEN_RULES:
        return _is_closed(case)
    is_seen = kind is not boundaries.PeriodicOutside or can_run("compiled loop", case)
    return is_seen and case.context.settings.update == "synchronous"


def _keeps_inner_points(case: Case) -> bool:
    """A user's own ``view`` need not leave a point inside the box as it is."""
    boundary = case.parts.boundary
    is_known = type(boundary) in OPEN_RULES
    return is_known or _has_no_hook(boundary, "view", "confine", "after_iteration")


def _starts_uniformly(case: Case) -> bool:
    init = case.parts.init
    return type(init) is Uniform and not (init.regions or init.velocity_regions)


def _never_repairs(case: Case) -> bool:
    handling, constraints = case.parts.constraint_handling, case.context.functions.constraints
    if constraints is None or type(handling) is FeasibilityRules:
        return True
    return type(handling) is EpsilonForEqualities and not constraints.may_have_equalities


def _needs_no_ranks(case: Case) -> bool:
    """Under constraints the compiled loop compares scores, and works out no ranks."""
    reads_ranks = _is_nearest(case) or velocity_rule(case.parts.policy) == "CLPSO"
    return not (case.context.is_constrained and reads_ranks)


def _is_plain_pull(case: Case) -> bool:
    parts = case.parts
    adapts = protocols.method(parts.policy, "after_iteration")
    return not (parts.tie_chance or parts.policy.velocity_clamp or adapts)


def _fits_one_batch(case: Case) -> bool:
    return case.parts.size <= case.context.functions.batch_limit(case.space.dim)


def _has_compiled_objective(case: Case) -> bool:
    objective = case.context.functions.objective
    is_plain = not (objective.layout or objective.kwargs or objective.coding)
    return is_plain and protocols.is_compiled(objective.function)


def _setting(name: str, value: Any) -> Need:
    return Need(name, repr(value), lambda case: getattr(case.context.settings, name) == value)


def _without(name: str, unset: Any = None) -> Need:
    return Need(name, repr(unset), lambda case: not case.context.spec.value(name))


_CLASSIC_NAMES = "InertiaWeight, ConstrictionFactor, LBest or VelocityAdaptation"
_RULE_NAMES = _CLASSIC_NAMES.replace(" or", ",") + ", FIPS, CLPSO or SPSO2011"
COMPILED_RULE = Need("policy", _RULE_NAMES, lambda case: velocity_rule(case.parts.policy))
BUILT_IN = Need("policy", "alone, without hooks of your own", _is_built_in)
NO_NORMALS = Need("policy", "not SPSO2011", lambda c: velocity_rule(c.parts.policy) != "SPSO2011")
COMPILED_WALLS = Need(
    "boundary",
    "a built-in one, but not Resample with whole, and Torus only for a classic policy",
    _has_compiled_walls,
)
ONE_DRAWS = Need(
    "boundary",
    "at most one of FIPS, Resample, RandomForth and RandomBack",
    lambda case: generator_users(case.parts) <= 1,
)
KNOWN_LINKS = Need("topology", "with FIPS or CLPSO, no links of your own", _has_known_links)
KNOWN_TOPOLOGY = Need(
    "topology",
    "a built-in or a static one",
    lambda case: _is_static(case) or type(case.parts.topology) in _LINKED_TOPOLOGIES,
)
COMPILED_LEADERS = Need(
    "topology",
    "Global, a static one, or a synchronous classic policy's NearestNeighbors without remember "
    "and below 8 * 2^D particles",
    _has_compiled_leaders,
)
SCORED_IN_PLACE = Need(
    "boundary",
    "an open one only if synchronous",
    _is_scored_in_place,
)
NJIT = Need("fun", "made by njit, without kwargs, names or log scales", _has_compiled_objective)
UNCODED = Need("bounds", "plain", lambda case: case.space.coding is None)
CLASSIC = Need("policy", _CLASSIC_NAMES, _is_classic)
STATIC = Need("topology", "Global or a static one, such as Ring", _is_static)
CLIP = Need("boundary", "Clip, with a number for its velocity", _clips)
UNIFORM = Need("init", "Uniform(low, high) or an array", _starts_uniformly)
ROOM_FOR_STARTS = Need(
    "init", "at most n_particles points with x0", lambda c: len(c.space.starts) <= c.parts.size
)
SYNCHRONOUS = _setting("update", "synchronous")
ASYNCHRONOUS = _setting("update", "asynchronous")
LOCKSTEP = Need("update", "not 'as_completed'", lambda case: not case.context.is_as_completed)
FLOATS = _setting("precision", None)
CONTINUOUS = Need("integrality", "None", lambda case: not case.space.integers.size)
UNCONSTRAINED = Need("constraints", "None", lambda case: not case.context.is_constrained)
CLOSED = Need("boundary", "a closed one", _is_closed)
ONE_BATCH = Need("n_particles", "few enough for one batch", _fits_one_batch)
PLAIN_PULL = Need("policy", "without clamp, ties or adaptation", _is_plain_pull)
KEEPS_INNER = Need("boundary", "per coordinate, or a built-in open one", _keeps_inner_points)
ONE_PAGE = Need("n_particles", "few", lambda c: c.parts.size * c.space.dim <= PAGE_NUMBERS)
NONE_FIXED = Need("bounds", "none fixed", lambda c: (c.space.lower < c.space.upper).all())
ONE_PER_RANK = Need("n_particles", "one per rank", lambda c: c.parts.size >= c.context.team.size)
STATIC_OR_NEAREST = Need(
    "topology",
    "Global, a static one, or NearestNeighbors without remember",
    lambda case: _is_static(case) or _is_nearest(case),
)
NEVER_REPAIRS = Need("constraint_handling", "one that repairs no point", _never_repairs)
FEASIBILITY = Need(
    "constraint_handling",
    "FeasibilityRules",
    lambda case: type(case.parts.constraint_handling) is FeasibilityRules,
)
HALFWAY = Need(
    "init", "at its default velocity", lambda c: c.parts.init.velocity == Uniform.velocity
)
SERIAL = Need("workers", "None", lambda case: is_serial(case.context.settings.workers))
WHOLE_TOGETHER = Need(
    "integrality",
    "None, or synchronous updates",
    lambda case: CONTINUOUS.holds(case) or SYNCHRONOUS.holds(case),
)
ADAPTIVE = Need("policy", "AdaptiveSwarm, with its own topology and boundary", _is_adaptive)
MAIN = Need("policy", "alone", lambda case: case.is_main)
KEYS_SUFFICE = Need("constraints", "None with CLPSO or NearestNeighbors", _needs_no_ranks)

_PLAIN = (CLASSIC, CLIP, UNIFORM, ROOM_FOR_STARTS, SYNCHRONOUS, FLOATS, CONTINUOUS)
TABLE: dict[str, tuple[Need, ...]] = {
    "numba": (COMPILED_RULE, COMPILED_WALLS, ONE_DRAWS, KNOWN_LINKS, FLOATS, LOCKSTEP),
    "adaptive numba": (ADAPTIVE, SYNCHRONOUS, ONE_PAGE, NONE_FIXED),
    # An engine counts an iteration before its end, which would move a course that follows maxiter.
    "adaptive iterations": (ADAPTIVE, MAIN, SYNCHRONOUS, _setting("maxiter", None)),
    # Many iterations in one call. That also takes one of the next three ways to evaluate.
    "iterations": (BUILT_IN, KNOWN_TOPOLOGY, FLOATS, LOCKSTEP),
    "together": (SYNCHRONOUS, CLOSED, ONE_BATCH, NEVER_REPAIRS),
    "singly": (ASYNCHRONOUS, CLOSED, UNCODED, CONTINUOUS, UNCONSTRAINED),
    "compiled objective": (NJIT, SCORED_IN_PLACE, UNCONSTRAINED, WHOLE_TOGETHER),
    # The Numba engine's iterations need no Python between them.
    "compiled loop": (NO_NORMALS, COMPILED_LEADERS, KEYS_SUFFICE),
    # The points that an open boundary counts go straight to the serial evaluator, piece by piece.
    "in pieces": (
        BUILT_IN, SERIAL, UNCODED, CONTINUOUS, FLOATS, _setting("comm", None), _without("timeout"),
        _without("checkpoint"), _without("noisy", False), _without("n_optima"),
        Need("fun", "given", lambda case: not case.context.functions.is_told),
    ),
    "mpfr": (
        CLASSIC, PLAIN_PULL, STATIC, KEEPS_INNER, ASYNCHRONOUS, CONTINUOUS,
        UNCONSTRAINED, ONE_PAGE, NONE_FIXED,
    ),
    "ranks": (*_PLAIN, STATIC_OR_NEAREST, NEVER_REPAIRS, ONE_PER_RANK),
    "device": (
        *_PLAIN, STATIC, HALFWAY, FEASIBILITY, SERIAL, _setting("backend", "auto"),
        _setting("threads", None), _setting("comm", None), _without("checkpoint"), _without("jac"),
        _without("constraints_first", False), _without("known"), _without("timeout"),
        Need("on_error", "'raise'", lambda case: not case.context.spec.functions.skips_errors),
    ),
}  # fmt: skip


def unmet_need(engine: str, case: Case) -> Need | None:
    """Return the first thing that keeps the engine from running the case."""
    for need in TABLE[engine]:
        if not need.holds(case):
            return need
    return None


def can_run(engine: str, case: Case) -> bool:
    """Return whether the case meets all the engine's needs."""
    return unmet_need(engine, case) is None
