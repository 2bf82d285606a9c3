"""Draw docs/images/initializers.png: does the way that a swarm starts matter?"""

from pathlib import Path

from swarmopt import PSO, initializers, plots
from swarmopt.comparison import compare
from swarmopt.policies import InertiaWeight
from swarmopt.problems import Ackley, Rastrigin, Rosenbrock, Shifted

IMAGE = Path(__file__).parents[1] / "images" / "initializers.png"
NAMES = ["Uniform", "Sobol", "Halton", "LatinHypercube", "Opposition", "NonlinearSimplex"]


def main(image=IMAGE, seeds=25, maxfev=2000):
    swarms = {name: PSO(InertiaWeight(), init=getattr(initializers, name)()) for name in NAMES}
    # Shifted, because an optimum at the centre would favour the starts that are symmetric.
    problems = {kind.__name__: Shifted(kind(10), rng=1) for kind in (Rosenbrock, Ackley, Rastrigin)}
    standings = compare(swarms, problems, seeds=seeds, maxfev=maxfev)
    print(standings)
    plots.comparison(standings).savefig(image, dpi=90)


if __name__ == "__main__":
    main()
