"""The result of a fit: SciPy's fields, the errors, and the report."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.optimize
from numpy.typing import ArrayLike

from swarmopt._fitting import uncertainty
from swarmopt._fitting.best import BestFit, is_really_lower
from swarmopt._fitting.problem import Problem
from swarmopt._run.context import Context
from swarmopt._run.result import Reporter, Result
from swarmopt.protocols import Array

# SciPy's codes, by how a run ended that was no success.
_FAILURES = {"callback": -2, "interrupt": -2}
_STRONG_CORRELATION, _MOST_CORRELATIONS, _MOST_OTHERS = 0.5, 10, 3
# Another fit is about as good within this many variances of chi-square, and distinct beyond this
# many standard errors. On the slopes of one minimum, the first allows only two.
_AS_GOOD, _DISTINCT = 4.0, 3.0


class FitResult(Result):
    """What ``least_squares`` found."""

    @np.errstate(all="ignore")
    def report(self, names: Sequence[str] | None = None, ydata: ArrayLike | None = None) -> str:
        """Return the values, their errors and the quality of the fit, as text.

        Parameters
        ----------
        names : sequence of str, optional
            Those of the parameters.
        ydata : array_like, optional
            The observations, for R-squared. The residuals must then be their plain differences
            from the model.
        """
        known = vars(self)
        names = list(known["names"] if names is None else names)
        if len(names) != len(self.x):
            raise ValueError(f"names: got {len(names)}; must name {len(self.x)} parameters")
        r_squared = known["r_squared"] if ydata is None else explained(self.fun, ydata)
        rows = [["", " value", "standard error"], *map(self._parameter, itertools.count(), names)]
        facts = self._quality(r_squared) + self._correlations(names) + self._search(names)
        return f"{_table(rows)}\n\n{_table(facts)}"

    def _parameter(self, index: int, name: str) -> list[str]:
        value, error, side = self.x[index], self["x_error"][index], self["active_mask"][index]
        if not vars(self)["is_free"][index]:
            return [name, f"{value: .10g}", "fixed"]
        share = f" ({error / abs(value):.2%})" if error < 10 * abs(value) else ""
        words = f"{error:.4g}{share}" if error < math.inf else "undetermined"
        mark = f", at its {'lower' if side < 0 else 'upper'} limit" if side else ""
        return [name, f"{value: .10g}", words + mark]

    def _quality(self, r_squared: float | None) -> list[list[str]]:
        count, free, squares = len(self.fun), int(vars(self)["is_free"].sum()), self.fun @ self.fun
        likelihood = count * np.log(squares / count)
        figures = {
            "chi-square": squares,
            "reduced chi-square": squares / (count - free) if count > free else None,
            "robust cost": self["cost"] if vars(self)["is_robust"] else None,
            "R-squared": r_squared,
            "AIC": likelihood + 2 * free,
            "BIC": likelihood + math.log(count) * free,
        }
        scale = "taken from sigma" if vars(self)["is_absolute"] else "scaled to the scatter"
        return [
            ["data points", f"{count}, for {free} free parameter{'s' * (free != 1)}"],
            *([name, f"{value:.8g}"] for name, value in figures.items() if value is not None),
            ["errors", scale],
        ]

    def _correlations(self, names: list[str]) -> list[list[str]]:
        matrix = self["covariance"] / np.outer(self["x_error"], self["x_error"])
        pairs = np.argwhere(np.triu(np.abs(matrix) >= _STRONG_CORRELATION, 1)).tolist()
        pairs.sort(key=lambda pair: -abs(matrix[*pair]))
        return [
            ["correlation", f"{matrix[one, other]:+.4f} of {names[one]} and {names[other]}"]
            for one, other in pairs[:_MOST_CORRELATIONS]
        ]

    def _search(self, names: list[str]) -> list[list[str]]:
        rows = []
        if self.get("starts"):
            rows += [["starts", f"{self['starts_agreed']} of {self['starts']} ended this low"]]
        for x, cost in self["other_fits"]:
            values = ", ".join(
                f"{name} = {value:.6g}" for name, value in zip(names, x, strict=True)
            )
            measure = (
                f"cost {cost:.6g}" if vars(self)["is_robust"] else f"chi-square {2 * cost:.6g}"
            )
            rows += [["about as good", f"{values} ({measure})"]]
        return rows + [["no success", self.message]] * (not self.success)


@dataclass(frozen=True)
class FitReporter(Reporter):
    """Adds the ``cost`` that SciPy's callbacks read, and what ``described`` needs on any rank."""

    def report(self, context: Context, stop: str | None) -> Result:
        """Return a result whose ``fun`` is the cost too."""
        result = super().report(context, stop)
        best, result["cost"] = context.best, result.fun
        assert isinstance(best, BestFit)
        vars(result).update(at_best=(best.slopes, best.has_converged, best.noise, best.calls))
        return result


