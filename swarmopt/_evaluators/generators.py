"""Keeping worker processes from repeating each other's random numbers.

Each worker has a copy of every generator that the objective holds. One that calls leave as it was
must stay so, since the objective may copy it to get the same numbers each time. One that a call
has advanced gets a new seed, on every worker that the run then tells of it.
"""

from __future__ import annotations

import collections
import gc
import hashlib
import json
import random
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

_MOST_OBJECTS = 100_000
_OF_NUMPY = (np.random.BitGenerator, np.random.SeedSequence)
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


class Generators:
    """A worker's copies, as long as they have the seeds that they came with."""

    def __init__(self, user_code: Any) -> None:
        np.random.seed()  # noqa: NPY002 - the objective may well use the global generator.
        if torch := sys.modules.get("torch"):
            torch.default_generator.seed()
        self._states = {each: _state_of(each) for each in held_generators(user_code)}

    def reseed(self, used: frozenset[str]) -> frozenset[str]:
        """Reseed those whose state a call has used, here or elsewhere, and return the states."""
        found = set()
        for generator, state in self._states.copy().items():
            if state in used or _state_of(generator) != state:
                found.add(state)
                self._states.pop(generator, None)
                if isinstance(generator, np.random.SeedSequence):
                    np.random.SeedSequence.__init__(generator)
                else:
                    generator.__setstate__(type(generator)().__getstate__())
        return frozenset(found)


def held_generators(user_code: Any) -> list[Any]:
    """Return the generators in the arguments, attributes, closures and globals of functions."""
    globally = np.random.get_bit_generator(), random.random.__self__  # type: ignore[attr-defined]
    seen: dict[int, Any] = {id(each): each for each in globally}
    found, queue = [], collections.deque([user_code])
    while queue and len(seen) < _MOST_OBJECTS:
        for value in _held_by(queue.popleft()):
            if id(value) in seen:
                continue
            # isinstance would ask a proxy for its class, which may raise.
            if issubclass(kind := type(value), _OF_NUMPY) or kind is random.Random:
                found.append(seen.setdefault(id(value), value))
            elif gc.is_tracked(value):  # Numbers, strings and arrays hold nothing.
                queue.append(seen.setdefault(id(value), value))
    return found


def _held_by(value: Any) -> list[Any]:
    if (kind := type(value)) is types.FunctionType:
        held: list[Any] = [value.__closure__, value.__defaults__, value.__kwdefaults__, vars(value)]
        if not _is_library(value.__module__):
            names = set(_names(value.__code__))
            held += [value.__globals__.get(name) for name in names]
            modules = [each for each in held if type(each) is types.ModuleType]
            own = [vars(each) for each in modules if not _is_library(each.__name__)]
            held += [members.get(name) for members in own for name in names]
        return held
    if issubclass(kind, type):
        return [] if _is_library(value.__module__) else [*vars(value).values(), *value.__bases__]
    if issubclass(kind, types.ModuleType | types.FrameType):
        return []
    return gc.get_referents(value)[:_MOST_OBJECTS]


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _is_library(module: str | None) -> bool:
    package = str(module).partition(".")[0]
    path = getattr(sys.modules.get(package), "__file__", None) or ""
    is_known = package == "swarmopt" or package in sys.stdlib_module_names
    return is_known or path.startswith(_LIBRARIES)


def _state_of(generator: Any) -> str:
    """Return a digest that is the same for a copy in any process."""
    if isinstance(generator, random.Random):
        state: Any = [generator.getstate()]
    elif isinstance(generator, np.random.SeedSequence):
        state = [generator.pool, generator.n_children_spawned]
    else:
        state = [generator.state, getattr(generator.seed_seq, "n_children_spawned", None)]
    return hashlib.sha256(json.dumps(state, default=np.ndarray.tolist).encode()).hexdigest()[:16]
