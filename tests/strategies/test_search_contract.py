"""What every search promises, bare and wrapped: the built-in ones, and a user's own."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from swarmopt import PSO, policies, protocols
from swarmopt.policies import CLPSO, CMAES, BinaryPSO, LocalRefinement, Portfolio, Restarts
from tests.support import Logged, name_of, outcome, sphere


class Shrinking:
    def start(self, space, rng):
        return Cloud(space, rng)


class Cloud:
    def __init__(self, space, rng):
        self.rng = rng
        self.center = rng.uniform(space.start_lower, space.start_upper)
        self.radius, self.record = space.widths / 2, (np.inf, np.inf)

    def ask(self):
        return self.center + self.radius * self.rng.standard_normal((8, len(self.center)))

    def tell(self, points, scores):
        row = np.lexsort((scores.values, scores.violations))[0]
        key = (scores.violations[row], scores.values[row])
        if key < self.record:
            self.center, self.record = points[row], key
        else:
            self.radius = self.radius * 0.7


class AroundCMAES:
    """A user's strategy that delegates to a built-in one."""

    def start(self, space, rng):
        return Delegate(CMAES().start(space, rng))


class Delegate:
    def __init__(self, inner):
        self.inner = inner

    def ask(self):
        return self.inner.ask()

    def tell(self, points, scores):
        self.inner.tell(points, scores)


KINDS = dict.fromkeys(getattr(policies, name) for name in policies.__all__)
SINGLE = [kind() for kind in KINDS if kind not in (policies.Auto, BinaryPSO, Portfolio, Restarts)]
SINGLE += [Shrinking(), AroundCMAES()]
WRAPPERS = {
    "bare": lambda policy: policy,
    "restarts": Restarts,
    "portfolio": lambda policy: Portfolio([policy, Restarts(CMAES())]),
}
SEARCHES = {f"{name_of(p)}-{how}": wrap(p) for p in SINGLE for how, wrap in WRAPPERS.items()}
every_search = pytest.mark.parametrize(
    "policy", [*SEARCHES.values(), policies.Auto()], ids=[*SEARCHES, "Auto"]
)
LOWER, UPPER = np.array([[-3, 0.5, 2, -1], [4, 9, 2, np.inf]])
X0 = np.array([3.0, 8.0, 2.0, 6.0])


def below_plane(x):
    return x[..., 0] + x[..., 3] - 9.5


PROBLEM = {
    "bounds": list(zip(LOWER, UPPER, strict=True)),
    "integrality": [1, 0, 0, 0],
    "constraints": below_plane,
}


def holed(x):
    return np.where(x[..., 0] < -2.5, np.nan, sphere(x - [1, -1, 0, 3]))


def optimizer(policy, **settings):
    return PSO(policy, n_particles=8, maxfev=157, tol=0, rng=4, **settings)


@every_search
def test_calls_are_counted_inside_the_bounds_and_the_best_is_returned(policy):
    log = Logged(holed)
    result = optimizer(policy).optimize(log, X0, **PROBLEM)
    points, feasible = log.points, below_plane(log.points) <= 0
    assert ((points >= LOWER) & (points <= UPPER)).all()
    assert (points[:, 0] == points[:, 0].round()).all()
    assert result.nfev == len(points) <= 157
    assert result.fun == holed(result.x) == np.nanmin(log.values[feasible]) < holed(X0)


@every_search
def test_workers_a_checkpoint_and_a_pickled_run_give_the_same_bits(policy, tmp_path):
    expected = outcome(optimizer(policy).optimize(holed, X0, **PROBLEM))
    with ThreadPoolExecutor(2) as threads:
        assert (
            outcome(optimizer(policy, workers=threads).optimize(holed, X0, **PROBLEM)) == expected
        )

    class Interrupting:
        calls = 0

        def __call__(self, x):
            self.calls += 1
            if self.calls in (5, 43, 100):
                raise KeyboardInterrupt
            return holed(x)

    fun = Interrupting()
    for _ in range(4):
        result = optimizer(policy).optimize(fun, X0, **PROBLEM, checkpoint=tmp_path / "run.ckpt")
    assert outcome(result) == expected
    assert fun.calls <= result.nfev + 2 * 3  # Each cut loses a call, and each resume checks one.

    run, turn = optimizer(policy).start(X0, **PROBLEM), 0
    while not run.done:
        points, turn = run.ask(), turn + 1
        run = pickle.loads(pickle.dumps(run)) if turn % 7 == 3 else run
        run.tell(holed(points))
        run = copy.deepcopy(run) if turn % 7 == 5 else run
    assert outcome(run.result) == expected


