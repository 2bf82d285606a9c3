"""Auto's plan as users see it, and the rule by which a portfolio's parts take turns."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen

from swarmopt import PSO, Auto, Evaluation, problems
from swarmopt.policies import CMAES, LocalRefinement, Portfolio, Restarts

BOX = [(-5, 5)] * 3


class Scatter:
    """Draws ten points at a time, and notes its name at each start and batch."""

    restarts = "a setting of the user's, which the scheduler must not read"

    def __init__(self, name, log, batches=np.inf):
        self.name, self.log, self.batches = name, log, batches

    def __deepcopy__(self, memo):
        return Scatter(self.name, self.log, self.batches)

    def start(self, space, rng):
        self.rng, self.dim, self.done = rng, space.dim, False
        return self

    def ask(self):
        self.log.append(self.name)
        return self.rng.uniform(-5, 5, (10, self.dim))

    def tell(self, points, scores):
        self.batches -= 1
        self.done = self.batches == 0


def run(parts, maxfev, fun=lambda x: 1.0, shares=None, **settings):
    pso = PSO(Portfolio(parts, shares=shares), maxfev=maxfev, tol=0, rng=0, **settings)
    return pso.optimize(fun, bounds=BOX)


@pytest.mark.parametrize("update", ["synchronous", "as_completed"])
def test_parts_spend_as_their_shares_say(update):
    parts = [Restarts(Scatter(name, [])) for name in "ab"]
    spent = run(parts, 4000, shares=[3, 1], update=update).nfev_by_part
    assert spent["0"] / spent["1"] == pytest.approx(3, rel=0.1)


def test_a_turn_lasts_fifteen_evaluations_per_variable_whatever_the_share():
    log = []
    run([Restarts(Scatter(name, log)) for name in "ab"], 1500, shares=[9, 1])
    turns = [len(list(batches)) for name, batches in itertools.groupby(log) if name == "b"]
    assert turns == [5, 5, 5]  # Five batches of ten complete 45 evaluations.


def test_a_start_that_finds_nothing_new_costs_nine_tenths_of_the_share():
    parts = [Restarts(Scatter("endless", [])), Restarts(Scatter("brief", [], batches=1))]
    spent = run(parts, 4000).nfev_by_part
    assert spent["0"] / spent["1"] == pytest.approx(10, rel=0.2)


def test_alternating_parts_take_whole_starts_in_turn_while_there_is_room():
    log = []
    run([Restarts(Scatter(name, log, batches=50), alternates=True) for name in "ab"], 6020)
    turns = [(name, len(list(batches))) for name, batches in itertools.groupby(log)]
    # After three starts, 1,500 evaluations per variable are left.
    assert turns == [("a", 50), ("b", 50), ("a", 500)]


@pytest.mark.parametrize(("maxfev", "first"), [(8000, 798), (10_000, 498)])
def test_the_first_start_ends_halfway_if_there_is_room_for_two(maxfev, first):
    log = []
    run([Restarts(Scatter(name, log), alternates=True) for name in "ab"], maxfev)
    assert log == ["a"] * first + ["b"] * (maxfev // 10 - 2 - first)


def spent_by_a_refiner(alternates):
    calls = itertools.count()
    parts = [Restarts(Scatter("finder", []), alternates=alternates), Scatter("refiner", [])]
    return run(parts, 2000, lambda x: -next(calls)).nfev_by_part["1"]


def test_a_refiner_waits_for_the_finder_until_the_last_seven_per_cent():
    assert spent_by_a_refiner(alternates=True) == 140


def test_a_refiner_has_its_share_if_no_part_leaves_it_the_end_of_the_budget():
    assert spent_by_a_refiner(alternates=False) == pytest.approx(1000, abs=300)  # Its savings.


@pytest.mark.parametrize(("dim", "savings"), [(10, 2000), (40, 4000)])
def test_a_refiner_goes_first_for_200_evaluations_per_variable_and_at_most_4000(dim, savings):
    log = []
    policy = Portfolio([Scatter("refiner", log), Restarts(Scatter("explorer", log))])
    PSO(policy, maxfev=5000, tol=0, rng=0).optimize(lambda x: 1.0, bounds=[(-5, 5)] * dim)
    assert 10 * log.index("explorer") == pytest.approx(savings, abs=15 * dim)


def test_a_gain_near_zero_that_hardly_moves_the_point_wakes_no_refiner():
    spent = PSO(maxfev=6000, tol=0, rng=0).optimize(lambda x: x @ x, bounds=BOX).nfev_by_part
    assert spent["local"] + spent["coordinate"] < 600


@pytest.mark.parametrize(
    "arguments",
    [
        {"bounds": BOX},
        {"x0": [0.5, 0.2, 3.0]},
        {"bounds": BOX, "integrality": [1, 0, 0]},
        {"bounds": BOX, "constraints": LinearConstraint(np.ones(3), ub=1)},
        {"bounds": [(1e-3, 1e3)] * 3},
    ],
    ids=["box", "guess", "integers", "constraints", "decades"],
)
@pytest.mark.parametrize("maxfev", [30, 900])
def test_the_portfolio_that_explain_returns_makes_the_same_run(arguments, maxfev):
    explained = Auto().explain(pytest.fail, maxfev=maxfev, **arguments)
    own, spelled = (
        PSO(policy, maxfev=maxfev, rng=0).optimize(rosen, **arguments)
        for policy in (Auto(), explained)
    )
    assert (own.x.tolist(), own.nfev_by_part) == (spelled.x.tolist(), spelled.nfev_by_part)


def test_a_portfolio_prints_as_a_table_that_a_user_could_type():
    parts = [LocalRefinement(), Restarts(CMAES(step=0.1), growth=3)]
    assert str(Portfolio(parts, shares=[0.5, 2], names=["polish", "explore"])).splitlines() == [
        "name     share  part",
        "polish   0.5    LocalRefinement()",
        "explore  2      Restarts(policy=CMAES(step=0.1), growth=3)",
    ]


def test_constraints_that_only_an_evaluation_brings_get_their_plan():
    def fun(x):
        return Evaluation(rosen(x), constraints=[x.sum() - 1])

    spent = PSO(maxfev=3000, rng=0).optimize(fun, bounds=BOX).nfev_by_part
    assert "variations" in spent.keys() - Auto().explain(bounds=BOX, maxfev=3000).names


@pytest.mark.parametrize("bounds", [BOX, None])
def test_the_first_descent_begins_at_the_guess_at_once(bounds):
    run = PSO(rng=0).start([0.9, 1.1, 1.2], bounds=bounds)
    [guess] = run.ask()
    run.tell([rosen(guess)])
    assert ((run.ask() != guess) == np.eye(3)).all()


def test_the_swarm_has_its_turn_on_a_rugged_problem():
    result = PSO(maxfev=16_000, rng=0).optimize(problems.Shifted(problems.Schwefel(3)))
    assert result.nfev_by_part["swarm"] > 1000
