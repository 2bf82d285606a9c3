"""Outcomes as text for people, and as JSON for programs."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from swarmopt._run.result import Result
from swarmopt.comparison import Standings
from swarmopt.comparison.standings import SIGNIFICANCE, columns
from swarmopt.tables import Fit, ModelFit

_MOST_FRONT_ROWS = 10
_MOST_NUMBERS = 1000


def as_text(outcome: Result | Fit | ModelFit | Standings) -> str:
    """Return the report."""
    if isinstance(outcome, Standings):
        return (
            f"{outcome}\n\nA: how often the first beats the second. p: Wilcoxon's rank-sum test "
            f"with Holm's correction;\n'beats' means p < {SIGNIFICANCE}."
        )
    if isinstance(outcome, Fit):
        return _fit_text(outcome)
    if isinstance(outcome, ModelFit):
        return _model_text(outcome)
    if np.ndim(outcome.fun):
        return f"{_front_text(outcome)}\n\n{columns(_ending(outcome))}"
    found = [["point", _numbers(outcome.x)], ["value", str(outcome.fun)]]
    optima = zip(outcome.get("xl", ()), outcome.get("funl", ()), strict=True)
    found += [[f"optimum {n}", f"{f} at {_numbers(x)}"] for n, (x, f) in enumerate(optima, 1)]
    return columns([*found, *_ending(outcome)])


def as_json(outcome: Any) -> str:
    """Return strict JSON, in which mpfr numbers, infinities and NaN are strings."""
    if isinstance(outcome, Standings):
        outcome = {name: getattr(outcome, name) for name in ("summaries", "duels", "trials")}
    if isinstance(outcome, Fit | ModelFit):
        outcome = {name: value for name, value in vars(outcome).items() if name[0] != "_"}
    return json.dumps(_plain(outcome))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    is_plain = math.isfinite(value) if isinstance(value, float) else isinstance(value, int | None)
    return value if is_plain else str(value)


def _numbers(array: Any) -> str:
    if isinstance(array, dict):
        return ", ".join(f"{name} = {value}" for name, value in array.items())
    flat = np.ravel(array)
    shown = ", ".join(
        map(str, flat[: _MOST_NUMBERS if flat.size <= _MOST_NUMBERS else 10].tolist())
    )
    rest = f", ...] ({flat.size:,} numbers; --json prints them all)"
    return f"[{shown}{rest if flat.size > _MOST_NUMBERS else ']'}"


def _ending(result: Result) -> list[list[str]]:
    verdict = "status" if result.stop is None else "success" if result.success else "no success"
    rows = {
        "hypervolume": result.get("hypervolume"),
        "violation": result.maxcv or None,
        "precision": result.get("precision") and f"{result.precision} bits",
        "evaluations": f"{result.nfev} in {result.nit} iterations",
        "failed": result.get("nfail") or None,
        "info": result.get("info") if np.ndim(result.fun) == 0 else None,
        "time": f"{result.seconds:.2f} s",
        "seed": result.seed,
        "recorded as": result.get("run") and f"run {result.run}",
        verdict: result.message,
    }
    return [[name, str(value)] for name, value in rows.items() if value is not None]


def _front_text(result: Result) -> str:
    count = len(result.fun)
    order = np.argsort(result.fun[:, 0])
    shown = order[np.linspace(0, count - 1, min(count, _MOST_FRONT_ROWS)).round().astype(int)]
    header = [f"fun[{index}]" for index in range(result.fun.shape[1])]
    rows = [[f"{value:.6g}" for value in result.fun[row]] for row in shown]
    title = f"{len(shown)} of the front's {count} points; --json prints them all, with their x"
    return f"{title}\n{columns([header, *rows])}"


def _fit_text(fit: Fit) -> str:
    listed = list(fit.coefficients)
    rows = [
        ["", *map(str, listed)],
        ["(intercept)", *(f"{v: .6g}" for v in fit.intercepts.values())],
    ]
    for name in fit.coefficients[listed[0]]:
        rows.append([name, *(f"{fit.coefficients[label][name]: .6g}" for label in listed)])
    title = "Softmax regression: coefficients by class"
    if len(listed) == 1:
        title = f"Logistic regression: log odds of {fit.classes[1]!r} against {fit.classes[0]!r}"
        rows = rows[1:]
    return f"{title}\n{columns(rows)}\n\n{columns([*_quality(fit), *_ending(fit.result)])}"


def _model_text(fit: ModelFit) -> str:
    dropped = f"; dropped {fit.dropped_rows} with a missing value" * bool(fit.dropped_rows)
    facts = [["read", f"{fit.rows} rows{dropped}"], ["residual SD", f"{fit.residual_sd:.6g}"]]
    facts += [["predictions", fit.result["predictions"]]] if "predictions" in fit.result else []
    ending = columns([*facts, *(row for row in _ending(fit.result) if row[0] != "no success")])
    return f"{fit._equation}\n{fit.result.report()}\n\n{ending}"


def _quality(fit: Fit) -> list[list[str]]:
    dropped = f"; dropped {fit.dropped_rows} with a missing value" * bool(fit.dropped_rows)
    fitted = "the fitted rows" if fit.test_rows else "the table's own rows"
    rows = {
        "read": f"{fit.rows} rows, {len(fit.classes)} classes{dropped}",
        "accuracy": f"{fit.accuracy:.2%} on {fitted}",
        "test accuracy": fit.test_rows
        and f"{fit.test_accuracy:.2%} on {fit.test_rows} held-out rows",
        "loss": f"{float(fit.result.fun):.10g}",
        "predictions": fit.result.get("predictions"),
    }
    return [[name, text] for name, text in rows.items() if text]
