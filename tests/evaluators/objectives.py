"""Functions that other processes can import, and what the tests here share."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
BOX = [(-5, 5)] * 3
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}


def bumpy(x, shift=1.0):
    """Score one point or one per row, by operations that round alike in any batch."""
    y = x - shift
    return (y * y + abs(y % 1 - 0.5)).sum(axis=-1)


def steps(x):
    """A staircase, on which many points tie."""
    return np.floor(bumpy(x) / 8)


def two_goals(x):
    return bumpy(x), bumpy(x, -1.0)


def half_space(x):
    return x[..., 0] + x[..., 1] - 1


def slow(x, seconds=0.002):
    time.sleep(seconds)
    return bumpy(x)


def bits(result):
    """Reduce a result to something that is equal only if every bit is."""
    return repr([np.asarray(result.x).tolist(), np.asarray(result.fun).tolist()]), *counts(result)


def counts(result):
    return result.nit, result.nfev, result.stop


class Awkward(Exception):
    """An exception that pickle cannot rebuild, since its constructor takes other arguments."""

    def __init__(self, code, place):
        super().__init__(f"code {code} in {place}")
        self.code = code


def raises(x, error):
    raise Awkward(7, "solver") if error is Awkward else error("from the objective")


def dies_once_good(x, marker, parent):
    """Kill the worker that first comes near the minimum."""
    if bumpy(x) < 3 and os.getpid() != parent:
        try:
            Path(marker).touch(exist_ok=False)
        except FileExistsError:
            return bumpy(x)
        os.kill(os.getpid(), signal.SIGKILL)
    return bumpy(x)


class Tracked:
    """An objective that notes in a file each process that unpickles it."""

    def __init__(self, log):
        self.log = log

    def __setstate__(self, state):
        vars(self).update(state)
        with open(self.log, "a") as file:
            print(os.getpid(), file=file)

    def __call__(self, x):
        return bumpy(x)


def is_elsewhere(x, parent):
    """A constraint that no point meets in the parent's process."""
    return os.getpid() != parent


def python(code, *arguments, **options):
    """Start a script in a process group of its own."""
    return subprocess.Popen(
        [sys.executable, "-c", code, *map(str, arguments)],
        **{"env": ENVIRONMENT, **options},
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def output_of(process, seconds=120):
    """Return what the process printed, once it and all that hold its output have ended."""
    try:
        return process.communicate(timeout=seconds)[0]
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
        raise
