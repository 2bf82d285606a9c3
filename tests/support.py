"""What several test files share."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from swarmopt.policies import ConstrictionFactor, InertiaWeight, LBest, VelocityAdaptation

ROOT = Path(__file__).parent.parent
BOX = [(-5, 5)] * 2
CLASSIC = [InertiaWeight(), ConstrictionFactor(), LBest(), VelocityAdaptation()]


def name_of(part):
    return "default" if part is None else type(part).__name__


def searches(policies):
    pairs = [(policy, backend) for policy in policies for backend in ("numpy", "numba")]
    return pytest.mark.parametrize(
        "search",
        [{"policy": policy, "backend": backend, "rng": 0} for policy, backend in pairs],
        ids=[f"{name_of(policy)}-{backend}" for policy, backend in pairs],
    )


classic_searches = searches(CLASSIC)
all_searches = searches([*CLASSIC, None])
all_policies = pytest.mark.parametrize("policy", [*CLASSIC, None], ids=name_of)


def sphere(x):
    """Score one point, or one point per row."""
    return (x * x).sum(axis=-1)


def bowl(x):
    """A sphere with its minimum at all ones."""
    return sphere(x - 1)


class Logged:
    """An objective that notes every point and value, in either layout."""

    def __init__(self, function):
        self.function, self._points, self._values = function, [], []

    def __call__(self, x):
        self._points.append(np.atleast_2d(x).copy())
        value = self.function(x)
        self._values.append(np.atleast_1d(value))
        return value

    @property
    def points(self):
        return np.concatenate(self._points)

    @property
    def values(self):
        return np.concatenate(self._values)


class Watcher:
    """A callback that keeps the swarm of the start and of every iteration."""

    def __init__(self):
        self.swarms = []

    def needs_swarm(self, nit):
        return True

    def on_iteration(self, result):
        self.swarms.append(result.swarm)

    on_start = on_iteration


def outcome(result):
    """Reduce a result to something that is equal only if every bit is."""
    return result.x.tobytes(), repr(float(result.fun)), result.nit, result.nfev, result.stop


def run_python(code, directory=ROOT):
    """Run code in a new interpreter, and return all that it printed."""
    prelude = f"import sys; sys.path.insert(0, {str(ROOT)!r})\n"
    done = subprocess.run(
        [sys.executable, "-c", prelude + code],
        cwd=directory,
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def ends(pid):
    """Tell whether a process ends. A kill takes effect only when its victim next gets a core."""
    until = time.monotonic() + 30
    while time.monotonic() < until:
        try:
            state = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
        except (FileNotFoundError, ProcessLookupError):
            return True
        if state in "ZX":
            return True
        time.sleep(0.01)
    return False


def eventually(condition, seconds=60):
    """Return whether the condition comes true."""
    until = time.monotonic() + seconds
    while not (is_true := condition()) and time.monotonic() < until:
        time.sleep(0.01)
    return is_true
