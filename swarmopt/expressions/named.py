"""Named variables in a formula."""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt._core.variables import Coding
from swarmopt.expressions import terms
from swarmopt.expressions.source import ExpressionError
from swarmopt.expressions.terms import Term
from swarmopt.protocols import Array

# An option that is no number stands for a code from here on, which only == and != should see.
_FIRST_CODE = 10**15


class Names:
    """Turns a dict of values into a row of numbers, and names into that row's columns."""

    def __init__(self, variables: Mapping[str, Any]) -> None:
        coding = Coding.of(variables)
        if coding is None or coding.names is None:
            raise TypeError(f"variables: got {variables!r}; must be a dict, as for bounds")
        self.names = coding.names
        options = [each for group in coding.options.values() for each in group]
        words = dict.fromkeys(str(each) for each in options if not isinstance(each, numbers.Real))
        self._codes = {word: _FIRST_CODE + place for place, word in enumerate(words)}

    def terms(self) -> dict[str, Term]:
        """Return a term for each variable, and for each option that can be written as a name."""
        found = {word: terms.number(code) for word, code in self._codes.items()}
        return found | {name: Term(_Column(place)) for place, name in enumerate(self.names)}

    def without_quotes(self, text: str) -> str:
        """Put its code in place of each quoted option."""

        def code(quoted: re.Match[str]) -> str:
            if (word := quoted[0][1:-1]) not in self._codes:
                problem = f"no choice has the option {word!r}{checks.suggestion(word, self._codes)}"
                raise ExpressionError(problem, text, quoted.start())
            return str(self._codes[word])

        return re.sub(r""""[^"]*"|'[^']*'""", code, text)

    def numbers(self, x: Any) -> Any:
        """Return the numbers of one dict, or a row for each point of a dict of arrays."""
        if not isinstance(x, Mapping):
            return x
        read = np.vectorize(lambda value: self._codes.get(str(value), value), otypes=[float])
        columns = [np.asarray(x[name]) for name in self.names]
        return np.stack([c if c.dtype.kind in "biuf" else read(c) for c in columns], -1).astype(
            float
        )


class _Column:
    def __init__(self, place: int) -> None:
        self._place = place

    def __call__(self, scope: terms.Scope) -> Array:
        return np.ascontiguousarray(scope["x"][:, self._place : self._place + 1])
