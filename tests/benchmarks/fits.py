"""Curve fits: Auto on the sum of squares, and least_squares on the residuals, beside SciPy.

A run succeeds when it comes within 1e-6 of the least sum of squares, relatively, in 2,000 calls
per parameter. It begins at the file's first start, or in a box of six decades per parameter.
"""

import argparse
import contextlib
import itertools
import warnings
from pathlib import Path

import numpy as np
import scipy.optimize

import swarmopt
from tests.benchmarks.fit_problems import MADE_UP, make_up, read_nist


class Spent(Exception):
    """Ends any optimiser at the budget or at the target."""


class Meter:
    def __init__(self, fit):
        self.fit, self.calls, self.budget, self.solved = fit, 0, 2000 * len(fit.start), False

    def residuals(self, parameters):
        residuals = self.fit.residuals(parameters)
        self.calls += 1
        self.solved = residuals @ residuals <= self.fit.least * (1 + 1e-6)
        if self.solved or self.calls == self.budget:
            raise Spent
        return residuals

    def squares(self, parameters):
        return np.sum(self.residuals(parameters) ** 2)


def auto(meter, x0, box, seed):
    bounds = None if box is None else box.T
    swarmopt.PSO(maxfev=meter.budget, rng=seed).optimize(meter.squares, x0, bounds=bounds)


def ours(meter, x0, box, seed):
    bounds = (-np.inf, np.inf) if box is None else box
    swarmopt.least_squares(meter.residuals, x0, bounds=bounds, max_nfev=meter.budget, rng=seed)


def scipys(meter, x0, box, seed):
    """In a box it works on the logarithms, and is restarted at random."""
    if box is None:
        tight = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15)
        scipy.optimize.least_squares(meter.residuals, x0, max_nfev=meter.budget, **tight)
        return
    rng, signs, logs = np.random.default_rng(seed), np.sign(box[0]), np.sort(np.log(abs(box)), 0)
    while True:
        with contextlib.suppress(ValueError):  # It refuses a start that has no finite value.
            scipy.optimize.least_squares(
                lambda z: meter.residuals(signs * np.exp(z)), rng.uniform(*logs), bounds=logs
            )


SOLVERS = {"Auto": auto, "least_squares": ours, "SciPy": scipys}


def calls_needed(solver, fit, is_wide, seed):
    meter = Meter(fit)
    where = (None, fit.wide_box(np.random.default_rng([seed, 1]))) if is_wide else (fit.start, None)
    with contextlib.suppress(Spent), warnings.catch_warnings(action="ignore"):
        SOLVERS[solver](meter, *where, seed)
    return meter.calls if meter.solved else np.inf


def compare(title, fits, options):
    for solver, place in itertools.product(options.only, options.places):
        calls = np.array(
            [[calls_needed(solver, f, place == "wide", s) for s in options.seeds] for f in fits]
        )
        solved = calls < np.inf
        missed = [
            f"{f.name} ({(~row).sum()})"
            for f, row in zip(fits, solved, strict=True)
            if not row.all()
        ]
        print(
            f"{title}, {solver}, {place}: {solved.sum()} of {solved.size}, in a median of "
            f"{np.median(calls[solved]):.0f} calls; missed: {', '.join(missed) or 'none'}",
            flush=True,
        )
        if options.verbose:
            print(
                "  per parameter:",
                *(
                    f"{f.name} {np.round(row / len(f.start))}"
                    for f, row in zip(fits, calls, strict=True)
                ),
            )


def standard_errors(fits):
    """Print how many digits agree with the certified standard errors."""
    for fit in fits:
        found = swarmopt.least_squares(fit.residuals, fit.start, rng=0)
        # Terms of one form may come out in another order.
        error = np.abs(np.sort(found.x_error) / np.sort(fit.errors) - 1).max()
        print(f"{fit.name}: {-np.log10(error):.1f} digits, {found.nfev} calls", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="of NIST's nonlinear regression files")
    parser.add_argument("--only", nargs="*", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--places", nargs="+", choices=["start", "wide"], default=["start", "wide"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[10, 11, 12])
    parser.add_argument("--errors", action="store_true", help="check the standard errors too")
    parser.add_argument("--verbose", action="store_true", help="print each run's calls")
    options = parser.parse_args()
    if options.folder:
        files = [read_nist(path) for path in sorted(options.folder.glob("*.dat"))]
        compare("NIST", files, options)
        if options.errors:
            standard_errors(files)
    compare("Made up", [make_up(name) for name in MADE_UP], options)
