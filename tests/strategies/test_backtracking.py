"""Trials of a line search that are foreseen to fail."""

import numpy as np
import pytest

from swarmopt import PSO
from swarmopt.policies import LocalRefinement
from swarmopt.strategies._backtracking import Backtracking
from tests.support import Logged


def skipped_steps(fun, line):
    """Try the steps 1 and 0.1 from 0, where the slope is -1, and foresee the shorter ones."""
    line.begin(np.zeros(1), 0.0, -np.ones(1))
    for step in (1.0, 0.1):
        line.note(np.array([step]), fun(step))
    return [power for power in range(2, 9) if line.would_fail(np.array([10.0**-power]))]


@pytest.mark.parametrize(
    ("fun", "powers"),
    [
        (lambda t: 1e6 * t**2 - t, [2, 3, 4, 5]),  # 1e6 t is above 5 down to t = 1e-5.
        (lambda t: 1e10 * t**4 - t, [2, 3]),
        (lambda t: np.exp(100 * t) - 101 * t - 1, []),
        (lambda t: np.nan, []),
        (lambda t: t**2 - t, []),
    ],
)
def test_only_steps_that_are_far_too_long_are_skipped(fun, powers):
    assert skipped_steps(fun, Backtracking()) == powers


def test_a_wrong_forecast_is_the_last():
    def kinked(t):
        return 1e6 * max(t - 1e-4, 0) ** 2 - t

    line = Backtracking()
    assert skipped_steps(kinked, line)
    line.note(np.array([1e-6]), kinked(1e-6))
    assert not skipped_steps(kinked, line)


def test_the_descent_takes_the_same_path_in_fewer_calls(monkeypatch):
    def descend():
        log = Logged(lambda x: ((x - 1) ** 2 * [1, 30, 1000]).sum())
        pso = PSO(LocalRefinement(), target=1e-13, rng=0, init=[[1.0001] * 3], n_particles=1)
        return pso.optimize(log, bounds=[(-5, 5)] * 3).x, set(map(bytes, log.points))

    x, points = descend()
    monkeypatch.setattr(Backtracking, "would_fail", lambda *_: False)
    plain_x, plain_points = descend()
    assert x.tolist() == plain_x.tolist()
    assert points < plain_points
