"""The files of every version open, whole."""

import shutil

import numpy as np
import pytest

from swarmopt import PSO
from swarmopt._checkpoint import file
from swarmopt._checkpoint.codec import Decoder
from swarmopt._checkpoint.migrations import migrate_state
from swarmopt._run.search import WholeRun
from swarmopt.constraints import FeasibilityRules, StaticPenalty
from swarmopt.policies import CMAES, LBest, LocalRefinement, Portfolio, Restarts
from swarmopt.records import CheckpointError, Recorder, read_records
from swarmopt.records.checkpoint import read_summary
from tests.checkpoint.sample_runs import FIRST_VERSIONS, PORTABLE, SAMPLES, path_of, solve
from tests.evaluators.objectives import BOX, bits, bumpy, half_space

VERSIONS = range(1, file.VERSION + 1)


def state_in(path):
    document, arrays = file.read(path)
    return migrate_state(Decoder(arrays).decode(document["state"]), document, None)


@pytest.mark.parametrize(
    ("name", "version"),
    [(name, v) for name in SAMPLES for v in VERSIONS if v >= FIRST_VERSIONS.get(name, 1)],
)
def test_a_sample_gives_its_result_and_goes_on(name, version, tmp_path):
    path, cut = shutil.copy(path_of(name, version), tmp_path), SAMPLES[name][0]
    saved, result = solve(name, path), solve(name, path, more=200)
    assert (saved.nfev, result.nfev) == (cut, cut + 200)
    assert result.nit > saved.nit
    if name == "auto-noisy":  # A mean of repeats is rounded.
        assert result.fun <= saved.fun + 1e-15
    elif name != "pareto":
        assert result.fun <= saved.fun
    if (name, version) == ("constrained", 1):
        # That release changed the step length every 3 iterations, so only its state carries over.
        assert result.maxcv == 0
        assert result.fun < saved.fun
    elif name in PORTABLE:
        assert bits(result) == bits(solve(name, None, more=200))


def test_version_1_of_auto_keeps_every_running_part_and_the_pending_scores(tmp_path):
    path = tmp_path / "run.ckpt"
    shutil.copy(path_of("auto-every-part", 1), path)
    document, arrays = file.read(path)
    old = Decoder(arrays).decode(document["state"])
    assert [arm["episode"] is not None for arm in old["search"]["arms"]] == [True] * 7

    assert solve("auto-every-part", path).fun == old["best"]["scores"].values.item()
    assert file.read(path).document["version"] == file.VERSION
    new = state_in(path)
    [batch] = new["batches"]
    np.testing.assert_equal(batch["points"], old["batch"])
    np.testing.assert_equal(batch["scored"][0].values, old["scored"][0].values)
    names = ["local", "coordinate", "cmaes", "multistart", "basin_hopping", "swarms", "small_cmaes"]
    for name, arm in zip(names, old["search"]["arms"], strict=True):
        if name in ("swarms", "small_cmaes"):  # These parts no longer exist.
            continue
        member = new["search"]["members"][name]
        assert member["cost"] == arm["account"]["debt"]
        np.testing.assert_equal(member["found"]["point"], arm["found"]["point"])
        assert member["running"]["origin"]["seed"] == arm["episode"]["launch"]["seed"]
        then, now = arm["episode"]["state"], member["running"]["state"]
        if "gaussian" in then:
            np.testing.assert_equal(now["gaussian"]["root"], then["gaussian"]["root"])


def keys_in(value, path=""):
    if isinstance(value, dict):
        return {path}.union(*(keys_in(item, f"{path}/{key}") for key, item in value.items()))
    return {path}


@pytest.mark.parametrize("name", PORTABLE)
def test_no_key_of_this_version_has_gone(name, tmp_path):
    solve(name, tmp_path / "run.ckpt")
    stored = keys_in(state_in(path_of(name, file.VERSION)))
    assert stored <= keys_in(state_in(tmp_path / "run.ckpt"))


def test_version_1_does_not_answer_for_an_edited_function(tmp_path):
    def edited(x):
        return bumpy(x) + 1

    edited.__qualname__ = "bumpy"
    with pytest.raises(CheckpointError, match="fun has other code or data"):
        solve("auto", shutil.copy(path_of("auto", 1), tmp_path), fun=edited)


def test_parts_are_found_by_name_when_a_preset_changes(tmp_path):
    class Preset(WholeRun):
        def __init__(self, **parts):
            self.parts = parts

        def start(self, space, rng):
            return Portfolio([*self.parts.values()], names=[*self.parts]).start(space, rng)

    path, cmaes = tmp_path / "run.ckpt", Restarts(CMAES())
    first = Preset(old=Restarts(LBest()), cmaes=cmaes)
    PSO(first, maxfev=301, rng=0).optimize(bumpy, bounds=BOX, checkpoint=path)
    before = state_in(path)["search"]["members"]["cmaes"]
    second = Preset(cmaes=cmaes, new=LocalRefinement())
    PSO(second, maxfev=301, rng=0).optimize(bumpy, bounds=BOX, checkpoint=path)
    after = state_in(path)["search"]["members"]
    assert list(after) == ["cmaes", "new"]
    np.testing.assert_equal(after["cmaes"]["running"], before["running"])
    assert PSO(second, maxfev=900, tol=0).optimize(bumpy, bounds=BOX, checkpoint=path).nfev == 900


def recorded(folder, handling, maxiter):
    pso = PSO(LBest(), n_particles=4, constraint_handling=handling, maxiter=maxiter, tol=0, rng=0)
    files = {
        "callback": Recorder(folder / "shared.sqlite"),
        "checkpoint": folder / f"{type(handling).__name__}.ckpt",
    }
    pso.optimize(bumpy, bounds=BOX, constraints=half_space, **files)


@pytest.mark.parametrize("version", [1, None], ids=["from version 1", "new"])
def test_a_continued_run_finds_its_own_record_among_twins(version, tmp_path):
    if version:
        shutil.copytree(path_of("", 1).with_name("version1-twins"), tmp_path, dirs_exist_ok=True)
    else:
        recorded(tmp_path, FeasibilityRules(), 10)
        recorded(tmp_path, StaticPenalty(), 30)
    recorded(tmp_path, FeasibilityRules(), 20)
    first, second = read_records(tmp_path / "shared.sqlite")
    assert (len(first.nit), len(second.nit)) == (21, 31)
    assert first.run_id == read_summary(tmp_path / "FeasibilityRules.ckpt")["run_id"]
    assert first.run_id != second.run_id
