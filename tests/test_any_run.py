"""Random combinations of everything. SWARMOPT_EXAMPLES=20000 makes a long search of it."""

import collections
import os
import pickle
import tempfile
import warnings
from pathlib import Path

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from swarmopt import PSO, Auto, Evaluation, boundaries
from swarmopt.records import Checkpoint
from tests.strategies.test_search_contract import SINGLE, WRAPPERS

SIDES = [(-3, 4), (0, np.inf), (-np.inf, np.inf), (2, 2), (1e-3, 1e6), (-1e300, 1e300)]
CONSTRAINTS = {
    "none": None,
    "inequality": lambda x: x[0] - 2.5,
    "predicate": lambda x: x[-1] < 2.5,
    "equality": {"type": "eq", "fun": lambda x: x[0] - x[-1] / 2 - 1},
    "impossible": lambda x: 1.0,
    "undefined": lambda x: np.nan if x[0] > 3 else -1.0,
}
runs = st.fixed_dictionaries(
    {
        "policy": st.just(Auto())
        | st.builds(
            lambda p, w: w(p), st.sampled_from(SINGLE), st.sampled_from([*WRAPPERS.values()])
        ),
        "update": st.sampled_from(["synchronous", "asynchronous", "as_completed"]),
        "boundary": st.sampled_from([None, boundaries.Reflect(), boundaries.InfiniteOutside()]),
        "n_particles": st.none() | st.integers(1, 9),
        "maxfev": st.integers(1, 120),
        "maxiter": st.none() | st.integers(0, 20),
        "target": st.sampled_from([None, 1.0]),
        "tol": st.sampled_from([None, 0]),
        "rng": st.integers(0, 99),
    }
)


class Objective:
    def __init__(self, hole, sign, returns_constraint):
        self.hole, self.sign, self.returns_constraint = hole, sign, returns_constraint
        self.points, self.cut = [], None

    def value(self, x):
        if self.hole is not None and 2.2 < x[0] < 3.5:
            return np.nan if self.hole == "raise" else self.sign * self.hole
        return self.sign * float(np.abs(x - 1.3).max())

    def __call__(self, x):
        if len(self.points) == self.cut:
            self.cut = None
            raise KeyboardInterrupt
        self.points.append(x.copy())
        if self.hole == "raise" and np.isnan(self.value(x)):
            raise ArithmeticError
        return Evaluation(self.value(x), [1 - x[0]]) if self.returns_constraint else self.value(x)


examples = settings(
    max_examples=int(os.environ.get("SWARMOPT_EXAMPLES", 50)),
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
spaces = st.lists(st.tuples(st.sampled_from(SIDES), st.booleans()), min_size=1, max_size=3)


@examples
@given(
    run=runs,
    variables=spaces,
    constraint=st.sampled_from([*CONSTRAINTS, "returned"]),
    hole=st.sampled_from([None, np.nan, np.inf, -np.inf, "raise"]),
    maximize=st.booleans(),
    cut=st.integers(0, 60),
)
def test_every_run_keeps_the_promises(run, variables, constraint, hole, maximize, cut):
    bounds, integrality = map(np.array, zip(*variables, strict=True))
    whole, resumed = (
        Objective(hole, -1 if maximize else 1, constraint == "returned") for _ in "ab"
    )
    pso, resumed.cut = PSO(**run), cut
    problem = {
        "x0": np.full(len(bounds), 2.0),
        "bounds": bounds,
        "integrality": integrality,
        "constraints": CONSTRAINTS.get(constraint),
        "maximize": maximize,
        "on_error": "skip" if hole == "raise" else "raise",
    }
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A call failed|.*[Ii]nterrupt")
        expected = pso.optimize(whole, **problem)
        checkpoint = Checkpoint(Path(scratch, "run.ckpt"), check_functions=False)
        result = pso.optimize(resumed, **problem, checkpoint=checkpoint)
        if result.stop == "interrupt":
            result = pso.optimize(resumed, **problem, checkpoint=checkpoint)

    for found, objective in ((expected, whole), (result, resumed)):
        points = np.array(objective.points)
        assert found.stop not in (None, "interrupt", "error")
        assert ((points >= bounds[:, 0]) & (points <= bounds[:, 1])).all()
        assert (points[:, integrality] % 1 == 0).all()
        assert found.nfev == len(points) <= run["maxfev"]
        np.testing.assert_equal(found.fun, objective.value(found.x))
    if run["update"] != "as_completed":
        calls = [collections.Counter(map(bytes, each.points)) for each in (whole, resumed)]
        assert calls[0] == calls[1]
        np.testing.assert_equal(dict(result), dict(expected))


@settings(examples, max_examples=examples.max_examples // 5)
@given(
    variables=spaces,
    constraint=st.sampled_from([*CONSTRAINTS]),
    hole=st.sampled_from([None, np.nan, np.inf]),
    workers=st.integers(2, 20),
    seed=st.integers(0, 99),
)
def test_results_may_come_in_any_order(variables, constraint, hole, workers, seed):
    bounds, integrality = map(np.array, zip(*variables, strict=True))
    objective, rng = Objective(hole, 1, False), np.random.default_rng(seed)
    run = PSO(update="as_completed", maxfev=200, rng=seed).start(
        np.full(len(bounds), 2.0),
        bounds=bounds,
        integrality=integrality,
        constraints=CONSTRAINTS[constraint],
    )
    out = []
    while not run.done:
        out += list(run.ask(workers - len(out)))
        if not run.done:
            point = out.pop(rng.integers(len(out)))
            run.tell([objective(point)], points=[point])
        if len(objective.points) == 70 + seed and constraint == "none":
            run = pickle.loads(pickle.dumps(run))
    points = np.array(objective.points)
    assert ((points >= bounds[:, 0]) & (points <= bounds[:, 1])).all()
    assert run.result.nfev == len(points) == sum(run.result.nfev_by_part.values())
    np.testing.assert_equal(run.result.fun, objective.value(run.result.x))
