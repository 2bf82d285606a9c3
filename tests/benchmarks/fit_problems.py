"""Curve fits with a known least sum of squares: NIST's files, and made-up data in like shapes."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.optimize


class Fit(NamedTuple):
    name: str
    residuals: object
    start: np.ndarray
    solution: np.ndarray
    least: float
    x: np.ndarray
    errors: np.ndarray | None = None

    def squares(self, parameters):
        with np.errstate(all="ignore"):
            return np.sum(self.residuals(parameters) ** 2)

    def wide_box(self, rng):
        """Six decades on the solution's side of zero, with the solution in the middle four."""
        near = self.solution * 10 ** -rng.uniform(1, 5, len(self.solution))
        return np.sort([near, near * 1e6], axis=0)


def model(formula, columns):
    """Return the formula as a function of the parameters b1, b2 and so on."""
    code = compile(formula, "model", "eval")
    names = {name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "arctan", "pi")}
    names |= columns | {"__builtins__": {}}

    def predict(parameters):
        with np.errstate(all="ignore"):
            return eval(code, names, {f"b{n}": value for n, value in enumerate(parameters, 1)})

    return predict


def read_nist(path):
    text = Path(path).read_text()
    left, right = re.search(r"^\s*(y|log\[y\])\s*=(.*?)\+\s+e\s*$", text, re.M | re.S).groups()
    table = np.array(re.findall(r"^\s*b\d+ =" + r"\s+(\S+)" * 4, text, re.M), dtype=float)
    header, *rows = text.rpartition("Data:")[2].strip().splitlines()
    columns = dict(zip(header.split(), np.loadtxt(rows).T, strict=True))
    formula = " ".join(f"{right} - {left}".replace("[", "(").replace("]", ")").split())
    least = float(re.search(r"Residual Sum of Squares:\s*(\S+)", text)[1])
    x = np.array([column for name, column in columns.items() if name != "y"])
    start, _, solution, errors = table.T
    return Fit(Path(path).stem, model(formula, columns), start, solution, least, x, errors)


