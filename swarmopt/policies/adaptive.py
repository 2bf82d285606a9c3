"""A swarm that learns its own coefficients and axes, and shrinks as its budget is spent.

The constants that have no source beside them were tuned on functions like those of BBOB and of
CEC 2014, in 5 to 30 variables.
"""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from swarmopt._core import checks
from swarmopt._core.options import short_repr
from swarmopt._core.scores import Scores
from swarmopt._core.space import Space
from swarmopt._core.swarm import Swarm
from swarmopt._swarm.shrinking import Course
from swarmopt.boundaries import ActualStep
from swarmopt.protocols import Array, rowwise

# The first size grows with the root of a start's length, which has a limit per variable.
_SIZE_PER_ROOT_OF_EVALUATIONS, _LARGEST_SIZE, _LAST_SIZE = 0.7, 400, 5
_LONGEST_START = 4000
# The share of the swarm that may lead, at the start and at the end. It falls as in jSO.
_LEADING_SHARE = (0.3, 0.2)
# The archive holds this many replaced bests per particle, as L-SHADE's does.
_ARCHIVE = 2.6
# The first (w, F, R); then how many such triples are remembered, and the spread of a draw around
# one, both as in L-SHADE.
_FIRST_COEFFICIENTS, _REMEMBERED, _SPREAD = (0.4, 0.5, 0.8), 6, 0.1
_MOST_INERTIA, _LEAST_PULL = 0.9, 0.25
_COEFFICIENT_RATE = 0.7
# A velocity keeps this share after a move that failed.
_FADING = 0.6
# The covariance learns at this rate for each particle per variable. Its eigenvectors cost the cube
# of the number of variables, so they are renewed six times in as many iterations.
_COVARIANCE_RATE, _RENEWALS, _MOST_VARIABLES = 0.025, 6, 200
# The share of a difference's variance that comes from the Gaussian.
_GAUSSIAN_SHARE = 0.5
# s is this line over the success rate, so it is 1 where a sixth of the moves succeed.
_LEAST_STRETCH, _STRETCH_PER_SUCCESS = 0.5, 3.0
# The success rates begin at a fifth and learn at that rate. Each kind of axes keeps some chance.
_SUCCESS_RATE, _LEAST_CHANCE = 0.2, 0.1


@dataclass(frozen=True)
class RandomElite:
    """Each particle follows a random one of the best (Zhang and Sanderson 2009)."""

    def leaders(self, swarm: Swarm) -> Array:
        """Return the index of each particle's leader."""
        first, last = _LEADING_SHARE
        count = max(2, int((first + (last - first) * swarm.progress) * len(swarm)))
        elite = swarm.ranks.argsort(kind="stable")[:count]
        return elite[(swarm.rng.random(len(swarm)) * len(elite)).astype(np.intp)]


@dataclass(frozen=True)
class Halfway:
    """A coordinate that would leave goes half the way to the wall (Zhang and Sanderson 2009)."""

    velocity = ActualStep()

    def confine(
        self, positions: Array, velocities: Array, space: Space, rng: np.random.Generator
    ) -> tuple[Array, Array | None]:
        """Return where the steps end, and which coordinates were held back."""
        ends = positions + velocities
        inside = space.clip(ends)
        if not np.count_nonzero(left := inside != ends):
            return ends, None
        return np.where(left, positions / 2 + inside / 2, ends), left


