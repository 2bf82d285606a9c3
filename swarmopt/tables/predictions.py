"""Writing a table again, with a model's predictions beside it."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any

from swarmopt.tables.curves import ModelFit
from swarmopt.tables.fitting import Fit
from swarmopt.tables.table import Table


def write_predictions(path: Path, model: Fit | ModelFit, table: Table) -> None:
    """Write each row's cells, and then what the model makes of them."""
    names, added = _of_curve(model, table) if isinstance(model, ModelFit) else _of(model, table)
    rows = zip(*map(table._column, range(len(table.columns))), strict=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*table.columns, "predicted", *names])
        writer.writerows([*cells, *more] for cells, more in zip(rows, added, strict=True))


def _of(model: Fit, table: Table) -> tuple[list[str], Any]:
    """Return the likeliest class, and the probability of each."""
    shares = model.predict_proba(table)
    pairs = zip(model._likeliest(shares), shares, strict=True)
    rows = ([label, *("" if label is None else f"{p:.6g}" for p in row)] for label, row in pairs)
    return [f"p({each})" for each in model.classes], rows


def _of_curve(model: ModelFit, table: Table) -> tuple[list[str], Any]:
    """Return the curve and its 95% confidence band; blanks for a row that lacks a number."""
    cells = {name: table._column(name).numbers() for name in model._model.columns.values()}
    curve, margin = model.predict(cells), model._margin(cells)
    rows = zip(curve, curve - margin, curve + margin, strict=True)
    return ["low 95%", "high 95%"], ([f"{y:.10g}" * bool(y == y) for y in row] for row in rows)
