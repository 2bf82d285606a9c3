"""What ``Auto`` changes for a fit, and for variables whose order of magnitude is in question."""

from __future__ import annotations

from typing import Any

from swarmopt._run.search import SearchSpace
from swarmopt.strategies import CMAES, CoordinateSearch, LocalRefinement, Restarts
from swarmopt.strategies._descent import uses_residuals
from swarmopt.strategies._logarithmic import Logarithmic, spans_decades
from swarmopt.strategies.local import ScreenedRefinement, Variation
from swarmopt.strategies.portfolio import Rows

# The shares were tuned on seeds 0 to 2 of the fits in tests/benchmarks/fits.py.
_SCREENED, _NEARBY = ScreenedRefinement(step=0.1), LocalRefinement(step=0.05)
_ON_LOGARITHMS: dict[str, tuple[Any, float, float]] = {  # The share without and with residuals.
    "log_multistart": (Restarts(Logarithmic(_SCREENED)), 1.0, 0.7),
    "log_hopping": (Restarts(Logarithmic(_NEARBY), redraw=3), 0.3, 0.2),
    "log_pursuit": (Restarts(Logarithmic(Variation(step=0.05)), redraw=1), 1.0, 1.0),
    "log_cmaes": (Restarts(Logarithmic(CMAES(crowd=2))), 0.15, 0.05),
    "log_coordinate": (Logarithmic(CoordinateSearch()), 0.2, 0.2),
}
_ON_RESIDUALS: Rows = {
    "local": (LocalRefinement(), 1.0),
    "multistart": (Restarts(_SCREENED), 1.0),
    "basin_hopping": (Restarts(_NEARBY, redraw=3), 0.7),
}
# Beside descents that see the residuals, the other parts keep this much of their shares.
_BLIND = 0.15
# Beside the parts on logarithms, the others keep this much.
_PLAIN = 0.3


def adapted(rows: Rows, space: SearchSpace) -> Rows:
    """Return the parts and shares that the problem's scales call for."""
    if is_fit := uses_residuals(space):
        rows = _reduced(rows, _BLIND) | _ON_RESIDUALS
    spans = spans_decades(space, space.fallback())
    # Linear equalities are not linear in the logarithms.
    if spans.any() and space.context.equalities.linear is None:
        added = {
            name: (part, row[is_fit])
            for name, (part, *row) in _ON_LOGARITHMS.items()
            if row[is_fit]
        }
        # Without residuals, variations pay only where a box of decades hides the right sizes.
        if not is_fit and (space.context.is_constrained or not (spans & space.boxed).any()):
            del added["log_pursuit"]
        rows = _reduced(rows, _PLAIN) | added
    return rows


def _reduced(rows: Rows, factor: float) -> Rows:
    return {name: (part, factor * share) for name, (part, share) in rows.items()}
