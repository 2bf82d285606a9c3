"""Curve fits: least_squares, and Auto on the sum of squares, beside SciPy.

A run succeeds when it comes within 1e-6 of the least sum of squares, relatively. It begins at the
file's first start, in a box of six decades per parameter, or as curve_fit with no guess. With the
defaults a run stops by itself, and all its calls count. The others may make 2,000 calls per
parameter, and those until the success count.
"""

import argparse
import contextlib
import itertools
import time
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

    def note(self, residuals):
        self.solved = residuals @ residuals <= self.fit.least * (1 + 1e-6)

    def residuals(self, parameters):
        residuals = self.fit.residuals(parameters)
        self.calls += 1
        self.note(residuals)
        if self.solved or self.calls == self.budget:
            raise Spent
        return residuals

    def squares(self, parameters):
        return np.sum(self.residuals(parameters) ** 2)


def fitted(library, residuals, fit, x0, box, **settings):
    """Return the residuals and the number of calls."""
    if x0 is not None or box is not None:
        bounds = (-np.inf, np.inf) if box is None else box
        found = library.least_squares(residuals, x0, bounds=bounds, **settings)
        return found.fun, found.nfev
    count, zeros = len(fit.start), np.zeros(fit.x.shape[-1])
    if library is scipy.optimize:
        settings = {"p0": np.ones(count), "maxfev": settings["max_nfev"]}
    else:
        settings["bounds"] = [-np.inf] * count, np.inf
    found = library.curve_fit(
        lambda _, *p: residuals(p), fit.x, zeros, full_output=True, **settings
    )
    return found[2]["fvec"], found[2]["nfev"]


def defaults(meter, x0, box, seed):
    residuals, meter.calls = fitted(swarmopt, meter.fit.residuals, meter.fit, x0, box, rng=seed)
    meter.note(residuals)


def budget(meter, x0, box, seed):
    fitted(swarmopt, meter.residuals, meter.fit, x0, box, max_nfev=meter.budget, tol=0, rng=seed)


def auto(meter, x0, box, seed, policy=None):
    x0 = np.ones(len(meter.fit.start)) if x0 is None and box is None else x0
    bounds = None if box is None else box.T
    swarmopt.PSO(policy, maxfev=meter.budget, rng=seed).optimize(meter.squares, x0, bounds=bounds)


def scipys(meter, x0, box, seed):
    """In a box it works on the logarithms, and is restarted at random."""
    if box is None:
        tight = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15)
        with contextlib.suppress(RuntimeError):
            fitted(scipy.optimize, meter.residuals, meter.fit, x0, box, max_nfev=10**5, **tight)
        return
    rng, signs, logs = np.random.default_rng(seed), np.sign(box[0]), np.sort(np.log(abs(box)), 0)
    while True:
        with contextlib.suppress(ValueError):  # It refuses a start that has no finite value.
            scipy.optimize.least_squares(
                lambda z: meter.residuals(signs * np.exp(z)), rng.uniform(*logs), bounds=logs
            )


SOLVERS = {"defaults": defaults, "budget": budget, "Auto": auto, "SciPy": scipys}
PLACES = ["start", "wide", "none"]


def outcome(solve, fit, place, seed):
    meter = Meter(fit)
    box = fit.wide_box(np.random.default_rng([seed, 1])) if place == "wide" else None
    with contextlib.suppress(Spent), warnings.catch_warnings(action="ignore"):
        solve(meter, fit.start if place == "start" else None, box, seed)
    return meter.solved, meter.calls


def compare(title, fits, options, solvers=SOLVERS):
    for solver, place in itertools.product(options.only, options.places):
        solve = solvers[solver]
        runs = np.array([[outcome(solve, f, place, s) for s in options.seeds] for f in fits])
        solved, calls = runs[..., 0] > 0, runs[..., 1]
        pairs = zip(fits, solved, strict=True)
        missed = [f"{fit.name} ({(~row).sum()})" for fit, row in pairs if not row.all()]
        counted = calls if solver == "defaults" else calls[solved]
        print(
            f"{title}, {solver}, {place}: {solved.sum() / len(options.seeds):.1f} of {len(fits)}, "
            f"in a median of {np.median(counted):.0f} calls; missed: {', '.join(missed) or 'none'}",
            flush=True,
        )
        if options.verbose:
            signed = zip(fits, np.where(solved, calls, -calls), strict=True)
            print("  ", *(f"{fit.name} {row}" for fit, row in signed))


def standard_errors(fits):
    """Print how many digits agree with the certified standard errors."""
    for fit in fits:
        found = swarmopt.least_squares(fit.residuals, fit.start, rng=0)
        # Terms of one form may come out in another order.
        error = np.abs(np.sort(found.x_error) / np.sort(fit.errors) - 1).max()
        print(f"{fit.name}: {-np.log10(error):.1f} digits, {found.nfev} calls", flush=True)


def easy_fit():
    """Print the calls and the time of a decay with 100 points and no guess, beside SciPy's."""
    t = np.linspace(0, 4, 100)
    y = 2.5 * np.exp(-1.3 * t) + 0.5 + np.random.default_rng(0).normal(0, 0.05, 100)
    calls, ratios = [], []

    def decay(t, a, b, c):
        return a * np.exp(-b * t) + c

    for seed in range(30):
        first = time.process_time()
        calls.append(swarmopt.curve_fit(decay, t, y, rng=seed, full_output=True)[2]["nfev"])
        second = time.process_time()
        for _ in range(20):
            scipy.optimize.curve_fit(decay, t, y)
        ratios.append(20 * (second - first) / (time.process_time() - second))
    print(f"A decay: {np.median(calls):.0f} calls, {np.median(ratios):.0f} times SciPy's time")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="of NIST's files; else made-up fits")
    parser.add_argument("--only", nargs="*", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--places", nargs="+", choices=PLACES, default=PLACES)
    parser.add_argument("--seeds", type=int, nargs="+", default=[10, 11, 12])
    parser.add_argument("--errors", action="store_true", help="check the standard errors too")
    parser.add_argument("--verbose", action="store_true", help="print each run's calls")
    options = parser.parse_args()
    if options.folder:
        files = [read_nist(path) for path in sorted(options.folder.glob("*.dat"))]
        compare("NIST", files, options)
        if options.errors:
            standard_errors(files)
    else:
        compare("Made up", [make_up(name) for name in MADE_UP], options)
        easy_fit()
