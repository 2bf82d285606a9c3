"""Tune a policy's coefficients with the optimiser itself, and judge them on other problems."""

import numpy as np

from swarmopt import PSO
from swarmopt.policies import InertiaWeight
from swarmopt.problems import Ackley, Griewank, Levy, Rastrigin, Rosenbrock, Shifted, Sphere

TRAINING = [Shifted(kind(10), rng=1) for kind in (Sphere, Rosenbrock, Rastrigin)]
HELD_OUT = [Shifted(kind(10), rng=2) for kind in (Ackley, Griewank, Levy)]
COEFFICIENTS = {"inertia": (0, 1), "cognitive": (0, 3), "social": (0, 3)}


def mean_log_error(coefficients, problems, seeds):
    """Fixed seeds make this repeatable, and logarithms give each problem a like say."""
    errors = [
        PSO(InertiaWeight(**coefficients), maxfev=2000, rng=seed).optimize(problem).fun
        - problem.optimum
        for problem in problems
        for seed in seeds
    ]
    return np.log10(np.maximum(errors, 1e-12)).mean()


def main(maxfev=200, seeds=20):
    tuner = PSO(maxfev=maxfev, rng=0)
    tuned = tuner.optimize(mean_log_error, bounds=COEFFICIENTS, args=(TRAINING, range(3))).x
    print("tuned:", {name: round(value, 3) for name, value in tuned.items()})
    for name, coefficients in {"default": {}, "tuned": tuned}.items():
        error = mean_log_error(coefficients, HELD_OUT, range(100, 100 + seeds))
        print(f"{name:8} mean log10 of the error on the held-out problems: {error:.2f}")


if __name__ == "__main__":
    main()
