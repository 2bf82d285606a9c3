"""A swarm that learns its own coefficients and axes, and shrinks as its budget is spent.

The constants that have no source beside them were tuned on functions like those of BBOB and of
CEC 2014, in 5 to 30 variables.
"""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dsyevd

from swarmopt._core import checks
from swarmopt._core.options import short_repr
from swarmopt._core.scores import Scores
from swarmopt._core.space import Space
from swarmopt._core.swarm import Swarm
from swarmopt._swarm import adaptation
from swarmopt._swarm.shrinking import Course
from swarmopt.boundaries import ActualStep
from swarmopt.protocols import Array, rowwise

# The first size grows with the root of a start's length, which has a limit per variable.
_SIZE_PER_ROOT_OF_EVALUATIONS, _LARGEST_SIZE, _LAST_SIZE = 0.7, 400, 5
_LONGEST_START = 4000
# The covariance learns at this rate for each particle per variable. Its eigenvectors cost the cube
# of the number of variables, so they are renewed only when this share of it is new.
_COVARIANCE_RATE, _STALE_SHARE, _MOST_VARIABLES = 0.025, 0.25, 200
# The share of a difference's variance that comes from the Gaussian.
_GAUSSIAN_SHARE = 0.5
# s is this line over the success rate, so it is 1 where a sixth of the moves succeed.
_LEAST_STRETCH, _STRETCH_PER_SUCCESS = 0.5, 3.0


