"""Every public name describes its arguments and its result in NumPy's style, with an example."""

import importlib
import inspect
import pkgutil
import re

import pytest

import swarmopt
from tests.support import ROOT

docscrape = pytest.importorskip("numpydoc.docscrape")

MODULES = [
    module
    for name in ["", *(f".{each.name}" for each in pkgutil.iter_modules(swarmopt.__path__))]
    if "._" not in name and hasattr(module := importlib.import_module(f"swarmopt{name}"), "__all__")
]
PUBLIC = {
    id(found): pytest.param(found, id=f"{module.__name__}.{name}")
    for module in reversed(MODULES)
    for name in module.__all__
    if inspect.isclass(found := getattr(module, name)) or inspect.isfunction(found)
}


def undescribed(thing):
    """Yield what the docstring of a class, function or method lacks."""
    text = inspect.cleandoc(thing.__doc__ or "")
    if not text or re.search(r"^(Args|Returns|Attributes|Raises):$", text, re.MULTILINE):
        yield "a docstring in NumPy's style"
    parsed = docscrape.NumpyDocString(text)
    entries = [*parsed["Parameters"], *parsed["Other Parameters"], *parsed["Attributes"]]
    described = {name.strip(" *") for each in entries if each.desc for name in each.name.split(",")}
    if inspect.isclass(thing) and (
        issubclass(thing, Exception) or "Protocol" in str(thing.__mro__)
    ):
        return
    if inspect.isclass(thing) and re.search(r"\bYou do not make one\b", text):
        return
    try:
        signature = inspect.signature(thing)
    except ValueError:  # A subclass of dict.
        return
    yield from (name for name in signature.parameters if name not in {*described, "self", "cls"})
    if inspect.isfunction(thing) and signature.return_annotation != "None":
        yield from ["Returns"] * (not parsed["Returns"] and not parsed["Yields"])


@pytest.mark.parametrize("thing", PUBLIC.values())
def test_a_public_name_is_described(thing):
    assert list(undescribed(thing)) == []
    assert ">>> " in thing.__doc__
    assert "\nExamples\n--------" in inspect.cleandoc(thing.__doc__)


def test_the_reference_lists_every_public_module():
    listed = re.findall(r"^\| `([\w.]+)` ", (ROOT / "docs/reference.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted(module.__name__ for module in MODULES)
