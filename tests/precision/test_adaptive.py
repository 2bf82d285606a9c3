"""The promise of adaptive precision, and the rule behind it."""

import itertools
import pickle

import gmpy2
import numpy as np
import pytest
from gmpy2 import mpfr

from swarmopt import boundaries, initializers, policies, topologies
from swarmopt import math as precise
from swarmopt._swarm.engines.mpfr_engine import MpfrEngine
from swarmopt._swarm.rounding_loss import is_audited, lost_in_sums
from swarmopt.callbacks import History
from swarmopt.policies import InertiaWeight, LBest
from swarmopt.precision import Adaptive, PrecisionWarning
from swarmopt.problems import Rosenbrock
from swarmopt.statistics import Statistic

BOX = [(-5, 5)] * 2
QUICK = InertiaWeight(0.55, 1.5, 1.5)
REFERENCE_BITS = 4096


def bowl(x):
    return (3 * x[0] - 1) ** 2 + (7 * x[1] - 2) ** 2


def cancelling(x):
    """Near the origin the positions need few bits, and this needs many."""
    return (1 - precise.cos(x)).sum()


OBJECTIVES = {
    "absorption in the move": lambda x: abs(x - 1).sum(),
    "absorption in the objective": lambda x: 1 + x @ x,
    "cancellation in the objective": cancelling,
    "a term lost from the start": lambda x: (2**300 + x[0] ** 2) - 2**300 + x[1] ** 2,
}


def watch(pso, objective, every=1):
    """Return samples of the run."""
    swarms = []
    record = Statistic(lambda sample: swarms.append(sample) or 0, every)
    pso.optimize(objective, bounds=BOX, callback=record)
    return swarms


@pytest.mark.parametrize("objective", OBJECTIVES.values(), ids=OBJECTIVES)
def test_every_step_and_comparison_keeps_the_margin(small_swarm, objective):
    margin = 40
    pso = small_swarm(QUICK, n_particles=6, maxiter=330, precision=Adaptive(margin))
    swarms = watch(pso, objective)
    with gmpy2.context(precision=REFERENCE_BITS):
        for old, new in itertools.pairwise(swarms):
            error = new.positions - (old.positions + new.velocities)
            assert (abs(error) <= abs(new.velocities) / 2**margin).all()
            for row in np.flatnonzero(new.values < np.inf):
                value, best = objective(new.positions[row]), objective(old.best_positions[row])
                error = abs(new.values[row] - value) + abs(old.best_values[row] - best)
                assert error <= abs(value - best) / 2**margin or value == best
    assert swarms[-1].precision > swarms[0].precision or swarms[0].precision > 300


@pytest.mark.parametrize(("margin", "seed"), [(32, 0), (64, 1), (64, 2), (128, 3)])
def test_a_run_agrees_with_4096_bits_until_its_steps_have_shrunk_by_the_margin(
    small_swarm, margin, seed
):
    def swarms(precision):
        settings = {"n_particles": 6, "maxiter": 100 + 5 * margin, "rng": seed}
        return watch(small_swarm(QUICK, precision=precision, **settings), bowl, every=10)

    unit = mpfr(10) / 2**margin
    for ours, reference in zip(swarms(Adaptive(margin)), swarms(REFERENCE_BITS), strict=True):
        if 0 < abs(reference.velocities).max() < unit:
            return
        assert abs(ours.positions - reference.positions).max() < unit
        assert abs(ours.best_positions - reference.best_positions).max() < unit
    pytest.fail("The steps never became that small.")


PARTS = [
    {"policy": policy}
    for policy in (
        LBest(), InertiaWeight(velocity_clamp=0.1), policies.VelocityAdaptation(),
        policies.SPSO2011(), policies.FIPS(), policies.CLPSO(), policies.ForcedStep(1.0),
        policies.ForcedCoordinate(1.0), policies.OrientationChange(1),
        policies.DimensionIndependent(),
    )
]  # fmt: skip
PARTS += [
    {"topology": each} for each in (topologies.AdaptiveRandom(), topologies.NearestNeighbors(2))
]
PARTS += [
    {"boundary": getattr(boundaries, name)()}
    for name in boundaries.__all__
    if name not in ("ActualStep", "RandomBack")
]
PARTS += [
    {"init": getattr(initializers, name)()} for name in initializers.__all__ if name != "Region"
]


@pytest.mark.parametrize("part", PARTS, ids=lambda part: type(*part.values()).__name__)
def test_every_part_agrees_with_4096_bits_across_rises(small_swarm, part):
    def offset(x):  # Inexact from the start, and in need of a rise a few iterations later.
        return 2**24 + ((x - 4.5) ** 6).sum() / 3

    def last_swarm(precision):
        settings = {"update": "synchronous", "boundary": None, "maxiter": 25, **part}
        return watch(small_swarm(precision=precision, **settings), offset, every=25)[-1]

    ours, reference = last_swarm("adaptive"), last_swarm(REFERENCE_BITS)
    assert ours.precision > 128
    assert {type(number) for number in [*ours.positions.flat, *ours.velocities.flat]} == {mpfr}
    assert abs(ours.positions - reference.positions).max() < 2.0**-90


