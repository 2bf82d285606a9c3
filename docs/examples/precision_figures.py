"""Redraw the experiment of the HiPPSO paper (Raß 2020): 4-D Rosenbrock, with 4 and 2 particles.

It takes some minutes, and needs the extras ``precision`` and ``plot``.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from swarmopt import PSO
from swarmopt.boundaries import InfiniteOutside
from swarmopt.initializers import Uniform
from swarmopt.policies import InertiaWeight
from swarmopt.problems import Rosenbrock
from swarmopt.statistics import Statistic

FIXED_BITS = 64
MODES = {"adaptive": "adaptive", FIXED_BITS: f"fixed, {FIXED_BITS} bits"}
SAMPLES = 250


class Trace(NamedTuple):
    nit: np.ndarray
    log10_best: np.ndarray
    log10_potentials: np.ndarray
    bits: int


@np.errstate(invalid="ignore")  # The potentials of a swarm at rest are NaN.
def trace(n_particles, precision, seed, iterations):
    every = max(100, iterations // SAMPLES)
    early = [2**power for power in range(8)]
    best = Statistic("log10(best_value)", every, at=early)
    potentials = Statistic("log10(relative_potential)", every, at=early)
    pso = PSO(
        InertiaWeight(inertia=0.72984, cognitive=1.496172, social=1.496172),
        n_particles=n_particles,
        init=Uniform(velocity="zero"),
        boundary=InfiniteOutside(),
        update="asynchronous",
        maxiter=iterations,
        tol=0,
        rng=seed,
        precision=precision,
    )
    result = pso.optimize(Rosenbrock(4), bounds=[(-30, 30)] * 4, callback=[best, potentials])
    found = Trace(
        best.nit, best.values[:, 0].astype(float), potentials.values.astype(float), result.precision
    )
    deep = found.nit[found.log10_best < -100]
    print(
        f"{n_particles} particles, {MODES[precision]}, seed {seed}: best {result.fun:.3g}, "
        f"{found.bits} bits, below 1e-100 from iteration {deep[0] if len(deep) else 'none'}, "
        f"last log10 relative potentials {found.log10_potentials[-1].round(1)}",
        flush=True,
    )
    return found


def power_axis(axes, label):
    """The values lie far below the doubles, so their logarithms are drawn, and named as powers."""
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter(lambda exponent, _: f"$10^{{{exponent:g}}}$")
    axes.set_ylabel(label)


def draw_convergence(title, adaptive, fixed):
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    styles = {"color": "C0", "lw": 1.8}, {"color": "C1", "lw": 1.2, "ls": "--"}
    for traces, style, label in zip((adaptive, fixed), styles, MODES.values(), strict=True):
        lines = [axes.plot(each.nit, each.log10_best, **style)[0] for each in traces]
        lines[0].set_label(label)
    power_axis(axes, "best value")
    axes.set(xlabel="iteration", title=f"{title}: one line per seed")
    axes.legend()
    return figure


def draw_potentials(title, traces):
    figure = Figure(figsize=(7, 2.5 * -(-len(traces) // 2) + 0.6), layout="constrained")
    figure.suptitle(title)
    panels = figure.subplots(-(-len(traces) // 2), 2, sharey=True, squeeze=False)
    for axes, (label, each) in zip(panels.flat, traces.items(), strict=False):
        for variable, column in enumerate(each.log10_potentials.T):
            axes.plot(each.nit, column, lw=0.9, label=f"x[{variable}]")
        axes.set(title=label, xlabel="iteration")
        axes.locator_params(axis="x", nbins=4)
    for axes in panels[:, 0]:
        power_axis(axes, "relative potential")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def main(folder, seeds, quick):
    share = 500 if quick else 1
    # At fixed precision four particles have long come to rest after 100,000 iterations.
    lengths = {"adaptive": 250_000 // share, FIXED_BITS: 100_000 // share}
    four = [[trace(4, mode, seed, lengths[mode]) for seed in seeds] for mode in MODES]
    two = [[trace(2, mode, seed, 50_000 // share) for seed in seeds[:4]] for mode in MODES]
    deepest = int(np.argmin([each.log10_best[-1] for each in four[0]]))
    by_mode = {label: traces[deepest] for label, traces in zip(MODES.values(), four, strict=True)}
    by_seed = {f"seed {seed}": each for seed, each in zip(seeds, two[0], strict=False)}
    figures = {
        "convergence": draw_convergence("Four particles", *four),
        "convergence-two": draw_convergence("Two particles", *two),
        "potential-four": draw_potentials("Four particles", by_mode),
        "potential-two": draw_potentials("Two particles, adaptive precision", by_seed),
    }
    figures["convergence-two"].axes[0].set_xscale("symlog", linthresh=1)
    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(folder / f"precision-{name}.png", dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("."), help="where the images go")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2, 3, 4])
    parser.add_argument("--quick", action="store_true", help="only a few hundred iterations")
    main(**vars(parser.parse_args()))
