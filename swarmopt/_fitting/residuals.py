"""A function of residuals, as an objective."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from swarmopt._core import checks
from swarmopt._core.aliases import Array, Layout
from swarmopt._core.calls import as_numbers
from swarmopt._core.evaluation import Evaluation

# Each loss and its slope, of the squared residuals in units of f_scale. The formulas are SciPy's.
_LOSSES: dict[str, Callable[[Array], tuple[Array, Array]]] = {
    "soft_l1": lambda z: (2 * z / (np.sqrt(1 + z) + 1), 1 / np.sqrt(1 + z)),
    "huber": lambda z: (np.where(z <= 1, z, 2 * np.sqrt(z) - 1), 1 / np.sqrt(np.fmax(z, 1))),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z)),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z * z)),
}


@dataclass(eq=False)
class Loss:
    """SciPy's ``loss`` and ``f_scale``."""

    loss: Any
    f_scale: float

    def __post_init__(self) -> None:
        if not callable(self.loss):
            checks.one_of("loss", self.loss, ("linear", *_LOSSES))
        self.f_scale = checks.real_number("f_scale", self.f_scale, above=0)

    @property
    def is_robust(self) -> bool:
        """Whether it is anything but the plain sum of squares."""
        return bool(self.loss != "linear")

    def cost(self, residuals: Array) -> float:
        """Return half the summed loss; inf unless all residuals are finite."""
        total = float(residuals @ residuals)
        if self.is_robust and total < math.inf:
            total = float(self.f_scale**2 * self._of(residuals)[0].sum())
        return 0.5 * total if total == total else math.inf

    def weigh(self, rows: Array, residuals: Array) -> Array:
        """Scale the last axis so that the sum of squares has the loss's slope at the residuals."""
        return rows * np.sqrt(np.fmax(self._of(residuals)[1], 0)) if self.is_robust else rows

    def _of(self, residuals: Array) -> Any:
        function = self.loss if callable(self.loss) else _LOSSES[self.loss]
        return function((residuals / self.f_scale) ** 2)


@dataclass(eq=False)
class Cost:
    """Half the summed loss of the residuals, which go along as the ``info`` of each point."""

    fun: Callable[..., Any]
    loss: Loss
    layout: Layout = False

    returns_residuals = True

    @np.errstate(all="ignore")  # A global search is bound to try parameters that overflow.
    def __call__(self, x: Array, *args: Any, **kwargs: Any) -> Evaluation:
        """Return the cost of one point, or of each of a batch."""
        tried = x if self.layout else x.tolist()
        try:
            answer = self.fun(x, *args, **kwargs)
        except Exception as error:
            error.add_note(
                f"The fit tried the parameters {tried}. Keep it from such values with bounds, or "
                "let it go on with on_error='skip'."
            )
            raise
        answer = as_numbers("fun", answer)
        if not self.layout and answer.ndim < 2:
            return Evaluation(self._of(row := answer.reshape(-1)), info=row)
        rows = np.ascontiguousarray(answer.T if self.layout == "columns" else answer)
        count = x.shape[-1 if self.layout == "columns" else 0]
        if not self.layout or rows.ndim != 2 or len(rows) != count:
            each = f" for each of {count} points" if self.layout else ""
            raise ValueError(
                f"fun: returned shape {answer.shape}; expected a flat array of residuals{each}"
            )
        return Evaluation(np.array([self._of(row) for row in rows]), info=list(rows))

    def _of(self, residuals: Array) -> float:
        cost = self.loss.cost(residuals)
        return cost if cost < math.inf else math.nan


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
