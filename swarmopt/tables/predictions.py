"""Writing a table again, with a model's predictions beside it."""

from __future__ import annotations

import csv
from pathlib import Path

from swarmopt.tables.fitting import Fit
from swarmopt.tables.table import Table


def write_predictions(path: Path, model: Fit, table: Table) -> None:
    """Write each row's cells, its likeliest class, and the probability of each class."""
    shares = model.predict_proba(table)
    rows = zip(*map(table._column, range(len(table.columns))), strict=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*table.columns, "predicted", *(f"p({each})" for each in model.classes)])
        for cells, label, row in zip(rows, model._likeliest(shares), shares, strict=True):
            writer.writerow([*cells, label, *("" if label is None else f"{p:.6g}" for p in row)])
