"""SwarmSampler in real studies."""

import math
import pickle

import optuna
import pytest

from swarmopt.integrations.optuna import SwarmSampler

optuna.logging.set_verbosity(optuna.logging.ERROR)


def bowl(trial):
    x, y = (trial.suggest_float(name, -5, 5) for name in "xy")
    return (x - 1) ** 2 + (y + 2) ** 2


def studied(objective, n_trials, *, sampler=None, **options):
    study = optuna.create_study(sampler=sampler or SwarmSampler(seed=0), **options)
    study.optimize(objective, n_trials, catch=ArithmeticError)
    return study


def params(study):
    return [tuple(trial.params.values()) for trial in study.trials]


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_it_finds_the_best_in_both_directions(direction, sign):
    assert abs(studied(lambda t: sign * bowl(t), 35, direction=direction).best_value) < 1e-4


def test_every_kind_of_parameter_is_searched():
    def objective(trial):
        trial.suggest_float("fixed", 1, 1)
        return (
            math.log10(trial.suggest_float("rate", 1e-6, 1, log=True) / 1e-3) ** 2
            + abs(trial.suggest_float("mix", 0, 1, step=0.1) - 0.3)
            + abs(trial.suggest_int("width", 8, 64, step=8) - 24) / 8
            + math.log(trial.suggest_int("depth", 1, 30, log=True) / 3) ** 2
            + (trial.suggest_categorical("kind", ["a", None, 2.5]) is not None)
        )

    rate = pytest.approx(1e-3, rel=0.5)
    best = {"fixed": 1, "rate": rate, "mix": 0.3, "width": 24, "depth": 3, "kind": None}
    assert studied(objective, 90).best_params == best


def test_a_seed_repeats_a_study_across_a_pickle_and_beyond_its_plan():
    study = studied(bowl, 6, sampler=SwarmSampler(seed=3, maxfev=9))
    study = pickle.loads(pickle.dumps(study))
    study.optimize(bowl, 8)
    assert params(study) == params(studied(bowl, 14, sampler=SwarmSampler(seed=3, maxfev=9)))
    assert len(set(params(study))) == 14


def test_parallel_trials_differ():
    study = studied(bowl, 1)
    study.optimize(bowl, 40, n_jobs=4)
    assert len(set(params(study))) == 41
    assert study.best_value < 0.1


def test_failed_and_pruned_trials_do_not_stop_it():
    def objective(trial):
        if trial.suggest_float("x", -5, 5) > 3:
            raise ArithmeticError
        if trial.suggest_float("y", -5, 5) > 2:
            trial.report(-100, step=0)
            raise optuna.TrialPruned
        return bowl(trial)

    study = studied(objective, 45)
    assert {trial.state.name for trial in study.trials} == {"COMPLETE", "FAIL", "PRUNED"}
    assert study.best_value < 1e-3


def test_enqueued_trials_are_added_to_the_run():
    study = studied(bowl, 3)
    for fixed in ({"x": 1.0, "y": -2.0}, {"x": 4.0}, {"x": 9.0, "y": 0.0}):
        study.enqueue_trial(fixed)
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(bowl, 5)
    assert study.trials[4].params["x"] == 4
    heard = study.sampler._search._run.result
    assert (heard.x, heard.nfev) == ({"x": 1, "y": -2}, 5)  # Trials 1 to 4, and 6.


def test_a_study_that_is_loaded_for_each_trial_goes_on():
    storage = optuna.storages.InMemoryStorage()
    for _ in range(30):
        study = studied(bowl, 1, storage=storage, study_name="a", load_if_exists=True)
    assert len(set(params(study))) == 30
    assert study.best_value < 1e-2


@pytest.mark.parametrize("by_function", [False, True])
def test_constraints_are_met(by_function):
    def objective(trial):
        value = bowl(trial)
        if not by_function:
            trial.set_constraint("x", 2 - trial.params["x"])
        return value

    limits = (lambda trial: [2 - trial.params["x"]]) if by_function else None
    study = studied(objective, 40, sampler=SwarmSampler(seed=0, constraints_func=limits))
    assert 1 <= study.best_value < 1.01


def conditional(trial):
    extra = trial.suggest_float("z", 0, 1) if trial.number % 2 else 0
    return bowl(trial) + extra


@pytest.mark.parametrize(
    ("objective", "options", "words"),
    [
        (conditional, {}, "'z', which not all trials share"),
        (lambda t: (bowl(t), t.params["x"]), {"directions": ["minimize"] * 2}, "objectives"),
        (lambda t: t.suggest_int("n", 1, 3), {}, "after the search has ended"),
    ],
)
def test_what_it_cannot_do_goes_to_optuna_with_one_warning(objective, options, words):
    with pytest.warns(UserWarning, match=words) as caught:
        study = studied(objective, 12, **options)
    assert len(caught) == 1
    assert {trial.state.name for trial in study.trials} == {"COMPLETE"}


def test_bad_settings_are_refused_at_once():
    with pytest.raises(ValueError, match="maxfev: got -1"):
        SwarmSampler(maxfev=-1)
    with pytest.raises(TypeError, match="workers: is not for SwarmSampler"):
        SwarmSampler(workers=2)
