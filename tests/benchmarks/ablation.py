"""What each part of Auto earns: the scores without it, and with the classic swarms added."""

import argparse
import contextlib
import dataclasses

import numpy as np

from swarmopt import PSO, Auto
from swarmopt.policies import LBest, Restarts
from swarmopt.strategies.portfolio import from_rows, rows_of
from tests.benchmarks import bbob, competitions


@dataclasses.dataclass(frozen=True)
class Changed(Auto):
    """Auto without the part of that name, or with swarms."""

    name: str = ""

    def portfolio(self, *args, **kwargs):
        rows = rows_of(super().portfolio(*args, **kwargs))
        rows.pop(self.name, None)
        if self.name == "+swarms":
            rows["swarms"] = (Restarts(LBest(), growth=1.3), 0.1)
        return from_rows(rows)


def solve(name, meter, function, seed):
    pso = PSO(Changed(name=name), maxfev=meter.budget, rng=seed)
    with contextlib.suppress(bbob.Spent):
        pso.optimize(function, bounds=meter.bounds, vectorized=True)


def bbob_score(name, function, dim, instance):
    meter = bbob.Meter(function, dim, instance, 2000)
    solve(name, meter, meter.batch, 100 * instance + function)
    return meter.scores()[bbob.BUDGETS.index(200)], meter.scores()[-1]


def cec_value(name, number):
    meter = competitions.cec2011(number)
    solve(name, meter, meter, number)
    return meter.best


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dim", type=int, default=5)
    parser.add_argument("--instances", type=int, nargs="+", default=[71])
    parser.add_argument("--cec2011", type=int, nargs="*", default=[13, 15, 16])
    options = parser.parse_args()
    print(f"{'without':14} BBOB at 200 D and 2000 D; CEC 2011 {options.cec2011}")
    for name in ["nothing", *Auto().portfolio(options.dim).names, "+swarms"]:
        cases = [(f, options.dim, i) for f in bbob.FUNCTIONS for i in options.instances]
        scores = np.mean([bbob_score(name, *case) for case in cases], axis=0)
        values = (f"{cec_value(name, number):.7g}" for number in options.cec2011)
        print(f"{name:14}", *(f"{each:.3f}" for each in scores), *values, flush=True)
