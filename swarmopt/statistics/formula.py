"""Statistics written as text, such as ``"log2(max(abs(velocities)))"``. No code is executed."""

from __future__ import annotations

import ast
import functools
import inspect
import operator
import re
from collections.abc import Callable
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from swarmopt import math
from swarmopt._core import checks, kinds
from swarmopt.expressions import source as syntax
from swarmopt.statistics import sources
from swarmopt.statistics.sample import Sample

Source: TypeAlias = Callable[..., Any]

_ATTRIBUTES = (
    "best_point", "best_value", "nfev", "precision", "values", "best_values", "positions",
    "velocities", "best_positions", "leaders",
)  # fmt: skip
_WORKED_OUT: tuple[Source, ...] = (
    sources.axis_distance,
    sources.function_difference,
    sources.linear_potential,
    sources.potential,
    sources.relative_potential,
    sources.root_potential,
)
TALLIES = ("best_updates", "leader_updates")
"""The sources for which a statistic must see every iteration."""
CALLERS = ("axis_distance", "function_difference", "potential", "relative_potential", "objective")
"""The names that call the objective."""


def _forced_steps(sample: Sample) -> Any:
    return sample._counts.get("forced_steps", np.zeros(sample.positions.shape, dtype=int))


def _attribute(name: str) -> Source:
    return lambda sample: getattr(sample, name)


def _tally(name: str) -> Source:
    def count(sample: Sample) -> Any:
        if name not in sample._counts:
            raise ValueError(f"source: {name} is counted only when a formula names it")
        return sample._counts[name]

    return count


SOURCES = MappingProxyType(
    {
        **{name: _attribute(name) for name in _ATTRIBUTES},
        **{source.__name__: source for source in _WORKED_OUT},
        **{name: _tally(name) for name in TALLIES},
        "forced_steps": _forced_steps,
    }
)
"""The sources by name."""


def _reduction(combine: Callable[..., Any]) -> Source:
    """Make a function of the first axis serve either axis of a table, or a row."""

    def reduce(sample: Sample, values: Any, *index: Any, over: str = "particles") -> Any:
        table = np.atleast_1d(values)
        table = table.T if over == "variables" else table
        if index and not (index[0] == int(index[0]) and -len(table) <= index[0] < len(table)):
            raise ValueError(
                f"statistic: got index {index[0]:g}; must be from 0 to {len(table) - 1}"
            )
        return combine(sample, table, *map(int, index))

    parameters = list(inspect.signature(combine).parameters.values())
    over = inspect.signature(reduce).parameters["over"]
    reduce.__signature__ = inspect.Signature([*parameters, over])  # type: ignore[attr-defined]
    return reduce


_REDUCTIONS: dict[str, Source] = {
    "sum": lambda _, values: values.sum(axis=0),
    "product": lambda _, values: values.prod(axis=0),
    "mean": lambda _, values: values.sum(axis=0) / len(values),
    "geometric_mean": lambda _, values: math.exp(math.log(values).sum(axis=0) / len(values)),
    "max": lambda _, values: sources.extreme(values, math.maximum),
    "min": lambda _, values: sources.extreme(values, math.minimum),
    "pick": lambda _, values, index: values[index],
    "nth_smallest": lambda _, values, index: np.sort(values, axis=0)[index],
    "objective": lambda sample, values: sample.evaluate(values.T),
}
_UNARY = (
    "abs", "sqrt", "exp", "log", "log2", "log10", "sin", "cos", "tan", "arcsin", "arccos", "arctan",
)  # fmt: skip


def _unary(function: Callable[[Any], Any]) -> Source:
    return lambda _, x: function(x)


_FUNCTIONS: dict[str, Source] = {
    **SOURCES,
    **{name: _reduction(combine) for name, combine in _REDUCTIONS.items()},
    **{name: _unary(getattr(math, name)) for name in _UNARY},
    "minimum": lambda _, a, b: math.minimum(a, b),
    "maximum": lambda _, a, b: math.maximum(a, b),
    "pi": lambda sample: math.constant(math.pi, like=sample.positions),
    "e": lambda sample: math.constant(math.e, like=sample.positions),
    "inf": lambda _: np.inf,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def read_formula(text: str) -> Source:
    """Return the function of a sample that the text describes."""
    try:  # The only words in quotes are the values of ``over``, which may be bare as well.
        parsed = syntax.Source(re.sub("['\"]", " ", text))
    except syntax.ExpressionError as error:
        raise ValueError(f"source: got {text!r}, which is no formula: {error.problem}") from None
    if parsed.definitions:
        raise ValueError(f"source: got {text!r}, which is no formula: it holds a definition")
    return np.errstate(all="ignore")(_read(parsed.body))


def _read(node: ast.expr) -> Source:
    match node:
        case ast.Constant(int() | float() as number):
            return lambda sample: kinds.like(number, sample.positions)[()]
        case ast.Name(name):
            return _call(name, [], {})
        case ast.Call(ast.Name(name), arguments, keywords):
            return _call(name, arguments, {str(word.arg): word.value for word in keywords})
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            combine, first, second = _OPERATORS[type(sign)], _read(left), _read(right)
            return lambda sample: combine(first(sample), second(sample))
        case ast.UnaryOp(ast.USub(), operand):
            inner = _read(operand)
            return lambda sample: -inner(sample)
    raise ValueError(
        f"source: cannot use {ast.unparse(node)!r}; a formula has sources, functions, numbers "
        "and + - * / **"
    )


def _call(name: str, arguments: list[ast.expr], keywords: dict[str, ast.expr]) -> Source:
    if name not in _FUNCTIONS:
        raise ValueError(
            f"source: got the name {name!r}{checks.suggestion(name, _FUNCTIONS)}; must be one of "
            + ", ".join(_FUNCTIONS)
        )
    function = _FUNCTIONS[name]
    try:
        bound = inspect.signature(function).bind(None, *arguments, **keywords)
    except TypeError as error:
        raise ValueError(f"source: {name}: {error}") from None
    if over := bound.kwargs.get("over"):
        checks.one_of("over", axis := ast.unparse(over), ("particles", "variables"))
        function = functools.partial(function, over=axis)
    operands = [_read(argument) for argument in bound.args[1:]]
    return lambda sample: function(sample, *(operand(sample) for operand in operands))
