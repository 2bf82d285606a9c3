"""The job ``fit`` with a ``model``: a formula's parameters, with their standard errors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from swarmopt import PSO, plots, tables
from swarmopt._core.options import options_of
from swarmopt.plots import canvas
from swarmopt.runfiles import notation
from swarmopt.runfiles.engines import launched_rank
from swarmopt.runfiles.invocation import Invocation
from swarmopt.runfiles.settings import Settings

_OWN_KEYS = ("guess", "limits", "sigma", "absolute_sigma", "plot")
_CLASSIFIERS_KEYS = ("features", "ignore", "categorical", "l2", "test_share", "precision")


def require_one_kind(settings: Settings) -> None:
    """Refuse the keys of a classifier beside a model, and those of a model without one."""
    has_model = "model" in settings
    for key in _CLASSIFIERS_KEYS if has_model else _OWN_KEYS:
        if key in settings:
            raise ValueError(f"{key}: has no use {'with' if has_model else 'without'} a 'model'")


def run_model_fit(
    settings: Settings, table: tables.Table, target: str, watchers: list[Any]
) -> tables.ModelFit:
    """Fit the formula, and draw it if that is asked for."""
    if picture := settings.get("plot"):
        canvas.require_format(picture)
        if not picture.parent.is_dir():
            raise ValueError(f"plot: {picture} must be a file in a folder that exists")
    invocation = Invocation(settings, watchers)
    with invocation.optimizer(PSO, without=("target",)) as optimizer:
        chosen = {
            name: getattr(optimizer, name)
            for name in options_of(PSO)
            if name not in ("precision", "target")
        }
        fit = tables.fit_model(
            table,
            target,
            settings.get("model"),
            guess=_by_name(settings, "guess", "NAME=VALUE"),
            limits=_by_name(settings, "limits", "NAME=LOW,HIGH"),
            **settings.given(["sigma", "absolute_sigma", "missing"]) | chosen | invocation.options,
        )
    invocation.conclude(fit.result)
    if picture and launched_rank() == 0:
        plots.model_fit(fit).savefig(picture)
    return fit


def _by_name(settings: Settings, key: str, form: str) -> dict[str, Any]:
    """Read tables such as ``{a = 1}``, and words such as ``a=1`` or ``a=0,5``."""
    found: dict[str, Any] = {}
    for item in settings.items(key):
        if isinstance(item, Mapping):
            found |= item
            continue
        name, _, text = str(item).partition("=")
        words = text.split(",") if "," in form else [text]
        try:
            numbers = [notation.read_number(word, whole=False) or float(word) for word in words]
        except ValueError:
            raise ValueError(f"{key}: got {item!r}; must be {form}") from None
        found[name.strip()] = numbers if "," in form else numbers[0]
    return found
