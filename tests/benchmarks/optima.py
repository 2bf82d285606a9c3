"""``n_optima`` beside SciPy's shgo: the peak ratio on functions of the CEC 2013 niching suite."""

import argparse
import contextlib

import numpy as np
from scipy.optimize import shgo

from swarmopt import PSO

ACCURACY = 1e-4


def trap(x):
    return np.interp(
        x[0], [0, 2.5, 5, 7.5, 12.5, 17.5, 22.5, 27.5, 30], [200, 0, 160, 0, 140, 0, 160, 0, 200]
    )


def equal_maxima(x):
    return np.sin(5 * np.pi * x[0]) ** 6


def himmelblau(x):
    return 200 - (x[0] ** 2 + x[1] - 11) ** 2 - (x[0] + x[1] ** 2 - 7) ** 2


def camel(x):
    a, b = x
    return -(4 - 2.1 * a**2 + a**4 / 3) * a**2 - a * b - (4 * b**2 - 4) * b**2


def shubert(x):
    j = np.arange(1, 6)
    return -np.prod(np.cos(np.outer(x, j + 1) + j) @ j)


def vincent(x):
    return np.sin(10 * np.log(x)).mean()


def rastrigin(x):
    return -np.sum(10 + 9 * np.cos(2 * np.pi * np.array([3, 4]) * x))


# The function, its box, the number and height of its global maxima, the suite's niche radius, and
# a budget far below the suite's.
PROBLEMS = {
    "Five uneven peaks": (trap, [(0, 30)], 2, 200, 0.01, 1000),
    "Equal maxima": (equal_maxima, [(0, 1)], 5, 1, 0.01, 1000),
    "Himmelblau": (himmelblau, [(-6, 6)] * 2, 4, 200, 0.01, 1000),
    "Six-hump camel": (camel, [(-1.9, 1.9), (-1.1, 1.1)], 2, 1.031628453, 0.5, 1000),
    "Modified Rastrigin": (rastrigin, [(0, 1)] * 2, 12, -2, 0.01, 3000),
    "Shubert": (shubert, [(-10, 10)] * 2, 18, 186.7309088, 0.5, 10_000),
    "Vincent": (vincent, [(0.25, 10)] * 2, 36, 1, 0.2, 10_000),
    "Shubert, 3 variables": (shubert, [(-10, 10)] * 3, 81, 2709.093505, 0.5, 40_000),
    "Vincent, 3 variables": (vincent, [(0.25, 10)] * 3, 216, 1, 0.2, 40_000),
}


def peaks(points, fun, height, radius):
    """Count the global maxima among the points, as the suite does."""
    found = []
    for point in points:
        is_new = all(np.linalg.norm(point - other) > radius for other in found)
        if is_new and fun(point) > height - ACCURACY:
            found.append(point)
    return len(found)


def ours(fun, box, count, budget, seed):
    return PSO(maxfev=budget, rng=seed).optimize(fun, bounds=box, maximize=True, n_optima=count).xl


def theirs(fun, box, budget):
    """Yield shgo's optima for each size of Sobol sample that keeps within the budget."""
    calls = 0

    def counted(x):
        nonlocal calls
        if (calls := calls + 1) > budget:
            raise TimeoutError
        return -fun(x)

    with contextlib.suppress(TimeoutError):
        for power in range(5, 13):
            calls = 0
            yield shgo(counted, box, n=2**power, sampling_method="sobol").get("xl", [])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--no-peer", action="store_true")
    given = parser.parse_args()
    print("| Function | Global optima | Evaluations | `n_optima` | `shgo` |\n" + "|---" * 5 + "|")
    for name, (fun, box, count, height, radius, budget) in PROBLEMS.items():
        runs = (ours(fun, box, count, budget, seed) for seed in range(given.seeds))
        own = np.mean([peaks(points, fun, height, radius) for points in runs])
        samples = [] if given.no_peer else theirs(fun, box, budget)
        peer = max((peaks(points, fun, height, radius) for points in samples), default=0)
        row = f"{count} | {budget:,} | {own / count:.2f} | {peer / count:.2f}"
        print(f"| {name} | {row} |", flush=True)


if __name__ == "__main__":
    main()
