"""Every call of a run, and its variables' names, as rows of a record."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from swarmopt._core.evaluation import Evaluation
from swarmopt._core.scores import Scores, Senses, signed
from swarmopt._core.variables import Choice, Coding, Integer, Real
from swarmopt.protocols import Array
from swarmopt.records.schema import Row, pack, unpack


class Call(NamedTuple):
    """One recorded evaluation.

    ``constraints`` are those that an ``Evaluation`` returned, and ``violation`` sums all. ``error``
    is the traceback of a call that failed.
    """

    x: Any
    fun: Any
    constraints: Array | None
    violation: float
    info: Any
    error: str | None

    def as_evaluation(self) -> Evaluation:
        """Return what the objective gave."""
        return Evaluation(self.fun, self.constraints, self.info)


def to_json(value: Any) -> str:
    """Return JSON, with text for whatever it lacks."""

    def plain(item: Any) -> Any:
        return item.tolist() if hasattr(item, "tolist") else str(item)

    try:
        return json.dumps(value, default=plain)
    except (TypeError, ValueError):  # Odd keys, or a cycle.
        return json.dumps(str(value))


def rows_of(numbers: Array, scores: Scores, maximize: Senses, last: int) -> Iterator[Row]:
    """Yield a row per point. The last is evaluation number ``last`` of the run, from 1."""
    returned = scores.columns.returned if scores.columns else 0
    for row, point in enumerate(numbers):
        value, info = (
            scores.values[row : row + 1],
            None if scores.info is None else scores.info[row],
        )
        yield (
            last - len(numbers) + 1 + row,
            pack(point),
            pack(signed(value, maximize)),
            pack(scores.residuals[row, -returned:])
            if returned and scores.residuals is not None
            else None,
            0.0 if scores.violations is None else float(scores.violations[row]),
            None if info is None else to_json(info),
            None if scores.errors is None else scores.errors[row],
        )


def read_call(row: Any, coding: Coding | None) -> Call:
    """Undo ``rows_of``."""
    x, fun, constraints, violation, info, error = row
    values = unpack(fun)
    return Call(
        named(unpack(x), coding),
        values.item() if values.size == 1 else values,
        None if constraints is None else unpack(constraints),
        violation,
        None if info is None else json.loads(info),
        error,
    )


def describe_variables(coding: Coding | None) -> str | None:
    """Return the column ``variables``."""
    if coding is None:
        return None
    rows = zip(coding.names or [None] * len(coding.limits), coding.variables, strict=True)
    return to_json([{"name": n, "type": type(v).__name__, **_finite(vars(v))} for n, v in rows])


def read_variables(text: str | None) -> Coding | None:
    """Undo ``describe_variables``. An option that JSON lacks comes back as text."""
    if text is None:
        return None
    rows = json.loads(text)
    names = [row.pop("name") for row in rows]
    kinds = {kind.__name__: kind for kind in (Choice, Integer, Real)}
    variables = [kinds[row.pop("type")](**row) for row in rows]
    return Coding(variables, None if None in names else names)


def named(numbers: Array, coding: Coding | None) -> Any:
    """Return a stored point as the user saw it."""
    return numbers if coding is None else coding.with_names(numbers)


def _finite(fields: dict[str, Any]) -> dict[str, Any]:
    given = {key: v for key, v in fields.items() if key != "step" or v is not None}
    return {key: None if isinstance(v, float) and math.isinf(v) else v for key, v in given.items()}
