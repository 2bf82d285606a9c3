"""Results in any order and any portions, in one process and across several."""

import multiprocessing

import numpy as np
import pytest

from swarmopt import MOPSO, PSO, Evaluation
from swarmopt.policies import LBest
from swarmopt.records import CheckpointError
from swarmopt.variables import Choice, Real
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


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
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
