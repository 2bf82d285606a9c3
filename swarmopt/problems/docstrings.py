"""Completing a test problem's docstring from what the problem knows of itself."""

from __future__ import annotations

import inspect
import textwrap
from typing import Any

from swarmopt.problems.base import FixedSize, Problem

_PARAMETERS = {
    "dim": ("int", "The number of variables."),
    "n_objectives": ("int", "The number of objectives, M."),
    "condition": ("float", "The ratio of the largest weight to the smallest."),
    "weight": ("float", "How much steeper the diagonal is."),
    "power": ("float", "The exponent."),
    "along": ("float", "Half the exponent along the direction."),
    "across": ("float", "Half the exponent across it."),
    "direction": ("str or array_like", "The direction."),
    "rng": ("int or numpy.random.Generator", "The seed of what is drawn at random."),
}


def complete(kind: Any) -> None:
    """Add the box, the optimum, the source, the parameters and an example."""
    if kind.__doc__ is None:  # python -OO
        return
    problem = kind()
    description, prompt, own_example = inspect.cleandoc(kind.__doc__).partition(">>> ")
    sections = [
        description.strip(),
        textwrap.fill(_facts(problem), 96),
        "Parameters\n----------\n" + _parameters(problem),
        "Examples\n--------\n" + (prompt + own_example or _example(problem)),
    ]
    kind.__doc__ = "\n\n".join(sections)


def _facts(problem: Problem) -> str:
    sides = [f"[{low:.6g}, {high:.6g}]" for low, high in problem.bounds or ()]
    box = f"{sides[0]} in each" if len(set(sides)) == 1 else " x ".join(sides)
    size = "It has" if isinstance(problem, FixedSize) else "By default it has"
    facts = f"{size} {problem.dim} variable{'s' * (problem.dim > 1)}, in the box {box}."
    if problem.optimum is not None:
        facts += f" The best known value is {problem.optimum:.10g}"
        facts += ", inside that box only." if problem._needs_box else "."
    return f"{facts} Source: {problem.source}."


def _parameters(problem: Problem) -> str:
    entries = dict(_PARAMETERS)
    if isinstance(problem, FixedSize):
        entries["dim"] = ("int, optional", f"If given, it must be {problem.dim}.")
    names = inspect.signature(type(problem)).parameters
    return "\n".join("{} : {}\n    {}".format(name, *entries[name]) for name in names)


def _example(problem: Problem) -> str:
    start = f">>> problem = {problem.name}()\n"
    if problem.optimum is None:
        corner = "[high for low, high in problem.bounds]"
        shape = (1, problem.n_objectives) if problem.n_objectives > 1 else (1,)
        return f"{start}>>> problem.evaluate_batch([{corner}]).shape\n{shape}"
    return f'{start}>>> print(f"{{problem(problem.solution):z.3f}}")\n{problem.optimum:z.3f}'
