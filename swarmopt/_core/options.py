"""Declaring an option once, as a field of a frozen dataclass.

Its check, its docstring entry, ``minimize``, run files, the command line, records and checkpoints
all read that declaration.
"""

from __future__ import annotations

import dataclasses
import functools
import inspect
import textwrap
from collections.abc import Callable
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

from swarmopt._core import checks

Arguments = ParamSpec("Arguments")
Declared = TypeVar("Declared")
Owner = TypeVar("Owner")
Returned = TypeVar("Returned")
Check = Callable[[str, Any], Any]


class Option(NamedTuple):
    """A declaration. ``annotation`` is the type as it is written."""

    name: str
    annotation: str
    default: Any
    help: str
    check: Check | None
    identifies: bool


def option(
    help: str, default: Any = None, *, check: Check | None = None, identifies: bool = True
) -> Any:
    """Declare a field.

    ``check(name, value)`` sees any value but the default, and returns the one to keep.
    ``identifies`` says whether a checkpoint is refused once the value has changed.
    """
    metadata = {"help": help, "check": check, "identifies": identifies}
    return dataclasses.field(default=default, metadata=metadata)


@functools.cache
def options_of(kind: Any) -> dict[str, Option]:
    """Return the options of a class by name, in the order of its signature."""
    fields = sorted(dataclasses.fields(kind), key=lambda field: bool(field.kw_only))
    unchecked = {"help": "", "check": None, "identifies": False}
    return {
        field.name: Option(
            field.name, str(field.type), field.default, **unchecked | {**field.metadata}
        )
        for field in fields
    }


class Options:
    """The base of the dataclasses whose fields are options."""

    def __post_init__(self) -> None:
        for name, declared in self._options().items():
            value = getattr(self, name)
            if declared.check is not None and value is not declared.default:
                object.__setattr__(self, name, declared.check(name, value))

    def __repr__(self) -> str:
        changed = (f"{name}={value!r}" for name, value in self._changed().items())
        return f"{type(self).__name__}({', '.join(changed)})"

    def _options(self) -> dict[str, Option]:
        kind: Any = type(self)
        return options_of(kind)

    def _changed(self) -> dict[str, Any]:
        pairs = ((each, getattr(self, name)) for name, each in self._options().items())
        return {
            each.name: value
            for each, value in pairs
            if not (type(value) is type(each.default) and value == each.default)
        }


def short_repr(part: Any) -> str:
    """Return the call that makes a dataclass, without the settings that are at their defaults."""
    pairs = ((each, getattr(part, each.name)) for each in dataclasses.fields(part))
    shown = (f"{each.name}={value!r}" for each, value in pairs if value != each.default)
    return f"{type(part).__name__}({', '.join(shown)})"


def whole(minimum: int) -> Check:
    """Return the check of a whole number."""
    return functools.partial(checks.whole_number, minimum=minimum)


def among(*allowed: Any) -> Check:
    """Return the check of a choice."""

    def check(name: str, value: Any) -> Any:
        checks.one_of(name, value, allowed)
        return allowed[allowed.index(value)]

    return check


def as_given(check: Callable[..., Any], **limits: Any) -> Check:
    """Return a check that keeps the value itself, with its type and all its digits."""

    def keep(name: str, value: Any) -> Any:
        check(name, value, **limits)
        return value

    return keep


def documented(kind: type[Declared]) -> type[Declared]:
    """Put the options in place of ``{parameters}`` in the docstring of their class."""
    kind.__doc__ = _with_parameters(kind.__doc__, kind)
    return kind


def takes(
    kind: Callable[Arguments, Declared],
) -> Callable[
    [Callable[[Owner, Declared], Returned]], Callable[Concatenate[Owner, Arguments], Returned]
]:
    """Give a method the signature of a class of options, and hand it an instance of that class."""
    signature = inspect.signature(kind)
    itself = inspect.Parameter("self", inspect.Parameter.POSITIONAL_OR_KEYWORD)

    def decorate(
        method: Callable[[Owner, Declared], Returned],
    ) -> Callable[Concatenate[Owner, Arguments], Returned]:
        @functools.wraps(method)
        def call(self: Owner, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
            for name in kwargs.keys() - signature.parameters.keys():
                hint = checks.suggestion(name, signature.parameters)
                if name in vars(self):
                    hint = f"; it is a setting of {type(self).__name__}()"
                raise TypeError(
                    f"{method.__name__}() got an unexpected keyword argument {name!r}{hint}"
                )
            return method(self, kind(*args, **kwargs))

        shown = signature.replace(
            parameters=[itself, *signature.parameters.values()],
            return_annotation=method.__annotations__["return"],
        )
        vars(call).update(__signature__=shown, options=kind)
        call.__doc__ = _with_parameters(method.__doc__, kind)
        return call

    return decorate


def _with_parameters(docstring: str | None, kind: Any) -> str:
    lines = ["Parameters", "----------"]
    for each in options_of(kind).values():
        default = "" if each.default is dataclasses.MISSING else f", default {each.default!r}"
        lines.append(f"{each.name} : {each.annotation}{default}")
        lines += textwrap.wrap(each.help, 92, initial_indent="    ", subsequent_indent="    ")
    return inspect.cleandoc(docstring or "").replace("{parameters}", "\n".join(lines))