CUBICS = "(b1 + b2*x + b3*x**2 + b4*x**3) / (1 + b5*x + b6*x**2 + b7*x**3)"
DECAYS = "b1*exp(-b2*x) + b3*exp(-b4*x) + b5*exp(-b6*x)"
PEAKS = "b1*exp(-b2*x) + b3*exp(-(x-b4)**2/b5**2) + b6*exp(-(x-b7)**2/b8**2)"
CYCLES = (
    "b1 + b2*cos(2*pi*x/12) + b3*sin(2*pi*x/12) + b5*cos(2*pi*x/b4) + b6*sin(2*pi*x/b4)"
    " + b8*cos(2*pi*x/b7) + b9*sin(2*pi*x/b7)"
)
# The formula; the first x, the last and their number; the noise; the start; the true parameters.
MADE_UP = {
    "cubics, tiny terms": (CUBICS, (14, 850, 236), 0.08, [10, -1, 0.05, -1e-5, -0.05, 1e-3, -1e-6],
                           [1.1, -0.12, 4.1e-3, -1.4e-6, -5.8e-3, 2.4e-4, -1.2e-7]),
    "cubics": (CUBICS, (-3, 2.2, 37), 13, [1000, 1000, 400, 40, 0.7, 0.3, 0.03],
               [1288, 1491, 583, 75.4, 0.966, 0.398, 0.0497]),
    "thermistor": ("b1*exp(b2/(x+b3))", (50, 125, 16), 2.6, [2, 4e5, 2.5e4], [5.6e-3, 6180, 345]),
    "two decays": ("b1 + b2*exp(-x*b4) + b3*exp(-x*b5)", (0, 320, 33), 1.4e-3,
                   [50, 150, -100, 1, 2], [0.375, 1.94, -1.46, 0.0129, 0.0221]),
    "cycles": (CYCLES, (1, 168, 168), 2.2, [11, 3, 0.5, 40, -0.7, -1.3, 25, -0.3, 1.4],
               [10.5, 3.1, 0.53, 44.3, -1.6, 0.53, 26.9, 0.21, 1.5]),
    "saturation": ("b1*(1-exp(-b2*x))", (1, 10, 6), 17, [1, 1], [214, 0.55]),
    "growth": ("b1/(1+exp(b2-b3*x))**(1/b4)", (1, 15, 15), 28, [100, 10, 1, 1],
               [700, 5.3, 0.76, 1.3]),
    "three decays, 13 digits": (DECAYS, (0, 1.15, 24), 1e-13, [1.2, 0.3, 5.6, 5.5, 6.5, 7.6],
                                [0.095, 1, 0.86, 3, 1.56, 5]),
    "three decays, 9 digits": (DECAYS, (0, 1.15, 24), 1e-9, [1.2, 0.3, 5.6, 5.5, 6.5, 7.6],
                               [0.095, 1, 0.86, 3, 1.56, 5]),
    "three decays, 6 digits": (DECAYS, (0, 1.15, 24), 1e-6, [1.2, 0.3, 5.6, 5.5, 6.5, 7.6],
                               [0.095, 1, 0.86, 3, 1.56, 5]),
    "near peaks": (PEAKS, (1, 250, 250), 2.3, [96, 0.009, 103, 106, 18, 72, 151, 18],
                   [99, 0.011, 102, 107, 23.6, 72, 153, 19.5]),
    "blended peaks": (PEAKS, (1, 250, 250), 2.3, [95, 0.009, 90, 113, 20, 74, 140, 20],
                      [99, 0.011, 101, 112, 23.3, 74, 148, 19.7]),
    "inverse square": ("b1*(1-(1+b2*x/2)**-2)", (77, 760, 14), 0.08, [500, 1e-4], [338, 3.9e-4]),
    "hyperbola": ("b1*b2*x/(1+b2*x)", (77, 760, 14), 0.07, [500, 1e-4], [437, 3e-4]),
    "damped": ("exp(-b1*x)/(b2+b3*x)", (0.5, 6, 54), 3.2, [0.1, 0.01, 0.02], [0.17, 5.2e-3, 0.012]),
    "ringing": ("b1*exp(-b2*x)*cos(b3*x+b4) + b5", (0, 4, 80), 0.05, [1, 1, 3, 1, 1],
                [2, 0.5, 19, 0.7, 0.3]),
    "narrow peak": ("b1*exp(-(x-b2)**2/(2*b3**2)) + b4", (400, 700, 151), 0.05, [1, 450, 3, 1],
                    [5, 612, 4, 1]),
    "two lines": ("b1/(1+((x-b2)/b3)**2) + b4/(1+((x-b5)/b6)**2)", (1e9, 2e9, 200), 2e-8,
                  [1e-6, 1.2e9, 1e7, 1e-6, 1.3e9, 1e7], [1e-6, 1.31e9, 2e7, 4e-7, 1.74e9, 3e7]),
    "dose and response": ("b1 + (b2-b1)/(1+(x/b3)**b4)", (1e-8, 2e-6, 30), 2, [1, 1, 1, 1],
                          [8, 97, 4e-7, 2.2]),
}  # fmt: skip


def make_up(name, seed=0):
    """The reference is SciPy's solution from the true parameters."""
    formula, grid, noise, start, truth = MADE_UP[name]
    x = np.linspace(*grid)
    y = model(formula, {"x": x})(np.array(truth))
    y += noise * np.random.default_rng(seed).standard_normal(len(x))
    residuals = model(f"{formula} - y", {"x": x, "y": y})
    tight = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15)
    best = scipy.optimize.least_squares(residuals, truth, "cs", x_scale=np.abs(truth), **tight)
    return Fit(name, residuals, np.array(start, dtype=float), best.x, 2 * best.cost, x)
