"""The result of a run, and the words that explain it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from swarmopt._core import digits
from swarmopt._core.scores import Scores, Senses
from swarmopt._run.context import Context
from swarmopt._run.notebook import as_table
from swarmopt._run.stopping import Budget


class Result(OptimizeResult):
    """What a run found.

    It is a ``scipy.optimize.OptimizeResult``, and shows as a table in a notebook.

    Attributes
    ----------
    x
        The best point, in the shape of ``x0``.
    fun
        The value at ``x``, in the user's sign.
    success
        Whether ``x`` is feasible with a finite value, any target was reached, and nobody
        interrupted the run.
    status
        0 on success; else 1 (no finite value), 2 (infeasible), 3 (target missed), 4
        (interrupted), 5 (still running) or 99 (stopped by a callback).
    stop
        The rule that ended the run: "tol", "target", "maxiter", "maxfev", "maxtime", "exhausted",
        "unbounded", "callback", "interrupt" or "error". None while it goes on.
    message
        The same in words and, on failure, what to try.
    nit
        Finished iterations, not counting the evaluation of the start.
    nfev
        Points evaluated.
    nfail
        Calls that failed, with ``on_error="skip"``.
    failures
        If calls failed, how many did for each cause, the commonest first.
    maxcv
        The largest constraint violation at ``x``.
    info
        What the ``Evaluation`` at ``x`` brought along, if anything.
    fun_error
        With ``noisy=True``, the standard error of ``fun``. While it is NaN, ``fun`` is a single
        value, and may be too good.
    nfev_by_part
        Under ``Auto`` or another portfolio, the evaluations of each part, by name.
    found_by
        The name of the part that found ``x``; None if no single part did.
    xl, funl
        With ``n_optima``, the distinct local optima and their values, best first.
    maximize, feasible
        From ``MOPSO``: that argument, and whether ``fun`` is a front, rather than the least
        faulty point.
    hypervolume
        From ``MOPSO`` with a ``reference_point``, that of the front.
    precision
        The working precision in bits; only in a run with ``precision``.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> result = PSO(maxfev=200, rng=0).optimize(lambda x: (x[0] - 2) ** 2, bounds=[(-5, 5)])
    >>> result.x.round(3), result.success, result.stop
    (array([2.]), True, 'maxfev')
    """

    x: Any
    fun: Any
    success: bool
    status: int
    stop: str | None
    message: str
    nit: int
    nfev: int
    nfail: int
    maxcv: float
    info: Any

    def _repr_html_(self) -> str:
        return as_table(self)


_ENDINGS = {
    None: "The run is in progress.",
    "tol": "Converged: the best value stalled within tol.",
    "target": "Reached the target.",
    "maxiter": "Stopped at the iteration limit, maxiter={budget.maxiter}.",
    "maxfev": "Stopped at the evaluation limit, maxfev={budget.maxfev}.",
    "maxtime": "Stopped at the time limit, maxtime={budget.maxtime}.",
    "exhausted": "Every point of the space has been evaluated.",
    "unbounded": "Stopped at an infinitely good value.",
    "callback": "Stopped by a callback; this is the best point so far.",
    "interrupt": "Interrupted; this is the best point so far.",
    "error": "Stopped by an exception; this is the best point so far.",
}
_UNFINISHED_STATUS = {None: 5, "interrupt": 4, "error": 4, "callback": 99}


@dataclass(frozen=True)
class Reporter:
    """Turns the run's own view (flat points, minimised values) back into the user's."""

    shape: tuple[int, ...]
    maximize: Senses = False
    skips_infeasible: bool = False

    def report(self, context: Context, stop: str | None) -> Result:
        """Return a result that shares no memory with the run."""
        best, budget, precision = context.best, context.budget, context.precision
        if context.estimate is not None and not context.estimate.is_empty:
            best = context.estimate
        scores = best.scores
        value = scores.values.item(0)
        maxcv, culprit = worst_constraint(scores)
        if culprit and self.skips_infeasible:
            value = math.nan
        status, advice = self._verdict(budget, stop, value, culprit)
        result = conclude(
            budget,
            stop,
            status,
            advice,
            x=context.space.decode(best.point) if context.space.coding else best.shaped(self.shape),
            fun=-value if self.maximize else value,
            maxcv=maxcv,
            info=None if scores.info is None else scores.info[0],
        )
        if precision is not None:
            result.update(
                fun=digits.exact(digits.negated(value) if self.maximize else value),
                precision=precision.bits,
                message=" ".join([result.message, *precision.faults]),
            )
        return result

    @staticmethod
    def _verdict(
        budget: Budget, stop: str | None, value: Any, culprit: str | None
    ) -> tuple[int, str]:
        if culprit:
            return 2, infeasible_advice(culprit)
        if stop == "unbounded":
            return 1, "The objective is unbounded: check its sign, or add bounds."
        if not abs(value) < math.inf:
            return 1, "No finite value was found: check the objective, or pass an x0 that has one."
        if budget.target is not None and value > budget.target:
            remedy = "set tol=0 or try another policy" if stop == "tol" else "raise the limit"
            return 3, f"The target was not reached: {remedy}."
        return 0, ""


def conclude(budget: Budget, stop: str | None, status: int, advice: str, **found: Any) -> Result:
    """Add to what was found the fields that say how the run ended."""
    if stop in _UNFINISHED_STATUS:
        status, advice = _UNFINISHED_STATUS[stop], ""
    result = Result()
    result.update(
        message=f"{_ENDINGS[stop].format(budget=budget)} {advice}".strip(),
        success=status == 0,
        status=status,
        stop=stop,
        nit=budget.nit,
        nfev=budget.nfev,
        nfail=budget.nfail,
        **found,
    )
    if budget.nfail:
        result["failures"] = budget.causes.counts()
        result["message"] += f" {budget.causes.summary(budget.nfail)}"
    return result


def worst_constraint(scores: Scores) -> tuple[float, str | None]:
    """Return the first point's largest violation and, if it is infeasible, what it breaks most."""
    columns = scores.columns
    if columns is None or scores.residuals is None or not columns.names:
        return 0.0, None
    amounts = columns._replace(tolerance=0.0).excess(scores.residuals[0])
    broken = columns.excess(scores.residuals[0]) > 0
    worst = int(np.where(broken, amounts, 0.0).argmax())
    culprit = f"{columns.names[worst]} by {float(amounts[worst]):.3g}" if broken.any() else None
    return float(amounts.max()), culprit


def infeasible_advice(culprit: str) -> str:
    """Say what to do when no point met the constraints."""
    return (
        f"No feasible point was found; the least violating one breaks {culprit}. "
        "Check that the constraints can be met together, pass a feasible x0, or raise the limit."
    )
