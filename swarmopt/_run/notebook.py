"""A result as a table, for notebooks."""

from __future__ import annotations

import html
from collections.abc import Mapping
from typing import Any

import numpy as np

_FIRST = ("x", "fun", "fun_error", "cost", "x_error", "success", "message", "nfev", "nit")
_MOST_NUMBERS = 12
_MOST_CHARACTERS = 400


def as_table(fields: Mapping[str, Any]) -> str:
    """Return HTML with the answer first. Fields that say nothing are left out."""
    names = [*(name for name in _FIRST if name in fields), *sorted(fields.keys() - {*_FIRST})]
    rows = [
        f'<tr><th style="text-align:right">{html.escape(name)}</th>'
        f'<td style="text-align:left;white-space:pre-wrap">{html.escape(_text(value))}</td></tr>'
        for name in names
        if (value := fields[name]) is not None and (name not in ("nfail", "maxcv") or np.any(value))
    ]
    return f"<table>{''.join(rows)}</table>"


def _text(value: Any) -> str:
    with np.printoptions(threshold=_MOST_NUMBERS, edgeitems=2):
        if isinstance(value, Mapping):
            text = ", ".join(f"{name} = {item}" for name, item in value.items())
        else:
            text = str(value)
    return text if len(text) <= _MOST_CHARACTERS else text[:_MOST_CHARACTERS] + " ..."