@dataclass(frozen=True)
class AdaptiveSwarm:
    """A swarm that learns its own coefficients and axes. It needs no setting.

    A particle sets out from its personal best p, with the velocity

    ``v = keep(w*u + F*(g - p) + F*s*d)``.

    - u is its last successful velocity, which fades with every failure.
    - g is its leader, a random one among the best 30% of the swarm, and in the end the best 20%.
    - d is ``a - b``, where a is a random personal best, and b a present or a replaced one.
    - s is ``0.5 + 3*rate``, with the share of the recent moves that succeeded. So the swarm stays
      wide while progress is easy, and draws together when it is not.
    - ``keep`` keeps the step along each axis with the chance R, and along one at least.
    - Each move draws w, F and R near values that have succeeded lately.

    The axes are either the variables or the principal axes of the personal bests, whichever succeed
    more often. Along the variables s is at least 1, so that d still leads from basin to basin.
    Along the principal axes g is the mean of all leaders, which averages out ripples, and half of
    d's variance comes from a Gaussian with the bests' long-run covariance, so that no direction
    dies out in a small swarm.

    The worst particles leave as the budget is spent, so give it the limit that you mean to use. If
    the swarm collapses early, or the budget is long, it starts again.

    Inertia, leaders and personal bests are PSO's. Much of the rest is differential evolution's:
    the difference d and ``keep`` (Storn and Price 1997), the leaders' choice and the replaced bests
    (JADE; Zhang and Sanderson 2009), the learning of F and R and the shrinking (L-SHADE; Tanabe and
    Fukunaga 2014), and the principal axes (Guo and Yang 2015). The mean of the best points and the
    averaged covariance are CMA-ES's (Hansen and Ostermeier 2001), and s is a form of Rechenberg's
    success rule (1973).

    Parameters
    ----------
    inertia : bool
        Whether to use u.
    learning : bool
        Whether w, F and R follow the successes. If not, they are drawn near 0.4, 0.5 and 0.8.
    principal_axes : bool
        Whether to move along the principal axes too. Above 200 variables it never does, so that
        its cost stays linear in their number.
    gaussian : bool
        Whether a Gaussian has a share in d.
    averaging : bool
        Whether g is the mean of all leaders along the principal axes.
    success_rule : bool
        Whether s follows the success rate. If not, it is 1.
    archive : bool
        Whether b may be a replaced best.
    shrinking : bool
        Whether the swarm shrinks. If not, it has its mean size throughout.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> def valley(x):
    ...     return (x[0] + x[1] - 3) ** 2 + 1e6 * (x[0] - x[1] - 1) ** 2
    >>> PSO(AdaptiveSwarm(), rng=0).optimize(valley, [0.0, 0.0]).x.round(4)
    array([2., 1.])
    """

    _: KW_ONLY
    inertia: bool = True
    learning: bool = True
    principal_axes: bool = True
    gaussian: bool = True
    averaging: bool = True
    success_rule: bool = True
    archive: bool = True
    shrinking: bool = True

    topology, boundary = RandomElite(), Halfway()
    tie_chance = 1.0  # So the swarm drifts across a plateau.
    computes_in_doubles = True
    _fading = _FADING
    __repr__ = short_repr

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            checks.one_of(name, value, (False, True))

    def course(self, dim: int, evaluations: float) -> Course:
        """Return the sizes and the length of a start. What is left is cut into equal starts."""
        longest = _LONGEST_START * dim
        length = longest if evaluations == math.inf else evaluations / -(-evaluations // longest)
        first = _SIZE_PER_ROOT_OF_EVALUATIONS * math.sqrt(length)
        first, last = min(max(first, _LAST_SIZE), _LARGEST_SIZE), float(_LAST_SIZE)
        if not self.shrinking:
            first = last = (first + 2 * last) / 3
        return Course(round(first), round(last), length)

    def default_size(self, dim: int) -> int:
        """Return the first size, if the budget is ample."""
        return self.course(dim, math.inf).first_size

    def initialize(self, swarm: Swarm) -> None:
        """Begin with nothing learnt."""
        state, (size, dim) = swarm.state, swarm.positions.shape
        state.inertias = np.zeros((size, dim))
        state.archive = np.empty((0, dim))
        state.memory = np.tile(_FIRST_COEFFICIENTS, (_REMEMBERED, 1))
        # For each particle's last move: w, F, R, whether it took the principal axes, and its gain.
        state.moves = np.zeros((size, 5))
        state.results = []
        # Of the moves along the variables, of those along the principal axes, and of all.
        state.success_rates = np.full(3, _SUCCESS_RATE)
        state.axes = None
        if self.principal_axes and 1 < dim <= _MOST_VARIABLES:
            state.covariance, state.axes, state.variances = np.eye(dim), np.eye(dim), np.ones(dim)
            self._learn_axes(swarm)

    @rowwise
    def update(self, swarm: Swarm) -> Array:
        """Put the particles back on their personal bests, and return their new velocities."""
        swarm.positions[...] = swarm.best_positions
        moves, draws = self._draw(swarm)
        return self._kept(swarm, moves, *self._steps(swarm, moves, draws))

    def after_move(self, swarm: Swarm, scores: Scores, improved: Array) -> None:
        """Note how the particles fared, while their old bests are still there."""
        state, ids = swarm.state, swarm.ids
        steps = swarm.positions - swarm.best_positions
        faded = self._fading * state.inertias.take(ids, 0)
        state.inertias[ids] = np.where(improved[:, None], steps, faded)
        # A gain counts the bests that were passed, so that no unit or scale of the values matters.
        values = np.sort(swarm.whole.best_values)
        passed = values.searchsorted(swarm.best_values) - values.searchsorted(scores.values)
        results = state.moves.take(ids, 0)
        results[:, 4] = (improved & (scores.values != swarm.best_values)) * (1 + np.abs(passed))
        replaced = swarm.best_positions.take(results[:, 4].nonzero()[0], 0)
        self._note(swarm, results, np.concatenate([state.archive, replaced]))

    def after_iteration(self, swarm: Swarm) -> None:
        """Learn from the iteration's moves."""
        state = swarm.state
        results, state.results = np.concatenate(state.results), []
        coefficients, is_turned, gains = results[:, :3], results[:, 3], results[:, 4]
        if self.learning and (total := np.add.reduce(gains)):
            # Small F and R succeed often but gain little, so theirs is Lehmer's mean, E(x²)/E(x).
            means, squares = gains @ coefficients, gains @ coefficients**2
            means[0] /= total
            means[1:] = squares[1:] / np.maximum(means[1:], 1e-300)
            oldest = state.memory[swarm.iteration % _REMEMBERED]
            oldest += _COEFFICIENT_RATE * (means - oldest)
        tried, won = len(is_turned.nonzero()[0]), len((is_turned * gains).nonzero()[0])
        count, successes = len(gains), len(gains.nonzero()[0])
        for kind, (tries, wins) in enumerate(
            [(count - tried, successes - won), (tried, won), (count, successes)]
        ):
            rate = state.success_rates.item(kind)
            state.success_rates[kind] = rate + _SUCCESS_RATE * (
                (wins - tries * rate) / max(tries, 1)
            )
        if state.axes is not None:
            self._learn_axes(swarm)

    def _draw(self, swarm: Swarm) -> tuple[Array, tuple[Array, Array]]:
        """Return the moves; uniform numbers for each axis, and for the sure axis, a and b."""
        moves = swarm.state.moves[swarm.ids] = self._draw_moves(swarm)
        chances = swarm.rng.random(swarm.positions.shape, dtype=np.float32)
        return moves, (chances, swarm.rng.random((3, len(moves))))

    def _draw_moves(self, swarm: Swarm) -> Array:
        """Draw w and R normally, F from the upper part of a Cauchy law, and the kind of axes."""
        state, count = swarm.state, len(swarm)
        slots, cauchy, coins = swarm.rng.random((3, count))
        moves = np.zeros((count, 5))
        moves[:, :3] = state.memory.take((slots * _REMEMBERED).astype(np.intp), 0)
        moves[:, 0:3:2] += _SPREAD * swarm.rng.standard_normal((count, 2))
        lowest = np.arctan((_LEAST_PULL - moves[:, 1]) / _SPREAD)
        moves[:, 1] += _SPREAD * np.tan(lowest + (math.pi / 2 - lowest) * cauchy)
        if state.axes is not None:
            plain, turned = (rate * rate + 1e-12 for rate in state.success_rates.tolist()[:2])
            chance = turned / (plain + turned)
            moves[:, 3] = coins < min(max(chance, _LEAST_CHANCE), 1 - _LEAST_CHANCE)
        most = (_MOST_INERTIA * self.inertia, 1, 1, 1, 0)
        return np.asarray(np.minimum(np.maximum(moves, 0), most))

    def _success_factor(self, swarm: Swarm) -> float:
        """Return s."""
        rate: float = swarm.state.success_rates.item(2)
        return _LEAST_STRETCH + _STRETCH_PER_SUCCESS * rate if self.success_rule else 1.0

    def _stretches(self, swarm: Swarm) -> tuple[float, float]:
        """Return the factor on ``a - b`` along the variables, and along the principal axes."""
        s = self._success_factor(swarm)
        return max(s, 1.0), s * math.sqrt(1 - _GAUSSIAN_SHARE * self.gaussian)

    def _steps(self, swarm: Swarm, moves: Array, draws: tuple[Array, Array]) -> tuple[Array, Array]:
        """Return the whole steps, and which axes are to keep them."""
        whole, (count, dim), (chances, picks) = swarm.whole, swarm.positions.shape, draws
        w, f, r, is_turned = moves[:, 0:1], moves[:, 1:2], moves[:, 2:3], moves[:, 3] > 0
        pool = np.concatenate([whole.best_positions, swarm.state.archive])
        axis, a, b = (picks * np.array([[dim], [len(whole)], [len(pool) - 1]])).astype(np.intp)
        is_kept = chances < r
        is_kept[np.arange(count), axis] = True
        leaders, (plain, turned) = whole.leaders.copy(), self._stretches(swarm)
        if self.averaging:
            leaders[swarm.rows][is_turned] = np.add.reduce(leaders) / len(leaders)
        differences = swarm.shortest(pool.take(a, 0) - pool.take((a + 1 + b) % len(pool), 0))
        differences *= np.where(is_turned, turned, plain)[:, None]
        pulls = swarm.shortest(leaders[swarm.rows] - swarm.positions) + differences
        return w * swarm.state.inertias.take(swarm.ids, 0) + f * pulls, is_kept

    def _kept(self, swarm: Swarm, moves: Array, steps: Array, is_kept: Array) -> Array:
        """Return what is kept of the steps. Along the principal axes they gain the Gaussian."""
        state, widths, velocities = swarm.state, swarm.space.widths, steps * is_kept
        if len(turned := moves[:, 3].nonzero()[0]):
            along_axes = steps.take(turned, 0) / widths @ state.axes
            # A difference of two points has twice their variance.
            variances = 2 * _GAUSSIAN_SHARE * self.gaussian * state.scale * state.variances
            deviations = self._success_factor(swarm) * np.sqrt(variances)
            f = moves.take(turned, 0)[:, 1:2]
            along_axes += f * deviations * swarm.rng.standard_normal(along_axes.shape)
            velocities[turned] = along_axes * is_kept.take(turned, 0) @ state.axes.T * widths
        return np.asarray(velocities)

    def _note(self, swarm: Swarm, results: Array, archive: Array) -> None:
        swarm.state.results.append(results)
        if self.archive:
            swarm.state.archive = archive[-round(_ARCHIVE * len(swarm.whole)) :]

    @np.errstate(all="ignore")
    def _learn_axes(self, swarm: Swarm) -> None:
        """Average the bests' covariance, scaled to a trace of D; then measure the swarm by it."""
        state, (size, dim) = swarm.state, swarm.positions.shape
        offsets = swarm.best_positions / swarm.space.widths
        offsets -= np.add.reduce(offsets) / size
        covariance = offsets.T @ offsets
        if 1e-280 < (trace := covariance.trace()) < 1e280:
            rate = min(_COVARIANCE_RATE * size / dim, 1.0)
            state.covariance += rate * (covariance * (dim / trace) - state.covariance)
        if swarm.iteration % max(1, dim // _RENEWALS) == 0:
            variances, state.axes = np.linalg.eigh(state.covariance)
            state.variances = np.maximum(variances, 1e-14)  # Below that they are rounding errors.
        state.scale = ((offsets @ state.axes) ** 2 @ (1 / state.variances)).sum() / offsets.size
