"""Auto's plan, the parts that it plans for, and its account of them."""

import numpy as np
import pytest

from swarmopt import PSO, Auto, plots, problems
from swarmopt.policies import CMAES, DifferentialEvolution, LocalRefinement, Portfolio, Restarts
from swarmopt.records import Recorder, read_record
from swarmopt.strategies.differential import _SuccessHistory
from swarmopt.variables import Choice, Integer, Real

RUGGED = problems.Rotated(problems.Shifted(problems.Rastrigin(4)))


def test_differential_evolution_shrinks_along_a_parabola_and_uses_its_budget():
    run, sizes = PSO(DifferentialEvolution(), maxfev=2520, rng=0).start(bounds=[(-5, 5)] * 30), []
    while not run.done:
        sizes.append(len(points := run.ask()))
        run.tell(((points - 1) ** 2).sum(axis=1))
    assert sizes[:2] == [20, 1.3 * 2500**0.5]
    spent = np.cumsum(sizes[1:-2]) / 2500
    assert sizes[2:-1] == np.round(6 + 59 * (1 - spent) ** 2).tolist()
    assert run.result.nfev == 2520


def test_the_success_history_takes_weighted_lehmer_means():
    history = _SuccessHistory()
    history.learn(np.array([[0.2, 0.6], [1.0, 0.5]]), gains=np.array([3.0, 1.0]))
    by_hand = [(0.5 + 0.48 / 1.2) / 2, (0.9 + 3.25 / 3.5) / 2]
    assert history.save_state()["means"][:, 0] == pytest.approx(by_hand)


def test_differential_evolution_meets_constraints():
    problem = problems.get("g06")
    result = PSO(DifferentialEvolution(), maxfev=6000, rng=0).optimize(problem)
    assert result.fun == pytest.approx(problem.optimum, rel=1e-6)


def test_cmaes_follows_a_narrow_valley_that_runs_into_the_walls():
    rng = np.random.default_rng(0)
    axes, center = np.linalg.qr(rng.normal(size=(12, 12)))[0], rng.uniform(-4.5, 4.5, 12)

    def valley(points):
        return (((points - center) @ axes) ** 2) @ np.repeat([1e6, 1], [4, 8])

    for seed in range(3):
        pso = PSO(CMAES(crowd=4), maxfev=12_000, target=1e-6, rng=seed)
        assert pso.optimize(valley, bounds=[(-5, 5)] * 12, vectorized=True).success


def test_a_tiny_budget_goes_to_the_model():
    def fun(x):
        return np.nan if x[0] > 4 else ((x - 2) ** 2).sum()

    result = PSO(maxfev=48, rng=0).optimize(fun, bounds=[(-5, 5)] * 6)
    assert result.nfev_by_part == {"opening": 8, "model": 40}
    assert result.found_by == "model"
    assert result.fun < 0.1


@pytest.mark.parametrize(
    ("settings", "whole"),
    [({}, False), ({}, True), ({"policy": Auto(64)}, False), ({"update": "as_completed"}, False)],
)
def test_the_parts_account_for_every_call(settings, whole):
    result = PSO(maxfev=1237, rng=0, **settings).optimize(RUGGED, integrality=whole)
    spent = result.nfev_by_part
    assert sum(spent.values()) == result.nfev
    assert spent["opening"] in (20, 64)
    assert spent["cmaes"] > 0
    assert whole or ("other" not in spent and result.found_by in spent)


def test_records_and_plots_show_the_parts(tmp_path):
    recorder = Recorder(tmp_path / "runs.db", particles=1)
    result = PSO(maxfev=1500, rng=0).optimize(RUGGED, callback=recorder)
    record = read_record(tmp_path / "runs.db")
    assert record.result.nfev_by_part == result.nfev_by_part
    assert record.parts[0] == (0, "opening", "opening")
    for figure in (plots.convergence(record), plots.diversity(record)):
        [legend] = figure.axes[0].artists
        labels = [text.get_text() for text in legend.get_texts()]
        assert f"cmaes: {result.nfev_by_part['cmaes']:,}" in labels


def test_variations_lead_from_a_neighbouring_basin_of_g02_to_the_best_one():
    problem = problems.get("g02")
    start = np.repeat([3.0, 0.45, 3.0, 0.45], [7, 1, 1, 11])
    varied = Restarts(LocalRefinement(step=0.05, varies_start=True), redraw=0)
    policy = Portfolio([LocalRefinement(step=0.05), varied])
    pso = PSO(policy, maxfev=30_000, target=problem.optimum + 1e-4, n_particles=1, rng=0)
    assert pso.optimize(problem, start).success


def test_a_small_budget_with_choices_goes_to_the_model_which_beats_random_search_on_plateaus():
    space = {"kind": Choice([3, 0, 4, 1, 2]), "x": Real(0, 9), "y": Real(0, 9), "n": Integer(0, 9)}

    def steps(p):
        return p["kind"] + abs(p["x"] - 7.1) // 0.5 + abs(p["y"] - 2.3) // 0.5 + abs(p["n"] - 6)

    results = [PSO(maxfev=100, rng=seed).optimize(steps, bounds=space) for seed in range(6)]
    assert all(result.nfev_by_part["model"] > 50 for result in results)
    # One random point in 4,050 has the value 0.
    assert sum(result.fun == 0 for result in results) >= 3
