"""What the descent relies on in SciPy's SLSQP, beyond what SciPy documents."""

import numpy as np
import pytest
import scipy.optimize

from swarmopt.strategies._descent.solver_call import _FAILED_SEARCH, _HUGE

CHANGED = "SciPy's SLSQP has changed, and strategies/_descent/solver_call.py must follow: it "


def calls_of(value, room=None):
    """Go down the slope -8 from 0, and return the trials before the second gradient, and its x."""
    trials, iterates = [], []

    def slope(z):
        iterates.append(z[0])
        if len(iterates) == 2:
            raise StopIteration
        return np.array([-8.0])

    constraints = [{"type": "ineq", "fun": room, "jac": lambda z: [[-1.0]]}] if room else []
    with pytest.raises(StopIteration):
        scipy.optimize.minimize(
            lambda z: trials.append(z[0]) or value(z[0]),
            [0.0],
            jac=slope,
            constraints=constraints,
            method="SLSQP",
            options={"ftol": 0.0},
        )
    return trials[1:], iterates[1]


def test_a_huge_value_in_place_of_nan_shortens_the_step():
    trials, iterate = calls_of(lambda z: -8 * z if z < 1 else _HUGE)
    assert trials == pytest.approx([8, 0.8]), CHANGED + "no longer steps back from a huge value"
    assert iterate == pytest.approx(0.8), CHANGED + "asks for a slope where there is no value"


def test_a_huge_violation_in_place_of_nan_shortens_the_step():
    _, iterate = calls_of(lambda z: -8 * z, lambda z: 4 - z if z[0] < 1 else [-_HUGE])
    assert iterate == pytest.approx(0.4), CHANGED + "no longer steps back from a huge violation"


def test_a_line_search_that_gains_nothing_ends_after_a_known_number_of_trials():
    trials, _ = calls_of(abs)
    assert len(trials) == _FAILED_SEARCH + 1, CHANGED + "gives up after another number of trials"
