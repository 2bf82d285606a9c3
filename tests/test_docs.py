"""The manual's examples run, and its links lead somewhere.

The ``python`` blocks of a page share one namespace. A block that needs MPI, a GPU or a package
outside the ``dev`` extra is skipped if the line before it is ``<!-- not run: the reason -->``.
"""

import ast
import re
import runpy
import sys
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(
    r"(?P<skip><!-- not run: \S[^\n]* -->\s*?)?"
    r"^(?P<indent> *)```(?P<language>\w*)\n(?P<code>.*?)^(?P=indent)```$",
    re.MULTILINE | re.DOTALL,
)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def python_blocks(text):
    """Yield each block's code, padded so that a traceback shows the page's line numbers."""
    for fence in FENCE.finditer(text):
        if fence["language"] == "python":
            code = re.sub(f"^{fence['indent']}", "", fence["code"], flags=re.MULTILINE)
            yield "\n" * text.count("\n", 0, fence.start("code")) + code, bool(fence["skip"])


def anchors(text):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text("utf-8")))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target.read_text("utf-8"))):
            yield link


@every_page
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    module = types.ModuleType("manual_page")  # Dataclasses and pickle look their module up.
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for code, skipped in python_blocks(page.read_text("utf-8")):
        tree = ast.parse(code, str(page))
        if not skipped:
            exec(compile(tree, str(page), "exec"), vars(module))


@every_page
def test_relative_links_lead_somewhere(page):
    assert list(broken_links(page)) == []


def test_blocks_are_found_and_only_a_marker_with_a_reason_skips_one():
    text = (
        "```python\na\n```\n<!-- not run: needs MPI -->\n\n```python\nb\n```\n```sh\nc\n```\n"
        "<!-- not run: -->\n```python\nd\n```\n1. Step\n   ```python\n   e\n   ```\n"
    )
    found = [(code.lstrip("\n"), skipped) for code, skipped in python_blocks(text)]
    assert found == [("a\n", False), ("b\n", True), ("d\n", False), ("e\n", False)]


def test_a_missing_file_or_heading_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A `b`, c\n[1](#a-b-c) [2](page.md#d) [3](gone.md) [4](page.md) `f[0](x)`")
    assert list(broken_links(page)) == ["page.md#d", "gone.md"]


def test_the_demo_matches_scikit_learns_loss(capsys):
    runpy.run_path(str(ROOT / "docs" / "examples" / "breast_cancer.py"), run_name="__main__")
    losses = dict(re.findall(r"^(swarmopt|scikit-learn) +([\d.]+)", capsys.readouterr().out, re.M))
    assert float(losses["swarmopt"]) == pytest.approx(float(losses["scikit-learn"]), rel=1e-3)


def test_the_tuning_example_reports_on_held_out_problems(capsys):
    runpy.run_path(str(ROOT / "docs" / "examples" / "tune_coefficients.py"))["main"](3, seeds=1)
    assert len(re.findall(r"held-out problems: -?\d", capsys.readouterr().out)) == 2
