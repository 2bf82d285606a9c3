"""Results in any order and any portions, in one process and across several."""

import multiprocessing
from pathlib import Path

import numpy as np
import pytest

from swarmopt import MOPSO, PSO, Evaluation
from swarmopt.policies import LBest
from swarmopt.records import CheckpointError, Recorder, read_record
from swarmopt.variables import Choice, Integer, Real
from tests.evaluators.objectives import BOX, bits, bumpy, two_goals

UPDATES = pytest.mark.parametrize("update", ["synchronous", "as_completed"])


def test_a_lockstep_batch_told_in_pieces_is_the_same_run():
    pso = PSO(maxfev=300, rng=0)
    run = pso.start(bounds=BOX)
    while not run.done:
        some = run.ask()[::-3]
        run.tell(bumpy(some), points=some)
    assert bits(run.result) == bits(pso.optimize(bumpy, bounds=BOX))


def test_a_wrong_tell_is_refused_whole():
    run = PSO(update="as_completed", rng=0).start(bounds=BOX)
    points = run.ask(4)
    run.tell(1.0, points=points[0])
    wrong = [
        ([1, 2], points[[1, 0]], r"points\[1\]: .* told already"),
        ([1, 2], points[[1, 1]], r"points\[1\]: .* told already"),
        ([1], points[1:2] + 0.01, "never asked"),
        ([1, 2], points[1:], r"values: got shape \(2,\); expected \(3,\)"),
        ([1], [[0.0]], r"points: got shape \(1, 1\)"),
        ([Evaluation(1, [0]), Evaluation(2, [0, 0])], points[1:3], "constraints for one point"),
    ]
    for values, told, words in wrong:
        with pytest.raises(ValueError, match=words):
            run.tell(values, points=told)
    np.testing.assert_array_equal(run.pending, points[1:])
    run.tell([3, 0.5, 2], points=[[float(f"{x:.12g}") for x in row] for row in points[1:]])
    assert (run.result.nfev, run.result.x.tolist()) == (4, points[2].tolist())


def test_a_result_that_arrives_after_the_end_still_counts():
    run = PSO(update="as_completed", target=1, rng=0).start(bounds=BOX)
    points = run.ask(2)
    run.tell([1], points=points[:1])
    assert run.done
    run.tell([0], points=points[1:])
    assert (run.result.fun, run.result.nfev, run.result.stop) == (0, 2, "target")


