"""A result and the progress bar, in a real kernel."""

import numpy as np
import pytest

from swarmopt import MOPSO, PSO, Evaluation, problems

CELL = """
from swarmopt import PSO
from swarmopt.callbacks import ProgressBar
PSO(maxfev=300, rng=0).optimize(lambda x: (x[0] - 2) ** 2, bounds=[(0, 5)], callback=ProgressBar())
"""


@pytest.mark.parametrize("has_widgets", [True, False])
def test_a_kernel_shows_the_table_and_the_bar(has_widgets):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    prelude = "" if has_widgets else "import sys; sys.modules['ipywidgets'] = None"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(prelude + CELL)])
    nbclient.NotebookClient(notebook, timeout=120, extra_arguments=["--transport=ipc"]).execute()
    *bar, result = notebook.cells[0].outputs
    assert ">[2.]</td>" in result.data["text/html"]
    if has_widgets:
        bar = notebook.metadata.widgets["application/vnd.jupyter.widget-state+json"]
    assert "300" in str(bar)
    assert "Warning" not in str(bar)


def test_the_table_escapes_text_and_stays_small():
    hostile = PSO(maxfev=5).optimize(lambda x: Evaluation(0.0, info="<b>" * 999), np.zeros(5000))
    front = MOPSO(maxiter=2).optimize(problems.ZDT1())
    for result in (hostile, front):
        assert "<b>" not in result._repr_html_()
        assert len(result._repr_html_()) < 3500
