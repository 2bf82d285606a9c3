"""An expression in the columns of a table, whose other names are parameters."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from swarmopt.expressions import terms
from swarmopt.expressions.compiler import Compiler
from swarmopt.expressions.source import Source
from swarmopt.expressions.terms import Term
from swarmopt.protocols import Array


class Model:
    """A formula such as ``a*exp(-b*t) + c``.

    ``pi`` is the constant, and so is ``e`` where it is raised to a power.
    """

    def __init__(self, text: str, columns: Mapping[str, str]) -> None:
        self.text = text
        self.columns = dict(columns)
        """The table's name for each column in the text."""
        self.parameters = [name for name in free_names(text) if name not in columns]

    def on(self, columns: Mapping[str, Array]) -> Curve:
        """Return the model at these rows, which are given by the table's names."""
        return Curve(self, {name: columns[column] for name, column in self.columns.items()})


class Curve:
    """A model's values at fixed rows, as a function of the parameters."""

    def __init__(self, model: Model, columns: dict[str, Array]) -> None:
        self._model, self._columns = model, columns
        self._count = len(next(iter(columns.values())))
        source = Source(model.text)
        names = {name: Term(_picking(at)) for at, name in enumerate(model.parameters)}
        names |= {name: Term(_giving(cells), self._count) for name, cells in columns.items()}
        self._compiler = Compiler(source, len(model.parameters), names)
        self._term = self._compiler.build(source.body)
        if self._term.length not in (None, self._count):
            raise source.error(source.body, "a model must give one number for each row")

    def __reduce__(self) -> tuple[Any, ...]:
        return Curve, (self._model, self._columns)

    @np.errstate(all="ignore")
    def __call__(self, parameters: Array) -> Array:
        """Return one value per row."""
        values = self._term.evaluate(self._compiler.scope(parameters[None]))
        return np.broadcast_to(values[0], self._count).astype(float)


def _picking(index: int) -> Callable[[terms.Scope], Array]:
    return lambda scope: scope["x"][:, index : index + 1]


def _giving(cells: Array) -> Callable[[terms.Scope], Array]:
    return lambda _: cells[None]


def left_side(text: str) -> tuple[str | None, str]:
    """Return the name before the ``=`` of the last formula, if any, and the text without them.

    >>> left_side("k = 1/tau; y = exp(-k*t)")
    ('y', 'k = 1/tau;     exp(-k*t)')
    """
    if not (
        found := isinstance(text, str) and re.search(r"(?:^|;)(\s*(\w+)\s*=)(?!=)[^;]*$", text)
    ):
        return None, text
    return found[2], text[: found.start(1)] + " " * len(found[1]) + text[found.end(1) :]


def free_names(text: str) -> list[str]:
    """Return the names that are no function, constant or definition, in the order of the text."""
    source = Source(text)
    trees = [*(value for _, value in source.definitions), source.body]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    taken = {"pi", *(name.id for name, _ in source.definitions)}
    skipped: list[ast.AST] = []
    for node in nodes:
        match node:
            case ast.Call(func) | ast.Attribute(func) | ast.BinOp(ast.Name("e") as func, ast.Pow()):
                skipped.append(func)
    names = [node for node in nodes if isinstance(node, ast.Name) and node not in skipped]
    ordered = sorted(names, key=lambda node: node.col_offset)
    return list(dict.fromkeys(node.id for node in ordered if node.id not in taken))
