"""The search of a fit: SciPy's descent from the guess, and then descents from further starts.

Each iteration is one descent. One that ends really lower than the best fit is refined, and takes
its place.
"""

from __future__ import annotations

import collections
import copy
import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swarmopt._core.scores import Scores
from swarmopt._fitting.best import BestFit, is_really_lower
from swarmopt._fitting.descent import Course, descend
from swarmopt._fitting.differences import Slopes, measure_slopes
from swarmopt._fitting.effort import Effort, effort_for, undetermined
from swarmopt._fitting.linear import Linear, Projected
from swarmopt._fitting.problem import EPSILON, Point, Problem, Script, varied
from swarmopt._fitting.scipy_descent import scipy_descent
from swarmopt._fitting.screening import avoiding, pursuing, screen
from swarmopt._fitting.starts import NEAR, REACHES, Reach, Starts
from swarmopt._run.context import Context
from swarmopt._run.observers import Snapshot
from swarmopt._run.search import MainSearch, Request
from swarmopt.protocols import Array

# The share of the cost that a descent may leave: from a start, and when it refines the best fit.
_ROUGH, _FINE = 1e-5, 1e-14
# A refinement that gains less than this share in a round waits for some more starts.
_MOST_REFINEMENTS, _CRAWL, _STARTS_BETWEEN_ROUNDS = 10, 1e-2, 4
# Descents whose costs differ by less than this share have found the same fit.
_AGREEMENT = 1e-3
_SAMPLE_PER_PARAMETER, _LARGEST_SAMPLE = 4, 60
_MOST_ENDS, _MOST_VARIED = 100, 8


@dataclass(eq=False)
class _Progress:
    """All that one iteration leaves to the next, as plain data."""

    linear: Array
    sizes: Array
    best: tuple[Array, Array, float] | None = None
    has_converged: bool = True
    noise: float = 0.0
    step: float = 1e-7
    """The relative step of forward differences."""
    effort: tuple[int, ...] = (*Effort(),)
    starts: int = 0
    agreed: int = 0
    confirmed: int = 0
    """Those that agreed, though they owed nothing to the best fit."""
    ends: list[tuple[float, Array]] = field(default_factory=list)
    """The lowest points at which descents have converged."""
    calls: int = 0
    gained_at: tuple[int, int] = (0, 0)
    """The starts and the calls before the best fit."""
    found_by: str | None = None
    lead: tuple[Array, Array, float] | None = None
    """A point from elsewhere, such as a probe, that is really better than the best fit."""


