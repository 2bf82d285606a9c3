"""Runs without a barrier. Time is simulated through ask and tell."""

import heapq
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import rosen

from swarmopt import MOPSO, PSO, initializers, policies
from swarmopt.policies import CMAES, LBest, LocalRefinement, Restarts
from tests.evaluators.objectives import BOX, bumpy, half_space, slow, two_goals
from tests.strategies.test_search_contract import Shrinking
from tests.support import Logged, bowl, name_of

SEARCHES = [
    None,
    LBest(),
    policies.CLPSO(),
    policies.FIPS(),
    CMAES(),
    Restarts(LBest()),
    Shrinking(),
]


def simulate(run, fun, workers):
    """Return the mean number of busy workers, for calls of log-normal length."""
    rng, order, running, now, spent = np.random.default_rng(0), itertools.count(), [], 0.0, 0.0
    while not run.done:
        for point in run.ask(workers - len(running)):
            seconds = rng.lognormal(0, 0.8)
            heapq.heappush(running, (now + seconds, next(order), seconds, point))
        now, _, seconds, point = heapq.heappop(running)
        spent += seconds
        run.tell([fun(point)], points=[point])
    return spent / now


@pytest.mark.parametrize("policy", SEARCHES, ids=name_of)
def test_sixteen_workers_stay_busy_and_the_search_closes_in(policy):
    pso = PSO(policy, update="as_completed", n_particles=20, maxfev=2500, target=1e-2, rng=0)
    run = pso.start(bounds=BOX, constraints=lambda x: x[0] - 4)
    busy = simulate(run, bowl, 16)
    assert run.result.stop == "target"
    assert busy > 16 * (1 - 40 / run.result.nfev)


@pytest.mark.parametrize("kind", [PSO, lambda **s: PSO(LBest(), **s), MOPSO])
def test_there_are_always_new_points_up_to_the_budget(kind):
    run = kind(update="as_completed", maxfev=700, rng=0).start(bounds=BOX)
    fun = two_goals if kind is MOPSO else bumpy
    first = run.ask(300)
    run.tell([fun(x) for x in first[::-2]], points=first[::-2])
    second = run.ask(1000)
    assert (len(first), len(second), len(run.ask(5))) == (300, 400, 0)
    assert len(np.unique(np.vstack([first, second]), axis=0)) > 600
    rest = run.pending
    run.tell([fun(x) for x in rest], points=rest)
    assert (run.result.nfev, run.result.stop) == (700, "maxfev")


def test_a_particle_moves_when_its_own_result_is_in():
    class Creep:
        def update(self, swarm):
            return np.full(swarm.positions.shape, 0.25)

    starts = [[0.0], [10.0], [20.0]]
    run = PSO(Creep(), n_particles=3, init=starts, update="as_completed").start(bounds=[(0, 99)])
    assert run.ask(3).tolist() == starts
    for point in (20.0, 20.25, 0.0, 20.5):
        run.tell([1.0], points=[[point]])
        assert run.ask(1).item() == point + 0.25


@pytest.mark.parametrize("policy", [None, LBest()], ids=name_of)
def test_one_stuck_call_holds_nobody_up(policy):
    calls, released = itertools.count(), threading.Event()

    def fun(x):
        number = next(calls)
        if number == 1:
            assert released.wait(60)
        if number == 190:
            released.set()
        return bowl(x)

    with ThreadPoolExecutor(4) as threads:
        pso = PSO(policy, update="as_completed", maxfev=200, workers=threads, rng=0)
        assert pso.optimize(fun, bounds=BOX).nfev == next(calls) == 200


@pytest.mark.parametrize("workers", [None, 3, map])
def test_any_workers_serve(workers):
    settings = {"update": "as_completed", "maxfev": 300, "workers": workers, "rng": 0}
    result = PSO(**settings).optimize(bumpy, bounds=BOX, constraints=half_space, vectorized=True)
    assert (result.nfev, result.fun, result.maxcv) == (300, bumpy(result.x), 0)
    front = MOPSO(**settings).optimize(two_goals, bounds=BOX)
    np.testing.assert_array_equal(front.fun, [two_goals(x) for x in front.x])


def test_refinement_of_integers_alone_still_uses_its_workers_and_ends():
    log = Logged(bowl)
    pso = PSO(LocalRefinement(), update="as_completed", maxfev=90, tol=0, rng=0)
    assert pso.optimize(log, bounds=BOX, integrality=True).nfev == len(log.points) <= 90


def test_a_lockstep_run_with_idle_workers_warns_once():
    with ThreadPoolExecutor(8) as threads, pytest.warns(RuntimeWarning) as caught:
        PSO(LBest(), n_particles=1, maxfev=45, workers=threads).optimize(slow, [0.0], args=(0.006,))
    [warning] = caught
    assert 'update="as_completed"' in str(warning.message)


def test_what_needs_a_barrier_is_refused():
    with pytest.raises(ValueError, match=r"precision: got 100; .*as_completed"):
        PSO(update="as_completed", precision=100)
    with pytest.raises(ValueError, match=r"init: got Opposition.*as_completed"):
        PSO(LBest(), update="as_completed", init=initializers.Opposition()).start(bounds=BOX)
    with pytest.raises(ValueError, match=r"n: got 3; .*as_completed"):
        PSO().start(bounds=BOX).ask(3)


@pytest.mark.parametrize("is_saved", [False, True])
def test_a_descent_sends_its_probes_out_with_the_trial_point(is_saved, tmp_path):
    pso = PSO(LocalRefinement(), update="as_completed", maxfev=160, rng=0)
    problem = {"bounds": BOX, "checkpoint": tmp_path / "run.ckpt" if is_saved else None}
    run, seen, rounds_with_both = pso.start(**problem), set(), 0
    while not run.done:
        run = pso.start(**problem) if is_saved else run
        points = run.ask(8)
        differing = (points[:, None] != points).sum(axis=2)
        rounds_with_both += ((differing == 1).sum(axis=1) >= len(BOX)).any()
        assert seen.isdisjoint(map(bytes, points))
        seen.update(map(bytes, points[np.abs(points).min(axis=1) < 5]))  # Long steps share corners.
        for point in points[::-1]:
            run.tell([rosen(point)], points=[point])
    assert rounds_with_both > 0


def test_a_descent_takes_the_other_way_where_a_probe_never_returns():
    def tilted(x):
        return (x[0] + x[1] - 1) ** 2 + 100 * (x[0] - x[1]) ** 2 + (x[2] - 2) ** 2

    pso = PSO(LocalRefinement(), update="as_completed", maxfev=3000, target=1e-10, rng=0)
    run, told, lost = pso.start(bounds=BOX), [np.full(3, np.inf)], 0
    while not run.done:
        for point in run.ask(6):
            steps = point - np.array(told)
            if ((steps[:, 1] > 0) & (steps[:, 1] < 1e-6) & ~steps[:, [0, 2]].any(axis=1)).any():
                lost += 1
            elif not run.done:
                told.append(point)
                run.tell([tilted(point)], points=[point])
    assert run.result.stop == "target"
    assert lost > 2
