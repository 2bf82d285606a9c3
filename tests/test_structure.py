"""Imports point one way, options are declared once, and released names stay."""

import ast
import graphlib
import inspect
import json
import pkgutil
from pathlib import Path

import pytest

from swarmopt import MOPSO, PSO
from swarmopt._core.options import options_of
from swarmopt.runfiles import vocabulary
from tests.support import ROOT

RELEASED = json.loads(Path(__file__).with_name("released-0.1.json").read_text())
"""Each public name of the release, with its positional and its keyword parameters."""


def imports(depth):
    """Map each module, cut to that many words, to those that it imports anywhere in its text."""
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "swarmopt").rglob("*.py")
    }
    graph = {}
    for module, path in files.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module in files:
                for alias in node.names:
                    whole = f"{node.module}.{alias.name}"
                    pair = module, whole if whole in files else node.module
                    source, target = (".".join(name.split(".")[:depth]) for name in pair)
                    graph.setdefault(source, set()).update({target} - {source})
    return graph


@pytest.mark.parametrize("depth", [2, None], ids=["packages", "modules"])
def test_there_is_no_import_circle(depth):
    order = list(graphlib.TopologicalSorter(imports(depth)).static_order())
    assert order.index("swarmopt.protocols") < order.index("swarmopt.optimizer")


@pytest.mark.parametrize("owner", [PSO, MOPSO, PSO.optimize, MOPSO.optimize])
def test_a_declared_option_reaches_the_signature_the_docstring_and_run_files(owner):
    for name, declared in options_of(getattr(owner, "options", owner)).items():
        assert name in inspect.signature(owner).parameters
        assert f"\n{name} : " in owner.__doc__
        assert declared.help
        assert name in ("fun", "callback") or name in vocabulary.keys("minimize")


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_call_still_binds(name):
    found = pkgutil.resolve_name(name)
    if RELEASED[name] is not None:
        positional, keywords = RELEASED[name]
        signature = inspect.signature(found)
        assert list(signature.parameters)[: len(positional)] == positional
        signature.bind(*positional, **dict.fromkeys(keywords))
