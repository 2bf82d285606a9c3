"""Tuning scikit-learn models beside Optuna's TPE and random search.

The score is the log loss, or the squared error, on a third of the rows that is held out. "By
eights" asks for eight points, and then tells them. The peers' runs are kept in peers/.
"""

import argparse
import functools
import warnings
from pathlib import Path

import numpy as np
import optuna
from sklearn import datasets, metrics
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsRegressor
from sklearn.preprocessing import scale
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeClassifier

from swarmopt import PSO
from swarmopt.variables import Choice, Integer, Real
from tests.benchmarks.finished_runs import run_all

STORED = Path(__file__).with_name("peers") / "tuning.jsonl"
TASKS = {
    "SVR, diabetes": (
        functools.partial(SVR, max_iter=2000),
        datasets.load_diabetes,
        {
            "C": Real(1e-2, 1e4, log=True),
            "gamma": Real(1e-5, 10, log=True),
            "epsilon": Real(1e-2, 100, log=True),
            "kernel": Choice(["rbf", "sigmoid", "poly"]),
        },
    ),
    "tree, breast cancer": (
        functools.partial(DecisionTreeClassifier, random_state=0),
        datasets.load_breast_cancer,
        {
            "max_depth": Integer(1, 20),
            "min_samples_leaf": Integer(1, 100, log=True),
            "max_features": Real(0.05, 1),
            "ccp_alpha": Real(1e-5, 0.1, log=True),
            "criterion": Choice(["gini", "entropy"]),
            "splitter": Choice(["best", "random"]),
        },
    ),
    "neighbours, diabetes": (
        KNeighborsRegressor,
        datasets.load_diabetes,
        {
            "n_neighbors": Integer(1, 200, log=True),
            "weights": Choice(["uniform", "distance"]),
            "metric": Choice(["euclidean", "manhattan", "chebyshev", "cosine", "canberra"]),
        },
    ),
}


def loss_of(model, load, seed):
    features, targets = load(return_X_y=True)
    train, test, known, wanted = train_test_split(
        scale(features), targets, test_size=1 / 3, random_state=seed
    )

    def loss(x):
        fitted = model(**x).fit(train, known)
        if hasattr(fitted, "predict_proba"):
            return metrics.log_loss(wanted, fitted.predict_proba(test).clip(1e-3, 1 - 1e-3))
        return np.mean((fitted.predict(test) - wanted) ** 2)

    return loss


def ours(size, loss, space, budget, seed):
    if size == 1:
        return PSO(maxfev=budget, rng=seed).optimize(loss, bounds=space).fun
    run = PSO(maxfev=budget, update="as_completed", rng=seed).start(bounds=space)
    while not run.done:
        run.tell([loss(x) for x in run.ask(size)])
    return run.result.fun


def sampled(sampler, size, loss, space, budget, seed):
    def suggest(trial, name, variable):
        if isinstance(variable, Choice):
            return trial.suggest_categorical(name, variable.options)
        method = trial.suggest_int if isinstance(variable, Integer) else trial.suggest_float
        return method(name, variable.low, variable.high, log=variable.log)

    study = optuna.create_study(sampler=sampler(seed=seed))
    for first in range(0, budget, size):
        trials = [study.ask() for _ in range(min(size, budget - first))]
        points = [{n: suggest(trial, n, v) for n, v in space.items()} for trial in trials]
        for trial, point in zip(trials, points, strict=True):
            study.tell(trial, loss(point))
    return study.best_value


TPE = functools.partial(optuna.samplers.TPESampler, constant_liar=True)
OURS = {"Auto": functools.partial(ours, 1), "Auto by eights": functools.partial(ours, 8)}
TUNERS = OURS | {
    "TPE": functools.partial(sampled, TPE, 1),
    "TPE by eights": functools.partial(sampled, TPE, 8),
    "random": functools.partial(sampled, optuna.samplers.RandomSampler, 1),
}


def run(name, task, budget, seed):
    model, load, space = TASKS[task]
    return float(TUNERS[name](loss_of(model, load, seed), space, budget, seed))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--budget", type=int, help="by default, 30 evaluations per variable")
    parser.add_argument("--only", nargs="+", choices=TUNERS, default=list(TUNERS))
    options = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    warnings.simplefilter("ignore")
    for task, (*_, space) in TASKS.items():
        budget = options.budget or 30 * len(space)
        for name in options.only:
            cases = [(name, task, budget, seed) for seed in options.seeds]
            bests = run_all(run, cases, None if name in OURS else STORED)
            each = " ".join(f"{best:.5g}" for best in bests)
            print(f"{task:22}{name:16}mean best {np.mean(bests):<9.5g} of {each}", flush=True)
