"""MOPSO beside pymoo's NSGA-II and NSGA-III on WFG, DTLZ and MW problems: IGD+ and time."""

import argparse
import functools
import pickle
import sys
import time
from pathlib import Path

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.problems.many import wfg
from pymoo.util.ref_dirs import get_reference_directions

from swarmopt import MOPSO

EVALUATIONS, POINTS, SPEED_UP = 20_000, 100, 5
SETS = {
    "tuning": "wfg1-3 wfg2-5 wfg4-3 wfg5-2 wfg6-5 wfg7-8 wfg8-3 wfg9-2 dtlz1-5 dtlz2-3 dtlz3-3 "
    "dtlz4-8 dtlz7-3 mw1-2 mw2-2 mw3-2 mw5-2 mw8-3 dtlz1-2 dtlz1-8 dtlz2-2 dtlz2-5 dtlz3-2 "
    "dtlz3-8 dtlz5-5 dtlz6-5 dtlz7-8 wfg1-2 wfg1-8 wfg2-8 wfg3-5 wfg5-3 mw9-2 mw10-2 mw12-2 "
    "mw13-2 mw14-3",
    "held-out": "wfg1-5 wfg2-2 wfg3-3 wfg4-8 wfg5-5 wfg6-2 wfg7-3 wfg8-5 wfg9-3 dtlz1-3 dtlz2-8 "
    "dtlz2-10 dtlz3-5 dtlz4-2 dtlz6-3 dtlz7-5 mw4-3 mw6-2 mw7-2 mw11-2",
}


def problem_of(case):
    name, count = case.split("-")
    count = int(count)
    if name.startswith("wfg"):
        return get_problem(name, n_var=max(4, 2 * (count - 1)) + 10, n_obj=count)
    if name.startswith("dtlz"):
        return get_problem(name, n_var=count + (4 if name == "dtlz1" else 9), n_obj=count)
    return get_problem(name, n_obj=count)


@np.errstate(invalid="ignore")
def true_front(case):
    """Sample the front from its formula, since pymoo would download several of them."""
    problem, rng, name = problem_of(case), np.random.default_rng(0), case.split("-")[0]
    count = problem.n_obj
    simplex = np.vstack([np.eye(count), rng.dirichlet(np.ones(count), 3000)])
    sphere = simplex / np.linalg.norm(simplex, axis=1, keepdims=True)
    if name in ("dtlz1", "dtlz2", "dtlz3", "dtlz4"):
        return simplex / 2 if name == "dtlz1" else sphere
    if name.startswith("wfg"):
        places = rng.random((3000, count - 1))
        if name == "wfg3":
            places[:, 1:] = 0.5
            return problem.S * np.transpose(
                [wfg._shape_linear(places, m + 1) for m in range(count)]
            )
        if name not in ("wfg1", "wfg2"):
            return problem.S * sphere
        last = wfg._shape_mixed if name == "wfg1" else wfg._shape_disconnected
        shape = [wfg._shape_convex(places, m) for m in range(1, count)]
        return moocore.filter_dominated(problem.S * np.transpose([*shape, last(places[:, 0])]))
    size = 2_000_000 if count == 2 and name.startswith("mw") else 8000
    points = np.full((size, problem.n_var), 0.5 if name == "dtlz5" else 0.0)
    points[:, : count - 1] = rng.random((size, count - 1)) * problem.xu[: count - 1]
    if name.startswith("mw"):  # The distance from the unconstrained front is sampled directly.
        distances = 1 + (count == 2) * np.maximum(rng.uniform(-0.05, 1, size), 0) ** 2
        problem.g1 = problem.g2 = problem.g3 = lambda _: distances
    values, constraints = problem.evaluate(points, return_values_of=["F", "G"])
    return moocore.filter_dominated(values[(constraints <= 0).all(axis=1)])[:3000]


