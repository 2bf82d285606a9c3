"""What ``Auto`` changes for a small budget, and for noise."""

from __future__ import annotations

from swarmopt._run.search import SearchSpace
from swarmopt.strategies import LocalRefinement
from swarmopt.strategies._model_search import ModelSearch
from swarmopt.strategies._parzen import ParzenSearch
from swarmopt.strategies.portfolio import Rows

# A model costs a third of a millisecond a step in 10 variables, and grows with their cube. Only a
# small budget, in evaluations per variable, suggests an objective that is worth it.
_SMALL_BUDGET, _TINY_BUDGET = 200, 30
_MOST_MODELLED = 40
# Learning all correlations takes about this many evaluations per squared variable.
_CORRELATION_COST = 10
_LEAST_UNCORRELATED = 50
_NEXT_TO_NOTHING = 0.01
_UNDER_NOISE = {"cmaes": 1.0, "local": 0.05, "options": 0.05}


def planned(rows: Rows, space: SearchSpace, min_batch: int) -> Rows:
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
    elif maxfev <= _SMALL_BUDGET * dim and _suits_a_model(space) and min_batch == 1:
        rows = {"model": (ParzenSearch() if space.choices.size else ModelSearch(), 1.0), **rows}
        if maxfev <= _TINY_BUDGET * dim:  # A very long first step pays only after many iterations.
            rows["local"] = (LocalRefinement(step=0.5), rows["local"][1])
    return rows


def _suits_a_model(space: SearchSpace) -> bool:
    """It knows only values and a box, and takes one point at a time."""
    context, functions = space.context, space.context.functions
    knows_more = context.is_constrained or functions.gradient is not None or functions.is_fit
    is_plain = space.boxed.all() and space.dim <= _MOST_MODELLED
    return bool(is_plain and not knows_more and not context.is_as_completed)
