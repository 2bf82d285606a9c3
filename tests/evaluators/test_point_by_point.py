"""Each function is called once per point, and all of them before the next point."""

import time

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from swarmopt import MOPSO, PSO
from swarmopt.policies import LBest
from swarmopt.records import Checkpoint
from tests.evaluators.objectives import BOX, bumpy, two_goals


class Simulation:
    """The objective and the constraints share one costly call, through a last-point cache."""

    def __init__(self, clock=None):
        self.runs, self.last, self.clock = 0, None, clock

    def at(self, x):
        if not np.array_equal(x, self.last):
            self.runs, self.last = self.runs + 1, x
            if self.clock:
                self.clock[0] += 1
        return x


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("interval", [0, 60])
@pytest.mark.parametrize("kind", [PSO, MOPSO])
def test_a_shared_cache_hits_and_no_call_is_thrown_away(kind, interval, first, tmp_path):
    simulation, value = Simulation(), bumpy if kind is PSO else two_goals
    result = kind(n_particles=40, maxfev=40, rng=0).optimize(
        lambda x: value(simulation.at(x)),
        bounds=BOX,
        constraints=[
            lambda x: simulation.at(x)[0],
            LinearConstraint(np.ones(3), ub=4),
            lambda x: simulation.at(x)[1:] - 3,
        ],
        constraints_first=first,
        checkpoint=Checkpoint(tmp_path / "run.ckpt", interval=interval),
        **({} if kind is PSO else {"n_objectives": 2}),
    )
    assert simulation.runs == result.nfev == 40


@pytest.mark.parametrize("has_batch", [False, True])
def test_maxtime_is_heeded_between_the_constraints_calls(has_batch, monkeypatch):
    class Batched:
        evaluate_batch = staticmethod(bumpy)

    clock = [time.monotonic()]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    simulation = Simulation(clock)
    result = PSO(LBest(), maxtime=3.5, rng=0).optimize(
        Batched() if has_batch else bumpy, bounds=BOX, constraints=lambda x: simulation.at(x)[0]
    )
    assert simulation.runs == result.nfev == 4