def test_the_best_values_are_recomputed_after_a_rise(small_swarm):
    swarms = watch(small_swarm(QUICK, maxiter=150), cancelling)
    assert len({swarm.precision for swarm in swarms}) > 1
    for swarm in swarms:
        with gmpy2.context(precision=swarm.precision):
            assert list(swarm.best_values) == [cancelling(x) for x in swarm.best_positions]
            assert swarm.best_value == min(swarm.best_values)


def test_a_value_that_rounding_made_zero_reaches_no_target(small_swarm):
    pso = small_swarm(maxiter=0, target=1e-9)
    result = pso.optimize(lambda x: (2**500 + x @ x) - 2**500, bounds=BOX)
    assert not result.success
    assert float(result.fun) == pytest.approx(float(result.x @ result.x))


def test_an_optimum_at_the_origin_needs_few_bits(small_swarm):
    result = small_swarm(QUICK, n_particles=10, maxiter=1500).optimize(lambda x: x @ x, bounds=BOX)
    assert result.fun < mpfr("1e-250")
    assert result.precision <= 320


def test_at_the_cap_the_run_warns_once_and_goes_on(small_swarm):
    pso = small_swarm(QUICK, n_particles=6, maxiter=600, precision=Adaptive(32, cap=150))
    with pytest.warns(PrecisionWarning, match="cap of 150 bits") as caught:
        result = pso.optimize(bowl, bounds=BOX)
    assert (len(caught), result.precision, result.nit) == (1, 150, 600)
    assert "cap of 150 bits" in result.message


def test_noise_ends_at_the_cap(small_swarm):
    noise = np.random.default_rng(0)
    with pytest.warns(PrecisionWarning, match="nois"):
        result = small_swarm(maxiter=5).optimize(lambda x: bowl(x) + noise.random(), bounds=BOX)
    assert result.precision == Adaptive().cap
    assert result.nfev < 1000


def test_sums_lose_the_gap_between_exponents():
    numbers = [mpfr(each) for each in (1, 2.0**-40, 0, "inf")]
    assert lost_in_sums(numbers[:1], numbers[1:2]) == lost_in_sums(numbers[1:2], numbers[:1]) == 40
    assert lost_in_sums(numbers[1:2] * 2, numbers[2:]) == 0


def test_audits_thin_out():
    audited = [0, 1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 768]
    assert list(filter(is_audited, range(1000))) == audited


SPRINTS = {
    "infinite outside": {},
    "often all outside": {"n_particles": 1, "init": initializers.Uniform(velocity="random")},
    "periodic": {"boundary": boundaries.PeriodicOutside()},
    "clip on a ring": {"policy": LBest(), "boundary": None, "n_particles": 5},
    "random back": {"boundary": boundaries.Reflect(boundaries.RandomBack())},
    "schedule": {"policy": InertiaWeight(lambda progress: 0.9 - progress / 2)},
    "fixed": {"precision": 80},
    "target": {"target": 1.5},
    "maxfev": {"maxfev": 333},
    "stall": {"tol": 1e-2, "patience": 7},
}


@pytest.mark.parametrize("changes", SPRINTS.values(), ids=SPRINTS)
def test_the_sprint_takes_the_steps_of_the_general_loop(small_swarm, changes, monkeypatch):
    def trace(*callbacks):
        calls, history = [], History(every=50, swarm=True)

        def logged(x):
            calls.append((*x, gmpy2.get_context().precision))
            return 1 + (x[0] - 4.9) ** 2 + (x[1] - x[0]) ** 2

        pso = small_swarm(**{"maxiter": 120, **changes})
        result = pso.optimize(logged, bounds=BOX, callback=[history, *callbacks])
        positions = [each.tolist() for each in history.positions]
        return calls, positions, {**result, "x": list(result.x)}

    general = trace(lambda xk: None)
    counts, run = [], MpfrEngine.run_iterations
    monkeypatch.setattr(MpfrEngine, "run_iterations", lambda e, n: counts.append(n) or run(e, n))
    assert trace() == general
    assert any(counts)


def test_ctrl_c_in_the_mpfr_engine_keeps_the_best_point(small_swarm):
    problem, values = Rosenbrock(2), []

    def interrupted(x):
        if len(values) == 500:
            raise KeyboardInterrupt
        values.append(problem(x))
        return values[-1]

    result = small_swarm(precision=100).optimize(interrupted, bounds=BOX)
    assert (result.stop, result.nfev, result.fun) == ("interrupt", 500, min(values))


@pytest.mark.parametrize("update", ["synchronous", "asynchronous"])
def test_the_state_can_be_saved_at_any_moment(small_swarm, update):
    def finish(through_copies):
        pso = small_swarm(maxiter=6, update=update)
        run = pso.start(bounds=BOX)
        while not run.done:
            for _ in range(2):  # Before and after the points are first asked for.
                if through_copies:
                    state, run = pickle.dumps(run._loop.save_state()), pso.start(bounds=BOX)
                    run._loop.load_state(pickle.loads(state))
                points = run.ask()
            with gmpy2.context(precision=run.precision):
                run.tell([2**200 + bowl(x) for x in points])
        return {**run.result, "x": list(run.result.x)}

    assert finish(through_copies=True) == finish(through_copies=False)
