"""Fitting a formula to a table by least squares."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.special

from swarmopt._core import checks
from swarmopt._fitting.curve_fit import default_start
from swarmopt._fitting.data import ranges
from swarmopt._fitting.least_squares import Observations, fit
from swarmopt._fitting.result import FitResult, explained
from swarmopt.expressions.model import Curve, Model, free_names, left_side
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
        That of ``least_squares``. Its ``report()`` has the parameters' names and R-squared.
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
    result: FitResult
    rows: int
    dropped_rows: int
    _model: Model = field(repr=False)
    _data: dict[str, Array] = field(repr=False)
    _sigma: str | None = field(default=None, repr=False)

    def predict(self, columns: Table | Mapping[str, Any]) -> Array:
        """Return the curve at the rows of a table, or at numbers given by column name."""
        read = columns.numbers if isinstance(columns, Table) else columns.__getitem__
        cells = {name: np.ravel(read(name)).astype(float) for name in self._model.columns.values()}
        return self._model.on(cells)(self.result.x)

    @property
    def _equation(self) -> str:
        return self.model if left_side(self.model)[0] else f"{self.target} = {self.model}"

    @np.errstate(all="ignore")
    def _margin(self, cells: Mapping[str, Array]) -> Array:
        """Return half the width of the curve's 95% confidence band, from its slopes."""
        curve, result = self._model.on(cells), self.result
        errors, free = result["x_error"], np.flatnonzero(result["x_error"])
        steps = np.diag(np.fmax(1e-3 * errors, 1e-12 * np.abs(result.x)))[free]
        slopes = [(curve(result.x + h) - curve(result.x - h)) / (2 * h.sum()) for h in steps]
        rows = np.reshape(slopes, (len(free), len(curve(result.x))))
        variances = (rows * (result["covariance"][np.ix_(free, free)] @ rows)).sum(axis=0)
        freedom = np.inf if vars(result)["is_absolute"] else len(result.fun) - len(free)
        return np.asarray(scipy.special.stdtrit(min(freedom, 1e9), 0.975) * np.sqrt(variances))


def fit_model(
    table: Table,
    target: str,
    model: str,
    *,
    guess: Mapping[str, float] | None = None,
    limits: Mapping[str, tuple[float, float]] | None = None,
    sigma: str | None = None,
    absolute_sigma: bool = False,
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
        An expression, such as ``"a*exp(-b*t) + c"``, which may begin with ``y =``. Names that are
        not columns are parameters.
    guess, limits : dict, optional
        A first value, and a pair ``(low, high)``, for any of the parameters.
    sigma : str, optional
        A column of the target's standard deviations, by which the rows are weighted.
    absolute_sigma : bool
        Take ``sigma`` at its word. Otherwise the errors are scaled to the scatter around the curve.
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
    if absolute_sigma and not sigma:
        raise ValueError("absolute_sigma: has no use without a column for 'sigma'")
    table = table._headed_by([target, *words_in(model), sigma or ""])
    target, sigma = table.name(target), sigma and table.name(sigma)
    named, right_side = left_side(model)
    if named in {spelled(name) for name in table.columns if name != target}:
        raise ValueError(f"model: got {model!r}; its left side must be the target {target!r}")
    formula = _read_model(right_side, table, [target, sigma or "", *(guess or ()), *(limits or ())])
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
    spans = ranges([data[name] for name in formula.columns.values()])
    result = fit(
        misfit, start, walls, Observations(count, spans, bool(guess), absolute_sigma), **settings
    )
    r_squared = (
        explained(result.fun * misfit.sigma, data[target]) if result.cost < math.inf else None
    )
    vars(result).update(names=formula.parameters, r_squared=r_squared)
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
        sigma or None,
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
