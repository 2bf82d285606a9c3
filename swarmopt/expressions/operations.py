"""The operators and functions of expressions.

Every operand is a table of floats or mpfr with a row per point, or one row for all points. A
number is a table of one column.
"""

from __future__ import annotations

import ast
import functools
import importlib
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from swarmopt import math
from swarmopt.protocols import Array

Operation: TypeAlias = Callable[..., Any]


def filled(number: Any, like: Array) -> Array:
    """Return a table of one number, read exactly at the precision of ``like``."""
    return np.full((1, 1), math.constant(number, like=like), like.dtype)


def _total(v: Array) -> Any:
    return v.sum(axis=1, keepdims=True)


def _mean(v: Array) -> Any:
    return _total(v) / v.shape[1]


def _extreme(pick: Operation, pick_floats: np.ufunc) -> Operation:
    def reduce(v: Array) -> Any:
        if v.dtype.hasobject:  # Comparing objects would let a NaN slip through.
            return functools.reduce(pick, v.T)[:, None]
        return pick_floats.reduce(v, axis=1, keepdims=True)

    return reduce


def _test(compare: Operation) -> Operation:
    return lambda a, b: np.where(compare(a, b), filled(1, a), filled(0, a))


def _special(name: str) -> Operation:
    def function(v: Array) -> Any:
        if v.dtype.hasobject:
            return np.frompyfunc(getattr(importlib.import_module("gmpy2"), name), 1, 1)(v)
        return getattr(importlib.import_module("scipy.special"), name)(v)

    return function


def _dot(a: Array, b: Array) -> Any:
    return _total(a * b)


ELEMENTWISE: dict[str, tuple[Operation, int]] = {
    **{
        name: (getattr(math, name), getattr(np, name).nin)
        for name in math.__all__
        if isinstance(getattr(np, name, None), np.ufunc) and not name.startswith("is")
    },
    **{name: (_special(name), 1) for name in ("erf", "erfc")},
    "where": (lambda test, yes, no: np.where(test != 0, yes, no), 3),
}
"""Each function with its number of arguments."""

REDUCTIONS: dict[str, Operation] = {
    "sum": _total,
    "prod": lambda v: v.prod(axis=1, keepdims=True),
    "mean": _mean,
    "geometric_mean": lambda v: math.exp(_mean(math.log(v))),
    "norm": lambda v: math.sqrt(_dot(v, v)),
    "max": _extreme(math.maximum, np.maximum),
    "min": _extreme(math.minimum, np.minimum),
}
REARRANGEMENTS: dict[str, Operation] = {
    "sort": lambda v: np.sort(v, axis=1),
    "cumsum": lambda v: v.cumsum(axis=1),
    "cumprod": lambda v: v.cumprod(axis=1),
}
SYNONYMS = {
    "ln": "log", "pow": "power", "asin": "arcsin", "acos": "arccos", "atan": "arctan",
    "atan2": "arctan2", "round": "rint", "product": "prod",
}  # fmt: skip
CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf}

ARITHMETIC: dict[type, Operation] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
}
TESTS: dict[type, Operation] = {
    ast.Lt: _test(operator.lt),
    ast.LtE: _test(operator.le),
    ast.Gt: _test(operator.gt),
    ast.GtE: _test(operator.ge),
    ast.Eq: _test(operator.eq),
    ast.NotEq: _test(operator.ne),
}


def side_by_side(*tables: Array) -> Array:
    """Join the tables' columns."""
    rows = np.broadcast_shapes(*(table.shape[:1] for table in tables))
    return np.hstack([np.broadcast_to(table, (*rows, table.shape[1])) for table in tables])
