"""Sample checkpoints, which every later release must be able to continue.

`python -m tests.checkpoint.sample_runs` writes those of the present format version. Once a
version is released its samples stay as they are: a change of layout needs a new version.
"""

from pathlib import Path

import numpy as np

from swarmopt import MOPSO, PSO
from swarmopt.boundaries import InfiniteOutside
from swarmopt.policies import (
    CLPSO,
    AdaptiveSwarm,
    CovarianceSwarm,
    LBest,
    LocalRefinement,
    Portfolio,
    Restarts,
    VelocityAdaptation,
)
from tests.evaluators.objectives import BOX, bumpy, half_space, two_goals


def kinks(x):
    y = x - 0.7
    return np.sum(np.arange(1, 7) ** 3 * np.abs(y) * (1.5 + np.abs(y % 1 - 0.5)))


def sample(settings, cut=63, optimizer=PSO, fun=bumpy, **problem):
    """Each is cut in the middle of a batch."""
    return cut, optimizer, {"n_particles": 4, "rng": 0, **settings}, {"fun": fun, **problem}


SAMPLES = {
    "constrained": sample({"policy": VelocityAdaptation()}, constraints=half_space),
    "precision": sample({"policy": LBest(), "precision": "adaptive"}),
    "outside": sample({"policy": CLPSO(0.7)}),
    "adaptive": sample({"policy": AdaptiveSwarm(), "n_particles": 12}, cut=203),
    "auto": sample({}),
    "auto-every-part": sample(
        {"n_particles": None, "rng": 3, "tol": 0},
        cut=1972,
        fun=kinks,
        bounds=[(-5, 5)] * 6,
        integrality=[1, 0, 0, 0, 0, 0],
    ),
    "auto-optima": sample({"n_particles": None, "tol": 0}, cut=603, n_optima=3),
    "auto-noisy": sample({"n_particles": None, "tol": 0}, cut=603, noisy=True),
    "portfolio": sample(
        {"policy": Portfolio([Restarts(CovarianceSwarm()), LocalRefinement()])}, cut=203
    ),
    "restarts-outside": sample(
        {"policy": Restarts(LBest()), "boundary": InfiniteOutside(), "n_particles": 20}, cut=45
    ),
    "pareto": sample({"archive_size": 5}, optimizer=MOPSO, fun=two_goals),
}
FIRST_VERSIONS = {"auto-optima": 2, "auto-noisy": 2, "adaptive": 3}
PORTABLE = ("constrained", "precision", "outside")
"""These use no BLAS and no plan that depends on the limit, so their bits are the same anywhere."""


def path_of(name, version):
    return Path(__file__).with_name("samples") / f"version{version}-{name}.ckpt"


def solve(name, path, more=0, **changes):
    cut, optimizer, settings, problem = SAMPLES[name]
    search = optimizer(**settings, maxfev=cut + more)
    return search.optimize(**{"bounds": BOX, **problem, **changes}, checkpoint=path)


if __name__ == "__main__":
    from swarmopt._checkpoint.file import VERSION

    for each in SAMPLES:
        path_of(each, VERSION).unlink(missing_ok=True)
        solve(each, path_of(each, VERSION))
