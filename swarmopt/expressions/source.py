"""From the text of an expression to its syntax tree, and from a node back to its place."""

from __future__ import annotations

import ast
import re
import warnings
from collections.abc import Iterable

MAX_LENGTH = 10_000
MAX_DEPTH = 200
CHAINED = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod)

# What people type or paste, and Python's spelling. "^" is replaced before parsing, because as
# an operator it would bind more loosely than "+".
_SPELLINGS = {
    "^": "**",
    "\N{MINUS SIGN}": "-",
    "\N{EN DASH}": "-",
    "\N{MULTIPLICATION SIGN}": "*",
    "\N{MIDDLE DOT}": "*",
    "\N{DIVISION SIGN}": "/",
    "\N{SUPERSCRIPT TWO}": "**2",
    "\N{SUPERSCRIPT THREE}": "**3",
    "\N{GREEK SMALL LETTER PI}": "pi",
    "\N{LESS-THAN OR EQUAL TO}": "<=",
    "\N{GREATER-THAN OR EQUAL TO}": ">=",
}
_PLAIN = re.compile(r"[A-Za-z0-9_ +\-*/%@()\[\],:;.<>=!]")
# Python's keywords that scientists use as names.
_NAMES = re.compile(r"\b(lambda|yield)\b")
_SHOWN_AROUND = 35


class ExpressionError(ValueError):
    """A fault in an expression. The message is one line; ``pointer`` shows the place.

    Examples
    --------
    >>> from swarmopt.expressions import Expression
    >>> try:
    ...     Expression("sinn(x[0])")
    ... except ExpressionError as error:
    ...     print(error)
    unknown function 'sinn' (did you mean 'sin'?), at column 1: >>>sinn(x[0])
    """

    def __init__(self, problem: str, text: str, column: int) -> None:
        super().__init__(problem, text, column)
        self.problem, self.text, self.column = problem, text, column

    def __str__(self) -> str:
        return f"{self.problem}, at column {self.column + 1}: {self.pointer}"

    @property
    def pointer(self) -> str:
        """The text around the fault, with ``>>>`` in front of it."""
        text, column = re.sub(r"\s", " ", self.text), self.column
        first, last = max(0, column - _SHOWN_AROUND), column + _SHOWN_AROUND
        marked = f"{text[first:column]}>>>{text[column:last]}"
        return "..." * (first > 0) + marked + "..." * (last < len(text))


class Source:
    """A parsed text: ``definitions`` such as ``y = x - 1``, then the ``body``."""

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise TypeError(f"text: got {text!r}; must be a string, such as 'sum(x**2)'")
        if len(text) > MAX_LENGTH:
            problem = f"the expression is longer than {MAX_LENGTH} characters"
            raise ExpressionError(problem, text, MAX_LENGTH)
        self.text = text
        self._code, self._columns = _respell(text)
        *statements, last = self._parse()
        if not isinstance(last, ast.Expr):
            raise self.error(last, "expected a formula at the end (an equality is written ==)")
        self.body = last.value
        self.definitions = [self._definition(statement) for statement in statements]

    def error(self, node: ast.expr | ast.stmt, problem: str) -> ExpressionError:
        """Return an error that points at the node."""
        return ExpressionError(problem, self.text, self._columns[node.col_offset])

    def spelling(self, node: ast.expr) -> str:
        """Return the node's own text, which for a number holds all its digits."""
        return self._code[node.col_offset : node.end_col_offset]

    def _parse(self) -> list[ast.stmt]:
        try:
            with warnings.catch_warnings(action="ignore"):
                statements = ast.parse(_NAMES.sub(lambda word: word[0].upper(), self._code)).body
        except SyntaxError as error:
            offset = min((error.offset or len(self._code) + 1) - 1, len(self._code))
            problem = error.msg.partition(". ")[0].partition(";")[0]
            if "decimal literal" in problem or "forgot a comma" in error.msg:
                problem = "an operator is missing (2x is written 2*x)"
            raise ExpressionError(problem, self.text, self._columns[offset]) from None
        except (RecursionError, MemoryError):
            problem = f"{_TOO_DEEP}, or a chain of them is too long for Python; add brackets"
            raise ExpressionError(problem, self.text, 0) from None
        if not statements:
            raise ExpressionError("the expression is empty", self.text, 0)
        for each in (each for statement in statements for each in ast.walk(statement)):
            if isinstance(each, ast.Name):
                each.id = self.spelling(each)
        level: list[ast.AST] = list(statements)
        for _ in range(MAX_DEPTH + 1):
            level = [child for node in level for child in _operands(node)]
        for node in level:
            if isinstance(node, ast.expr):
                raise self.error(node, _TOO_DEEP)
        return statements

    def _definition(self, statement: ast.stmt) -> tuple[ast.Name, ast.expr]:
        match statement:
            case ast.Assign([ast.Name() as name], value):
                return name, value
        raise self.error(statement, "expected a definition before ';', such as y = x - 1")


_TOO_DEEP = f"operations are nested more than {MAX_DEPTH} deep"


def unchain(node: ast.expr) -> tuple[ast.expr, list[ast.BinOp]]:
    """Return the first operand of a chain such as ``a + b - c``, and the operations in turn."""
    links = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, CHAINED):
        links.append(node)
        node = node.left
    return node, links[::-1]


def _operands(node: ast.AST) -> Iterable[ast.AST]:
    """Return the nodes one level down. A chain is one level, as a loop works it out."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, CHAINED):
        first, links = unchain(node)
        return [first, *(link.right for link in links)]
    return ast.iter_child_nodes(node)


def _respell(text: str) -> tuple[str, list[int]]:
    """Return one line of plain Python, and for each of its characters the column in ``text``."""
    code, columns = "", []
    for column, character in enumerate(text):
        if character.isspace():
            spelling = " " if code else ""
        elif character in _SPELLINGS or _PLAIN.match(character):
            spelling = _SPELLINGS.get(character, character)
        else:
            raise ExpressionError(f"cannot use the character {character!r}", text, column)
        code += spelling
        columns += [column] * len(spelling)
    return code, [*columns, len(text)]
