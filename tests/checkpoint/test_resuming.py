"""A run that is cut and continued is the run that was not."""

import logging
import signal
import time

import numpy as np
import pytest

from swarmopt import (
    MOPSO,
    PSO,
    boundaries,
    constraints,
    initializers,
    minimize,
    policies,
    topologies,
)
from swarmopt.callbacks import History
from swarmopt.policies import InertiaWeight, LBest
from swarmopt.records.checkpoint import Checkpoint, read_summary
from swarmopt.schedules import Linear
from tests.evaluators.objectives import BOX, bits, bumpy, half_space, two_goals


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


class Counted:
    """Counts points, and acts when it is about to score the given ones."""

    def __init__(self, action=None, at=()):
        self.points, self.action, self.at = 0, action, list(at)

    def __call__(self, x):
        if self.at and self.points >= self.at[0]:
            self.at.pop(0)
            self.action()
        self.points += len(np.atleast_2d(x))
        return bumpy(x)


def interrupt():
    raise KeyboardInterrupt


def send_sigint():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture(autouse=True)
def _default_sigint():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


class Drifting:
    """A user's policy with a memory of many kinds."""

    def __init__(self):
        self.weight = 0.9

    def initialize(self, swarm):
        self.own, self.shared, self.past = np.random.default_rng(3), swarm.rng, {0: (1, None)}

    def update(self, swarm):
        self.weight *= 0.97
        self.past[swarm.iteration] = np.float32(self.own.random())
        pull = self.shared.random(swarm.positions.shape) * len(self.past) ** -0.1
        return self.weight * swarm.velocities + pull * swarm.to_leaders() + self.own.normal()


def defaults_of(module):
    """Return one of each part that needs no arguments."""
    for name in module.__all__:
        try:
            yield getattr(module, name)()
        except TypeError:
            continue


CONSTRAINED = {"constraints": [half_space, {"type": "eq", "fun": lambda x: x[2] - x[0] ** 2}]}
CASES = {
    "default": ({"policy": None}, {}),
    "default-constrained": ({"policy": None}, CONSTRAINED),
    "default-jac": ({"policy": None}, {"jac": lambda x: 2 * (x - 1)}),
    **{
        type(part).__name__: ({"policy": part}, {"bounds": [(0, 1)] * 3} if is_binary else {})
        for part in defaults_of(policies)
        for is_binary in [hasattr(part, "integrality")]
    },
    **{
        f"{role}-{type(part).__name__}": ({role: part}, problem)
        for role, module, method, problem in [
            ("topology", topologies, ("leaders", "neighbors"), {}),
            ("boundary", boundaries, ("repair", "confine", "view"), {}),
            ("init", initializers, ("positions",), {}),
            ("constraint_handling", constraints, ("keys",), CONSTRAINED),
        ]
        for part in defaults_of(module)
        if any(hasattr(part, name) for name in method)
    },
    "own-policy": ({"policy": Drifting()}, {}),
    "schedule": ({"policy": InertiaWeight(Linear(0.9, 0.4))}, {}),
    "asynchronous": ({"update": "asynchronous"}, {}),
    "numba": ({"backend": "numba"}, {}),
    "integers": ({}, {"integrality": [1, 0, 1], "maximize": True, "x0": [0, 0.5, 0]}),
    "constraints-first": ({}, {"constraints": half_space, "constraints_first": True}),
    "200-bits": ({"precision": 200}, {"constraints": half_space}),
    "adaptive": ({"precision": "adaptive"}, {}),
    "adaptive-asynchronous": ({"precision": "adaptive", "update": "asynchronous"}, {}),
}


