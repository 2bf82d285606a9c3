"""A function of residuals, as an objective."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt._core.aliases import Array, Layout
from swarmopt._core.calls import as_numbers
from swarmopt._core.evaluation import Evaluation

# Each takes the squared residuals, in units of f_scale; the names and formulas are SciPy's.
_LOSSES: dict[str, Callable[[Array], Array]] = {
    "linear": lambda z: z,
    "soft_l1": lambda z: 2 * z / (np.sqrt(1 + z) + 1),
    "huber": lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
    "cauchy": np.log1p,
    "arctan": np.arctan,
}


def read_loss(loss: Any, f_scale: Any) -> dict[str, Any]:
    """Check a loss, and return it as keywords for SciPy's solver."""
    if not callable(loss):
        checks.one_of("loss", loss, tuple(_LOSSES))
    return {"loss": loss, "f_scale": checks.real_number("f_scale", f_scale, above=0)}


@dataclass(eq=False)
class Cost:
    """Half the summed loss of the residuals, which go along as the ``info`` of each point."""

    fun: Callable[..., Any]
    loss: dict[str, Any]
    layout: Layout = False

    returns_residuals = True

    @np.errstate(all="ignore")  # A global search is bound to try parameters that overflow.
    def __call__(self, x: Array, *args: Any, **kwargs: Any) -> Evaluation:
        """Return the cost of one point, or of each of a batch."""
        answer = as_numbers("fun", self.fun(x, *args, **kwargs))
        rows = np.atleast_1d(answer)[None]
        if self.layout:
            rows = np.ascontiguousarray(answer.T if self.layout == "columns" else answer)
        count = x.shape[-1 if self.layout == "columns" else 0] if self.layout else 1
        if rows.ndim != 2 or len(rows) != count or not rows.size:
            each = f" for each of {count} points" if self.layout else ""
            raise ValueError(
                f"fun: returned shape {answer.shape}; expected a flat array of residuals{each}"
            )
        costs = [self._of(row) for row in rows]
        if self.layout:
            return Evaluation(np.array(costs), info=list(rows))
        return Evaluation(costs[0], info=rows[0])

    def _of(self, residuals: Array) -> float:
        loss, scale = self.loss["loss"], self.loss["f_scale"]
        squares = (residuals / scale) ** 2
        losses = loss(squares)[0] if callable(loss) else _LOSSES[loss](squares)
        return float(0.5 * scale**2 * losses.sum()) if np.isfinite(residuals).all() else np.nan


@dataclass(eq=False)
class Jacobian:
    """The user's Jacobian as a dense array, whatever form SciPy allows it."""

    jac: Callable[..., Any]

    returns_rows = True

    @np.errstate(all="ignore")
    def __call__(self, x: Array, *args: Any, **kwargs: Any) -> Array:
        """Return a row per residual and a column per parameter."""
        answer = self.jac(x, *args, **kwargs)
        if hasattr(answer, "toarray") or hasattr(answer, "matvec"):
            answer = answer @ np.eye(x.size)
        matrix = np.atleast_2d(as_numbers("jac", answer))
        if matrix.shape[1:] != (x.size,):
            raise ValueError(
                f"jac: returned shape {matrix.shape}; expected a row per residual, and {x.size} "
                "columns"
            )
        return matrix
