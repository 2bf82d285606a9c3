"""What recording the best of each iteration costs at 1,000 x 50, against no callback at all."""

import tempfile
import time
from pathlib import Path

import numba
import numpy as np

from swarmopt import PSO
from swarmopt.policies import InertiaWeight
from swarmopt.records import Recorder, read_record

PARTICLES, DIM, ROUNDS = 1000, 50, 7


def sphere(points):
    return np.einsum("ij,ij->i", points, points)


@numba.njit
def compiled_sphere(x):
    total = 0.0
    for coordinate in x:
        total += coordinate * coordinate
    return total


# On the sphere nearly every iteration has a new best point, which is the most there is to write.
CASES = {
    "NumPy": ("numpy", sphere, 2000),
    "Numba": ("numba", sphere, 5000),
    "Numba, compiled objective": ("numba", compiled_sphere, 5000),
}


def seconds(backend, objective, iterations, callback):
    settings = {"maxiter": iterations, "tol": 0, "backend": backend, "threads": 1}
    optimizer = PSO(InertiaWeight(), n_particles=PARTICLES, rng=0, **settings)
    options = {"bounds": [(-5, 5)] * DIM, "vectorized": objective is sphere}
    started = time.perf_counter()
    optimizer.optimize(objective, callback=callback, **options)
    return time.perf_counter() - started


def main():
    print(f"{'':28}{'plain, s':>10}{'recorded, s':>13}{'cost':>8}")
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "runs.db")
        for name, case in CASES.items():
            rounds = [(seconds(*case, None), seconds(*case, Recorder(path))) for _ in range(ROUNDS)]
            assert len(read_record(path).nit) == case[2] + 1
            plain, recorded = np.min(rounds, axis=0)
            costs.append(recorded / plain - 1)
            print(f"{name:28}{plain:10.3f}{recorded:13.3f}{costs[-1]:8.1%}")
    print(f"Recording costs at most {max(costs):.1%}.")


if __name__ == "__main__":
    main()
