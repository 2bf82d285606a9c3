"""Choosing a swarm's parts: the user's, else the policy's own, else the defaults."""

from __future__ import annotations

from dataclasses import dataclass, replace
from types import NoneType
from typing import Any

import numpy as np

from swarmopt import protocols
from swarmopt._core import checks
from swarmopt._core.space import Space
from swarmopt._core.state import Attributes, is_frozen, private_copy, restore_attributes
from swarmopt._run.settings import Settings
from swarmopt.boundaries import Clip
from swarmopt.constraints import FeasibilityRules
from swarmopt.initializers import Uniform
from swarmopt.protocols import Array
from swarmopt.topologies import Global, Ring, VonNeumann

DEFAULT_SIZE = 40
_NO_PART = (np.ndarray, tuple, NoneType)
_DEFAULTS = {
    "topology": Global(),
    "boundary": Clip(),
    "init": Uniform(),
    "constraint_handling": FeasibilityRules(),
}


@dataclass(frozen=True, eq=False)
class Parts:
    """One swarm's own copies of its parts, so that a run never alters the user's objects."""

    size: int
    policy: Any
    topology: Any
    boundary: Any
    init: Any
    constraint_handling: Any
    neighbors: Array | None
    """The table of a static topology."""
    tie_chance: float

    def resized(self, size: int) -> Parts:
        """Return the same parts, for another number of particles."""
        return replace(self, size=size, neighbors=_neighbor_table(self.topology, size))

    def save_state(self) -> dict[str, Attributes]:
        """Return the attributes of the parts that can change, which a user's own part may do."""
        parts = {role: getattr(self, role) for role in ("policy", *_DEFAULTS)}
        return {role: Attributes.of(part) for role, part in parts.items() if not is_frozen(part)}

    def load_state(self, state: dict[str, Any]) -> None:
        """Undo ``save_state``."""
        for role, attributes in state.items():
            restore_attributes(getattr(self, role), attributes)


def chosen_parts(settings: Settings) -> dict[str, Any]:
    """Return the parts that the user chose, by role."""
    given = {role: getattr(settings, role) for role in _DEFAULTS}
    return {role: part for role, part in given.items() if not isinstance(part, _NO_PART)}


def default_size(policy: Any, space: Space) -> int:
    """Return the number of particles that the policy wants, with room for every given start."""
    preferred = protocols.method(policy, "default_size")
    size = preferred(space.dim) if preferred else DEFAULT_SIZE
    return max(checks.whole_number("policy.default_size", size, 1), len(space.starts))


def implied_settings(policy: Any, space: Space) -> dict[str, Any]:
    """Return what a velocity rule runs with where the user sets nothing."""
    if protocols.is_strategy(policy):
        return {}
    parts = {role: _own_or_default(policy, role) for role in ("topology", "boundary", "init")}
    return parts | {"n_particles": default_size(policy, space)}


def assemble(policy: Any, space: Space, size: int, chosen: dict[str, Any]) -> Parts:
    """Complete the chosen parts, and let each refuse the problem."""
    parts = {}
    for role, default in _DEFAULTS.items():
        part = chosen[role] if role in chosen else _own_or_default(policy, role)
        if part is not default:
            protocols.require_part(role, part)
            part = _own_copy(part)
        parts[role] = part
    if check_size := protocols.method(parts["init"], "check_size"):
        check_size(size, space.dim)
    if check_space := protocols.method(policy, "check_space"):
        check_space(space)
    if with_topology := protocols.method(policy, "with_topology"):
        policy = with_topology(parts["topology"])
    return Parts(
        size,
        _own_copy(policy),
        neighbors=_neighbor_table(parts["topology"], size),
        tie_chance=checks.real_number("tie_chance", getattr(policy, "tie_chance", 0.0), 0, 1),
        **parts,
    )


def _own_copy(part: Any) -> Any:
    """A built-in part that holds only numbers cannot change, and a short run notices the copy."""
    is_built_in = is_frozen(part) and type(part).__module__.startswith("swarmopt.")
    if is_built_in and set(map(type, vars(part).values())) <= {float, int, bool, NoneType}:
        return part
    return private_copy(part)


def _own_or_default(policy: Any, role: str) -> Any:
    own = getattr(policy, role, None)
    return _DEFAULTS[role] if own is None else own


def _neighbor_table(topology: Any, n_particles: int) -> Array | None:
    if protocols.method(topology, "leaders"):
        return None
    table = np.asarray(topology.neighbors(n_particles))
    if type(topology) in (Ring, VonNeumann):  # A short run notices the check.
        return table.astype(np.intp, copy=False)
    well_formed = table.dtype.kind in "iu" and table.ndim == 2 and len(table) == n_particles
    if not (well_formed and table.size and table.min() >= 0 and table.max() < n_particles):
        raise ValueError(
            f"topology: {type(topology).__name__}.neighbors returned {table!r}; expected "
            f"{n_particles} rows of indices from 0 to {n_particles - 1}"
        )
    return np.ascontiguousarray(table, dtype=np.intp)