@UPDATES
@pytest.mark.parametrize("kind", [PSO, MOPSO])
def test_each_step_may_be_another_process(kind, update, tmp_path):
    space = {"rate": Real(1e-3, 1, log=True), "kind": Choice(["a", None])}

    def opened():
        search = kind(update=update, maxfev=25, n_particles=6)
        return search.start(bounds=space, checkpoint=tmp_path / "run.ckpt")

    def fun(x):
        value = x["rate"] + (x["kind"] is None)
        return Evaluation(value if kind is PSO else [value, -value], [0.002 - x["rate"]], x)

    count = 0
    while not opened().done:
        asked = opened().ask(2 if update == "as_completed" else None)
        told = opened().pending[: max(1, len(asked) // 2)]
        opened().tell([fun(x) for x in told], points=told)
        count += len(told)
    result = opened().result
    assert result.nfev == count == 25
    assert result.info == result.x


def test_two_open_runs_see_each_others_steps(tmp_path):
    pso, path = PSO(LBest(), update="as_completed", rng=0), tmp_path / "run.ckpt"
    one, other = (pso.start(bounds=BOX, checkpoint=path) for _ in range(2))
    points = one.ask(2)
    assert not np.isin(other.ask(2), points).any()
    other.tell([5, 4], points=points)
    assert (one.result.fun, len(one.pending)) == (4, 2)
    with pytest.raises(ValueError, match="told already"):
        one.tell([5, 4])
    with pytest.raises(CheckpointError, match="bounds was"):
        pso.start(bounds=[(0, 1)] * 3, checkpoint=path)


def work(path):
    for _ in range(10):
        run = MOPSO(update="as_completed", rng=0).start(bounds=BOX, checkpoint=path)
        [point] = run.ask(1)
        run.tell([two_goals(point)], points=[point])


def test_processes_at_one_file_wait_for_each_other(tmp_path):
    with multiprocessing.get_context("fork").Pool(3) as pool:
        pool.map(work, [tmp_path / "run.ckpt"] * 3)
    run = MOPSO(update="as_completed").start(bounds=BOX, checkpoint=tmp_path / "run.ckpt")
    assert (run.result.nfev, len(run.pending)) == (30, 0)


def test_a_point_is_known_by_six_digits_but_not_if_further_digits_differ():
    run = PSO(update="as_completed", rng=0).start(bounds=[(1e-7, 1e-4), (1, 9)])
    first, second = run.ask(2)
    run.tell([1.0], points=[[float(f"{x:.6g}") for x in first]])
    with pytest.raises(ValueError, match="is not waiting"):
        run.tell([2.0], points=[second * (1 + 1e-7)])
    assert run.result.x.tolist() == first.tolist()


@UPDATES
@pytest.mark.parametrize("policy", [None, LBest()])
def test_added_results_are_counted_saved_and_recorded(policy, update, tmp_path):
    def opened():
        return PSO(policy, update=update, maxfev=30, rng=0).start(
            bounds={"rate": Real(1e-3, 1, log=True), "n": Integer(1, 9)},
            maximize=True,
            checkpoint=tmp_path / "run.ckpt",
            callback=Recorder(tmp_path / "run.db", evaluations=True),
        )

    asked = opened().ask()
    opened().add([{"rate": 0.003, "n": 2}, {"rate": 0.2, "n": 3}], [Evaluation(9, info="own"), 1])
    run = opened()
    assert (run.result.nfev, run.pending) == (2, asked)
    while not run.done:
        points = run.pending or run.ask()
        run.tell([x["rate"] for x in points], points=points)
    result = run.result
    assert (result.x, result.fun, result.info) == ({"rate": 0.003, "n": 2}, 9, "own")
    calls = read_record(tmp_path / "run.db").evaluations
    assert (len(calls), calls[0].x) == (result.nfev, result.x)


def test_added_results_reach_a_front_a_target_and_the_memory():
    run = MOPSO().start(bounds=[(0, 1)])
    run.add([[0.1], [0.2], [0.3]], [[1, 2], [2, 1], [3, 3]])
    assert run.result.fun.tolist() == [[1, 2], [2, 1]]

    run = PSO(target=0).start(bounds=[(0, 1)])
    run.add([0.5], -1)
    assert run.result.stop == "target"

    run = PSO(update="as_completed").start(bounds={"n": Integer(1, 3)})
    run.add({"n": [1, 3]}, [5, 6])
    assert run.ask(3) == [{"n": 2}]


def test_a_wrong_add_is_refused_whole():
    run = PSO().start(bounds=[(0, 1), (0, 5)], integrality=[False, True])
    wrong = [
        ([[0, 1], [2, 1]], [1, 1], r"points\[1\]: got 2.0 for x\[0\]; must be a number from 0"),
        ([[0, 1.5]], [1], "must be a whole number from 0.0 to 5.0"),
        ([[0, 1]], [1, 2], "values: got shape"),
    ]
    for points, values, words in wrong:
        with pytest.raises(ValueError, match=words):
            run.add(points, values)
    assert run.result.nfev == 0


def test_added_results_do_not_displace_the_points_that_wait(tmp_path):
    def opened():
        pso = PSO(update="as_completed", maxfev=3, rng=0)
        return pso.start(bounds={"n": Integer(1, 99)}, checkpoint=tmp_path / "run.ckpt")

    asked = opened().ask(3)
    opened().add(asked[:2], [1, 2])
    assert opened().pending == asked


def test_a_callback_may_read_its_run(tmp_path):
    seen = []

    def watch(intermediate_result):
        seen.append((len(run.pending), run.result.nfev))
        with pytest.raises(RuntimeError, match="may read its run, but not ask"):
            run.ask()

    pso = PSO(LBest(), n_particles=4, maxiter=1)
    run = pso.start(bounds=BOX, callback=watch, checkpoint=tmp_path / "run.ckpt")
    while not run.done:
        run.tell(bumpy(run.ask()))
    assert seen == [(0, 8)]


def finish(run, results):
    while not run.done:
        run.tell(bumpy(run.ask()))
    results.put(bits(run.result))


def test_a_forked_child_continues_a_descent():
    run = PSO(maxfev=1500, rng=0).start(bounds=BOX)
    while not run.result.nfev_by_part.get("local", 0) > 10:
        run.tell(bumpy(run.ask()))
    forks = multiprocessing.get_context("fork")
    results = forks.Queue()
    child = forks.Process(target=finish, args=(run, results), daemon=True)
    child.start()
    found = results.get(timeout=60)
    child.join()
    finish(run, results)
    assert found == results.get()


def test_a_step_that_cannot_be_saved_is_undone(tmp_path):
    run = PSO(update="as_completed", rng=0).start(bounds=BOX, checkpoint=tmp_path / "run.ckpt")
    points = run.ask(2)
    obstacle = Path(tmp_path, "run.ckpt.partial")
    for step in (lambda: run.tell([1, 2]), lambda: run.ask(3), lambda: run.add(points, [0, 0])):
        obstacle.mkdir()
        with pytest.raises(OSError, match="partial"):
            step()
        obstacle.rmdir()
        assert (run.result.nfev, run.pending.tolist()) == (0, points.tolist())
    run.tell([1, 2])
    assert (run.result.nfev, run.result.fun) == (2, 1)


@UPDATES
@pytest.mark.parametrize("search", [PSO, MOPSO, lambda **settings: PSO(LBest(), **settings)])
def test_no_forbidden_point_is_asked_for_or_counted(search, update):
    run = search(update=update, maxfev=30, rng=0).start(
        bounds=[(20, 90)] * 2, constraints=lambda x: x.sum() <= 50, constraints_first=True
    )
    asked = []
    while not run.done:
        asked.extend(points := run.ask())
        run.tell(-points if search is MOPSO else -points[:, 0])
    assert len(asked) == run.result.nfev == 30
    assert np.sum(asked, axis=1).max() <= 50


def test_ask_gives_up_if_everything_is_forbidden():
    run = PSO(LBest(), maxfev=9).start(
        bounds=BOX, constraints=lambda x: x[0] > 1e9, constraints_first=True
    )
    with pytest.raises(ValueError, match="none of 5000 points in a row met them"):
        run.ask()