def distance(front, truth):
    """Return IGD+, with each objective scaled by the true front's range."""
    if front is None:
        return np.inf
    ranges = np.ptp(truth, axis=0)
    return moocore.igd_plus(front / ranges, ref=truth / ranges)


def ours(problem, seed):
    last = {}

    def objectives(points):
        if last.get("points") != points.tobytes():  # One call gives the constraints too.
            answer = problem.evaluate(points, return_values_of=["F", "G"])
            last.update(points=points.tobytes(), values=answer[0], constraints=answer[1])
        return last["values"]

    def constraints(points):
        objectives(points)
        return last["constraints"]

    result = MOPSO(maxfev=EVALUATIONS, rng=seed).optimize(
        objectives,
        bounds=np.transpose([problem.xl, problem.xu]),
        constraints=constraints if problem.n_ieq_constr else None,
        vectorized=True,
    )
    return result.fun if result.success else None


@functools.cache
def directions(count):
    if count == 2:
        return get_reference_directions("uniform", 2, n_points=POINTS)
    return get_reference_directions("energy", count, POINTS, seed=1)


def nsga2(problem, seed):
    return minimize(problem, NSGA2(POINTS), ("n_eval", EVALUATIONS), seed=seed).F


def nsga3(problem, seed):
    """Return the whole last front, which is better than the one point per direction in ``F``."""
    method = NSGA3(directions(problem.n_obj), POINTS)
    last = minimize(problem, method, ("n_eval", EVALUATIONS), seed=seed).pop
    feasible = last.get("F")[last.get("feas")]
    return feasible if len(feasible) else None


def timed(contestant, case, seed):
    problem = problem_of(case)
    if contestant is nsga3:
        directions(problem.n_obj)
    started = time.process_time()
    return contestant(problem, seed), time.process_time() - started


def kept(folder, name, compute):
    if folder is None:
        return compute()
    path = folder / f"{name}.pickle"
    if not path.exists():
        path.write_bytes(pickle.dumps(compute()))
    return pickle.loads(path.read_bytes())


def contest(case, seeds, folder):
    """Return the median IGD+ and CPU seconds of MOPSO, NSGA-II and NSGA-III."""
    truth = kept(folder, case, functools.partial(true_front, case))
    rounds = np.empty((seeds, 3, 2))
    for seed in range(seeds):
        for turn, contestant in enumerate((ours, nsga2, nsga3)):
            name = f"{case}-{contestant.__name__}-{seed}"
            run = functools.partial(timed, contestant, case, seed)
            front, seconds = kept(folder if turn else None, name, run)
            rounds[seed, turn] = distance(front, truth), seconds
    return np.median(rounds, axis=0).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["held-out"], help="sets, or such as wfg4-3")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--cache", type=Path, help="a folder that keeps pymoo's fronts and times")
    given = parser.parse_args()
    print("| Problem | Objectives | MOPSO | NSGA-II | NSGA-III | Ratio | Times faster |")
    print("|---" * 7 + "|")
    ratios, speeds = [], []
    for case in " ".join(SETS.get(name, name) for name in given.cases).split():
        distances, seconds = contest(case, given.seeds, given.cache)
        ratios.append(distances[0] / distances[1:].min())
        speeds.append(seconds[1:].min() / seconds[0])
        cells = [*case.upper().split("-"), *(f"{each:.4f}" for each in distances)]
        print("|", " | ".join(cells), f"| {ratios[-1]:.2f} | {speeds[-1]:.1f} |", flush=True)
    ahead = np.less(ratios, 1)
    print(f"Ahead on {ahead.sum()} of {len(ahead)}; median speed-up {np.median(speeds):.1f}")
    if ahead.mean() < 0.7 or max(ratios) > 1.5 or np.median(speeds) < SPEED_UP:
        sys.exit(f"Ahead on under 70%, over 1.5 times as far, or under {SPEED_UP} times as fast")


if __name__ == "__main__":
    main()
