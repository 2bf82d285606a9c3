"""The CPU time and memory that `swarmopt fit` needs for a large file, beside NumPy's loadtxt."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np


def write_table(path, megabytes, style):
    rng = np.random.default_rng(0)
    with path.open("w", encoding="utf-8", newline="") as file:
        marks = str.maketrans(",.", ";,") if style == "german" else {}
        file.write((",".join(f"x{k}" for k in range(10)) + ",y\n").translate(marks))
        rows = rng.normal(size=(10_000, 10))
        cell = "{:.1f}" if style == "short" else "{:.6f}"
        lines = (",".join([*map(cell.format, row), "ab"[int(row[0] > row[1])]]) for row in rows)
        block = "".join(f"{line}\r\n" for line in lines).translate(marks)
        while file.tell() < megabytes * 1e6:
            file.write(block)


def cost(*words):
    child = subprocess.Popen([sys.executable, *words], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    assert child.returncode in (0, 1), words
    return f"{usage.ru_utime + usage.ru_stime:.1f} CPU s, {usage.ru_maxrss / 1000:.0f} MB"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=100)
    parser.add_argument("--styles", nargs="+", default=["plain", "german", "short"])
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.csv")
        for style in given.styles:
            write_table(path, given.megabytes, style)
            fit = ["-m", "swarmopt", "fit", str(path), "--target", "y", "--maxfev", "10"]
            print(f"{style}: swarmopt fit {cost(*fit)}", flush=True)
            if style == "plain":
                peer = "numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1, usecols=range(10))"
                print(f"{style}: loadtxt {cost('-c', f'import numpy, sys; {peer}', str(path))}")
