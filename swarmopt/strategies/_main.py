"""From a run's policy to the search that the loop drives."""

from __future__ import annotations

from typing import Any

from swarmopt import protocols
from swarmopt._run.context import Context
from swarmopt._run.known import with_known_starts
from swarmopt._run.noisy import NoisySearch
from swarmopt._run.overlap import OverlappingGenerations
from swarmopt._run.search import MainSearch, SearchSpace, Start, WholeRun
from swarmopt._run.stopping import DEFAULT_EVALUATIONS_PER_VARIABLE
from swarmopt._swarm.as_completed import AsCompletedSwarm
from swarmopt._swarm.life_cycle import SwarmSearch
from swarmopt._swarm.parts import assemble, chosen_parts, default_size
from swarmopt.constraints import EpsilonForEqualities
from swarmopt.strategies.portfolio import Portfolio

_CONSTRAINT_HANDLING = EpsilonForEqualities()


def start_search(context: Context) -> MainSearch:
    """Return the policy's search, made fit for noise if the user says that there is some."""
    search = _start_policy(context)
    return NoisySearch(search, context) if context.is_noisy else search


def _start_policy(context: Context) -> MainSearch:
    """Start the policy. A single strategy runs as a portfolio of one, which judges its end."""
    policy: Any = context.settings.policy
    starts = with_known_starts(context.space.starts, context.known, context.settings.n_particles)
    space = SearchSpace.of(context, Start(), starts=starts)
    if not protocols.is_strategy(policy):
        return _start_swarm(policy, space)
    whole: Any = policy if isinstance(policy, WholeRun) else Portfolio([policy])
    search: MainSearch = whole.start(space, context.rng)
    if context.is_as_completed and type(search).ask_next is MainSearch.ask_next:
        return OverlappingGenerations(search, context)
    return search


def _start_swarm(policy: Any, space: SearchSpace) -> MainSearch:
    context = space.context
    if not context.spec.has_limit and protocols.method(policy, "course"):
        context.budget.maxfev = DEFAULT_EVALUATIONS_PER_VARIABLE * space.dim
    elif not context.spec.has_limit:
        context.budget.maxiter = 1000 + 100 * space.dim
    chosen = chosen_parts(context.settings)
    if getattr(policy, "constraint_handling", None) is None and context.spec.device is None:
        chosen.setdefault("constraint_handling", _CONSTRAINT_HANDLING)
    size = context.settings.n_particles or default_size(policy, space)
    parts = assemble(policy, space, size, chosen)
    if context.is_as_completed:
        return AsCompletedSwarm(parts, space, context.rng)
    if context.precision is None:
        return SwarmSearch(parts, space, context.rng, is_main=True)
    from swarmopt._swarm.multiprecision import MultiprecisionSearch  # It imports gmpy2.

    return MultiprecisionSearch(parts, space, context.rng)
