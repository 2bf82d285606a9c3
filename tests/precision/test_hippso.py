"""Against HiPPSO 1.0.2 and its paper (Raß 2020)."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from gmpy2 import mpfr

from swarmopt._core.streams import WORD_UNIT
from swarmopt.boundaries import EvaluateOutside
from swarmopt.policies import InertiaWeight
from swarmopt.problems import Rosenbrock
from swarmopt.statistics import Statistic

BOX = [(-30, 30)] * 4
# What HiPPSO prints for 4-D Rosenbrock with 4 particles, seed 1 and 500 bits.
PRINTED = {
    0: "3.188507557783385e+06",
    1: "7.714911942044136e+05",
    10: "5.861433099357940e+04",
    100: "2.591911262553183e-01",
    1000: "5.083208174911242e-02",
}


class HippsoDraws:
    """HiPPSO's generator: as the initialiser, and then in the place of the swarm's streams."""

    page_rows = 4

    def __init__(self):
        self.state, self.iteration, self.page = 1, None, None

    def draw(self, *shape):
        numbers = []
        for _ in range(np.prod(shape)):
            self.state = (1571204578482947281 * self.state + 12345678901234567) % 2**63
            numbers.append(mpfr(self.state) / 2**63)
        return np.array(numbers).reshape(shape)

    def positions(self, swarm):
        return -30 + 60 * self.draw(4, 4)

    def velocities(self, swarm):
        swarm.streams = self
        return np.zeros((4, 4))

    def spans(self, rows):
        return [(rows.start, rows.stop)]

    def coins(self, iteration, particles):
        return np.zeros(len(particles))

    def words(self, iteration, start, stop, channel=0):
        if (
            iteration != self.iteration
        ):  # Each particle takes its local draws, then its global ones.
            self.iteration, self.page = iteration, self.draw(4, 2, 4).swapaxes(0, 1) / WORD_UNIT
        return self.page[:, start:stop]


class NewcomerWinsTies(InertiaWeight):
    tie_chance = 1.0


@pytest.mark.parametrize(
    ("policy", "precision"),
    [(NewcomerWinsTies(), 500), (InertiaWeight(), "adaptive")],
    ids=["general loop", "sprint"],
)
def test_the_inertia_rule_gives_hippsos_values_from_its_draws(small_swarm, policy, precision):
    best = Statistic("best_value", at=list(PRINTED))
    settings = {"init": HippsoDraws(), "boundary": EvaluateOutside(), "precision": precision}
    small_swarm(policy, maxiter=1000, **settings).optimize(Rosenbrock(4), bounds=BOX, callback=best)
    assert {nit: f"{row[0]:.15e}" for nit, row in best.rows} == PRINTED


@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")  # gmpy2 2.2.0, for a NaN.
def test_with_two_particles_a_potential_falls_further_than_fixed_precision_can_show(small_swarm):
    def least_potentials(precision, iterations):
        potentials = Statistic("log2(relative_potential)", every=12_000)
        pso = small_swarm(n_particles=2, maxiter=iterations, precision=precision)
        pso.optimize(Rosenbrock(4), bounds=BOX, callback=potentials)
        return potentials.values.astype(float).min(axis=1)

    _, first, second, third = least_potentials("adaptive", 36_000)
    assert -np.inf < third < -500
    assert third - second == pytest.approx(second - first, rel=0.5)
    assert not np.isfinite(least_potentials(64, 12_000)[-1])


def test_the_script_draws_four_figures(tmp_path, capsys):
    script = Path(__file__).parents[2] / "docs" / "examples" / "precision_figures.py"
    runpy.run_path(str(script))["main"](tmp_path, [0], quick=True)
    assert [path.read_bytes()[1:4] for path in tmp_path.iterdir()] == [b"PNG"] * 4
    assert capsys.readouterr().out.count("particles") == 4