@pytest.mark.parametrize(("settings", "problem"), CASES.values(), ids=CASES)
def test_interrupted_runs_end_with_the_same_bits_and_repeat_no_point(settings, problem, path):
    pso = PSO(**{"policy": LBest(), "n_particles": 8, "maxfev": 250, "rng": 1, **settings})
    problem = {"bounds": BOX, **problem}
    plain, cut = Counted(), Counted(send_sigint, at=[0, 3, 8, 13, 41, 42, 77, 130, 190])
    whole = pso.optimize(plain, **problem)
    invocations, unchecked = 1, Checkpoint(path, check_functions=False)
    while (result := pso.optimize(cut, **problem, checkpoint=unchecked)).stop == "interrupt":
        invocations += 1
    assert invocations > 5
    assert bits(result) == bits(whole)
    if "jac" not in problem:
        assert cut.points == plain.points


def test_a_pareto_search_continues_with_the_same_bits(path):
    def run(maxfev, **more):
        search = MOPSO(n_particles=8, archive_size=5, maxfev=maxfev, rng=0)
        return bits(search.optimize(two_goals, bounds=BOX, constraints=half_space, **more))

    stages = [3, 8, 21, 22, 100]
    assert [run(size, checkpoint=path) for size in stages] == [run(size) for size in stages]


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize("policy", [LBest(), policies.VelocityAdaptation()], ids=repr)
@pytest.mark.parametrize(
    ("limit", "stages"), [("maxiter", [0, 10, 11, 60]), ("maxfev", [5, 40, 333, 334, 2000])]
)
def test_a_run_goes_on_under_a_larger_limit(policy, backend, limit, stages, path):
    def run(size, **more):
        pso = PSO(policy, rng=0, backend=backend, **{limit: size})
        return bits(pso.optimize(bumpy, bounds=BOX, vectorized=True, **more))

    assert [run(size, checkpoint=path) for size in stages] == [run(size) for size in stages]


def test_a_finished_run_is_returned_after_one_call(path):
    pso, objective = PSO(LBest(), rng=0, tol=1e-3, patience=5), Counted()
    first = pso.optimize(objective, bounds=BOX, checkpoint=path)
    assert first.stop == "tol"
    assert bits(pso.optimize(objective, bounds=BOX, checkpoint=path)) == bits(first)
    assert objective.points == first.nfev + 1
    summary = read_summary(path)
    assert (summary["nfev"], summary["stop"], summary["seed"]) == (first.nfev, "tol", 0)
    longer = PSO(LBest(), rng=0, tol=0, maxiter=first.nit + 7)
    assert bits(longer.optimize(objective, bounds=BOX, checkpoint=path)) == bits(
        longer.optimize(objective, bounds=BOX)
    )


def test_single_steps_keep_the_stall_rule(path):
    pso = PSO(LBest(), n_particles=6, rng=0, tol=1e-2, patience=3)
    whole = pso.optimize(bumpy, bounds=BOX)
    stops = [
        pso.optimize(bumpy, bounds=BOX, checkpoint=path, callback=lambda x: True).stop
        for _ in range(whole.nit)
    ]
    assert set(stops) == {"callback"}
    assert bits(pso.optimize(bumpy, bounds=BOX, checkpoint=path)) == bits(whole)


def test_a_nearer_target_can_be_followed_by_a_farther_one(path):
    for target in (5.0, 1.0, 0.76):
        pso = PSO(LBest(), rng=0, target=target)
        result = pso.optimize(bumpy, bounds=BOX, checkpoint=path)
        assert result.stop == "target"
        assert bits(result) == bits(pso.optimize(bumpy, bounds=BOX))


def test_maxtime_counts_all_invocations(path):
    pso = PSO(LBest(), tol=0, maxtime=0.05)
    first = pso.optimize(bumpy, bounds=BOX, checkpoint=path)
    assert counts_of(pso.optimize(bumpy, bounds=BOX, checkpoint=path)) == (first.nfev, "maxtime")


def counts_of(result):
    return result.nfev, result.stop


