"""A checkpoint answers for its own problem only, however that is spelled."""

import sys
import types

import numpy as np
import pytest

from swarmopt import MOPSO, PSO, Auto
from swarmopt.boundaries import Clip
from swarmopt.policies import LBest
from swarmopt.precision import Adaptive
from swarmopt.problems import LogisticRegression
from swarmopt.records import Checkpoint, CheckpointError
from swarmopt.topologies import Ring
from tests.evaluators.objectives import BOX, bumpy, two_goals
from tests.support import Logged

SOURCES = {
    "body": "def f(x): return ((x - {0}) ** 2).sum()",
    "global": "c = {0}\ndef f(x): return ((x - c) ** 2).sum()",
    "helper": "def g(x): return x - {0}\ndef f(x): return (g(x) ** 2).sum()",
    "default": "def f(x, c={0}): return ((x - c) ** 2).sum()",
    "closure": "def make(c): return lambda x: ((x - c['c']) ** 2).sum()\nf = make(dict(c={0}))",
    "class": "class F:\n c = {0}\n def __call__(s, x): return ((x - s.c) ** 2).sum()\nf = F()",
    "module": "import settings\nsettings.c = {0}\ndef f(x): return ((x - settings.c) ** 2).sum()",
    "file": "open('c', 'w').write('1' * {0})\ndef f(x): return x @ x + len(Path('c').read_text())",
    "variable": "os.environ['C'] = '{0}'\ndef f(x): return x @ x + int(os.environ['C'])",
}


@pytest.fixture
def solve(tmp_path):
    def run(fun, maxfev=30, settings=None, optimizer=PSO, **problem):
        search = optimizer(**settings or {}, maxfev=maxfev, rng=0)
        return search.optimize(fun, **{"bounds": BOX, **problem}, checkpoint=tmp_path / "run.ckpt")

    return run


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("role", ["fun", "constraints"])
@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_a_change_is_noticed_wherever_the_function_finds_it(
    source, role, solve, tmp_path, monkeypatch
):
    def problem(number):
        namespace = {"__name__": "script"}
        exec("import os\nfrom pathlib import Path\n" + source.format(number), namespace)
        return {"fun": bumpy, role: namespace["f"]}

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("C", "")
    monkeypatch.setitem(sys.modules, "settings", types.ModuleType("settings"))
    solve(**problem(1))
    with pytest.raises(CheckpointError, match=f"{role} has other code or data"):
        solve(**problem(2))
    assert solve(**problem(1), maxfev=40).nfev == 40


def test_another_penalty_is_another_model(solve):
    rng = np.random.default_rng(0)
    features, labels = rng.normal(size=(30, 2)), rng.integers(2, size=30)
    solve(LogisticRegression(features, labels, l2=0.01))
    with pytest.raises(CheckpointError, match="fun has other code or data"):
        solve(LogisticRegression(features, labels, l2=100))


def test_a_front_is_checked_too(solve):
    solve(two_goals, optimizer=MOPSO)
    with pytest.raises(CheckpointError, match="fun has other code or data"):
        solve(lambda x: two_goals(x + 1), optimizer=MOPSO)


def test_resuming_costs_one_call_at_the_best_point_unless_that_is_spared(solve, tmp_path):
    first, logged = solve(bumpy), Logged(bumpy)
    assert solve(logged).nfev == 30
    np.testing.assert_equal(logged.points, [first.x])
    unchecked = Checkpoint(tmp_path / "run.ckpt", check_functions=False)
    assert PSO(maxfev=30, rng=0).optimize(pytest.fail, bounds=BOX, checkpoint=unchecked).nfev == 30


def test_a_file_that_changes_behind_the_same_function_is_noticed(solve, tmp_path):
    def fun(x):
        return (x[0] - float((tmp_path / "target.txt").read_text())) ** 2

    (tmp_path / "target.txt").write_text("1")
    solve(fun, 300)
    (tmp_path / "target.txt").write_text("1.000001")
    with pytest.raises(CheckpointError, match="fun has other code or data"):
        solve(fun, 300)


@pytest.mark.filterwarnings("ignore:fun gave two values")
@pytest.mark.parametrize("role", ["fun", "constraints"])
def test_a_random_function_goes_on_with_a_warning(role, solve):
    rng = np.random.default_rng(0)
    problem = {"fun": bumpy, role: lambda x: x[0] + 1e-5 * rng.normal()}
    solve(**problem)
    with pytest.warns(RuntimeWarning, match=f"{role} gives .* Its values are random"):
        assert solve(**problem, maxfev=40).nfev == 40


def test_another_rounding_near_zero_is_no_change(solve):
    first = solve(lambda x: (x[0] - 0.3) ** 2, x0=[0.3, 0, 0])
    assert solve(lambda x: (x[0] - 0.1 - 0.2) ** 2, x0=[0.3, 0, 0]).fun == first.fun == 0


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({}, {"policy": Auto()}),
        ({"policy": LBest()}, {"policy": LBest(), "topology": Ring(), "boundary": Clip()}),
        ({"policy": LBest()}, {"policy": LBest(), "n_particles": 40}),
        ({"precision": "adaptive"}, {"policy": LBest(), "precision": Adaptive()}),
    ],
)
def test_a_default_may_be_spelled_out_or_left_out(one, other, solve):
    counts = [solve(bumpy, n, settings).nfev for n, settings in [(30, one), (50, other), (70, one)]]
    assert counts == [30, 50, 70]
