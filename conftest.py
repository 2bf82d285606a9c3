import pytest


@pytest.fixture(autouse=True)
def scratch_folder_for_doctests(request):
    """The examples in docstrings write files."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
