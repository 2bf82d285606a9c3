"""Objectives of few digits: the evaluations that Auto needs to come within 1e-3 of the minimum."""

import numpy as np
from scipy.optimize import rosen

from swarmopt import PSO

DIM = 10
BUDGET = 20_000


def ellipsoid(x):
    return np.logspace(0, 4, DIM) @ (np.cumsum(x) - np.arange(DIM) / 3) ** 2


KINDS = {
    "float64": lambda f: lambda x: f(x) + 1,
    "float32 throughout": lambda f: lambda x: np.float32(f(x.astype(np.float32))) + np.float32(1),
    "float32, then rescaled": lambda f: lambda x: float(np.float32(3 * f(x) + 3)) / 3,
    "6 significant digits": lambda f: lambda x: float(f"{f(x) + 1:.6g}"),
    "5 decimals": lambda f: lambda x: round(f(x) + 1, 5),
    "jitter of 1e-7": lambda f: lambda x: (f(x) + 1) * (1 + 1e-7 * np.sin(1e12 * np.sin(x).sum())),
}


def report(policy, seeds):
    for kind, coarsen in KINDS.items():
        cells = []
        for function in (rosen, ellipsoid):
            runs = [PSO(policy, maxfev=BUDGET, target=1.001, rng=seed) for seed in seeds]
            results = [pso.optimize(coarsen(function), bounds=[(-5, 5)] * DIM) for pso in runs]
            counts = [result.nfev if result.success else np.inf for result in results]
            cells.append(f"{function.__name__}: median {np.median(counts):.0f}, most {max(counts)}")
        print(f"{kind:24}", *cells, sep="   ", flush=True)
