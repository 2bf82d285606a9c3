"""A masked value is NaN, wherever it comes from. The mean below is masked for x[0] < 0."""

import numpy as np
import pytest

from swarmopt import MOPSO, PSO, Evaluation
from swarmopt._core.calls import UserFunction
from swarmopt.policies import LBest
from swarmopt.problems import LogisticRegression

BOX = [(-5, 5)] * 2
SMALL = PSO(LBest(), n_particles=10, maxiter=10, rng=0)


def mean(x):
    mask = np.broadcast_to(x[..., :1] < 0, x.shape)
    return np.ma.array((x - 2) ** 2 + 1, mask=mask).mean(axis=-1)


def hidden(x, value):
    """Return ``value`` for each point, under a mask where x[0] < 0."""
    return np.ma.array(np.full(x.shape[:-1], value), mask=x[..., 0] < 0)


@pytest.mark.parametrize(
    ("fun", "vectorized"),
    [
        (mean, False),
        (mean, True),
        (lambda x: list(map(mean, x)), True),
        (lambda x: Evaluation(mean(x)), True),
    ],
)
def test_it_never_wins(fun, vectorized):
    result = SMALL.optimize(fun, bounds=BOX, vectorized=vectorized)
    assert 1 <= result.fun == mean(result.x)


def test_it_never_wins_when_told():
    run = SMALL.start(bounds=BOX)
    while not run.done:
        run.tell(mean(run.ask()))
    assert 1 <= run.result.fun == mean(run.result.x)


def test_it_is_on_no_front():
    result = MOPSO(maxfev=300, rng=0).optimize(lambda x: [mean(x), x[0]], bounds=BOX)
    assert (result.x[:, 0] >= 0).all()


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("met", [-1.0, -1, True])
def test_it_meets_no_constraint(vectorized, met):
    options = {"bounds": BOX, "vectorized": vectorized}
    apart = SMALL.optimize(lambda x: x[..., 0], constraints=lambda x: hidden(x, met), **options)
    along = SMALL.optimize(lambda x: Evaluation(x[..., 0], constraints=hidden(x, met)), **options)
    assert min(apart.fun, along.fun) >= 0


def test_it_is_no_slope_and_no_datum():
    gradient = UserFunction("jac", lambda x: np.ma.array(x, mask=[1, 0]), (2,))
    np.testing.assert_equal(gradient.slopes_at(np.ones(2)), [np.nan, 1])
    with pytest.raises(ValueError, match=r"X\[1, 0\]: got nan"):
        LogisticRegression(np.ma.masked_less([[1], [-9]], 0), [0, 1])
