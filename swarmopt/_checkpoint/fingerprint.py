"""A digest of a function's code and data, wherever it holds or finds them.

Equal digests vouch for a checkpoint. Unequal ones prove nothing, as a counter changes them too,
so in doubt there is no digest. Pickle does the walking; its output is hashed and never loaded.
"""

from __future__ import annotations

import contextlib
import dis
import functools
import hashlib
import importlib.util
import os
import pickle
import random
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from swarmopt import protocols

_MOST_OBJECTS = 500_000
_LONGEST_PATH = 1000
_LIBRARIES = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    os.path.dirname(protocols.__file__) + os.sep,
)
_CLASS_BOOKKEEPING = ("__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl")


def fingerprint(value: Any) -> str | None:
    """Return the digest, or None if something in reach of the value cannot be looked into."""
    digest = hashlib.sha256()
    try:
        _Walker(types.SimpleNamespace(write=digest.update), protocol=5).dump(value)
    except Exception:
        return None
    return digest.hexdigest()[:24]


def find_generators(value: Any) -> list[Any]:
    """Return the random generators in reach of the value, as far as it can be looked into."""
    found = {}

    class Collector(_Walker):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, np.random.BitGenerator) or type(value) is random.Random:
                found[id(value)] = value
            return super().reducer_override(value)

    with contextlib.suppress(Exception):
        Collector(types.SimpleNamespace(write=id), protocol=5).dump(value)
    return list(found.values())


class _Walker(pickle.Pickler):
    _count = 0

    def persistent_id(self, value: Any) -> Any:
        """Count the objects, and look behind a string that names a file or a variable."""
        self._count += 1
        if self._count > _MOST_OBJECTS:
            raise OverflowError
        if isinstance(value, str | os.PathLike) and len(text := str(value)) < _LONGEST_PATH:
            return ascii([text, _stamp(text), os.environ.get(text)]).encode()
        return None

    def reducer_override(self, value: Any) -> Any:
        """Replace what pickle would save by name with what it consists of."""
        if protocols.is_compiled(value):
            contents = value.py_func
        elif isinstance(value, types.FunctionType):
            contents = _function_contents(value)
        elif isinstance(value, types.CodeType):
            contents = [value.co_code, value.co_consts, value.co_names]
        elif isinstance(value, types.MethodType):
            contents = [value.__func__, value.__self__]
        elif isinstance(value, types.ModuleType):
            contents = value.__name__
        elif isinstance(value, type) and not _is_library(value.__module__):
            members = vars(value).items()
            contents = [
                value.__bases__,
                [each for each in members if each[0] not in _CLASS_BOOKKEEPING],
            ]
        elif isinstance(value, staticmethod | classmethod | functools._lru_cache_wrapper):
            contents = value.__wrapped__
        elif isinstance(value, property | functools.cached_property):
            contents = value.fget if isinstance(value, property) else value.func
        elif type(value).__module__ == "dataclasses":  # A class's notes on its fields.
            contents = type(value).__name__
        else:
            return NotImplemented
        return list, (), [contents]  # As a state, so that it may lead back to the value.


def _function_contents(function: types.FunctionType) -> list[Any]:
    contents: list[Any] = [function.__code__, function.__defaults__, function.__kwdefaults__]
    found: list[Any] = [vars(function)]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # The cell is empty.
            found.append(cell.cell_contents)
    if _is_library(function.__globals__.get("__name__", "")):
        return [contents, found]
    steps = list(_instructions(function.__code__))
    names = sorted({step.argval for step in steps if step.opcode in dis.hasname})
    read = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    found += [function.__globals__.get(name) for name in dict.fromkeys(read)]
    modules = [each for each in found if isinstance(each, types.ModuleType)]
    for module in modules:
        if not _is_library(module.__name__):
            members = [vars(module).get(name) for name in names]
            modules += [m for m in members if isinstance(m, types.ModuleType) and m not in modules]
            found.append(members)
    imports = (importlib.util.find_spec(s.argval) for s in steps if s.opname == "IMPORT_NAME")
    return [contents, found, [spec and spec.origin for spec in imports]]


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _is_library(module: str) -> bool:
    if module.partition(".")[0] in sys.stdlib_module_names:
        return True
    return (getattr(sys.modules.get(module), "__file__", None) or "").startswith(_LIBRARIES)


def _stamp(path: str) -> tuple[int, int] | None:
    if not os.path.isfile(path):
        return None
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns
