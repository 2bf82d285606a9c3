"""Senses for each objective, the hypervolume, and choosing a point."""

import json

import numpy as np
import pytest

from swarmopt import MOPSO, PSO, Result, cli, fronts, plots
from swarmopt.callbacks import History
from swarmopt.records import Recorder, read_records
from tests.test_mopso import BOX, small, two_wells

SIGNS = np.array([1, -1])


def mixed(x):
    return SIGNS * two_wells(x)


@pytest.mark.parametrize("first", [False, True])
def test_maximizing_one_objective_is_minimizing_its_negative(first, tmp_path):
    problem = {"bounds": BOX, "constraints": lambda x: 2 - x[1], "constraints_first": first}
    plain = small(reference_point=[9, 8]).optimize(two_wells, **problem)
    history, recorder = History(swarm=True), Recorder(tmp_path / "runs", evaluations=True)
    problem |= {"maximize": [False, True], "checkpoint": tmp_path / "run"}
    for maxiter in (9, 30):
        result = small(reference_point=[9, -8], maxiter=maxiter).optimize(
            mixed, callback=[history, recorder], **problem
        )
    assert result.fun.tolist() == (SIGNS * plain.fun).tolist()
    assert result.hypervolume == plain.hypervolume == fronts.hypervolume(result, [9, -8]) > 0
    assert fronts.best_for(result, [1, 3]) == fronts.best_for(plain.fun, [1, 3])
    [record] = read_records(tmp_path / "runs")
    assert record.front[1].tolist() == result.fun.tolist()
    assert fronts.best_for(record.result, [1, 3]) == fronts.best_for(result, [1, 3])


def test_the_command_line_takes_a_sense_for_each(tmp_path, capsys):
    (path := tmp_path / "goals.py").write_text("def f(x):\n    return x[0], x[0] - x[1] ** 2\n")
    flags = "--dim 2 --bounds 0 1 --n-objectives 2 --maximize-each no yes --reference-point 1,0"
    cli.main(["minimize", f"{path}:f", *flags.split(), "--maxiter", "30", "--seed", "0", "--json"])
    assert json.loads(capsys.readouterr().out)["hypervolume"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("count", [2, 8])
def test_the_hypervolume_of_two_boxes(count):
    points, scales = np.ones((3, count)), 10.0 ** np.arange(count)
    points[0, 0], points[1, 1], points[2] = 0, 0, [-5] * (count - 1) + [3]
    volume = fronts.hypervolume(points * scales, 2 * scales)
    assert volume / scales.prod() == pytest.approx(2 + 2 - 1, rel=0.02)


def test_the_stall_rule_ends_a_run_that_has_its_front_also_across_a_checkpoint(tmp_path):
    settings = {"tol": 1e-3, "patience": 5, "maxiter": 500}
    result = small(**settings).optimize(two_wells, bounds=BOX)
    assert (result.stop, result.success, result.nit % 5) == ("tol", True, 0)
    assert abs(result.x[:, 1] - 1).max() < 0.5
    for maxiter in (result.nit - 2, 500):
        search = small(**settings | {"maxiter": maxiter})
        again = search.optimize(two_wells, bounds=BOX, checkpoint=tmp_path / "run")
    assert (again.nit, again.stop) == (result.nit, "tol")


def test_without_a_feasible_point_there_is_no_volume_no_stall_and_no_choice():
    search = small(tol=0.1, patience=2, reference_point=[99, 99])
    result = search.optimize(two_wells, bounds=BOX, constraints=lambda x: 6 - x[0])
    assert (result.stop, result.hypervolume, fronts.hypervolume(result, [99, 99])) == (
        "maxiter",
        0,
        0,
    )
    with pytest.raises(ValueError, match="no feasible point"):
        fronts.knee(result)


def test_the_knee_is_the_corner_and_weights_reach_into_a_hollow():
    places = np.linspace(0, 1, 101)
    bent = np.column_stack([places, 1e6 * np.interp(places, [0, 0.1, 1], [1, 0.3, 0])])
    assert fronts.knee(bent) == 10
    angles = places * np.pi / 2
    hollow = np.column_stack([np.sin(angles), np.cos(angles)])
    assert fronts.knee(hollow) == 50
    assert angles[fronts.best_for(hollow, [3, 1])] == pytest.approx(np.arctan(1 / 3), abs=0.01)
    assert fronts.best_for(hollow, [0, 1]) == 100


def test_parallel_coordinates_give_each_objective_its_own_scale():
    values = np.array([[0, 500, 7], [1, 100, 7], [4, 200, 7]])
    [ax] = plots.parallel_coordinates(Result(fun=values), names=[*"abc"], highlight=2).axes
    heights = [line.get_ydata().tolist() for line in ax.lines]
    assert heights == [[0, 1, 0.5], [0.25, 0, 0.5], [1, 0.25, 0.5], [1, 0.25, 0.5]]


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: PSO().optimize(sum, bounds=BOX, maximize=[True]), "maximize: got"),
        (lambda: MOPSO().optimize(mixed, bounds=BOX, maximize=["max", 0]), r"maximize\[0\]: got"),
        (lambda: MOPSO().optimize(mixed, bounds=BOX, maximize=[True] * 3), "3, as maximize says"),
        (lambda: MOPSO(reference_point=1).optimize(mixed, bounds=BOX), "reference_point: got 1"),
        (lambda: fronts.best_for([[1, 2]], [1]), "weights: got"),
        (lambda: fronts.best_for([[1, 2]], [1, -1]), "at least 0"),
        (lambda: fronts.knee([1, 2]), "one row of objectives"),
    ],
)
def test_faulty_input_is_explained(attempt, words):
    with pytest.raises(ValueError, match=words):
        attempt()