@np.errstate(all="ignore")
def described(
    found: Result, problem: Problem, *, is_absolute: bool, is_own_search: bool
) -> FitResult:
    """Turn the result for the cost into SciPy's for the residuals."""
    result, is_free = FitResult(), problem.is_free
    result.update(found)
    slopes, has_converged, noise, calls = vars(found)["at_best"]
    residuals = np.array([np.nan]) if found.info is None else found.info.copy()
    matrix = np.zeros((len(residuals), len(is_free)))
    matrix[:, is_free] = np.nan if slopes is None else slopes.T
    result.update(_first_order(found.x, residuals, matrix, problem))
    freedom = len(residuals) - problem.dim
    variance = 1.0 if is_absolute else 2 * found.fun / freedom if freedom > 0 else math.inf
    scaled = uncertainty.covariance(result["jac"].T[is_free]) * variance
    covariance = np.zeros((len(is_free), len(is_free)))
    covariance[np.ix_(is_free, is_free)] = np.where(np.isfinite(scaled), scaled, np.inf)
    if is_own_search and found.stop == "tol":
        rest = found.message.partition(". ")[2]
        verdict = "Converged: further" if found.success and has_converged else "Further"
        result["message"] = f"{verdict} starts are unlikely to do better. {rest}".strip()
    if is_own_search and found.success and not (has_converged or found.stop == "target"):
        remedy = "give bounds, or a better guess" if found.stop == "tol" else "raise the limit"
        message = f"{result.message} The best fit has not converged: {remedy}."
        result.update(success=False, message=message)
    result.update(
        fun=residuals,
        nfev=found.nfev + calls,
        njev=None,
        status=2 if result.success else _FAILURES.get(found.stop or "", 0),
        covariance=covariance,
        x_error=np.sqrt(covariance.diagonal()),
    )
    result["other_fits"] = _other_fits(result, variance, noise or 0.0)
    del result["info"]
    vars(result).update(
        names=[f"x[{index}]" for index in range(len(is_free))],
        is_free=is_free,
        is_absolute=is_absolute,
        is_robust=problem.loss.is_robust,
        is_unfinished=found.success and not result.success,
        r_squared=None,
    )
    return result


def explained(differences: Array, observed: Any) -> float | None:
    """Return R-squared, from the plain differences between a model and the observations."""
    if np.size(observed) != np.size(differences):
        raise ValueError(f"ydata: got {np.size(observed)} values for {differences.size} residuals")
    total = np.var(np.asarray(observed)) * np.size(observed)
    return float(1 - np.sum(np.abs(differences) ** 2) / total) if total else None


def _other_fits(result: FitResult, variance: float, noise: float) -> list[tuple[Array, float]]:
    """Return the ends of descents that are about as good, and distinct from it and each other."""
    fits = [(result.x, result["cost"])]
    apart = np.fmax(_DISTINCT * result["x_error"], 1e-2 * np.abs(result.x))
    allowed = result["cost"] + (_AS_GOOD * variance / 2 if variance < math.inf else 0)
    for x, cost in sorted(result.get("other_fits", ()), key=lambda pair: pair[1]):
        is_new = all((np.abs(x - other) > apart).any() for other, _ in fits)
        if is_new and not is_really_lower(allowed, cost, 100 * noise):
            fits.append((x, cost))
    return fits[1 : 1 + _MOST_OTHERS]


def _first_order(x: Array, residuals: Array, matrix: Array, problem: Problem) -> dict[str, Any]:
    """Return the fields that follow from the Jacobian."""
    gradient = matrix.T @ residuals
    if problem.loss.is_robust and np.isfinite(gradient).all():
        # Allowed no step, SciPy only weighs the rows as its losses ask.
        solve: Any = scipy.optimize.least_squares
        weighed = solve(
            lambda _: residuals.copy(), x, lambda _: matrix.copy(), max_nfev=1, **vars(problem.loss)
        )
        matrix, gradient = weighed.jac, weighed.grad
    lower, upper = problem.walls
    near = 1e-8 * np.where(x * lower > 0, np.abs(x), np.fmin(upper - lower, np.fmax(np.abs(x), 1)))
    room = np.where(gradient > 0, x - lower, upper - x)
    return {
        "jac": matrix,
        "grad": gradient,
        "optimality": float(np.abs(gradient * np.where(room < np.inf, room, 1.0)).max()),
        "active_mask": np.select([x - lower <= near, upper - x <= near], [-1, 1], 0),
    }


def _table(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
