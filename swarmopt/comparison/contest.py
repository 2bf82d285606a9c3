"""Running every contestant on every problem with every seed."""

from __future__ import annotations

import dataclasses
import itertools
import math
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from swarmopt import protocols
from swarmopt._core import checks
from swarmopt.comparison.rivals import SCIPY_OPTIMIZERS, run_rival
from swarmopt.comparison.standings import Standings, Trial
from swarmopt.optimizer import PSO

DEFAULT_SEEDS = 15
EVALUATIONS_PER_VARIABLE = 1000


def compare(
    contestants: Iterable[Any] | Mapping[str, Any],
    problems: Iterable[Any] | Mapping[str, Any],
    *,
    seeds: int = DEFAULT_SEEDS,
    maxfev: int | None = None,
    progress: Callable[[list[Any]], Iterable[Any]] = iter,
) -> Standings:
    """Minimise each problem with each contestant, once per seed, and test the differences.

    A swarm runs with its stall rule off, and a run without a feasible point counts as infinitely
    bad. SciPy's optimisers are cut off at the budget, start again if they end early, and are
    credited with the best point that they evaluated. They take no constraints or integers. They
    keep SciPy's defaults, but ``differential_evolution`` has ``tol=0`` and no polish,
    ``basinhopping`` runs L-BFGS-B from a random start, and ``direct`` has no tolerance on length
    or volume.

    Parameters
    ----------
    contestants : sequence or dict
        Policies, ``PSO`` objects, or names from ``SCIPY_OPTIMIZERS``. A dict gives them names. A
        swarm's own limits, seed and stall rule are replaced.
    problems : sequence or dict
        Problems of the suite, or objects like them: callable, with ``bounds``.
    seeds : int
        The number of runs, with the seeds 0, 1 and so on.
    maxfev : int, optional
        The evaluations of each run; by default 1,000 per variable.
    progress : callable
        Wraps the list of runs, as ``tqdm`` does.

    Returns
    -------
    Standings
        The runs, their summaries and the tests.

    Examples
    --------
    >>> from swarmopt.policies import LBest
    >>> from swarmopt.problems import Booth
    >>> standings = compare([LBest(), "dual_annealing"], [Booth()], seeds=5, maxfev=200)
    >>> duel = standings.duels[0]
    >>> duel.first, duel.effect, round(duel.p_holm, 4)
    ('dual_annealing', 1.0, 0.0079)
    """
    seeds = checks.whole_number("seeds", seeds, 1)
    if maxfev is not None:
        maxfev = checks.whole_number("maxfev", maxfev, 1)
    entrants = {name: _entrant(each) for name, each in _named("contestants", contestants).items()}
    tasks = _named("problems", problems)
    for name, problem in tasks.items():
        _check_problem(name, problem, [each for each in entrants.values() if isinstance(each, str)])
    trials = []
    for task, entrant, seed in progress(list(itertools.product(tasks, entrants, range(seeds)))):
        budget = maxfev or EVALUATIONS_PER_VARIABLE * len(tasks[task].bounds)
        started = time.perf_counter()
        value, nfev = _run(entrants[entrant], tasks[task], budget, seed)
        trials.append(Trial(task, entrant, seed, value, nfev, time.perf_counter() - started))
    return Standings(trials, {name: getattr(task, "optimum", None) for name, task in tasks.items()})


def _named(argument: str, given: Iterable[Any] | Mapping[str, Any]) -> dict[str, Any]:
    """Name things briefly, or by their full settings where two are of one kind."""
    if isinstance(given, Mapping):
        named = dict(given)
    else:
        things = list(given)
        names = [_short_name(thing) for thing in things]
        pairs = zip(names, things, strict=True)
        named = {name if names.count(name) == 1 else repr(thing): thing for name, thing in pairs}
        if len(named) < len(things):
            raise ValueError(f"{argument}: got two of the same name; pass a dict to name them")
    if not named:
        raise ValueError(f"{argument}: got none; must hold at least one")
    return named


def _short_name(thing: Any) -> str:
    if isinstance(thing, PSO) and thing.policy is not None:
        thing = thing.policy
    return thing if isinstance(thing, str) else getattr(thing, "name", type(thing).__name__)


def _entrant(contestant: Any) -> PSO | str:
    if isinstance(contestant, str):
        checks.one_of("contestants", contestant, SCIPY_OPTIMIZERS)
    return contestant if isinstance(contestant, PSO | str) else PSO(contestant)


def _check_problem(name: str, problem: Any, rivals: list[str]) -> None:
    bounds = getattr(problem, "bounds", None)
    if not callable(problem) or bounds is None or not np.isfinite(np.array(bounds, float)).all():
        raise ValueError(f"problems: {name} must be callable and have finite bounds")
    if getattr(problem, "n_objectives", 1) > 1:
        raise ValueError(f"problems: {name} must have a single objective")
    has_integers = np.any(protocols.attribute(problem, "integrality"))
    if rivals and (has_integers or protocols.attribute(problem, "constraints")):
        raise ValueError(
            f"problems: {name} has constraints or integers; {rivals[0]} is compared only without"
        )


def _run(entrant: PSO | str, problem: Any, maxfev: int, seed: int) -> tuple[float, int]:
    if isinstance(entrant, str):
        return run_rival(entrant, problem, problem.bounds, maxfev, seed)
    unlimited: dict[str, Any] = dict.fromkeys(("maxiter", "maxtime", "target"))
    result = dataclasses.replace(entrant, maxfev=maxfev, rng=seed, tol=0, **unlimited).optimize(
        problem
    )
    if result.stop == "interrupt":
        raise KeyboardInterrupt
    return float(result.fun) if result.success else math.inf, result.nfev