@dataclass(frozen=True)
class RandomElite:
    """Each particle follows a random one of the best (Zhang and Sanderson 2009)."""

    def leaders(self, swarm: Swarm) -> Array:
        """Return the index of each particle's leader."""
        ranked, size = swarm.ranks.argsort(kind="stable"), len(swarm)
        places = swarm.rng.random(size) * adaptation.elite_size(size, swarm.progress)
        return ranked[places.astype(np.intp)]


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
        state.memory = np.tile(adaptation.FIRST_COEFFICIENTS, (adaptation.REMEMBERED, 1))
        # For each particle's last move: w, F, R, whether it took the principal axes, and its gain.
        state.moves = np.zeros((size, 5))
        state.results = []
        # Of the moves along the variables, of those along the principal axes, and of all.
        state.success_rates = np.full(3, adaptation.SUCCESS_RATE)
        state.axes, state.deviations, state.scale = None, np.ones(dim), 0.0
        if self.principal_axes and 1 < dim <= _MOST_VARIABLES:
            state.covariance, state.axes = np.eye(dim), np.eye(dim)
            self._learn_axes(swarm)

    @rowwise
    def update(self, swarm: Swarm) -> Array:
        """Put the particles back on their personal bests, and return their new velocities."""
        swarm.positions[...] = swarm.best_positions
        uniforms, normals = self._draw(swarm)
        moves = swarm.state.moves[swarm.ids] = self._moves(swarm, uniforms, normals)
        steps, is_kept = self._steps(swarm, moves, uniforms)
        velocities = steps * is_kept
        if len(turned := moves[:, 3].nonzero()[0]):
            chosen = (each.take(turned, 0) for each in (moves, steps, is_kept, normals))
            velocities[turned] = self._along_axes(swarm, *chosen)
        return np.asarray(velocities)

    def after_move(self, swarm: Swarm, scores: Scores, improved: Array) -> None:
        """Note how the particles fared, while their old bests are still there."""
        state, ids = swarm.state, swarm.ids
        steps = swarm.positions - swarm.best_positions
        faded = adaptation.FADING * state.inertias.take(ids, 0)
        state.inertias[ids] = np.where(improved[:, None], steps, faded)
        # A gain counts the bests that were passed, so that no unit or scale of the values matters.
        values = np.sort(swarm.whole.best_values)
        passed = values.searchsorted(swarm.best_values) - values.searchsorted(scores.values)
        results = state.moves.take(ids, 0)
        results[:, 4] = (improved & (scores.values != swarm.best_values)) * (1 + np.abs(passed))
        state.results.append(results)
        if self.archive:
            replaced = swarm.best_positions.take(results[:, 4].nonzero()[0], 0)
            room = round(adaptation.ARCHIVE * len(swarm.whole))
            state.archive = np.concatenate([state.archive, replaced])[-room:]

    def after_iteration(self, swarm: Swarm) -> None:
        """Learn from the iteration's moves."""
        state = swarm.state
        if state.results:
            results, state.results = np.concatenate(state.results), []
            oldest = state.memory[swarm.iteration % adaptation.REMEMBERED]
            adaptation.learn(results.tolist(), oldest, state.success_rates, self.learning)
        if state.axes is not None:
            self._learn_axes(swarm)

    def _draw(self, swarm: Swarm) -> tuple[Array, Array]:
        """Return a row of uniform and a row of normal numbers for each particle.

        The first choose the remembered triple, F, the kind of axes, the sure axis, a and b, and
        then whether each axis is kept. The second scatter w and R, and then make the Gaussian.
        """
        (count, dim), rng = swarm.positions.shape, swarm.rng
        normals = 2 if swarm.state.axes is None else 2 + dim
        return rng.random((count, 6 + dim)), rng.standard_normal((count, normals))

    def _moves(self, swarm: Swarm, uniforms: Array, normals: Array) -> Array:
        """Return each particle's w, F, R, whether it takes the principal axes, and no gain."""
        state, moves = swarm.state, np.zeros((len(uniforms), 5))
        moves[:, :3] = state.memory.take((uniforms[:, 0] * len(state.memory)).astype(np.intp), 0)
        moves[:, 0:3:2] += adaptation.SPREAD * normals[:, :2]
        moves[:, 1] = list(map(adaptation.draw_pull, moves[:, 1].tolist(), uniforms[:, 1].tolist()))
        if state.axes is not None:
            moves[:, 3] = uniforms[:, 2] < adaptation.chance_of_axes(state.success_rates)
        most = (adaptation.MOST_INERTIA * self.inertia, 1, 1, 1, 0)
        return np.asarray(np.minimum(np.maximum(moves, 0), most))

    def _stretches(self, swarm: Swarm) -> tuple[float, float, float]:
        """Return the factors on ``a - b`` along each kind of axes, and on the Gaussian."""
        rate, share = swarm.state.success_rates.item(2), _GAUSSIAN_SHARE * self.gaussian
        s = _LEAST_STRETCH + _STRETCH_PER_SUCCESS * rate if self.success_rule else 1.0
        # A difference of two points has twice their variance.
        return max(s, 1.0), s * math.sqrt(1 - share), s * math.sqrt(2 * share * swarm.state.scale)

    def _steps(self, swarm: Swarm, moves: Array, uniforms: Array) -> tuple[Array, Array]:
        """Return the whole steps, and which axes are to keep them."""
        whole, (count, dim) = swarm.whole, swarm.positions.shape
        w, f, r, is_turned = moves[:, 0:1], moves[:, 1:2], moves[:, 2:3], moves[:, 3] > 0
        pool = np.concatenate([whole.best_positions, swarm.state.archive])
        axis, a, b = (uniforms[:, 3:6] * [dim, len(whole), len(pool) - 1]).astype(np.intp).T
        is_kept = uniforms[:, 6:] < r
        is_kept[np.arange(count), axis] = True
        leaders, (plain, turned, _) = whole.leaders.copy(), self._stretches(swarm)
        if self.averaging:
            leaders[swarm.rows][is_turned] = np.add.reduce(leaders) / len(leaders)
        differences = swarm.shortest(pool.take(a, 0) - pool.take((a + 1 + b) % len(pool), 0))
        differences *= np.where(is_turned, turned, plain)[:, None]
        pulls = swarm.shortest(leaders[swarm.rows] - swarm.positions) + differences
        return w * swarm.state.inertias.take(swarm.ids, 0) + f * pulls, is_kept

    def _along_axes(
        self, swarm: Swarm, moves: Array, steps: Array, is_kept: Array, normals: Array
    ) -> Array:
        """Return what the principal axes keep of these steps and of the Gaussian."""
        state, widths = swarm.state, swarm.space.widths
        along = _product(steps / widths, state.axes)
        along += moves[:, 1:2] * self._stretches(swarm)[2] * state.deviations * normals[:, 2:]
        return _product(along * is_kept, state.axes.T) * widths

    def _renew_axes(self, swarm: Swarm) -> float:
        """Work out the eigenvectors if they are due, and return the covariance's learning rate."""
        state, (size, dim) = swarm.state, swarm.positions.shape
        rate: float = min(_COVARIANCE_RATE * size / dim, 1.0)
        if swarm.iteration % max(1, int(_STALE_SHARE / rate)) == 0:
            variances, axes, _ = dsyevd(state.covariance)
            state.axes = np.ascontiguousarray(axes)
            state.deviations = np.sqrt(np.maximum(variances, 1e-14))  # Less is a rounding error.
        return rate

    @np.errstate(all="ignore")
    def _learn_axes(self, swarm: Swarm) -> None:
        """Measure the swarm by its axes. Average its covariance, scaled to a trace of D."""
        state, (size, dim), rate = swarm.state, swarm.positions.shape, self._renew_axes(swarm)
        offsets = swarm.best_positions / swarm.space.widths
        offsets -= np.add.reduce(offsets) / size
        # cumsum adds from left to right, as the kernel does.
        whitened, covariance = _product(offsets, state.axes), _product(offsets.T, offsets)
        squares = np.add.reduce(whitened * whitened) / (state.deviations * state.deviations)
        state.scale = squares.cumsum().item(-1) / offsets.size
        if 1e-280 < (trace := covariance.diagonal().cumsum().item(-1)) < 1e280:
            state.covariance += rate * (covariance * (dim / trace) - state.covariance)


def _product(left: Array, right: Array) -> Array:
    """Return ``left @ right`` by SciPy's BLAS. The kernels call it too, for the same bits."""
    product: Array = dgemm(1.0, right.T, left.T).T
    return product
