"""``PSO`` as a user meets it: settings, seeds, ask and tell, and the absence of side effects."""

import pickle
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import OptimizeResult, rosen

from swarmopt import PSO
from swarmopt.policies import InertiaWeight, LBest
from swarmopt.schedules import Linear
from tests.support import BOX, all_policies, bowl, name_of, outcome, run_python, searches


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"policy": LBest}, TypeError, r"policy: got the class LBest; pass an instance"),
        ({"policy": "lbest"}, TypeError, r"policy: 'lbest' needs a method update\(swarm\)"),
        ({"topology": 3}, TypeError, r"topology: 3 needs a method leaders\(swarm\) or neighbors"),
        ({"boundary": "clip"}, TypeError, "boundary: 'clip' needs a method repair"),
        ({"init": "sobol"}, TypeError, "init: 'sobol' needs a method positions"),
        ({"init": [[0], [1]], "n_particles": 1}, ValueError, "init: got 2 rows"),
        ({"n_particles": 0}, ValueError, "n_particles: got 0; must be a whole number of at least"),
        ({"n_particles": True}, TypeError, "n_particles: got True"),
        ({"maxiter": 2.5}, ValueError, "maxiter: got 2.5"),
        ({"maxfev": 0}, ValueError, "maxfev: got 0"),
        ({"maxtime": -1}, ValueError, "maxtime: got -1; .* above 0"),
        ({"target": np.nan}, ValueError, "target: got nan"),
        ({"tol": -1}, ValueError, "tol: got -1"),
        ({"update": "async"}, ValueError, "update: got 'async'; must be one of 'synchronous'"),
        ({"backend": "cuda"}, ValueError, "backend: got 'cuda'; must be one of"),
        ({"rng": -1}, ValueError, "rng: got -1"),
        ({"max_iter": 5}, TypeError, "max_iter"),
    ],
)
def test_a_bad_setting_is_named_at_construction(settings, error, message):
    with pytest.raises(error, match=message):
        PSO(**settings)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"fun": 3}, TypeError, r"fun: 3 must be callable, or have a method evaluate\(x\)"),
        ({"vectorized": "rows"}, ValueError, "vectorized: got 'rows'"),
        ({"maximize": "no"}, ValueError, "maximize: got 'no'"),
        ({"x0": "ab"}, TypeError, "x0: got 'ab'; must be an array of real numbers"),
        ({"callback": 3}, TypeError, "callback: 3 must be callable"),
        ({"callback": lambda x, f: None}, TypeError, r"it must be callback\(xk\) or"),
    ],
)
def test_a_bad_argument_is_named_before_any_call(arguments, error, message):
    with pytest.raises(error, match=message):
        PSO().optimize(**{"fun": pytest.fail, "bounds": BOX, **arguments})


def test_a_missing_extra_comes_with_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[fast\]"'):
        PSO(LBest(), backend="numba").optimize(bowl, bounds=BOX)


def test_repr_shows_only_what_was_set():
    assert repr(PSO(maxfev=1e4, rng=0)) == "PSO(maxfev=10000, rng=0)"


@all_policies
def test_the_result_is_scipys_and_both_it_and_the_optimizer_pickle(policy):
    pso = PSO(policy, maxfev=100, rng=0)
    result = pso.optimize(bowl, bounds=BOX)
    assert isinstance(result, OptimizeResult)
    assert {"x", "fun", "success", "status", "message", "nit", "nfev", "maxcv"} <= result.keys()
    assert outcome(pickle.loads(pickle.dumps(result))) == outcome(result)
    assert outcome(pickle.loads(pickle.dumps(pso)).optimize(bowl, bounds=BOX)) == outcome(result)


@all_policies
def test_a_seed_repeats_and_a_generator_moves_on(policy):
    def solve(rng):  # On a bowl, two seeds may both end at exactly 0.
        return outcome(PSO(policy, maxfev=100, rng=rng).optimize(rosen, bounds=BOX))

    generator = np.random.default_rng(1)
    assert solve(1) == solve(generator) != solve(generator)
    assert solve(1) != solve(2)
    assert solve(None) != solve(None)


@searches([InertiaWeight(Linear(0.9, 0.4)), None])
@pytest.mark.parametrize("update", ["synchronous", "asynchronous"])
def test_asking_twice_or_reading_the_result_does_not_change_the_run(search, update):
    pso = PSO(n_particles=10, maxfev=205, update=update, **search)
    run = pso.start(bounds=BOX, maximize=True)
    while not run.done:
        run.ask()[...] = np.nan
        run.result.x[...] = np.nan
        assert (run.result.status, run.result.success) == (5, False)
        run.tell(-bowl(run.ask()))
    expected = pso.optimize(lambda x: -bowl(x), bounds=BOX, maximize=True)
    assert outcome(run.result) == outcome(expected)


def test_ask_and_tell_refuse_misuse_and_carry_on():
    run = PSO(LBest(), n_particles=4, maxiter=0).start(np.ones((2, 3)))
    with pytest.raises(RuntimeError, match=r"call ask\(\) first"):
        run.tell([1, 2, 3, 4])
    points = run.ask()
    for values in ([1, 2, 3], np.ones((2, 2))):
        with pytest.raises(ValueError, match=r"expected \(4,\), one per point"):
            run.tell(values)
    run.tell([3, 1, np.nan, 2])
    assert points.shape == (4, 2, 3)
    assert_array_equal(run.result.x, points[1])
    with pytest.raises(RuntimeError, match="the run is over"):
        run.ask()


@pytest.mark.parametrize("policy", [LBest(), None], ids=name_of)
def test_memory_is_flat_in_the_number_of_iterations(policy):
    def peak(maxiter):
        pso = PSO(policy, n_particles=100, maxiter=maxiter, tol=0, rng=0, backend="numpy")
        tracemalloc.start()
        try:
            pso.optimize(bowl, bounds=[(-5, 5)] * 100, vectorized=True)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # A record of the positions would take 72 MB more. Auto starts further searches as it goes.
    assert peak(1000) < peak(100) + (4e6 if policy else 12e6)


def test_importing_and_a_small_job_load_no_extra_and_leave_no_trace(tmp_path):
    code = """
import logging, random
import numpy as np, scipy.optimize

def surroundings():
    root, legacy = logging.getLogger(), np.random.get_state()
    return root.level, root.handlers[:], random.getstate(), legacy[1].tolist(), np.geterr()

logging.basicConfig(level=logging.DEBUG)
before = surroundings()
import swarmopt
from swarmopt.policies import LBest
for policy in (None, LBest()):
    assert swarmopt.PSO(policy).optimize(lambda x: (x * x).sum(1), [1, 2], vectorized=True).success
assert surroundings() == before
extras = {"numba", "gmpy2", "tqdm", "matplotlib", "sklearn", "mpi4py", "dask", "array_api_compat"}
assert not extras & sys.modules.keys(), extras & sys.modules.keys()
"""
    assert run_python(code, tmp_path) == ""
    assert list(tmp_path.iterdir()) == []
