"""Turning a syntax tree into terms. What is not listed here is refused."""

from __future__ import annotations

import ast
import functools
import operator
import re
from typing import Any

import numpy as np

from swarmopt import problems
from swarmopt._core import checks
from swarmopt.expressions import operations as ops
from swarmopt.expressions import terms
from swarmopt.expressions.source import CHAINED, Source, unchain
from swarmopt.expressions.terms import Scope, Term
from swarmopt.problems.base import whole_power
from swarmopt.protocols import Array

FUNCTIONS = (*ops.ELEMENTWISE, *ops.REDUCTIONS, *ops.REARRANGEMENTS, *ops.SYNONYMS, "dot", "len")
_SMALL_POWERS = range(2, 17)


def _point_names(source: Source, dim: int) -> dict[str, Term]:
    # The indices take memory, and a slip such as x[9999999999] can make them many.
    count = dim if re.search(r"\b[iI]\b", source.text) else 1
    return {
        "x": Term(operator.itemgetter("x"), dim),
        "d": terms.number(dim),
        "i": terms.constant(lambda s: np.arange(count) * ops.filled(1, s["x"]), count),
    }


class Compiler:
    """Builds the terms of one text for points of ``dim`` variables, checking every length."""

    def __init__(self, source: Source, dim: int, names: dict[str, Term] | None = None) -> None:
        self._source = source
        self._names = {name: terms.number(value) for name, value in ops.CONSTANTS.items()}
        self._names |= _point_names(source, dim) if names is None else names
        self._definitions: list[tuple[str, Term]] = []
        for name, value in source.definitions:
            if name.id in self._names:
                raise source.error(name, f"{name.id!r} already has a meaning")
            self._definitions.append((name.id, term := self.build(value)))
            self._names[name.id] = terms.named(name.id, term)

    def scope(self, points: Array) -> Scope:
        """Work out the definitions at these points."""
        scope = {"x": points}
        for name, term in self._definitions:
            scope[name] = term.evaluate(scope)
        return scope

    def build(self, node: ast.expr) -> Term:
        """Return the node's term."""
        match node:
            case ast.Constant(value) if type(value) in (int, float):
                return self._number(node)
            case ast.Name(name) | ast.Attribute(ast.Name("np" | "numpy" | "math"), name):
                return self._name(node, name)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.build(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return self.elementwise(node, operator.neg, [self.build(operand)])
            case ast.BinOp(left, ast.MatMult(), right):
                return self._dot(node, [self.build(left), self.build(right)])
            case ast.BinOp(left, ast.Pow(), ast.Constant(int(power))) if power in _SMALL_POWERS:
                return self.elementwise(node, lambda v: whole_power(v, power), [self.build(left)])
            case ast.BinOp(_, sign, _) if isinstance(sign, CHAINED):
                return self._from_left(*unchain(node))
            case ast.BinOp(left, sign, right) if type(sign) in ops.ARITHMETIC:
                sides = [self.build(left), self.build(right)]
                return self.elementwise(node, ops.ARITHMETIC[type(sign)], sides)
            case ast.Compare(left, signs, others) if all(type(s) in ops.TESTS for s in signs):
                return self._chain(node, signs, list(map(self.build, [left, *others])))
            case ast.List(items) if items:
                parts = list(map(self.build, items))
                if any(part.length is not None for part in parts):
                    raise self._source.error(node, "a list can hold only numbers, not vectors")
                return terms.applied(ops.side_by_side, parts, len(parts))
            case ast.Subscript(vector, index):
                return self._pick(self.build(vector), index)
            case ast.Call(
                ast.Name(name) | ast.Attribute(ast.Name("np" | "numpy" | "math"), name), given, []
            ):
                return self._call(node, name, list(map(self.build, given)))
            case ast.Tuple():
                raise self._source.error(node, "unexpected comma (decimals are written 0.5)")
        raise self._source.error(
            node, "an expression holds only numbers, names, operators, indices and f(a, b) calls"
        )

    def elementwise(self, node: ast.expr, operation: ops.Operation, operands: list[Term]) -> Term:
        """Combine numbers and vectors of one length."""
        lengths = list(dict.fromkeys(term.length for term in operands if term.length is not None))
        if len(lengths) > 1:
            problem = f"cannot combine vectors of {lengths[0]} and {lengths[1]} numbers"
            raise self._source.error(node, problem)
        term = terms.applied(operation, operands, lengths[0] if lengths else None)
        if term.floats is not None and not np.isfinite(term.floats).all():
            given = [operand.floats for operand in operands if operand.floats is not None]
            if all(np.isfinite(table).all() for table in given):
                raise self._source.error(node, "this constant is undefined, or beyond 1.8e308")
        return term

    def _from_left(self, start: ast.expr, links: list[ast.BinOp]) -> Term:
        """Return ``a + b - c`` or the like as one term, so that its length needs no stack."""
        first = whole = self.build(start)
        steps = []
        for link in links:
            operation, operand = ops.ARITHMETIC[type(link.op)], self.build(link.right)
            whole = self.elementwise(link, operation, [whole, operand])
            steps.append((operation, operand))
        return terms.chained(first, steps, whole.length)

    def _number(self, node: ast.expr) -> Term:
        spelling = self._source.spelling(node).replace("_", "")
        if spelling[:2].lower() in ("0x", "0o", "0b") or float(spelling) == np.inf:
            raise self._source.error(node, "a number must be a decimal below 1.8e308")
        return terms.number(spelling)

    def _name(self, node: ast.expr, name: str) -> Term:
        known = name if name in self._names else checks.in_any_case(name, self._names)
        if term := self._names.get(known) or self._names.get(name.lower()):
            return term
        if name.lower() in FUNCTIONS:
            raise self._source.error(node, f"{name} is a function: write {name}(...)")
        hint = checks.suggestion(name, [each for each in self._names if len(each) > 1])
        raise self._source.error(
            node, f"unknown name {name!r}{hint}; the variables are x[0], x[1] and so on"
        )

    def _chain(self, node: ast.expr, signs: list[ast.cmpop], sides: list[Term]) -> Term:
        """Return 1 where every comparison holds, and 0 elsewhere."""
        tests = [ops.TESTS[type(sign)] for sign in signs]

        def holds(*tables: Array) -> Any:
            return functools.reduce(operator.mul, map(operator.call, tests, tables, tables[1:]))

        return self.elementwise(node, holds, sides)

    def _dot(self, node: ast.expr, operands: list[Term]) -> Term:
        products = self.elementwise(node, operator.mul, operands)
        return terms.applied(ops.REDUCTIONS["sum"], [products], None)

    def _pick(self, vector: Term, index: ast.expr) -> Term:
        if vector.length is None:
            raise self._source.error(index, "only a vector can be indexed")
        if isinstance(index, ast.Slice):
            ends = (index.lower, index.upper, index.step)
            limits = [None if end is None else self._index(end) for end in ends]
            columns = slice(*limits)
            length = None if limits[2] == 0 else len(range(vector.length)[columns])
            if not length:
                raise self._source.error(index, f"this slice of {vector.length} numbers is empty")
        else:
            position, length = self._index(index), None
            if not -vector.length <= position < vector.length:
                problem = f"index {position} is outside 0 to {vector.length - 1}"
                raise self._source.error(index, problem)
            columns = slice(position, position + 1 or None)
        # On strided numbers NumPy may round differently, which would tie a value to its batch.
        return terms.applied(lambda v: np.ascontiguousarray(v[:, columns]), [vector], length)

    def _index(self, node: ast.expr) -> int:
        _, length, floats = self.build(node)
        if floats is None or length is not None or not floats.item().is_integer():
            raise self._source.error(node, "an index must be one fixed whole number")
        return int(floats.item())

    def _call(self, node: ast.expr, given_name: str, operands: list[Term]) -> Term:
        name = ops.SYNONYMS.get(given_name.lower(), given_name.lower())
        if name in ("min", "max") and len(operands) > 1:
            pick = ops.ELEMENTWISE[f"{name}imum"][0]
            return self.elementwise(node, lambda *all_: functools.reduce(pick, all_), operands)
        operation, count = ops.ELEMENTWISE.get(name, (None, 2 if name == "dot" else 1))
        if name in FUNCTIONS and len(operands) != count:
            problem = f"{given_name} takes {count} argument{'s' * (count > 1)}, not {len(operands)}"
            raise self._source.error(node, problem)
        if operation is not None:
            return self.elementwise(node, operation, operands)
        if name == "dot":
            return self._dot(node, operands)
        if name == "len":
            return terms.number(operands[0].length or 1)
        if name in ops.REDUCTIONS:
            return terms.applied(ops.REDUCTIONS[name], operands, None)
        if name in ops.REARRANGEMENTS:
            return terms.applied(ops.REARRANGEMENTS[name], operands, operands[0].length)
        return self._suite_function(node, given_name, operands)

    def _suite_function(self, node: ast.expr, name: str, operands: list[Term]) -> Term:
        known = [each.lower() for each in problems.names()]
        if name.lower().replace("_", "") not in known:
            hint = checks.suggestion(name.lower(), [*FUNCTIONS, *known])
            hint = " (an index is written x[0])" if name in self._names else hint
            raise self._source.error(node, f"unknown function {name!r}{hint}")
        if len(operands) != 1:
            raise self._source.error(node, f"{name} takes one vector")
        try:
            problem = problems.get(name, operands[0].length or 1)
        except ValueError as error:
            raise self._source.error(node, f"{name}: {error}") from None
        length = None if problem.n_objectives == 1 else problem.n_objectives
        return terms.applied(
            lambda v: problem.evaluate_batch(v).reshape(len(v), length or 1), operands, length
        )
