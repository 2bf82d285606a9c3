"""One HTML page about a run. It holds its pictures, and runs no script."""

from __future__ import annotations

import base64
import contextlib
import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np

from swarmopt._core import checks
from swarmopt._run.result import Result
from swarmopt.plots import canvas, curves, evaluations, fronts
from swarmopt.records import Record
from swarmopt.records.evaluations import named, to_json

_BEST_ROWS, _MOST_ROWS, _MOST_COLUMNS, _MOST_OBJECTIVES, _LONGEST = 10, 200, 30, 3, 300
_LONG = ' class="long"'
_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 66rem; margin: 0 auto; padding: 1rem 1rem 3rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: 0 }
h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #ccc }
img { max-width: 100% }
.panels { display: grid; grid-template-columns: repeat(auto-fill, minmax(17rem, 1fr)) }
.note { color: #555 }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.2rem 1.2rem 0.2rem 0; text-align: left; vertical-align: top;
  border-bottom: 1px solid #e6e6e6; white-space: nowrap }
.long { min-width: 12rem; white-space: normal; overflow-wrap: anywhere }
"""
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
<h1>{title}</h1>
{body}
</body>
</html>
"""


class Subject(NamedTuple):
    """The run that a page is about."""

    title: str
    record: Record
    result: Result
    pending: Mapping[int, Any] | None = None
    """The points that wait, by their ids, for a run that goes through ask and tell."""
    numbered_by: str = "number"


def page(subject: Subject) -> str:
    """Return the page. A part that cannot be made says why."""
    has_front = np.ndim(subject.result.fun) > 0
    sections: dict[str, Callable[[Subject], Iterator[str]]] = {
        **({"Front": _front} if has_front else {"Best point": _best, "Convergence": _convergence}),
        "Which variables matter": _importance,
        "Value against each variable": _values,
        "Failures": _failures,
        **({} if subject.pending is None else {"Pending": _pending}),
        **({} if has_front else {"Best evaluations": _best_evaluations}),
    }
    matplotlib = checks.import_extra("matplotlib", "plot", "A report")
    parts = [_note(_status(subject))]
    # The browser draws the pictures' text, so it does not matter which letters matplotlib has.
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings(action="ignore"):
        for heading, section in sections.items():
            parts.append(f"<h2>{heading}</h2>")
            try:
                if not subject.result.nfev and section is not _pending:
                    raise ValueError("no point has been evaluated yet")
                parts.extend(section(subject))
            except ValueError as error:
                reason = str(error).removeprefix("importance: ")
                parts.append(_note(f"Not shown: {reason}."))
    return _PAGE.format(title=escape(subject.title), style=_STYLE, body="\n".join(parts))


def _status(subject: Subject) -> str:
    result, record = subject.result, subject.record
    ending = "The run has not finished." if result.stop is None else result.message
    seed = "" if record.seed is None else f" The seed is {record.seed}."
    return f"{result.nfev:,} evaluation{'s' * (result.nfev != 1)}. {ending}{seed}"


def _best(subject: Subject) -> Iterator[str]:
    result, record = subject.result, subject.record
    if result.x is None or result.fun != result.fun:
        raise ValueError("no point has a value yet")
    facts = [("highest value" if record.maximize else "lowest value", result.fun)]
    facts += [("constraint violation", result.maxcv)] * bool(result.maxcv)
    facts += [("info", result.get("info"))] * (result.get("info") is not None)
    yield from _table(None, facts, digits=12)
    yield from _table(("variable", "best"), _items(record, result.x), digits=12)


def _convergence(subject: Subject) -> Iterator[str]:
    figure = curves.convergence(subject.record, ax=canvas.new_figure((5.6, 3.2)).add_subplot())
    yield _picture(figure, "The best value against the evaluations")


def _front(subject: Subject) -> Iterator[str]:
    record = subject.record
    points, values = record.front
    if not len(values):
        raise ValueError("no point has a value yet")
    if subject.result.get("feasible") is False:
        yield _note("No point is feasible with finite values; this one comes nearest.")
    yield _picture(fronts.front(record), "The Pareto front")
    header = [*(f"fun[{k}]" for k in range(values.shape[1])), *record._titles]
    pairs = zip(values, (named(x, record._coding) for x in points), strict=True)
    yield from _table(header, ([*fun, *_cells(record, x)] for fun, x in pairs))


def _importance(subject: Subject) -> Iterator[str]:
    for objective in _objectives(subject.record):
        found = subject.record._importance(objective)
        largest = list(found.shares.items())[: evaluations.MOST_VARIABLES]
        words = ", ".join(f"{name} {share:.0%}" for name, share in largest)
        yield _picture(evaluations.importance(subject.record, objective=objective), words)
        yield _note(found)


def _values(subject: Subject) -> Iterator[str]:
    record = subject.record
    objectives, shown = _objectives(record), record._titles
    most = evaluations.MOST_VARIABLES // len(objectives)
    yield _note(
        "Later evaluations are darker, and infeasible ones grey. A star marks the best, and red "
        "ticks mark failures."
        + f" These are {most} of the {record.dim} variables."
        * (record.dim > most)
    )
    for objective in objectives:
        if record.dim > most:
            with contextlib.suppress(ValueError):
                shown = list(record._importance(objective).shares)
        yield '<div class="panels">'
        for name in shown[:most]:
            figure = evaluations.values(record, name, objective=objective)
            yield _picture(figure, f"The value against {name}")
        yield "</div>"


def _failures(subject: Subject) -> Iterator[str]:
    if not (groups := evaluations.failed_rows(subject.record)):
        yield _note("No evaluation has failed.")
        return
    yield from _table(("calls", "cause"), [(len(rows), cause) for cause, rows in groups.items()])
    yield _picture(evaluations.failures(subject.record), "Where in the ranges the failures lie")


def _pending(subject: Subject) -> Iterator[str]:
    if not subject.pending:
        yield _note("No point waits for its value.")
        return
    rows = ([known, *_cells(subject.record, x)] for known, x in subject.pending.items())
    yield from _table(["id", *subject.record._titles], rows)


def _best_evaluations(subject: Subject) -> Iterator[str]:
    record, samples = subject.record, subject.record._samples
    ranked = samples.ranked()[:_BEST_ROWS]
    numbers = samples.numbers[ranked[~samples.has_failed[ranked]]].tolist()
    if not numbers:
        raise ValueError("no point has a value yet")
    calls = [record._calls(f"number = {number:d}")[0] for number in numbers]
    extras = [name for name in ("violation", "info") if any(getattr(c, name) for c in calls)]
    rows = (
        [number, call.fun, *_cells(record, call.x), *(getattr(call, name) for name in extras)]
        for number, call in zip(numbers, calls, strict=True)
    )
    yield from _table([subject.numbered_by, "value", *record._titles, *extras], rows)


def _objectives(record: Record) -> range:
    return range(min(record._samples.values.shape[1], _MOST_OBJECTIVES))


def _cells(record: Record, x: Any) -> list[Any]:
    return [value for _, value in _items(record, x)]


def _items(record: Record, x: Any) -> Iterable[tuple[str, Any]]:
    return x.items() if isinstance(x, dict) else zip(record._titles, np.ravel(x), strict=True)


def _note(text: Any) -> str:
    return f'<p class="note">{escape(str(text))}</p>'


def _table(
    header: Sequence[str] | None, rows: Iterable[Sequence[Any]], digits: int = 6
) -> Iterator[str]:
    def line(tag: str, cells: Sequence[Any]) -> str:
        texts = [_text(cell, digits) for cell in cells[:_MOST_COLUMNS]]
        marked = (f"<{tag}{_LONG * (len(text) > 30)}>{escape(text)}</{tag}>" for text in texts)
        return f"<tr>{''.join(marked)}</tr>"

    rows = list(rows)
    lines = [line("th", header)] if header else []
    lines += [line("td", row) for row in rows[:_MOST_ROWS]]
    yield f'<div class="table"><table>{"".join(lines)}</table></div>'
    if len(rows) > _MOST_ROWS:
        yield _note(f"These are the first {_MOST_ROWS} of {len(rows):,} rows.")
    if len(header or ()) > _MOST_COLUMNS:
        yield _note(f"These are the first {_MOST_COLUMNS} columns; swarmopt export writes all.")


def _text(cell: Any, digits: int) -> str:
    if isinstance(cell, float):
        return f"{cell:.{digits}g}"
    if isinstance(cell, Mapping):
        cell = ", ".join(f"{key}: {_text(value, digits)}" for key, value in cell.items())
    text = to_json(cell) if isinstance(cell, list | np.ndarray) else str(cell)
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..."


def _picture(figure: Any, description: str) -> str:
    figure.savefig(data := io.BytesIO(), format="svg", dpi=150, metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(data.getvalue()).decode()}"
    return f'<img src="{source}" alt="{escape(description)}">'