class FitSearch(MainSearch):
    """Runs the scripts of a fit. A checkpoint has the scores of the present one, to play again."""

    def __init__(
        self,
        context: Context,
        problem: Problem,
        options: Mapping[str, Any],
        data: Array,
        has_guess: bool,
    ) -> None:
        assert isinstance(context.best, BestFit)
        self._context, self._best, self._problem = context, context.best, problem
        context.search_needs_info = True
        self._options, self._has_guess = options, has_guess
        self._given = context.space.starts[:, problem.is_free]
        self._rng = np.random.default_rng(context.rng.integers(2**63))
        self._starts = Starts(problem, next(iter(self._given), None), data, self._rng)
        settings = context.settings
        self._stops = settings.target is None if settings.tol is None else settings.tol > 0
        self._progress = _Progress(np.zeros(0, int), np.ones(problem.dim))
        self._is_saved = context.spec.value("checkpoint") is not None
        self._script: Script[None] | None = None
        self._before: Any = None
        self._told: list[Scores] = []
        self._settled: Any = None
        self._part, self._spent = "guess", collections.Counter[str]()

    def ask(self) -> Array:
        """Return the points that the present descent needs."""
        if self._script is None:
            lead, best = self._best.as_point(), self._progress.best
            if lead and (best is None or self._is_lower(lead.cost, best[2])):
                self._progress.lead = (*lead,)
            self._begin()
        self.wants_gradients = self._request.with_gradients
        return self._request.points

    def tell(self, points: Array, scores: Scores) -> bool:
        """Let the descent go on, and return whether it has ended. The first call is the start."""
        if self._script is None or not np.array_equal(points, self._request.points):
            self.close()  # Another release or another BLAS had asked for these.
            return False
        is_first = not self._progress.calls
        self._advance(scores)
        if self._settled:
            self._best.settle(*self._settled)
            self._settled = None
        return is_first or self._script is None

    def stalled(self) -> bool:
        """Return whether further starts are unlikely to find anything new."""
        now, patience = self._progress, self._context.settings.patience
        if not (self._stops and self._problem.dim):
            return not self._problem.dim
        if now.best is not None and self._is_lower(self._best.key[1], now.best[2]):
            return False
        if patience is not None:
            return now.starts - now.gained_at[0] >= patience
        _, quorum, calls = now.effort
        is_only_fit = len(now.linear) == self._problem.dim and not self._problem.loss.is_robust
        is_exact = now.best is not None and not self._is_lower(0.0, now.best[2])
        is_idle = now.calls - now.gained_at[1] >= calls * self._problem.dim
        return is_only_fit or is_exact or is_idle or (now.confirmed >= quorum and now.has_converged)

    def note_calls(self, tag: Any, first: int, scores: Scores) -> None:
        """Enter the calls under the stage that made them."""
        self._spent[self._part] += len(scores)

    def findings(self) -> dict[str, Any]:
        """Return how many starts agreed, and where the others ended."""
        now, whole = self._progress, self._problem.whole
        return {
            "nfev_by_part": dict(self._spent),
            "found_by": now.found_by,
            "starts": now.starts,
            "starts_agreed": now.agreed,
            "other_fits": [(whole(x[None])[0], cost) for cost, x in now.ends],
        }

    def snapshot(self) -> Snapshot:
        """Return the best point as a swarm of one."""
        points, values = self._best.point[None], self._best.scores.values
        return Snapshot(points, 0 * points, values, points, values, points)

    def close(self) -> None:
        """End the present script."""
        if self._script is not None:
            self._script.close()
        self._script = None

    def save_state(self) -> dict[str, Any]:
        """Return the state before the present iteration, and the scores since."""
        if self._script is None:
            return {"fit": self._state(), "told": None, "spent": dict(self._spent)}
        return {"fit": self._before, "told": self._told, "spent": dict(self._spent)}

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue. After the portfolio of release 0.2, it begins at the run's best point."""
        if "fit" not in state:
            self._given = self._given[:0]
            return
        progress, self._rng.bit_generator.state = copy.deepcopy(state["fit"])
        self._progress, self._spent = _Progress(**progress), collections.Counter(state["spent"])
        if state["told"] is not None:
            self._begin()
        for scores in state["told"] or ():
            if self._script is None or len(scores) != len(self._request.points):
                break
            self._advance(scores)
        self._settled = None

    def _state(self) -> Any:
        return dataclasses.asdict(self._progress), self._rng.bit_generator.state

    @np.errstate(all="ignore")
    def _begin(self) -> None:
        self._before, self._told = self._state() if self._is_saved else None, []
        self._script = self._iteration()
        self._request: Request = next(self._script)

    @np.errstate(all="ignore")
    def _advance(self, scores: Scores) -> None:
        assert self._script is not None
        self._told += [scores] * self._is_saved
        self._progress.calls += len(scores)
        try:
            self._request = self._script.send(scores)
        except StopIteration:
            self._script = None

    def _is_lower(self, cost: float, other: float) -> bool:
        return is_really_lower(cost, other, self._progress.noise, self._best.tol)

    def _iteration(self) -> Script[None]:
        now, problem = self._progress, self._problem
        lead, now.lead, is_fresh = now.lead, None, True
        if not problem.dim:
            self._settled = (yield from problem.point(np.zeros(0))), None, 0.0, True
            return
        if now.starts < len(self._given):
            self._part = "guess"
            end, converged = (yield from problem.point(self._given[now.starts])), False
            if end.cost < math.inf:
                end, converged = yield from scipy_descent(problem, end, self._options)
        elif lead is not None:
            yield from self._refine(Point(*lead), converged=False)
            return
        else:
            self._part = "starts"
            # With one nonlinear parameter, a variation would be a fresh start.
            is_fresh = now.best is None or now.starts % 2 > 0 or len(now.linear) + 1 >= problem.dim
            end, converged = yield from self._try_start(is_fresh)
        now.starts += 1
        if end.cost < math.inf and (now.best is None or self._is_lower(end.cost, now.best[2])):
            now.found_by = self._part
            yield from self._refine(end, converged)
        elif converged and end.cost < math.inf:
            now.ends = sorted([*now.ends, (end.cost, end.x)], key=lambda pair: pair[0])[:_MOST_ENDS]
        if now.best and not (now.has_converged or now.starts % _STARTS_BETWEEN_ROUNDS):
            yield from self._refine(Point(*now.best), converged=False)
        if now.best and not is_really_lower(now.best[2], end.cost, 10 * now.noise, _AGREEMENT):
            now.agreed, now.confirmed = now.agreed + 1, now.confirmed + is_fresh

    def _try_start(self, is_fresh: bool) -> Script[tuple[Point, bool]]:
        """Descend from the best of a sample, which grows while no start gains."""
        now, problem, starts = self._progress, self._problem, self._starts
        linear = Linear(problem, now.linear, now.sizes)
        idle, effort = now.starts - now.gained_at[0], Effort(*now.effort)
        reaches = REACHES[: effort.reaches] if self._has_guess else REACHES[NEAR:]
        reaches = REACHES if idle > Effort().quorum and not self._stops else reaches
        reach = reaches[max(now.starts - 1, 0) % len(reaches)]
        count = _SAMPLE_PER_PARAMETER * max(len(linear.others), 1)
        # Descents do most for some models, and large samples for others, such as periodic ones.
        count = min(count * (1 + idle // 4 * (now.starts % 4 > 1)), _LARGEST_SAMPLE)
        count = max(count, self._context.settings.n_particles or 0)
        trusts_guess = self._has_guess and reach in REACHES[:NEAR]
        fresh = starts.fresh(count, reach, trusts_guess=trusts_guess)
        best = Point(*now.best) if now.best else None
        if is_fresh:
            start = yield from screen(
                linear, fresh, lambda point: (False, point.cost), problem.size if best else None
            )
        else:
            start = yield from self._varied(linear, fresh, reach)
        if start.point.cost == math.inf:
            return start.point, False
        x = start.point.x
        region = starts.region(fresh, x[None], self._given, (best.x if best else x)[None])
        scales = np.where(region[0] * region[1] > 0, np.abs(region).min(axis=0), 0.1 * np.abs(x))
        scales = np.where(scales, scales, 1e-3 * (region[1] - region[0]))
        steps = np.full(problem.dim, now.step)
        course = Course(region, scales, steps, _ROUGH, best.cost if best else math.inf)
        return (yield from descend(problem, linear, start, course))

    def _varied(self, linear: Linear, fresh: Array, reach: Reach) -> Script[Projected]:
        """Return a promising variation of the best fit, or of another that a descent has found."""
        now, problem, rng = self._progress, self._problem, self._rng
        assert now.best is not None
        # Many descents end on one fit, which should not make it likelier.
        others = [*{f"{cost:.2e}": x for cost, x in now.ends}.values()][:_MOST_VARIED]
        x = others[rng.integers(len(others))] if others and rng.random() < 0.5 else now.best[0]
        steps = now.step * np.where(x, np.abs(x), now.sizes)
        residuals, slopes = yield from problem.slopes(x, np.arange(problem.dim), steps)
        if (fit := Point(x, residuals, problem.loss.cost(residuals))).cost == math.inf:
            return Projected(fit)
        slopes = np.where(np.isfinite(slopes), slopes, 0.0)
        loose = undetermined(fit, slopes, linear.others)
        sample = self._starts.variations(x, linear.others, loose, fresh, reach)
        rank = pursuing(fit, slopes) if rng.random() < 0.5 else avoiding(fit)
        return (yield from screen(linear, sample, rank, len(residuals)))

    def _refine(self, point: Point, converged: bool) -> Script[None]:
        """Make a point the best fit, and descend from it for as long as its digits allow."""
        now, problem, earlier = self._progress, self._problem, self._progress.best
        self._part, self._settled = "refinement", (point, None, now.noise, converged)
        is_last = False
        for number in range(_MOST_REFINEMENTS + 1):
            slopes = yield from self._measure(point, converged)
            if is_last or number == _MOST_REFINEMENTS:
                break
            linear = Linear(problem, now.linear, now.sizes)
            linear = yield from Linear.find(problem, point, slopes, linear)
            now.linear, now.sizes = linear.columns, linear.sizes
            end, has_ended = yield from self._polish(point, linear, slopes)
            converged = has_ended or not is_really_lower(end.cost, point.cost, now.noise)
            is_last = not is_really_lower(end.cost, point.cost, now.noise, _CRAWL)
            if not end.cost < point.cost:
                break
            point = end
        if earlier is not None and (mirrored := (yield from self._mirrored(point))):
            point, slopes = mirrored, (yield from self._measure(mirrored, converged))
        rows = (yield from problem.jacobian(point.x))[1] if problem.has_jacobian else slopes.rows
        self._settled = point, rows, now.noise, converged
        now.best, now.has_converged = (*point,), converged
        now.effort = (*effort_for(point, slopes, linear.others),)
        if earlier is None or is_really_lower(point.cost, earlier[2], now.noise, _AGREEMENT):
            now.agreed, now.confirmed, now.gained_at = 0, 0, (now.starts, now.calls)
            now.ends += [(earlier[2], earlier[0])] if earlier else []

    def _measure(self, point: Point, converged: bool) -> Script[Slopes]:
        now, slopes = self._progress, (yield from measure_slopes(self._problem, point))
        now.noise = slopes.noise
        now.step = math.sqrt(max(slopes.noise / (slopes.size or math.inf), 10 * EPSILON))
        self._settled = point, slopes.rows, now.noise, converged
        return slopes

    def _polish(self, point: Point, linear: Linear, slopes: Slopes) -> Script[tuple[Point, bool]]:
        problem, start = self._problem, Projected(point)
        if len(linear.columns) and not problem.loss.is_robust:
            [start] = yield from linear.solve(point.x[None])
        if not start.point.cost <= point.cost * (1 + _AGREEMENT) or start.basis is None:
            linear, start = Linear(problem, linear.columns[:0], linear.sizes), Projected(point)
        scales = np.fmax(0.1 * np.abs(point.x), np.fmin(1e4 * slopes.steps, np.abs(point.x)))
        scales = np.fmax(scales, slopes.steps)
        steps = slopes.steps / np.hypot(point.x, scales)
        region = np.array([problem.lower, problem.upper])
        course = Course(region, scales, steps, _FINE, is_central=True)
        return (yield from descend(problem, linear, start, course))

    def _mirrored(self, point: Point) -> Script[Point | None]:
        """Return the same fit with more of the signs of the guess, if there is one."""
        found = None
        for column in np.flatnonzero(self._given[:1] * point.x < 0):
            [x] = varied(point.x, np.array([column]), -point.x[column])
            if self._problem.lower[column] <= x[column] <= self._problem.upper[column]:
                other = yield from self._problem.point(x)
                if not self._is_lower(point.cost, other.cost):
                    found = point = other
        return found
