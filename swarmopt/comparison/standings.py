"""The outcome of a comparison: medians, spread, rank-sum tests and effect sizes."""

from __future__ import annotations

import itertools
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from swarmopt.protocols import Array
from swarmopt.records.export import write_csv

SIGNIFICANCE = 0.05


class Trial(NamedTuple):
    """One run. ``value`` is infinite if it found no feasible point."""

    problem: str
    contestant: str
    seed: int
    value: float
    nfev: int
    seconds: float


class Summary(NamedTuple):
    """One contestant's best values on one problem, over the seeds.

    Attributes
    ----------
    problem, contestant
        The names.
    best, lower_quartile, median, upper_quartile, worst
        The quantiles.

    Examples
    --------
    >>> from swarmopt.comparison import compare
    >>> from swarmopt.policies import FIPS, LBest
    >>> from swarmopt.problems import Booth
    >>> standings = compare([LBest(), FIPS()], [Booth()], seeds=3, maxfev=80)
    >>> standings.summaries[0].problem
    'Booth'
    """

    problem: str
    contestant: str
    best: float
    lower_quartile: float
    median: float
    upper_quartile: float
    worst: float


class Duel(NamedTuple):
    """A two-sided Wilcoxon rank-sum test, with the better contestant first.

    Attributes
    ----------
    problem, first, second
        The names.
    effect
        Vargha and Delaney's A: the chance that a run of ``first`` beats one of ``second``, with
        ties counting half.
    p, p_holm
        The p-value, and the same corrected for all the comparison's duels.

    Examples
    --------
    >>> from swarmopt.comparison import compare
    >>> from swarmopt.policies import FIPS, LBest
    >>> from swarmopt.problems import Booth
    >>> standings = compare([LBest(), FIPS()], [Booth()], seeds=3, maxfev=80)
    >>> 0.5 <= standings.duels[0].effect <= 1
    True
    """

    problem: str
    first: str
    second: str
    effect: float
    p: float
    p_holm: float


@dataclass(frozen=True)
class Standings:
    """What ``compare`` returns. Printing it gives the report.

    You do not make one; call ``compare``.

    Attributes
    ----------
    trials
        Every run.
    summaries
        A ``Summary`` for each problem and contestant.
    duels
        A ``Duel`` for each problem and pair.

    Examples
    --------
    >>> from swarmopt.comparison import compare
    >>> from swarmopt.policies import FIPS, LBest
    >>> from swarmopt.problems import Booth
    >>> standings = compare([LBest(), FIPS()], [Booth()], seeds=3, maxfev=80)
    >>> len(standings.trials), len(standings.summaries), len(standings.duels)
    (6, 2, 1)
    """

    trials: Sequence[Trial]
    optima: dict[str, float | None]
    """Each problem's best known value."""

    @property
    def problems(self) -> list[str]:
        """The problems' names."""
        return list(self.optima)

    @property
    def contestants(self) -> list[str]:
        """The contestants' names."""
        return list(dict.fromkeys(trial.contestant for trial in self.trials))

    @cached_property
    def values(self) -> dict[tuple[str, str], list[float]]:
        """The best value of each seed, by problem and contestant."""
        values: dict[tuple[str, str], list[float]] = {}
        for trial in self.trials:
            values.setdefault((trial.problem, trial.contestant), []).append(trial.value)
        return values

    @cached_property
    def summaries(self) -> list[Summary]:
        """A summary for each problem and contestant."""
        return [Summary(*key, *_quartiles(values)) for key, values in self.values.items()]

    @cached_property
    def duels(self) -> list[Duel]:
        """A test for each problem and pair of contestants."""
        pairs = itertools.product(self.problems, itertools.combinations(self.contestants, 2))
        duels = [self._duel(problem, *pair) for problem, pair in pairs]
        corrected = holm([duel.p for duel in duels]).tolist()
        return [duel._replace(p_holm=p) for duel, p in zip(duels, corrected, strict=True)]

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each run."""
        write_csv(path, [Trial._fields, *self.trials])

    def __str__(self) -> str:
        return "\n\n".join(map(self._report, self.problems))

    def _duel(self, problem: str, first: str, second: str) -> Duel:
        from scipy.stats import mannwhitneyu  # Importing it takes as long as all the rest.

        ours, theirs = self.values[problem, first], self.values[problem, second]
        test = mannwhitneyu(ours, theirs)
        losses = float(test.statistic) / (len(ours) * len(theirs))
        p = 1.0 if len({*ours, *theirs}) == 1 else float(test.pvalue)
        names = (first, second) if losses <= 0.5 else (second, first)
        return Duel(problem, *names, max(losses, 1 - losses), p, p)

    def _report(self, problem: str) -> str:
        summaries = [summary for summary in self.summaries if summary.problem == problem]
        rows = [[problem, "median", "lower quartile", "upper quartile", "best", "worst"]]
        for each in sorted(summaries, key=lambda summary: summary.median):
            numbers = (each.median, each.lower_quartile, each.upper_quartile, each.best, each.worst)
            rows.append([f"  {each.contestant}", *(f"{number:.6g}" for number in numbers)])
        duels = [duel for duel in self.duels if duel.problem == problem]
        verdicts = [
            [
                f"  {duel.first} {'beats' if duel.p_holm < SIGNIFICANCE else 'vs'} {duel.second}",
                f"A = {duel.effect:.2f}",
                f"p = {duel.p_holm:.2g}",
            ]
            for duel in sorted(duels, key=lambda duel: (duel.p_holm, duel.first))
        ]
        return "\n\n".join(filter(None, (columns(rows), columns(verdicts))))


def holm(p_values: Sequence[float]) -> Array:
    """Return p-values corrected by Holm's step-down method (1979).

    >>> holm([0.01, 0.04, 0.03])
    array([0.03, 0.06, 0.06])
    """
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1.0)


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Line up the cells of a table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _quartiles(values: list[float]) -> list[float]:
    shares = np.linspace(0, 1, 5)
    with np.errstate(invalid="ignore"):  # Next to an infinite value, interpolation gives NaN.
        between = np.quantile(values, shares)
    return list(map(float, np.fmin(between, np.quantile(values, shares, method="higher"))))
