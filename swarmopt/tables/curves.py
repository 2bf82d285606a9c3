"""Fitting a formula to a table by least squares."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt._fitting.curve_fit import default_start
from swarmopt._fitting.least_squares import least_squares
from swarmopt._run.result import Result
from swarmopt.expressions.model import Curve, Model, free_names
from swarmopt.expressions.source import ExpressionError
from swarmopt.protocols import Array
from swarmopt.tables.spellings import columns_among, listed, spelled
from swarmopt.tables.table import Table


@dataclass(frozen=True)
class ModelFit:
    """A fitted formula.

    You do not make one; call ``fit_model``.

    Attributes
    ----------
    model, target
        The formula, and the column that it predicts.
    parameters, standard_errors
        By name. The error is inf where the data leave a value open.
    sum_of_squares
        Of the residuals, each divided by its ``sigma`` if there is one.
    residual_sd
        The root of that sum per degree of freedom.
    result
        That of ``least_squares``.
    rows, dropped_rows
        How many were read, and how many dropped for a missing value.

    Examples
    --------
    >>> from pathlib import Path
    >>> from swarmopt.tables import read_table
    >>> _ = Path("line.csv").write_text("t,y\\n0,1\\n1,3\\n2,5")
    >>> line = fit_model(read_table("line.csv"), "y", "a*t + b", maxfev=200, rng=0)
    >>> round(line.parameters["a"], 6)
    2.0
    """

    model: str
    target: str
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    sum_of_squares: float
    residual_sd: float
    result: Result
    rows: int
    dropped_rows: int
    _model: Model = field(repr=False)
    _data: dict[str, Array] = field(repr=False)

    def predict(self, columns: Table | Mapping[str, Any]) -> Array:
        """Return the curve at the rows of a table, or at numbers given by column name."""
        read = columns.numbers if isinstance(columns, Table) else columns.__getitem__
        cells = {name: np.ravel(read(name)).astype(float) for name in self._model.columns.values()}
        return self._model.on(cells)(self.result.x)


def fit_model(
    table: Table,
    target: str,
    model: str,
    *,
    guess: Mapping[str, float] | None = None,
    limits: Mapping[str, tuple[float, float]] | None = None,
    sigma: str | None = None,
    missing: str = "error",
    **settings: Any,
) -> ModelFit:
    """Fit a formula in the table's columns to its column ``target``.

    Parameters
    ----------
    table : Table
        From ``read_table``.
    target : str
        The column to predict.
    model : str
        An expression, such as ``"a*exp(-b*t) + c"``. Names that are not columns are parameters.
    guess, limits : dict, optional
        A first value, and a pair ``(low, high)``, for any of the parameters. By default 1.
    sigma : str, optional
        A column of the target's standard deviations, by which the rows are weighted.
    missing : {"error", "drop"}
        Refuse a missing number, or drop its row.
    **settings
        Keywords of ``least_squares``, such as ``rng`` and ``max_nfev``.

    Returns
    -------
    ModelFit

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from swarmopt.tables import read_table
    >>> with TemporaryDirectory() as folder:
    ...     _ = Path(folder, "fall.csv").write_text("t,s\\n1,4.9\\n2,19.7\\n3,44.1\\n")
    ...     fall = fit_model(read_table(Path(folder, "fall.csv")), "s", "g * t**2 / 2", rng=0)
    >>> round(fall.parameters["g"], 2)
    9.81
    """
    checks.one_of("missing", missing, ("error", "drop"))
    table = table._headed_by([target, *words_in(model), sigma or ""])
    target, sigma = table.name(target), sigma and table.name(sigma)
    formula = _read_model(model, table, [target, sigma or "", *(guess or ()), *(limits or ())])
    if target in formula.columns.values():
        raise ValueError(f"model: got {model!r}; must not use the target {target!r}")
    start, walls = _read_start(formula.parameters, guess or {}, limits or {})
    data = _read_rows(table, [target, *formula.columns.values()], sigma, missing)
    count, free = len(data[target]), int((walls[0] < walls[1]).sum())
    if count < max(free, 1):
        raise ValueError(
            f"{table.source}: has {count} complete rows for {free} parameters "
            f"({', '.join(formula.parameters)}); there must be at least as many rows"
        )
    misfit = _Misfit(formula.on(data), data[target], data[sigma] if sigma else 1.0)
    result = least_squares(misfit, start, bounds=walls, **settings)
    squares = float(result.fun @ result.fun)
    return ModelFit(
        model,
        target,
        dict(zip(formula.parameters, result.x.tolist(), strict=True)),
        dict(zip(formula.parameters, result["x_error"].tolist(), strict=True)),
        squares,
        math.sqrt(squares / (count - free)) if count > free else math.nan,
        result,
        len(table),
        len(table) - count,
        formula,
        data,
    )


def words_in(model: str) -> list[str]:
    """Return all that may be a column's name in a formula, which need not be valid."""
    return re.findall(r"[^\W\d]\w*", str(model))


def _read_model(text: str, table: Table, others: list[str]) -> Model:
    try:
        formula = Model(text, columns_among(free_names(text), table.columns, others))
        if formula.columns:
            formula.on(dict.fromkeys(table.columns, np.ones(len(table))))
    except ExpressionError as error:
        if all(spelled(name) == name for name in table.columns):
            raise
        problem = f"{error.problem} (the columns are written {listed(table.columns)})"
        raise ExpressionError(problem, error.text, error.column) from None
    if not (formula.columns and formula.parameters):
        raise ValueError(
            f"model: got {text!r}; must use at least one parameter and one of the columns "
            f"{listed(table.columns)}"
        )
    return formula


@dataclass(eq=False)
class _Misfit:
    curve: Curve
    observed: Array
    sigma: Array | float

    def __call__(self, parameters: Array) -> Array:
        residuals: Array = (self.curve(parameters) - self.observed) / self.sigma
        return residuals


def _read_rows(table: Table, names: list[str], sigma: str | None, missing: str) -> dict[str, Array]:
    data = {}
    for name in [*names, sigma] if sigma else names:
        column = table._column(name)
        data[name] = cells = column.numbers()
        if missing == "error" and np.isnan(cells).any():
            raise ValueError(
                f"{column.place(int(np.isnan(cells).argmax()))}: has no number (it is blank or "
                "NaN); correct it, or give --missing drop"
            )
        for row in np.flatnonzero(cells <= 0)[: int(name == sigma)]:
            raise ValueError(f"{column.place(int(row))}: got {cells[row]}; sigma must be above 0")
    is_complete = ~np.isnan([*data.values()]).any(axis=0)
    return {name: cells[is_complete] for name, cells in data.items()}


def _read_start(
    names: list[str], guess: Mapping[str, Any], limits: Mapping[str, Any]
) -> tuple[Array | None, Array]:
    walls = np.array([[-np.inf], [np.inf]]).repeat(len(names), axis=1)
    for name, pair in limits.items():
        checks.one_of("limits: the parameter", name := checks.in_any_case(name, names), names)
        sides = checks.real_array(f"limits of {name}", pair, finite=False)
        if sides.shape != (2,) or sides[0] > sides[1]:
            raise ValueError(f"limits of {name}: got {pair!r}; must be a low and a high number")
        walls[:, names.index(name)] = sides
    start = default_start(walls)
    for name, value in guess.items():
        checks.one_of("guess: the parameter", name := checks.in_any_case(name, names), names)
        start, index = walls.mean(axis=0) if start is None else start, names.index(name)
        start[index] = checks.real_number(f"guess of {name}", value, *walls[:, index].tolist())
    return start, walls
