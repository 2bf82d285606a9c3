"""From ``workers=`` to an evaluator. Each kind is imported only when it is used."""

from __future__ import annotations

import numbers
import sys
from typing import Any

from swarmopt._core.signals import SignalGuard
from swarmopt._evaluators.cores import available_cores
from swarmopt._evaluators.functions import Functions
from swarmopt._evaluators.interface import Evaluator, Manual, Serial
from swarmopt._evaluators.mpi import RankEvaluator
from swarmopt._evaluators.ranks import Ranks
from swarmopt._evaluators.team import Team
from swarmopt._evaluators.workers import is_serial


def choose_evaluator(
    functions: Functions, workers: Any, team: Team, signals: SignalGuard
) -> Evaluator:
    """Return the evaluator for these workers or ranks. Its owner must close it."""
    if functions.is_told:
        return Manual(functions)
    if isinstance(team, Ranks):
        return RankEvaluator(functions, team, signals)
    if is_serial(workers):
        return Serial(functions)
    if isinstance(workers, numbers.Integral):
        from swarmopt._evaluators.pool import Pool

        return Pool(functions, available_cores() if workers == -1 else int(workers))
    client = getattr(workers, "__self__", workers)
    if isinstance(client, getattr(sys.modules.get("distributed"), "Client", ())):
        from swarmopt._evaluators.dask import Dask

        return Dask(functions, client)
    from swarmopt._evaluators.executor import Executor

    return Executor(functions, workers)
