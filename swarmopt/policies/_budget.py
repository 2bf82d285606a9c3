"""What ``Auto`` changes for a small budget, and for noise."""

from __future__ import annotations

from swarmopt._run.search import SearchSpace
from swarmopt.strategies import SurrogateSearch
from swarmopt.strategies.portfolio import Rows

# A model costs some milliseconds a point. Only a small
# budget, in evaluations per variable, suggests an objective that is worth it.
_SMALL_BUDGET, _TINY_BUDGET = 200, 50
_MODELLED = 20
_MOST_MODELLED = 40
# Learning all correlations takes about this many evaluations per squared variable.
_CORRELATION_COST = 10
_LEAST_UNCORRELATED = 50
_NEXT_TO_NOTHING = 0.01
_UNDER_NOISE = {"cmaes": 1.0, "local": 0.05, "options": 0.05}


def planned(rows: Rows, space: SearchSpace) -> Rows:
    """Return the parts and shares that the budget and any noise call for."""
    rows, dim, maxfev = dict(rows), space.dim, space.context.budget.maxfev
    if space.context.is_noisy:
        rows = {
            name: (rows[name][0], share) for name, share in _UNDER_NOISE.items() if name in rows
        }
    elif dim > _LEAST_UNCORRELATED and maxfev < _CORRELATION_COST * dim**2:
        # There is time for one descent and one population, and DE's needs no correlations.
        for name in rows.keys() & {"multistart", "basin_hopping", "narrow_cmaes"}:
            rows[name] = (rows[name][0], _NEXT_TO_NOTHING * rows[name][1])
        if "differential" in rows:
            rows["cmaes"] = rows.pop("cmaes")
    if maxfev <= _SMALL_BUDGET * dim and _suits_a_model(space):
        length = None if maxfev <= _TINY_BUDGET * dim else _MODELLED * dim
        rows = {"model": (SurrogateSearch(length), 1.0), **rows}
    return rows


def _suits_a_model(space: SearchSpace) -> bool:
    """A descent that gets slopes or residuals learns more from a call than the model does."""
    functions = space.context.functions
    return space.dim <= _MOST_MODELLED and functions.gradient is None and not functions.is_fit
