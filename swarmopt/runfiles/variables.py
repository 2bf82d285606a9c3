"""Named variables, as run files and the command line write them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

from swarmopt._core import checks
from swarmopt.runfiles import notation
from swarmopt.runfiles.notation import POSITIONAL, TYPE
from swarmopt.tables.decoding import fold
from swarmopt.variables import Choice, Integer, Real

_KINDS = {"real": Real, "float": Real, "int": Integer, "integer": Integer, "choice": Choice}
_PREFIX = re.compile(r"(real|float|int|integer|log|choice)\s*:\s*", re.IGNORECASE)
_STEP = re.compile(r"[,;\s]+step\s*[=:\s]\s*(\S+)\s*$", re.IGNORECASE)
_SPELLINGS = (
    "LOW,HIGH or LOW,HIGH,step=STEP or log:LOW,HIGH or int:LOW,HIGH or int:log:LOW,HIGH or "
    "choice:A,B,C"
)


def read_variables(items: Iterable[Any]) -> dict[str, Any]:
    """Return the dict for ``bounds``.

    >>> read_variables(["rate=log:1e-6,1", {"kind": "choice:a,2"}])
    {'rate': Real(low=1e-06, high=1, log=True), 'kind': Choice(options=('a', 2))}
    """
    variables: dict[str, Any] = {}
    for name, written in _pairs(items, f"NAME={_SPELLINGS}"):
        if name in variables:
            raise ValueError(f"{name} is given twice")
        try:
            variables[name] = _variable(written)
        except (ValueError, TypeError, KeyError) as error:
            reason = f" ({error})" * isinstance(error, ValueError)
            raise ValueError(f"{name}: got {written!r}{reason}; must be {_SPELLINGS}") from None
    return variables


def read_point(written: Any, variables: Mapping[str, Any]) -> dict[str, Any]:
    """Return a point that is written as a table, or as NAME=VALUE words, or as values in order."""
    if isinstance(written, str):
        is_named = "=" in written
        written = re.split(
            r"[,;\s]+(?=[^\s,;=]+\s*=)" if is_named else r"[,;\s]+", written.strip("[] ")
        )
    if not isinstance(written, Mapping) and not any("=" in str(each) for each in written):
        if len(written) != len(variables):
            raise ValueError(
                f"got {len(written)} values; must be one each for {', '.join(variables)}"
            )
        written = dict(zip(variables, written, strict=True))
    pairs = _pairs([written] if isinstance(written, Mapping) else written, "NAME=VALUE")
    named = {checks.in_any_case(name, variables): value for name, value in pairs}
    return {name: read_value(value, variables.get(name)) for name, value in named.items()}


def read_value(written: Any, variable: Any) -> Any:
    """Return one variable's value."""
    if isinstance(variable, Choice) and written in tuple(variable.options):
        return written
    return _scalar(written)


def _pairs(items: Iterable[Any], form: str) -> Iterable[tuple[str, Any]]:
    for item in items:
        if isinstance(item, Mapping) and "name" in item and not _is_variable(item["name"]):
            yield str(item["name"]), {key: value for key, value in item.items() if key != "name"}
        elif isinstance(item, Mapping):
            yield from item.items()
        elif isinstance(item, str) and "=" in item.strip()[1:]:
            name, _, rest = item.partition("=")
            yield name.strip(), rest.strip()
        else:
            raise ValueError(f"got {item!r}; must be {form}")


def _is_variable(written: Any) -> bool:
    return not (isinstance(written, str) and re.fullmatch(r"[\w. -]+", written))


def _variable(written: Any) -> Any:
    if isinstance(written, Real | Integer | Choice):
        return written
    if isinstance(written, str) and re.match(r"\w+\s*\(", written):
        written = notation.parse(written)
    if isinstance(written, Mapping):
        return _from_table(
            {fold(key): value for key, value in written.items() if key != POSITIONAL},
            written.get(POSITIONAL, []),
        )
    kinds = []
    while isinstance(written, str) and (prefix := _PREFIX.match(written)):
        kinds.append(prefix[1].lower())
        written = written[prefix.end() :]
    step = None
    if isinstance(written, str) and "choice" not in kinds and (suffix := _STEP.search(written)):
        written, step = written[: suffix.start()], _limit(suffix[1])
    if isinstance(written, str):
        written = re.split(r"\s*,\s*" if "," in written else r"\s+", written.strip("[] "))
    if "choice" in kinds:
        return Choice([_scalar(each) for each in written])
    low, high = map(_limit, written)
    kind = Integer if {"int", "integer"} & {*kinds} else Real
    return kind(low, high, log="log" in kinds, step=step)


def _from_table(table: dict[str, Any], positional: list[Any]) -> Any:
    kind = _KINDS[fold(table.pop(TYPE, "choice" if "options" in table else "real"))]
    if kind is Choice:
        [options] = [*positional, *table.values()] if len(positional) < 2 else [positional]
        return (
            _variable(f"choice:{options}")
            if isinstance(options, str)
            else Choice(map(_scalar, options))
        )
    low, high = map(
        _limit, [*positional, *(table.pop(side) for side in ("low", "high") if side in table)]
    )
    log, step = table.pop("log", False), _limit(table.pop("step", None))
    if table:
        raise ValueError(f"unknown key {next(iter(table))!r}")
    log = notation.read_switch(log) if isinstance(log, str) else log
    return kind(low, high, log=log, step=step)


def _limit(written: Any) -> Any:
    limit = notation.parse(written) if isinstance(written, str) else written
    if not isinstance(limit, int | float | None):
        raise ValueError(f"{written!r} is no number")
    return limit


def _scalar(written: Any) -> Any:
    """Read plain numbers as numbers. Anything else, such as 007, stays text."""
    if isinstance(written, str) and re.fullmatch(
        r"[-+]?(0|[1-9]\d*|\d*\.\d+)([eE][-+]?\d+)?", written
    ):
        return int(written) if written.lstrip("+-").isdigit() else float(written)
    return written