def test_a_run_without_a_seed_continues_its_own_draws(path, tmp_path):
    PSO(LBest(), maxiter=3).optimize(bumpy, bounds=BOX, checkpoint=path)
    twin = tmp_path / "twin"
    twin.write_bytes(path.read_bytes())
    first, second = (
        minimize(bumpy, bounds=BOX, policy=LBest(), maxiter=9, checkpoint=p) for p in (path, twin)
    )
    assert bits(first) == bits(second)


def test_the_objectives_exception_saves_the_run(path):
    pso, objective = PSO(LBest(), rng=0, maxiter=5), Counted(lambda: 1 / 0, at=[100])
    with pytest.raises(ZeroDivisionError):
        pso.optimize(objective, bounds=BOX, checkpoint=path)
    assert read_summary(path)["nfev"] == 100
    assert bits(pso.optimize(objective, bounds=BOX, checkpoint=path)) == bits(
        pso.optimize(bumpy, bounds=BOX)
    )


@pytest.mark.parametrize("action", [interrupt, send_sigint])
def test_an_interrupt_during_an_engines_iterations_leaves_no_torn_state(action, path):
    pso, objective = PSO(LBest(), rng=0, maxiter=3000, tol=0), Counted(action, at=[400])
    problem = {"bounds": BOX, "vectorized": True}
    assert pso.optimize(objective, **problem, checkpoint=path).stop == "interrupt"
    assert bits(pso.optimize(objective, **problem, checkpoint=path)) == bits(
        pso.optimize(bumpy, **problem)
    )


def test_ctrl_c_in_the_middle_of_a_move_waits_for_its_end(path):
    pending = [3]

    class Signalling(Drifting):
        def update(self, swarm):
            swarm.velocities *= 0.5
            if swarm.iteration in pending:
                pending.clear()
                send_sigint()
            return super().update(swarm)

    pso = PSO(Signalling(), rng=0, maxiter=8)
    first = pso.optimize(bumpy, bounds=BOX, checkpoint=path)
    assert counts_of(first) == (160, "interrupt")
    assert bits(pso.optimize(bumpy, bounds=BOX, checkpoint=path)) == bits(
        pso.optimize(bumpy, bounds=BOX)
    )


def test_a_slow_batch_is_saved_as_it_goes(path):
    saved = []

    def objective(x):
        saved.append(read_summary(path)["nfev"])
        time.sleep(0.001)
        return bumpy(x)

    pso = PSO(LBest(), n_particles=5, maxiter=0)
    pso.optimize(objective, bounds=BOX, checkpoint=Checkpoint(path, interval=0))
    assert saved == [0, 1, 2, 3, 4]


def test_callbacks_start_again_where_the_run_stood(path):
    history = History()
    for maxiter in (3, 5):
        pso = PSO(LBest(), rng=0, maxiter=maxiter)
        pso.optimize(bumpy, bounds=BOX, checkpoint=path, callback=history)
    assert history.nit.tolist() == [3, 4, 5]


def test_an_attribute_that_is_not_plain_comes_from_the_users_object(path):
    policy = Drifting()
    policy.log, policy.topology = logging.getLogger("drifting"), topologies.Ring()
    with pytest.warns(RuntimeWarning, match=r"checkpoint: policy\.log is not plain data"):
        results = [
            PSO(policy, rng=0, maxiter=maxiter).optimize(bumpy, bounds=BOX, checkpoint=path)
            for maxiter in (4, 9)
        ]
    assert bits(results[1]) == bits(PSO(policy, rng=0, maxiter=9).optimize(bumpy, bounds=BOX))


def test_run_state_that_is_not_plain_is_refused_by_name(path):
    class Hoarding(Drifting):
        def initialize(self, swarm):
            super().initialize(swarm)
            swarm.state.tool = object()

    with pytest.raises(TypeError, match=r"cannot save the object in .*swarm\.state\.tool"):
        PSO(Hoarding(), maxiter=1).optimize(bumpy, bounds=BOX, checkpoint=path)
