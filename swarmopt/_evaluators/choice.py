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
from swarmopt._evaluators.mpi_workers import Coordinator, RankWorkers
from swarmopt._evaluators.ranks import Ranks
from swarmopt._evaluators.team import Team
from swarmopt._evaluators.workers import Workers, is_serial


def choose_evaluator(
    functions: Functions,
    workers: Any,
    team: Team,
    signals: SignalGuard,
    *,
    timeout: float | None,
    in_lockstep: bool,
) -> Evaluator:
    """Return the evaluator for these workers or ranks. Its owner must close it."""
    is_own = isinstance(workers, numbers.Integral | None) and type(team) is Team
    if timeout is not None and not is_own:
        where = "MPI ranks" if workers is None else repr(workers)
        raise ValueError(
            f"timeout: got {timeout}, but a call on {where} cannot be stopped, as one in a thread "
            "cannot; pass a number of processes as workers, or limit the time inside the objective"
        )
    if functions.is_told:
        return Manual(functions)
    if isinstance(team, Coordinator):
        return RankWorkers(functions, team.ranks)
    if isinstance(team, Ranks):
        return RankEvaluator(functions, team, signals)
    if is_serial(workers) and timeout is None:
        return Serial(functions)
    client = getattr(workers, "__self__", workers)
    evaluator: Workers
    if is_own:
        from swarmopt._evaluators.pool import Pool

        size = available_cores() if workers == -1 else int(workers or 1)
        evaluator = Pool(functions, size, timeout)
    elif isinstance(client, getattr(sys.modules.get("distributed"), "Client", ())):
        from swarmopt._evaluators.dask import Dask

        evaluator = Dask(functions, client, in_lockstep=in_lockstep)
    else:
        from swarmopt._evaluators.executor import Executor

        evaluator = Executor(functions, workers)
    evaluator.warns_of_idling = in_lockstep and getattr(evaluator, "has_known_size", True)
    return evaluator
