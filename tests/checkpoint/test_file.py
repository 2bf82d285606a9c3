"""The file: what it keeps exactly, and which files are refused."""

import collections
import io
import json
import os
import zipfile
from pathlib import Path
from types import SimpleNamespace

import gmpy2
import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from swarmopt import PSO
from swarmopt._checkpoint import file as checkpoint_file
from swarmopt._checkpoint.codec import Decoder, Encoder
from swarmopt._checkpoint.journal import Journal
from swarmopt._core.scores import Scores
from swarmopt.policies import InertiaWeight, LBest
from swarmopt.policies.pull import Pull
from swarmopt.records.checkpoint import Checkpoint, CheckpointError
from tests.evaluators.objectives import BOX, bumpy, half_space, steps


def run(path, fun=bumpy, maxiter=2, settings=None, **problem):
    pso = PSO(
        **{"policy": LBest(), "n_particles": 4, "rng": 0, **(settings or {})}, maxiter=maxiter
    )
    given = {"bounds": BOX, "constraints": NonlinearConstraint(half_space, -9, 0), **problem}
    return pso.optimize(fun, **given, checkpoint=path)


@pytest.fixture
def path(tmp_path):
    run(tmp_path / "run.ckpt")
    return tmp_path / "run.ckpt"


def refused(path, words, **changes):
    before = path.read_bytes()
    with pytest.raises(CheckpointError, match=words):
        run(path, maxiter=5, **changes)
    return path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w") as archive:
        for each, data in members.items():
            archive.writestr(each, data)


def round_trip(value):
    encoder = Encoder()
    text = json.dumps(encoder.encode(value), allow_nan=False)
    return Decoder(encoder.arrays).decode(json.loads(text))


def test_plain_data_comes_back_with_its_types():
    value = {
        (1, "a"): [None, True, 2**130, -0.0, 5e-324, np.inf, np.nan, np.float32(0.1), np.int8(3)],
        2.5: [{1}, slice(1, None), collections.deque([1], 3), SimpleNamespace(a=np.eye(2))],
    }
    assert repr(round_trip(value)) == repr(value)
    assert round_trip(Pull(1.0, 2.0, 3.0)).social == 3.0


def test_mpfr_keeps_its_digits_and_its_own_precision():
    with gmpy2.context(precision=700):
        numbers = [gmpy2.const_pi(), -gmpy2.exp(-(10**6)), gmpy2.mpfr("0.1", 9), gmpy2.mpfr("-0")]
        numbers += [gmpy2.inf(-1), gmpy2.nan(), 0.25]
    array = np.array(numbers)[:, None]
    assert repr(round_trip(array).tolist()) == repr(array.tolist())


OTHER_PROBLEMS = {
    "shape": {"bounds": [(-5, 5)] * 4},
    "bounds": {"bounds": [(-5, 5), (-5, 5), (-5, 6)]},
    "x0": {"x0": [0, 0, 0]},
    "integrality": {"integrality": [1, 0, 0]},
    "maximize": {"maximize": True},
    "policy": {"settings": {"policy": LBest(cognitive=2.1)}},
    "n_particles": {"settings": {"n_particles": 5}},
    "precision": {"settings": {"precision": 100}},
    "rng": {"settings": {"rng": 1}},
    "fun": {"fun": steps},
    "fun has other code or data,": {"args": (2.0,)},
    "constraint limits": {"constraints": NonlinearConstraint(half_space, -9, 1)},
    "constraints": {"constraints": NonlinearConstraint(bumpy, -9, 0)},
}


@pytest.mark.parametrize(("name", "changes"), OTHER_PROBLEMS.items(), ids=OTHER_PROBLEMS)
def test_another_problem_is_refused_by_name(path, name, changes):
    assert refused(path, f"is for another problem: {name} ", **changes)


class Fit:
    def __init__(self, data):
        self.data, self.calls = data, 0

    def evaluate(self, x):
        self.calls += 1
        return bumpy(x, self.data.mean())


def test_an_objective_is_known_by_its_data_and_not_by_its_counters(tmp_path):
    path, fit = tmp_path / "run.ckpt", Fit(np.arange(50.0))
    run(path, fit)
    assert refused(path, "fun has other code or data", fun=Fit(np.arange(50.0) + 1))
    assert run(path, fit, maxiter=3).nfev == fit.calls - 1 == 16


