"""SwarmSampler beside Optuna's TPE, in studies of 150 trials that do not tell their length.

The tasks are those of the tuning benchmark, and COCO's 24 BBOB functions in 5 variables, whose
instance is the seed. TPE's runs are kept in peers/sampler.jsonl.
"""

import argparse
import warnings
from pathlib import Path

import cocoex
import numpy as np
import optuna

from swarmopt.integrations.optuna import SwarmSampler
from swarmopt.variables import Choice, Integer, Real
from tests.benchmarks import tuning
from tests.benchmarks.finished_runs import run_all

TRIALS = 150
STORED = Path(__file__).with_name("peers") / "sampler.jsonl"
SAMPLERS = {"SwarmSampler": SwarmSampler, "TPE": optuna.samplers.TPESampler}
SUITES = {"tuning": list(tuning.TASKS), "bbob": [f"f{n}" for n in range(1, 25)]}


def suggest(trial, name, variable):
    if isinstance(variable, Choice):
        return trial.suggest_categorical(name, variable.options)
    method = trial.suggest_int if isinstance(variable, Integer) else trial.suggest_float
    return method(name, variable.low, variable.high, log=variable.log)


def task_of(name, seed):
    if name in tuning.TASKS:
        model, load, space = tuning.TASKS[name]
        return tuning.loss_of(model, load, seed), space
    function = cocoex.BareProblem("bbob", int(name[1:]), 5, seed)
    space = {f"x{k}": Real(-5, 5) for k in range(5)}
    return lambda x: function(np.array(list(x.values()))) - function.best_value(), space


def run(sampler, task, seed):
    loss, space = task_of(task, seed)
    study = optuna.create_study(sampler=SAMPLERS[sampler](seed=seed))
    study.optimize(lambda t: loss({n: suggest(t, n, v) for n, v in space.items()}), TRIALS)
    return study.best_value


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[91, 92, 93])
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    options = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    warnings.simplefilter("ignore")
    for suite in options.suites:
        leads = []
        for task in SUITES[suite]:
            ours, tpe = (
                np.array(run_all(run, [(name, task, seed) for seed in options.seeds], path))
                for name, path in zip(SAMPLERS, (None, STORED), strict=True)
            )
            average = np.mean if suite == "tuning" else np.median
            leads.append(np.sign(average(tpe) - average(ours)))
            print(f"{task:24}{average(ours):14.6g}{average(tpe):14.6g}", flush=True)
        print(f"{suite}: ahead on {leads.count(1)}, level on {leads.count(0)}, of {len(leads)}")
