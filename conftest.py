import os
import random

import numpy as np
import pytest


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
