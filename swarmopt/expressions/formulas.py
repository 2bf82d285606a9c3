"""An expression as an objective, and a comparison as a constraint."""

from __future__ import annotations

import ast
import functools
import itertools
import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt.expressions import operations, terms
from swarmopt.expressions.compiler import Compiler
from swarmopt.expressions.named import Names
from swarmopt.expressions.source import Source
from swarmopt.expressions.terms import Term
from swarmopt.problems.base import Problem, as_points
from swarmopt.protocols import Array

_MOST_VARIABLES = 10**12
_NUDGE = math.ulp(0.0)
"""Added to a difference, it turns ``<= 0`` into ``< 0``."""
_RESIDUALS: dict[type, operations.Operation] = {
    ast.Eq: operator.sub,
    ast.LtE: operator.sub,
    ast.GtE: lambda left, right: right - left,
    ast.Lt: lambda left, right: left - right + _NUDGE,
    ast.Gt: lambda left, right: right - left + _NUDGE,
}


@dataclass(eq=False)
class _Formula:
    """A text's final term, with the compiler that holds its definitions."""

    compiler: Compiler
    term: Term
    names: Names | None

    def numbers(self, x: Any) -> Any:
        """Return points as numbers, if they come as dicts."""
        return x if self.names is None else self.names.numbers(x)

    def table(self, points: Array) -> Array:
        """Return a new array with a row per point."""
        values = np.empty((len(points), self.term.length or 1), points.dtype)
        if len(points):
            values[...] = self.term.evaluate(self.compiler.scope(points))
        return values


@dataclass(frozen=True, init=False)
class Expression(Problem):
    """A function of the point ``x``, for whole batches and at any precision.

    A list, such as ``"[x[0]**2, (x[0] - 2)**2]"``, gives several objectives.

    Parameters
    ----------
    text : str
        The formula.
    dim : int, optional
        The number of variables. It may be left out if the text uses only ``x[0]``, ``x[1]`` and
        so on.
    variables : dict, optional
        Named variables, as for ``bounds``. The text then uses the names, and points are dicts.

    Examples
    --------
    >>> Expression("sum(x**2 - 10*cos(2*pi*x)) + 10*d", dim=3)([0, 0, 2])
    4.0
    """

    text: str
    dim: int
    variables: Mapping[str, Any] | None = field(default=None, repr=False, hash=False)
    _formula: _Formula = field(init=False, repr=False, compare=False)
    source = "An expression"

    def __init__(
        self, text: str, dim: int | None = None, *, variables: Mapping[str, Any] | None = None
    ) -> None:
        parsed, compiler, dim, names = _prepare(text, dim, variables)
        term = compiler.build(parsed.body)
        count = term.length or 1
        if count > 1 and not isinstance(parsed.body, ast.List):
            problem = f"the result is {count} numbers, not one (is sum(...) missing?)"
            raise parsed.error(parsed.body, problem)
        vars(self).update(text=text, dim=dim, n_objectives=count, variables=variables)
        vars(self).update(_formula=_Formula(compiler, term, names))

    @property
    def name(self) -> str:
        """The text."""
        return self.text

    def evaluate(self, x: Any) -> Any:
        """Return the value at one point."""
        return super().evaluate(self._formula.numbers(x))

    def evaluate_batch(self, X: Any) -> Array:
        """Return the value at each row."""
        return super().evaluate_batch(self._formula.numbers(X))

    def _values(self, x: Array) -> Array:
        table = self._formula.table(x)
        return table if self.n_objectives > 1 else table[:, 0]

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Expression, variables=self.variables), (self.text, self.dim)


@dataclass(frozen=True, init=False)
class Comparison:
    """A constraint, such as ``"x[0] + x[1] <= 3"``, ``"0 < x[1:] < 1"`` or ``"sum(x) == 1"``.

    It has ``fun``, ``lb`` and ``ub`` as SciPy's ``NonlinearConstraint`` does, and serves with
    ``vectorized`` False or True.

    Parameters
    ----------
    text, dim, variables
        As for ``Expression``.

    Examples
    --------
    >>> Comparison("1 <= x[0] <= x[1]", dim=2).fun([3, 2])
    array([-2.,  1.])
    """

    text: str
    dim: int
    variables: Mapping[str, Any] | None = field(default=None, repr=False, hash=False)
    lb: Array = field(init=False, repr=False, compare=False)
    _formula: _Formula = field(init=False, repr=False, compare=False)
    ub = 0.0

    def __init__(
        self, text: str, dim: int | None = None, *, variables: Mapping[str, Any] | None = None
    ) -> None:
        dim = dim if variables else checks.whole_number("dim", dim, 1)
        parsed, compiler, dim, names = _prepare(text, dim, variables)
        body = parsed.body
        if not isinstance(body, ast.Compare) or any(type(s) not in _RESIDUALS for s in body.ops):
            raise parsed.error(body, "a constraint must compare two sides by <=, >=, <, > or ==")
        pairs = itertools.pairwise(map(compiler.build, [body.left, *body.comparators]))
        links = [
            compiler.elementwise(body, _RESIDUALS[type(sign)], list(pair))
            for sign, pair in zip(body.ops, pairs, strict=True)
        ]
        widths = [link.length or 1 for link in links]
        term = terms.applied(operations.side_by_side, links, sum(widths))
        lb = np.repeat([0.0 if type(s) is ast.Eq else -np.inf for s in body.ops], widths)
        vars(self).update(text=text, dim=dim, lb=lb, variables=variables)
        vars(self).update(_formula=_Formula(compiler, term, names))

    def fun(self, x: Any) -> Array:
        """Return by how much each comparison fails, for one point or for each row."""
        points = as_points("x", self._formula.numbers(x))
        if points.ndim > 2 or points.shape[-1:] != (self.dim,):
            raise ValueError(f"x: got shape {points.shape}; must have {self.dim} numbers per point")
        with np.errstate(all="ignore"):
            table = self._formula.table(np.atleast_2d(points))
        return table if points.ndim == 2 else table[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Comparison, variables=self.variables), (self.text, self.dim)


def _prepare(
    text: str, dim: int | None, variables: Mapping[str, Any] | None
) -> tuple[Source, Compiler, int, Names | None]:
    if variables is None:
        parsed = Source(text)
        dim = _count_variables(parsed) if dim is None else checks.whole_number("dim", dim, 1)
        return parsed, Compiler(parsed, dim), dim, None
    names = Names(variables)
    parsed, dim = Source(names.without_quotes(text)), len(variables)
    return parsed, Compiler(parsed, dim, names.terms()), dim, names


def _count_variables(source: Source) -> int:
    """Return the highest index plus one, provided that nothing else depends on the size."""
    roots = [source.body, *(value for _, value in source.definitions)]
    nodes = [node for root in roots for node in ast.walk(root)]
    indices: dict[ast.AST, int] = {}
    for node in nodes:
        match node:
            case ast.Subscript(ast.Name("x") as name, ast.Constant(int(index))):
                if index >= _MOST_VARIABLES:
                    raise source.error(node, f"an index must be below {_MOST_VARIABLES:,}")
                indices[name] = index
    for node in nodes:
        if isinstance(node, ast.Name) and node.id in ("x", "d", "i") and node not in indices:
            raise source.error(node, "the number of variables is not known; give dim")
    return max(indices.values(), default=0) + 1
