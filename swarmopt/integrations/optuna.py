"""A sampler for Optuna studies. It needs the ``optuna`` extra."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from swarmopt import PSO, Evaluation
from swarmopt._core import checks
from swarmopt.variables import Choice, Integer, Real

if TYPE_CHECKING:
    import optuna
    from optuna.distributions import BaseDistribution
    from optuna.study import Study
    from optuna.trial import FrozenTrial, TrialState
else:
    optuna = checks.import_extra("optuna", "optuna", "SwarmSampler")

__all__ = ["SwarmSampler"]

_TRIALS_PER_VARIABLE = 30


class SwarmSampler(optuna.samplers.BaseSampler):
    """Lets an Optuna study take its trials from ``PSO``.

    It searches the parameters that all completed trials share. Optuna's ``TPESampler`` chooses the
    first trial and, with one warning, conditional parameters and those of several objectives. A
    failed or pruned trial counts as a point without a value.

    Parameters
    ----------
    seed : int, optional
        With it, a study that runs one trial at a time can be repeated.
    constraints_func : callable, optional
        As for Optuna's samplers: takes a finished trial, and returns numbers that should be at
        most 0. Constraints from ``trial.set_constraint`` need no argument.
    **settings
        Those of ``PSO``. ``maxfev`` is the number of trials to plan for, and ends nothing. Without
        it, or beyond it, the plan is for 30 more per parameter, or as many again as there are.

    Examples
    --------
    >>> import optuna
    >>> optuna.logging.set_verbosity(optuna.logging.WARNING)
    >>> study = optuna.create_study(sampler=SwarmSampler(seed=0))
    >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, n_trials=30)
    >>> round(study.best_params["x"], 2)
    2.0
    """

    def __init__(
        self,
        seed: int | None = None,
        *,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        **settings: Any,
    ) -> None:
        for name in sorted({"rng", "update", "workers", "comm"} & settings.keys()):
            raise TypeError(f"{name}: is not for SwarmSampler; give seed, or the study's n_jobs")
        self._seed = None if seed is None else checks.whole_number("seed", seed, 0)
        self._optimizer = PSO(update="as_completed", **settings)
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            self._fallback = optuna.samplers.TPESampler(
                seed=self._seed, constraints_func=constraints_func
            )
        self._search: _Search | None = None
        self._has_warned = False
        self._first_trials: set[int] = set()
        """Those that began before any had shown the study's parameters."""
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Return the parameters that all completed trials share."""
        if len(study.directions) > 1:
            self._warn("a study with several objectives")
            return self._fallback.infer_relative_search_space(study, trial)
        completed = study.get_trials(deepcopy=False, states=[optuna.trial.TrialState.COMPLETE])
        if not completed:
            self._first_trials.add(trial.number)
        shared = optuna.search_space.intersection_search_space(completed)
        return {name: each for name, each in shared.items() if not each.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Tell the search of the trials that have finished, and ask it for a point."""
        if len(study.directions) > 1:
            return self._fallback.sample_relative(study, trial, search_space)
        if not search_space:
            return {}
        with self._lock:
            finished = [t for t in study.get_trials(deepcopy=False) if t.state.is_finished()]
            limits = sorted({name for each in finished for name in each.constraints})
            problem = _Problem(study.study_name, study.direction.name, search_space, limits)
            search = self._search
            if search and search.problem == problem and (params := search.ask(trial, finished)):
                return params
            self._search = _Search(problem, self._planned(trial, problem, len(finished)), finished)
            if not (params := self._search.ask(trial, finished)):
                self._warn("the trials after the search has ended")
            return params

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Leave a parameter to Optuna's sampler."""
        if trial.number not in self._first_trials:
            self._warn(f"{param_name!r}, which not all trials share,")
        return self._fallback.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Store the values of ``constraints_func`` with the trial."""
        self._fallback.after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        """Reseed Optuna's sampler. Parallel trials share one search, and so differ anyway."""
        self._fallback.reseed_rng()

    def _planned(self, trial: FrozenTrial, problem: _Problem, finished: int) -> PSO:
        """Return the optimiser for the next trials. A study does not tell how many will come."""
        left = (self._optimizer.maxfev or 0) - trial.number
        usual = max(_TRIALS_PER_VARIABLE * len(problem.space), finished)
        # With the trial's number, a study that is loaded again does not repeat its first points.
        rng = np.random.default_rng(None if self._seed is None else [self._seed, trial.number])
        return dataclasses.replace(self._optimizer, maxfev=left if left > 0 else usual, rng=rng)

    def _warn(self, what: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(f"SwarmSampler leaves {what} to Optuna's TPESampler", stacklevel=2)


@dataclasses.dataclass(frozen=True)
class _Problem:
    """All that must stay the same for a search to go on. A choice is searched by its index."""

    study: str
    direction: str
    space: dict[str, BaseDistribution]
    constraints: list[str]

    def point(self, trial: FrozenTrial) -> dict[str, float] | None:
        """Return a trial's point, if it has all the parameters."""
        if any(trial.distributions.get(name) != each for name, each in self.space.items()):
            return None
        return {name: d.to_internal_repr(trial.params[name]) for name, d in self.space.items()}

    def evaluation(self, trial: FrozenTrial) -> Evaluation:
        if trial.state != optuna.trial.TrialState.COMPLETE or trial.value is None:
            return Evaluation(math.nan)
        residuals = [trial.constraints.get(name, 0.0) for name in self.constraints]
        return Evaluation(trial.value, residuals or None)


class _Search:
    """One run, and which trials it has heard of."""

    def __init__(self, problem: _Problem, optimizer: PSO, finished: list[FrozenTrial]) -> None:
        self.problem = problem
        known = [(point, each) for each in finished if (point := problem.point(each))]
        self._run = optimizer.start(
            bounds={name: _variable(each) for name, each in problem.space.items()},
            maximize=problem.direction == "MAXIMIZE",
            known=([point for point, _ in known], [problem.evaluation(t) for _, t in known]),
        )
        self._heard = {each.number for each in finished}
        self._asked: dict[int, dict[str, Any]] = {}
        self._unused: list[dict[str, Any]] = []
        """Points whose trials ran with other values, because those were enqueued."""

    def ask(self, trial: FrozenTrial, finished: list[FrozenTrial]) -> dict[str, Any]:
        """Return the parameters for a trial; none if the run has no more points."""
        for each in finished:
            if each.number not in self._heard:
                self._heard.add(each.number)
                self._hear(each)
        if not (self._unused or self._run.done):
            self._unused += self._run.ask(1)
        if not self._unused:
            return {}
        self._asked[trial.number] = point = self._unused.pop()
        return {name: d.to_external_repr(point[name]) for name, d in self.problem.space.items()}

    def _hear(self, trial: FrozenTrial) -> None:
        asked, point = self._asked.pop(trial.number, None), self.problem.point(trial)
        evaluation = self.problem.evaluation(trial)
        # A trial may fail, or be pruned, before it has taken all its parameters.
        if asked is not None and point in (asked, None):
            self._run.tell([evaluation], points=[asked])
            return
        self._unused += [] if asked is None else [asked]
        if point is not None:
            with contextlib.suppress(ValueError):  # An enqueued value may lie outside its range.
                self._run.add([point], [evaluation])


def _variable(distribution: Any) -> Real | Integer | Choice:
    if isinstance(distribution, optuna.distributions.CategoricalDistribution):
        return Choice(range(len(distribution.choices)))
    kind = Integer if isinstance(distribution, optuna.distributions.IntDistribution) else Real
    return kind(distribution.low, distribution.high, log=distribution.log, step=distribution.step)
