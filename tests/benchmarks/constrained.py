"""A policy under constraints and with integers, beside SciPy's differential evolution."""

import contextlib
import itertools
import warnings

import cocoex
import numpy as np
import pygmo
import scipy.optimize

from swarmopt import PSO, problems
from tests.benchmarks.finished_runs import STORED, run_all

EVALUATIONS = 50_000
CEC_TOLERANCE = 1e-4
DESIGNS = ("welded-beam", "pressure-vessel", "spring", "speed-reducer")


def evolve(function, bounds, budget, seed, **options):
    """Run differential evolution on 90% of the budget, leaving the rest to its polish."""
    generations = max(1, int(0.9 * budget / (15 * len(bounds))) - 1)
    with warnings.catch_warnings(action="ignore"):
        return scipy.optimize.differential_evolution(
            function, bounds, maxiter=generations, tol=0, rng=seed, **options
        ).x


def ours(policy, problem, seed, target, **arguments):
    # The target only saves time: the search does not see it, and the point is judged afterwards.
    pso = PSO(policy, maxfev=EVALUATIONS, target=target, rng=seed)
    return pso.optimize(problem, **arguments).x


def as_bands(problem, width, layout=lambda function: function):
    """Return the constraints with each equality written as a range around its value."""
    constraints = []
    for each in problem.constraints:
        band = width * np.equal(each.lb, each.ub)
        limits = (each.lb - band, each.ub + band)
        constraints.append(scipy.optimize.NonlinearConstraint(layout(each.fun), *limits))
    return constraints


def ours_with_bands(policy, problem, seed, target, equality_tol):
    arguments = {"bounds": problem.bounds, "constraints": as_bands(problem, equality_tol)}
    return ours(
        policy, lambda x: problem.evaluate_batch(x), seed, target, vectorized=True, **arguments
    )


def theirs(problem, seed, target, equality_tol=0.0):
    def columns(function):
        return lambda points: function(points.T).T

    constraints = as_bands(problem, equality_tol, columns)
    options = {"constraints": constraints, "vectorized": True, "updating": "deferred"}
    options["integrality"] = getattr(problem, "integrality", None)
    with contextlib.suppress(ValueError):  # Its polish can fail on a NaN.
        return evolve(columns(problem.evaluate_batch), problem.bounds, EVALUATIONS, seed, **options)
    return evolve(
        columns(problem.evaluate_batch), problem.bounds, EVALUATIONS, seed, polish=False, **options
    )


def cec(solvers, seeds):
    """The returned point is judged by pygmo's own g01 to g24."""
    for name, solve in solvers.items():
        missed = []
        for number, seed in itertools.product((n for n in range(1, 25) if n != 20), seeds):
            problem, judge = problems.get(f"g{number:02}"), pygmo.problem(pygmo.cec2006(number))
            target = problem.optimum + CEC_TOLERANCE
            x = solve(problem, seed, target, equality_tol=CEC_TOLERANCE)
            (value,), equalities, inequalities = np.split(
                judge.fitness(x), [1, 1 + judge.get_nec()]
            )
            is_feasible = (inequalities <= 0).all() and (np.abs(equalities) <= CEC_TOLERANCE).all()
            if not (is_feasible and value <= target):
                gap = f"{value - problem.optimum:.2g}" if is_feasible else "infeasible"
                missed.append(f"g{number:02} ({gap})")
        runs = 23 * len(seeds)
        print(f"CEC 2006, {name}: {runs - len(missed)} of {runs}; missed", *missed, flush=True)


def designs(solvers, seeds):
    for design, (name, solve) in itertools.product(DESIGNS, solvers.items()):
        problem = problems.get(design)
        target = problem.optimum * (1 + 1e-4)
        points = [solve(problem, seed, target) for seed in seeds]
        hits = sum(problem(x) <= target and (problem.inequalities(x) <= 0).all() for x in points)
        print(f"{design}, {name}: {hits} of {len(points)}", flush=True)


def evolution_on_mixint(instance, number):
    problem = mixint_suite(instance)[number]
    bounds, mask = mixint_space(problem)
    return problem(evolve(problem, bounds, 2000 * len(bounds), number, integrality=mask))


def mixint_suite(instance):
    return cocoex.Suite("bbob-mixint", "", f"dimensions: 5,10 instance_indices: {instance}")


def mixint_space(problem):
    bounds = list(zip(problem.lower_bounds, problem.upper_bounds, strict=True))
    return bounds, np.arange(problem.dimension) < problem.number_of_integer_variables


def mixed_integers(policy, instance):
    outcomes = []
    for number, problem in enumerate(mixint_suite(instance)):
        bounds, mask = mixint_space(problem)
        pso = PSO(policy, maxfev=2000 * len(bounds), rng=number)
        own = pso.optimize(problem, bounds=bounds, integrality=mask).fun
        [other] = run_all(evolution_on_mixint, [(instance, number)], STORED / "mixint.jsonl")
        outcomes.append(0 if abs(own - other) <= 1e-8 else np.sign(other - own))
        if outcomes[-1] < 0:
            print(f"  behind on {problem.id} by {own - other:.2g}", flush=True)
    ahead, tied, behind = (outcomes.count(sign) for sign in (1, 0, -1))
    print(f"bbob-mixint: ahead on {ahead}, tied (within 1e-8) on {tied}, behind on {behind}")


if __name__ == "__main__":  # The peer; tests/benchmarks/scoreboard.py runs our own policies.
    cec({"differential_evolution": theirs}, seeds=range(3))
    designs({"differential_evolution": theirs}, seeds=range(10))
