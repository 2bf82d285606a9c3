"""The manual's ``swarmopt`` command lines run, page by page.

A block whose first line is ``# name.ext`` is written to that file first. A command must succeed,
unless it ends in ``# exit status N``.
"""

import re
import runpy
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def commands(text):
    scripts = (code for language, code in BLOCK.findall(text) if language in ("sh", "bash"))
    lines = "".join(scripts).replace("\\\n", " ").splitlines()
    return [line.removeprefix("swarmopt ") for line in lines if line.startswith("swarmopt ")]


PAGES = {
    page.name: page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


@pytest.mark.parametrize("page", sorted(page for page in PAGES if commands(PAGES[page])))
def test_command_lines_run(page, swarmopt):
    shutil.copytree(ROOT / "problems", "problems")
    for _, code in BLOCK.findall(PAGES[page]):
        if name := re.match(r"# (\w+\.\w+)\n", code):
            Path(name[1]).write_text(code, "utf-8")
    for line in commands(PAGES[page]):
        status, _, err = swarmopt(line)
        expected = re.search(r"# exit status (\d)$", line)
        assert status == (int(expected[1]) if expected else 0), (line, err)


def test_the_pages_commands_are_found():
    assert len(commands(PAGES["command-line.md"])) > 5


@pytest.mark.parametrize(
    ("script", "image", "budget"),
    [
        ("swarm_animation.py", "a.gif", {"iterations": 0}),
        ("initializer_comparison.py", "a.png", {"seeds": 2, "maxfev": 60}),
        ("policy_comparison.py", "a.png", {"seeds": 2, "maxfev": 50, "problems": ["Sphere"]}),
    ],
)
def test_the_scripts_behind_the_images_run(tmp_path, script, image, budget):
    runpy.run_path(str(ROOT / "docs" / "examples" / script))["main"](tmp_path / image, **budget)
    assert (tmp_path / image).stat().st_size > 1000
