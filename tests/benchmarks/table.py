"""The published table of best values, with each optimum as given and moved off-centre.

The table is K. Singh's (McMaster University, 2024), from a PSO in C that took 22,306 CPU seconds.
Each run has 20,000 evaluations per variable, and stops once it meets the printed value.
"""

import argparse
import time

from swarmopt import PSO, problems

DIMS = (10, 50, 100)
PUBLISHED = {
    "griewank": (0.0, 0.0, 0.0),
    "levy": (0.0, 0.0, 0.0),
    "rastrigin": (0.0, 0.079895, 60.66892),
    "rosenbrock": (0.0, 0.0, 36.799256),
    "schwefel": (0.000234, 7.757672, 235.715348),
    "dixon-price": (0.666667, 0.666667, 0.666667),
    "michalewicz": (-9.628880, -20.556335, -32.228714),
    "styblinski-tang": (-391.473563, -1647.050579, -3294.885820),
}
HALF_A_DIGIT = 4.9e-7


def measure(seed, shifted, policy=None):
    started, met = time.process_time(), 0
    for name, row in PUBLISHED.items():
        cells = []
        for dim, published in zip(DIMS, row, strict=True):
            problem = problems.get(name, dim)
            problem = problems.Shifted(problem, rng=seed) if shifted else problem
            pso = PSO(policy, maxfev=20_000 * dim, target=published + HALF_A_DIGIT, rng=seed)
            result = pso.optimize(problem)
            met += result.success
            cells.append(
                f"{result.fun:14.6f}{' ' if result.success else '!'}{result.nfev / dim:6.0f} D"
            )
        print(f"{name:16}", *cells, flush=True)
    seconds = time.process_time() - started
    print(f"seed {seed}, shifted={shifted}: {met} of 24 met in {seconds:.0f} CPU seconds\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    for seed in parser.parse_args().seeds:
        measure(seed, shifted=False)
        measure(seed, shifted=True)
