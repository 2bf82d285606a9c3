"""One policy on all the suites, beside the peers' stored results.

Each suite prints a line or two. --seeds also chooses the instances; those below 10 are for tuning.
"""

import argparse
import dataclasses
import functools
import itertools
import time
import warnings

import numpy as np

from swarmopt import Auto, policies
from swarmopt._run.search import of_run
from swarmopt.policies.auto import Facts, plan
from tests.benchmarks import (
    as_completed,
    bbob,
    competitions,
    constrained,
    digits,
    fits,
    guess,
    large,
    noise,
    table,
)


@dataclasses.dataclass(frozen=True)
class Without(Auto):
    """Auto without the part of that name."""

    name: str = ""

    def start(self, space, rng):
        whole = plan(Facts.of(of_run(space).context, self.min_batch))
        rows = zip(whole.parts, whole.shares, whole.names, strict=True)
        parts, shares, names = zip(*(row for row in rows if row[2] != self.name), strict=True)
        return policies.Portfolio(parts, shares=shares, names=names).start(space, rng)


def on_bbob(policy, seeds, budget=2000, dims=(5, 10, 20)):
    instances = [seed + 60 * (seed >= 10) for seed in seeds]
    cases = itertools.product(dims, bbob.FUNCTIONS, instances)
    solve = functools.partial(bbob.ours, policy)
    scores = [bbob.run("", f, dim, instance, budget, solve) for dim, f, instance in cases]
    scores = np.reshape(scores, (len(dims), 24, len(seeds), -1))
    early = f"{scores[..., bbob.BUDGETS.index(200)].mean():.3f} at 200 D, " * (budget > 200)
    last = scores[..., -1]
    print(f"BBOB: {early}{last.mean():.3f} at {budget} D; by {dims}:", last.mean((1, 2)).round(3))
    print("  per cent by function:", *(f"{100 * each:.0f}" for each in last.mean((0, 2))))


def under_noise(policy, seeds):
    solve = functools.partial(noise.auto, policy=policy)
    errors, offsets = np.transpose([noise.run("", f, 60 + seeds[0], solve) for f in range(1, 25)])
    error, within = np.exp(np.log(np.maximum(errors, 1e-8)).mean()), (abs(offsets) <= 3).sum()
    print(f"noise: true error {error:.3f}; within three standard errors in {within} of 24")


def on_sums_of_squares(policy, seeds):
    options = argparse.Namespace(only=["own"], places=["start", "wide"], seeds=seeds, verbose=False)
    problems = [fits.make_up(name) for name in fits.MADE_UP]
    fits.compare("Made up", problems, options, {"own": functools.partial(fits.auto, policy=policy)})


def without_a_barrier(policy, seeds):
    instances = [seed + 70 * (seed >= 10) for seed in seeds]
    options = {"functions": bbob.FUNCTIONS, "instances": instances, "workers": 16, "seconds": 50}
    as_completed.target(argparse.Namespace(policy=policy, **options))


def with_constraints(report, solve):
    return lambda policy, seeds: report({"own": functools.partial(solve, policy)}, seeds)


def competition(suite):
    return lambda policy, seeds: competitions.report(policy, suite, seeds)


SUITES = {
    "bbob": on_bbob,
    "bbob-5": functools.partial(on_bbob, dims=(5,)),
    "bbob-10": functools.partial(on_bbob, dims=(10,)),
    **{suite: competition(suite) for suite in competitions.SUITES},
    "large": lambda policy, seeds: large.report(policy, 1 + (seeds[0] >= 10)),
    "cec2006": with_constraints(constrained.cec, constrained.ours),
    "bands": with_constraints(constrained.cec, constrained.ours_with_bands),
    "designs": with_constraints(constrained.designs, constrained.ours),
    "mixint": lambda policy, seeds: constrained.mixed_integers(policy, 1 + 2 * (seeds[0] < 10)),
    "noise": under_noise,
    "digits": lambda policy, seeds: digits.report(policy, range(seeds[0], seeds[0] + 9)),
    "squares": on_sums_of_squares,
    "as_completed": without_a_barrier,
    "guess": lambda policy, seeds: guess.report(policy, seeds[0]),
    "table": lambda policy, seeds: table.measure(seeds[0], shifted=True, policy=policy),
}
OPTIONAL = ("bbob-5", "bbob-10", "cec2014")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}")
    parser.add_argument("--policy", default="Auto()", help='such as "AdaptiveSwarm()"')
    parser.add_argument("--without", help="leave this part out of Auto")
    parser.add_argument("--seeds", type=int, nargs="+", default=[11])
    options = parser.parse_args()
    policy = (
        Without(name=options.without) if options.without else eval(options.policy, vars(policies))
    )
    warnings.simplefilter("ignore")
    for suite in options.suites or [name for name in SUITES if name not in OPTIONAL]:
        started = time.process_time()
        SUITES[suite](policy, options.seeds)
        print(f"  ({time.process_time() - started:.0f} CPU seconds)", flush=True)
