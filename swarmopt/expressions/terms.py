"""A piece of an expression, ready to be evaluated, and the ways to make one from others."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from swarmopt.expressions.operations import Operation, filled
from swarmopt.protocols import Array

Scope: TypeAlias = dict[str, Array]
"""The points under "x", and what the definitions have made of them."""


class Term(NamedTuple):
    """``evaluate(scope)`` gives a table with ``length`` columns; None stands for one number."""

    evaluate: Callable[[Scope], Array]
    length: int | None = None
    floats: Array | None = None
    """The table in floats, if it is the same at every point."""


def number(value: Any) -> Term:
    """Return a decimal or a constant of ``swarmopt.math``, which adapts to the precision."""
    return constant(lambda scope: filled(value, scope["x"]), None)


def constant(evaluate: Callable[[Scope], Array], length: int | None) -> Term:
    """Return a term that does not depend on the point. For floats it is worked out once."""
    with np.errstate(all="ignore"):
        floats = evaluate({"x": np.empty((1, 0))})
    return Term(
        lambda scope: evaluate(scope) if scope["x"].dtype.hasobject else floats, length, floats
    )


def applied(operation: Operation, operands: list[Term], length: int | None) -> Term:
    """Return the term ``operation(*operands)``."""
    parts = [operand.evaluate for operand in operands]

    def evaluate(scope: Scope) -> Array:
        tables = []
        for part in parts:  # A comprehension would take one more stack frame per level.
            tables.append(part(scope))
        return operation(*tables)  # type: ignore[no-any-return]

    if all(operand.floats is not None for operand in operands):
        return constant(evaluate, length)
    return Term(evaluate, length)


def chained(first: Term, steps: list[tuple[Operation, Term]], length: int | None) -> Term:
    """Return the term that applies each operation in turn, to the result so far and an operand."""

    def evaluate(scope: Scope) -> Array:
        table = first.evaluate(scope)
        for operation, operand in steps:
            table = operation(table, operand.evaluate(scope))
        return table

    if first.floats is not None and all(operand.floats is not None for _, operand in steps):
        return constant(evaluate, length)
    return Term(evaluate, length)


def named(name: str, term: Term) -> Term:
    """Return a reference to a definition, so that using it twice does not cost twice."""
    fixed: Any = term.floats  # While constants are folded, the scope has no definitions.
    return term._replace(evaluate=lambda scope: scope.get(name, fixed))