def test_lambdas_and_schedules_are_told_apart_without_their_addresses(tmp_path):
    def settings():
        return {"policy": InertiaWeight(lambda progress: 0.7)}

    path = tmp_path / "run.ckpt"
    run(path, lambda x: bumpy(x, 2), settings=settings())
    assert refused(path, "fun has other code", fun=lambda x: bumpy(x, 3), settings=settings())
    assert run(path, lambda x: bumpy(x, 2), maxiter=3, settings=settings()).nit == 3


def test_another_objective_can_be_vouched_for(path):
    assert run(Checkpoint(path, check_functions=False), steps, maxiter=5).nit == 5


def test_a_cut_or_foreign_file_is_refused(path):
    whole = path.read_bytes()
    other = io.BytesIO()
    np.savez(other, x=np.zeros(3))
    for data in [whole[:size] for size in (0, 1, 100, len(whole) // 2, -1)] + [other.getvalue()]:
        path.write_bytes(data)
        assert refused(path, "is damaged, or is no swarmopt checkpoint")


def test_a_flipped_bit_is_noticed_unless_it_changes_nothing(path):
    whole, expected = path.read_bytes(), checkpoint_file.read(path)
    noticed = 0
    for place in range(0, len(whole), 53):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        try:
            contents = checkpoint_file.read(path)
        except CheckpointError:
            noticed += 1
        else:
            np.testing.assert_equal(contents, expected)
    assert noticed > len(whole) / 53 / 2


def test_a_newer_version_is_refused(path):
    rewrite(path, "checkpoint.json", lambda data: json.dumps({**json.loads(data), "version": 99}))
    assert refused(path, "format version 99.*upgrade swarmopt")


def test_a_pickled_array_is_not_loaded(path):
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}]), allow_pickle=True)
    rewrite(path, "0.npy", lambda _: pickled.getvalue())
    assert refused(path, "allow_pickle=False")


def test_a_failed_save_leaves_the_earlier_file(path, monkeypatch):
    def full(*_, **__):
        raise OSError("No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(np.lib.format, "write_array", full)
    with pytest.warns(RuntimeWarning, match="cannot save.*No space left"):
        assert run(path, maxiter=5).fun == run(None, maxiter=5).fun
    assert path.read_bytes() == before
    assert not list(path.parent.glob("*.partial"))


def test_a_save_waits_for_a_reader_that_blocks_the_rename(path, monkeypatch):
    refusals, replace = [PermissionError] * 2, os.replace

    def as_on_windows(*names):
        if refusals:
            raise refusals.pop()
        replace(*names)

    monkeypatch.setattr(os, "replace", as_on_windows)
    run(path, maxiter=5)
    assert checkpoint_file.read(path).document["summary"]["nit"] == 5


def test_a_bad_path_fails_before_any_evaluation(tmp_path):
    with pytest.raises(FileNotFoundError, match="checkpoint: cannot write in"):
        run(tmp_path / "missing" / "run.ckpt", pytest.fail)
    with pytest.raises(ValueError, match="must name a file"):
        run(tmp_path, pytest.fail)
    with pytest.raises(TypeError, match="checkpoint: got True"):
        run(True, pytest.fail)
    with pytest.raises(ValueError, match="interval: got -1"):
        Checkpoint("run.ckpt", interval=-1)


def test_the_journal_survives_short_writes_and_a_torn_line(tmp_path, monkeypatch):
    class Stingy(io.FileIO):
        room = 30

        def write(self, data):
            if not Stingy.room:
                raise OSError("No space left on device")
            Stingy.room -= (count := super().write(data[: min(10, Stingy.room)]))
            return count

    monkeypatch.setattr(Path, "open", lambda path, *_, **__: Stingy(path, "a"))
    journal = Journal(tmp_path / "run.ckpt")
    for value in (1.0, 2.0, 3.0):
        journal.add("save", np.array([[value]]), Scores(np.array([value])))
        Stingy.room = 10**6
    journal.close()
    monkeypatch.undo()
    assert [scores.values.item() for _, scores in journal.read("save")] == [2, 3]


def test_the_folder_is_synced_once_the_file_has_its_name(tmp_path, monkeypatch):
    synced, path = [], tmp_path / "run.ckpt"
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd).st_ino, path.exists())))
    PSO(maxfev=1).optimize(sum, [0.0], checkpoint=path)
    assert synced[-1] == (tmp_path.stat().st_ino, True)
