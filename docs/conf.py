"""Sphinx builds the site from the pages here, and the reference from the docstrings.

The pages are plain Markdown. The sidebar follows the headings and links of index.md.
"""

import contextlib
import importlib
import inspect
import io
import re
from pathlib import Path

import swarmopt
from swarmopt.cli import main
from swarmopt.cli.parser import COMMANDS

HERE = Path(__file__).parent
MODULE_ROW = re.compile(r"^\| `(swarmopt[\w.]*)` ", re.MULTILINE)
# The methods of these serve the run, and are no part of the interface.
PARTS = ("policies", "topologies", "boundaries", "initializers", "constraints")
FIRST = ("PSO", "Result", "minimize", "least_squares", "curve_fit", "MOPSO", "Auto")
LENT_TO_PARTS = ("Swarm", "Space", "Scores")
MEMBERS = """   :members:
   :inherited-members: object, dict, tuple, BaseException, OptimizeResult
   :exclude-members: on_start, on_iteration, on_end, needs_swarm, next_due
"""

project, release = "swarmopt", swarmopt.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
highlight_language = "python"
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_title = f"swarmopt {release}"
html_show_copyright = html_copy_source = False


def heading(title, line):
    return f"{title}\n{line * len(title)}\n\n"


def module_page(name, seen):
    """Each name is described in the first module that exports it."""
    module = importlib.import_module(name)
    names = [each for each in module.__all__ if callable(getattr(module, each))]
    names.sort(key=lambda each: FIRST.index(each) if each in FIRST else len(FIRST))
    own = {
        each: found
        for each in names
        if (inspect.isclass(found := getattr(module, each)) or inspect.isfunction(found))
        and seen.setdefault(id(found), (name, each)) == (name, each)
    }
    text = heading(name, "=") + f".. automodule:: {name}\n\n"
    for each, found in own.items():
        kind = "class" if inspect.isclass(found) else "function"
        text += f"\n.. auto{kind}:: {each}\n"
        if kind == "class" and not name.endswith(PARTS) and each not in LENT_TO_PARTS:
            text += MEMBERS if name != "swarmopt.problems" or each == "Problem" else ""
    return text


def commands_page():
    text = heading("Commands", "=")
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
            main([command, "--help"])
        lines = "".join(f"   {line}\n" for line in printed.getvalue().splitlines())
        text += heading(f"swarmopt {command}", "-") + f".. code-block:: text\n\n{lines}\n"
    return text


def listed_modules():
    return MODULE_ROW.findall((HERE / "reference.md").read_text("utf-8"))


def write_reference(app):
    seen = {}
    pages = {name: module_page(name, seen) for name in listed_modules()}
    (HERE / "api").mkdir(exist_ok=True)
    for name, text in (pages | {"commands": commands_page()}).items():
        (HERE / "api" / f"{name}.rst").write_text(text, "utf-8")


def toctree(pages, caption=None):
    options = ":hidden:\n" + (f":caption: {caption}\n" if caption else "")
    return "\n```{toctree}\n" + options + "\n" + "\n".join(pages) + "\n```\n"


def add_navigation(app, name, source):
    if name == "index":
        for section in source[0].split("\n## ")[1:]:
            pages = re.findall(r"^- \[.*?\]\(([\w-]+)\.md\)", section, re.M)
            source[0] += toctree(pages, section.partition("\n")[0]) if pages else ""
    elif name == "reference":
        source[0] = MODULE_ROW.sub(r"| [`\1`](api/\1.rst) ", source[0])
        source[0] += toctree(f"api/{page}" for page in [*listed_modules(), "commands"])


def setup(app):
    app.connect("builder-inited", write_reference, priority=100)
    app.connect("source-read", add_navigation)
