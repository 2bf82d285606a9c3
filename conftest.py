import gc
import os
import random

import numpy as np
import pytest


def pytest_configure():
    """An idle BLAS thread would spin on the core that another test needs."""
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")


def pytest_collection_finish():
    """Spare every later collection of garbage the imported packages and the collected tests."""
    gc.freeze()


@pytest.fixture(autouse=True)
def scratch_folder_for_doctests(request):
    """The examples in docstrings write files."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))


@pytest.fixture(autouse=True)
def repeatable_entropy(request):
    """A run without a seed takes one from its test's name. Forked workers keep real entropy."""
    own, fixed = os.getpid(), random.Random(request.node.nodeid)

    def randbits(count):
        return (fixed if os.getpid() == own else random.SystemRandom()).getrandbits(count)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(np.random.bit_generator, "randbits", randbits)
        yield
