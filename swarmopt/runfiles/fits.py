"""The job ``fit``: a table in; a model, and perhaps predictions for another table, out."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from swarmopt import PSO, tables
from swarmopt.expressions.model import left_side
from swarmopt.runfiles import memory, models
from swarmopt.runfiles.engines import launched_rank
from swarmopt.runfiles.invocation import Invocation
from swarmopt.runfiles.settings import Settings
from swarmopt.tables.curves import words_in
from swarmopt.tables.header import key_of
from swarmopt.tables.predictions import write_predictions

_READING = ("delimiter", "decimal", "encoding", "header", "quote", "keep_rows", "exact_labels")


def run_fit(settings: Settings, watchers: list[Any]) -> tables.Fit | tables.ModelFit:
    """Fit the model, and write any predictions."""
    named = left_side(settings.get("model") or "")[0]
    settings.require("data", *["target"] * (named is None))
    target: str = settings.get("target") or named or ""
    fit: tables.Fit | tables.ModelFit
    with settings.blame():
        models.require_one_kind(settings)
        output = _predictions_path(settings)
        names = [target, *words_in(settings.get("model") or "")]
        names += [*map(str, settings.items("features")), settings.get("sigma") or ""]
        table = _read(settings, "data", names)
        others = [name for name in table.columns if key_of(name) != key_of(target)]
        other = _read(settings, "predict", others) if output else None
        if other is not None:
            other = other._numbered_like(table, target)
        memory.require_room(settings.get("n_particles"), len(table.columns))
        if "model" in settings:
            fit = models.run_model_fit(settings, table, target, watchers)
        else:
            fit = _run_classifier(settings, table, other, watchers)
        if output and other and launched_rank() == 0:
            write_predictions(output, fit, other)
            fit.result["predictions"] = str(output)
    return fit


def _run_classifier(
    settings: Settings, table: tables.Table, other: tables.Table | None, watchers: list[Any]
) -> tables.Fit:
    invocation = Invocation(settings, watchers)
    with invocation.optimizer(PSO, without=("target",)) as optimizer:
        fit = tables.fit(
            table,
            settings.get("target"),
            features=_columns(settings, "features", table) or None,
            ignore=_columns(settings, "ignore", table),
            categorical=_columns(settings, "categorical", table),
            predict=other,
            optimizer=optimizer,
            **settings.given(["l2", "missing", "test_share"]) | invocation.options,
        )
    invocation.conclude(fit.result)
    return fit


def _read(settings: Settings, key: str, names: list[str]) -> tables.Table:
    reading = settings.given([*_READING, *["sheet"] * (key == "data")])
    if "missing_values" in settings:
        reading["missing_values"] = settings.items("missing_values")
    return tables.read_table(settings.get(key), names=names, **reading)


def _predictions_path(settings: Settings) -> Path | None:
    if "predict" not in settings:
        if "predictions" in settings:
            raise ValueError("predictions: has no use without a file for 'predict'")
        return None
    source = settings.get("predict")
    path: Path = settings.get("predictions") or source.with_name(f"{source.stem}-predictions.csv")
    if path.exists() and any(map(path.samefile, (source, settings.get("data")))):
        raise ValueError(f"predictions: {path} is a table to be read")
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"predictions: {path} must be a file in a folder that exists")
    return path


def _columns(settings: Settings, name: str, table: tables.Table) -> list[str]:
    """Return the columns listed, where commas separate names unless they are part of one."""
    items = map(str, settings.items(name))
    groups = ([item] if item in table.columns else item.split(",") for item in items)
    return [column.strip() for group in groups for column in group]
