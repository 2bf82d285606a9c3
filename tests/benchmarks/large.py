"""COCO's bbob-largescale in 160 variables with 200 D evaluations, beside a diagonal CMA-ES."""

import cocoex
import numpy as np

from swarmopt import PSO
from tests.benchmarks.competitions import ranks
from tests.benchmarks.finished_runs import STORED, run_all

DIM, BUDGET = 160, 32_000


def problem_of(function, instance):
    options = f"dimensions: {DIM} instance_indices: {instance} function_indices: {function}"
    return cocoex.Suite("bbob-largescale", "", options)[0]


def pycma(function, instance):
    import cma

    problem, rng = problem_of(function, instance), np.random.default_rng(function)
    options = {"bounds": [-5, 5], "verbose": -9, "verb_log": 0, "CMA_diagonal": True}
    options |= {"seed": function, "maxfevals": BUDGET}
    cma.fmin2(problem, lambda: rng.uniform(-4, 4, DIM), 2, options, restarts=9)
    return problem.best_observed_fvalue1


def report(policy, instance):
    cases = [(function, instance) for function in range(1, 25)]
    own = [
        PSO(policy, maxfev=BUDGET, rng=case[0])
        .optimize(problem_of(*case), bounds=[(-5, 5)] * DIM)
        .fun
        for case in cases
    ]
    places = ranks(np.array([own, run_all(pycma, cases, STORED / "large.jsonl")]))[0]
    lost = 1 + np.flatnonzero(places == 2)
    print(f"bbob-largescale: {(places == 1).sum()} wins and {len(lost)} losses, on {lost.tolist()}")
