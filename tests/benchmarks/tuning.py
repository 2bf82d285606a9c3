"""Tuning scikit-learn models beside Optuna's TPE and random search.

The score is the log loss, or the squared error, on a third of the rows that is held out.
"""

import argparse
import functools
import warnings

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

BUDGETS = (100, 400)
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


def ours(loss, space, seed):
    return [PSO(maxfev=budget, rng=seed).optimize(loss, bounds=space).fun for budget in BUDGETS]


def sampled(sampler, loss, space, seed):
    def suggest(trial, name, variable):
        if isinstance(variable, Choice):
            return trial.suggest_categorical(name, variable.options)
        method = trial.suggest_int if isinstance(variable, Integer) else trial.suggest_float
        return method(name, variable.low, variable.high, log=variable.log)

    study = optuna.create_study(sampler=sampler(seed=seed))
    study.optimize(lambda t: loss({n: suggest(t, n, v) for n, v in space.items()}), BUDGETS[-1])
    return [min(trial.value for trial in study.trials[:budget]) for budget in BUDGETS]


TUNERS = {
    "Auto": ours,
    "TPE": functools.partial(sampled, optuna.samplers.TPESampler),
    "random": functools.partial(sampled, optuna.samplers.RandomSampler),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--only", nargs="+", choices=TUNERS, default=list(TUNERS))
    options = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    warnings.simplefilter("ignore")
    for task, (model, load, space) in TASKS.items():
        for name in options.only:
            bests = [
                TUNERS[name](loss_of(model, load, seed), space, seed) for seed in options.seeds
            ]
            means = "".join(f"{mean:10.4g}" for mean in np.mean(bests, axis=0))
            print(f"{task:22}{name:8}mean best at {BUDGETS}:{means}", flush=True)
