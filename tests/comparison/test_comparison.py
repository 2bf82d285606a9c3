import csv
import math

import numpy as np
import pytest

from swarmopt import PSO, problems
from swarmopt.comparison import SCIPY_OPTIMIZERS, Standings, compare
from swarmopt.comparison.standings import Trial, holm
from swarmopt.policies import InertiaWeight, LBest


class Logged:
    bounds = ((-1, 2), (-3, 1))

    def __init__(self):
        self.points = []

    def __call__(self, x):
        self.points.append(np.array(x))
        return float(((x - 1.5) ** 2).sum())


def standings(**values):
    trials = [Trial("p", name, k, v, 1, 0) for name in values for k, v in enumerate(values[name])]
    return Standings(trials, {"p": None})


@pytest.mark.parametrize("contestant", [*SCIPY_OPTIMIZERS, LBest(), PSO(maxiter=1)], ids=str)
def test_everyone_gets_the_same_budget_and_is_credited_with_the_best_point_seen(contestant):
    problem = Logged()
    [trial] = compare([contestant], [problem], seeds=1, maxfev=333).trials
    points = np.array(problem.points)
    assert len(points) == trial.nfev == 333
    assert ((points >= [-1, -3]) & (points <= [2, 1])).all()
    assert trial.value == ((points - 1.5) ** 2).sum(axis=1).min()


def test_a_run_can_be_repeated_alone_and_is_written_to_csv(tmp_path):
    policies = {"=a": InertiaWeight(0.5), "b": "differential_evolution"}
    outcome = compare(policies, [problems.Booth()], seeds=3, maxfev=200)
    alone = PSO(InertiaWeight(0.5), maxfev=200, rng=2).optimize(problems.Booth())
    assert outcome.values["Booth", "=a"][2] == alone.fun
    assert len(set(outcome.values["Booth", "b"])) == 3
    outcome.to_csv(tmp_path / "c.csv")
    rows = list(csv.reader((tmp_path / "c.csv").read_text("utf-8-sig").splitlines()))
    assert rows[3][:5] == ["Booth", "'=a", "2", str(alone.fun), "200"]


def test_statistics_worked_out_by_hand():
    outcome = standings(a=[7, 8, 9, 10, 11], b=[1, 2, 3, 4, 5], c=[6, 7.5, 12, 13, math.inf])
    assert outcome.summaries[0][2:] == (7, 8, 9, 10, 11)
    assert outcome.summaries[2][2:] == (6, 7.5, 12, 13, math.inf)
    clear, close, _ = outcome.duels
    # Two of the 252 ways to share ten ranks are as extreme, and three tests were made.
    assert clear[1:] == ("b", "a", 1, pytest.approx(2 / 252), pytest.approx(6 / 252))
    assert close[1:4] == ("a", "c", 16 / 25)
    assert "b beats a" in str(outcome)
    assert "a vs c" in str(outcome)


def test_ties_are_no_evidence():
    assert standings(a=[0, 0], b=[0, 0]).duels[0][3:] == (0.5, 1, 1)
    assert holm([0.5, 0.9, 0.01, 0.01]).tolist() == [1, 1, 0.04, 0.04]


def test_an_infeasible_run_counts_as_infinitely_bad():
    impossible = problems.Constrained(problems.Sphere(2), lambda x: False)
    assert compare([LBest()], [impossible], seeds=1, maxfev=50).trials[0].value == math.inf


@pytest.mark.parametrize(
    ("contestants", "problem", "message"),
    [
        (["direct"], problems.G06(), "constraints or integers"),
        ([LBest()], problems.ZDT1(), "single objective"),
        ([LBest()], sum, "finite bounds"),
        (["annealing"], problems.Booth(), "dual_annealing"),
        ([LBest(), LBest()], problems.Booth(), "same name"),
        ([], problems.Booth(), "got none"),
    ],
)
def test_an_unfair_or_empty_contest_is_refused(contestants, problem, message):
    with pytest.raises(ValueError, match=message):
        compare(contestants, [problem])


@pytest.mark.parametrize("name", SCIPY_OPTIMIZERS)
@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_an_exception_comes_through_each_of_scipys_optimisers(name, error):
    class Failing(Logged):
        def __call__(self, x):
            super().__call__(x)
            if len(self.points) == 9:
                raise error
            return x @ x

    with pytest.raises(error):
        compare([name], [problem := Failing()], seeds=2, maxfev=100)
    assert len(problem.points) == 9
