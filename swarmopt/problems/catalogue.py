"""Finding a problem by its name."""

from __future__ import annotations

import difflib
import inspect
import re
from collections.abc import Callable

from swarmopt.problems import (
    cec2006,
    designs,
    diagnostic,
    docstrings,
    dtlz,
    fixed,
    multiobjective,
    scalable,
)
from swarmopt.problems.base import Problem

_MODULES = (scalable, fixed, diagnostic, cec2006, designs, multiobjective, dtlz)


def _key(name: str) -> str:
    return re.sub(r"[-_.\s]", "", name).casefold()


_CLASSES: dict[str, Callable[..., Problem]] = {
    name: member
    for module in _MODULES
    for name, member in vars(module).items()
    if inspect.isclass(member)
    and member.__module__.startswith(module.__name__)
    and issubclass(member, Problem)
    and not inspect.isabstract(member)
    and name[0] != "_"
}
for _kind in _CLASSES.values():
    docstrings.complete(_kind)

_NAMES = {_key(name): name for name in _CLASSES} | {"schaffer": "SchafferN1"}
_NEED_DATA = {
    _key(name): name for name in ("LogisticRegression", "SoftmaxRegression", "NeuralNetwork")
}


def names() -> list[str]:
    """Return the names that ``get`` knows.

    Returns
    -------
    list of str
        The names, family by family.

    Examples
    --------
    >>> names()[:2]
    ['Sphere', 'Rosenbrock']
    """
    return list(_CLASSES)


def get(name: str, dim: int | None = None) -> Problem:
    """Return the problem of that name.

    Parameters
    ----------
    name : str
        Its name, in which case, hyphens, underscores and spaces do not matter.
    dim : int, optional
        The number of variables.

    Returns
    -------
    Problem
        A new problem.

    Examples
    --------
    >>> get("styblinski-tang", 10)
    StyblinskiTang(dim=10)
    """
    if not isinstance(name, str):
        raise TypeError(f"name: got {name!r}; must be a string, such as 'rastrigin'")
    key = _key(name)
    if key in _NEED_DATA:
        raise ValueError(f"name: {name!r} needs data; call {_NEED_DATA[key]}(X, y)")
    if key not in _NAMES:
        nearest = difflib.get_close_matches(key, _NAMES, n=1)
        hint = f" (did you mean {_NAMES[nearest[0]]!r}?)" if nearest else ""
        raise ValueError(f"name: got {name!r}{hint}; must be one of swarmopt.problems.names()")
    build = _CLASSES[_NAMES[key]]
    return build() if dim is None else build(dim)