@every_search
@pytest.mark.parametrize("tol", [None, 0])
def test_a_run_on_whole_numbers_ends(policy, tol):
    pso = PSO(policy, n_particles=8, maxfev=100, tol=tol, rng=0)
    result = pso.optimize(sphere, bounds=[(1, 3)] * 2, integrality=True)
    assert result.success
    assert result.nfev <= 100


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_a_users_strategy_closes_in(wrap):
    pso = PSO(wrap(Shrinking()), maxfev=3000, rng=0)
    assert pso.optimize(lambda x: sphere(x - 2), bounds=[(-5, 5)] * 3).fun < 1e-6


def test_a_users_strategy_on_its_own_chooses_every_point_and_ends_the_run():
    class Corners:
        def start(self, space, rng):
            self.points, self.done = np.array([space.lower, space.upper]), False
            return self

        def ask(self):
            return self.points

        def tell(self, points, scores):
            self.done = True

    strategy, log = Corners(), Logged(lambda x: x.sum())
    assert PSO(strategy).optimize(log, bounds=[(0, 1)] * 2).stop == "tol"
    assert log.points.tolist() == [[0, 0], [1, 1]]
    assert vars(strategy) == {}


def test_restarts_begin_again_when_a_users_search_stops_gaining():
    starts = []

    class Counted(Shrinking):
        def start(self, space, rng):
            starts.append(space)
            return super().start(space, rng)

    PSO(Restarts(Counted()), maxfev=2000, tol=0, rng=0).optimize(lambda x: 1.0, bounds=[(0, 1)])
    assert len(starts) > 3


@pytest.mark.parametrize(
    "answer", [None, np.zeros(3), np.zeros((2, 4)), np.zeros((0, 3)), [[1], 2]]
)
@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_a_wrong_shape_from_ask_names_the_class(answer, wrap):
    class Misshapen(Cloud):
        def ask(self):
            return answer

    class Strategy(protocols.Strategy):
        def start(self, space, rng):
            return Misshapen(space, rng)

    with pytest.raises(ValueError, match=r"Misshapen\.ask\(\) returned .*shape \(n, 3\)"):
        PSO(wrap(Strategy())).optimize(sphere, bounds=[(0, 1)] * 3)


def test_an_incomplete_strategy_is_named_early():
    class NoState:
        def start(self, space, rng):
            pass

    with pytest.raises(TypeError, match=r"NoState\.start returned None"):
        PSO(NoState()).optimize(pytest.fail, bounds=[(0, 1)])
    with pytest.raises(TypeError, match=r"update\(swarm\) or start\(space, rng\)"):
        PSO(object())


@pytest.mark.parametrize("wrap", [Restarts, lambda p: Portfolio([Restarts(p), LocalRefinement()])])
def test_a_wrapper_has_its_policys_traits(wrap):
    log = Logged(lambda x: x.sum())
    result = PSO(wrap(CLPSO()), maxfev=20_000, rng=0).optimize(log, bounds=[(-1, 1)] * 3)
    assert abs(log.points).max() <= 1
    assert result.fun == pytest.approx(-3, abs=0.05)

    wanted = np.array([1, 0, 0, 1, 1])
    pso = PSO(wrap(BinaryPSO()), maxfev=500, rng=0)
    assert pso.optimize(lambda x: (x != wanted).sum(), np.zeros(5)).x.tolist() == wanted.tolist()
    with pytest.raises(ValueError, match=r"BinaryPSO needs \(0, 1\)"):
        pso.optimize(pytest.fail, bounds=[(0, 5)])
