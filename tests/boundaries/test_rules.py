"""One step through each rule, worked out by hand, in the box [0, 4] x [0, 4] x [0, 4]."""

import gmpy2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from swarmopt import PSO
from swarmopt._swarm.engines.walls import Walls
from swarmopt.boundaries import (
    Absorb,
    ActualStep,
    Clip,
    EvaluateOutside,
    Hyperbolic,
    InfiniteOutside,
    PeriodicOutside,
    RandomBack,
    RandomForth,
    Reflect,
    Resample,
    Torus,
)
from swarmopt.policies import InertiaWeight
from tests.staging import Dice, Recorded, flown, staged

# The step would end at (7, -1, 3). It meets the first wall after a quarter, the second after half.
START, STEP = [3, 1, 2], [4, -2, 1]
STEPS = [
    (Clip(1), [4, 0, 3], [4, -2, 1]),
    (Clip(0), [4, 0, 3], [0, 0, 1]),
    (Clip(-0.5), [4, 0, 3], [-2, 1, 1]),
    (Clip(RandomBack()), [4, 0, 3], [-3, 1.5, 1]),
    (Clip(ActualStep()), [4, 0, 3], [1, -1, 1]),
    (Reflect(), [1, 1, 3], [-4, 2, 1]),
    (Reflect(ActualStep()), [1, 1, 3], [-2, 0, 1]),
    (Resample(), [3, 3, 3], [0, 0, 1]),
    (Resample(ActualStep(), whole=True), [3, 3, 3], [0, 2, 1]),
    (Resample(whole=True), [3, 3, 3], [0, 0, 0]),
    (Absorb(0, "all"), [4, 0.5, 2.25], [0, 0, 0]),
    (Absorb(0, "outside"), [4, 0.5, 2.25], [0, 0, 1]),
    (Absorb(0, "limiting"), [4, 0.5, 2.25], [0, -2, 1]),
    (RandomForth(-1, "limiting"), [3.75, 0.625, 2.1875], [-4, -2, 1]),
    (Hyperbolic(), [3.8, 1 / 3, 8 / 3], [0.8, -2 / 3, 2 / 3]),
    (Torus(), [3, 3, 3], STEP),
    (InfiniteOutside(), [7, -1, 3], STEP),
    (PeriodicOutside(), [7, -1, 3], STEP),
    (EvaluateOutside(), [7, -1, 3], STEP),
]
RULES = [rule for rule, _, _ in STEPS]


def stepped(rule, positions, velocities, bounds=(0, 4), precise=False):
    swarm = staged(positions, velocities, bounds=bounds)
    swarm.rng = Dice(0.75)
    if precise:
        widen = np.frompyfunc(gmpy2.mpfr, 1, 1)
        swarm.positions, swarm.velocities = widen(swarm.positions), widen(swarm.velocities)
    with np.errstate(all="ignore"):
        Walls(swarm, rule).step(swarm.positions, swarm.velocities)
    return swarm.positions, swarm.velocities


@pytest.mark.parametrize("precise", [False, True])
@pytest.mark.parametrize(("rule", "position", "velocity"), STEPS, ids=map(repr, RULES))
def test_step(rule, position, velocity, precise):
    positions, velocities = stepped(rule, [START, [2, 2, 2]], [STEP, [0, 0, 0]], precise=precise)
    assert_allclose(positions.astype(float), [position, [2, 2, 2]])
    assert_allclose(velocities.astype(float), [velocity, [0, 0, 0]])
    if precise:
        assert {type(x) for x in (*positions.flat, *velocities.flat)} == {gmpy2.mpfr}


@pytest.mark.parametrize("rule", [r for r in RULES if not isinstance(r, Hyperbolic)], ids=repr)
def test_a_wall_is_inside(rule):
    assert_array_equal(stepped(rule, [[3, 1]], [[1, -1]]), [[[4, 0]], [[1, -1]]])


@pytest.mark.parametrize("rule", RULES, ids=repr)
@pytest.mark.parametrize("speed", [np.inf, -np.inf, np.nan, 1.7e308])
@pytest.mark.parametrize("bounds", [(0, 4), (0, None), (None, None)])
def test_a_diverged_velocity_leaves_finite_numbers(rule, speed, bounds):
    assert np.isfinite(stepped(rule, [[3, 1]], [[speed, 1]], bounds)).all()


def test_hyperbolic_rests_on_a_wall_and_ignores_an_open_side():
    after = stepped(Hyperbolic(), [[0, 0, 0]], [[-1, 0, 9]], bounds=(0, None))
    assert_array_equal(after, [[[0, 0, 9]], [[0, 0, 9]]])


def test_a_fixed_variable_does_not_absorb_the_step():
    assert_array_equal(stepped(Absorb(), [[1, 1]], [[1, 1]], [(1, 1), (0, 4)])[0], [[1, 2]])


def test_on_a_torus_the_pull_goes_the_short_way():
    def fun(x):
        return -x[0]

    policy = InertiaWeight(inertia=0, cognitive=0, social=1)
    start = np.array([[0.5], [3.5]])
    after = flown(fun, [(0, 4)], policy, boundary=Torus(), init=start, n_particles=2, maxiter=1)[1]
    assert -1 < after.velocities[0, 0] < 0


@pytest.mark.parametrize("rule", [Clip(RandomBack()), Clip(ActualStep()), Torus()], ids=repr)
def test_the_compiled_backend_does_not_mistake_a_rule_for_its_own(rule):
    plain, compiled = (
        flown(Recorded(), [(0, 1)] * 3, boundary=rule, maxiter=5, backend=backend)[-1]
        for backend in ("numpy", "numba")
    )
    assert_array_equal(plain.velocities, compiled.velocities)


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match=r"velocity: got 'zero'.*RandomBack"):
        Clip("zero")
    with pytest.raises(TypeError, match=r"such as RandomBack\(\)"):
        Reflect(RandomBack)
    with pytest.raises(ValueError, match="adjust: got 'some'"):
        Absorb(adjust="some")
    with pytest.raises(TypeError, match=r"boundary: RandomBack\(\) needs a method"):
        PSO(boundary=RandomBack())
