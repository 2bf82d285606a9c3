"""The covariance matrix adaptation evolution strategy."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from swarmopt._core import checks
from swarmopt._core.options import short_repr
from swarmopt._core.scores import Scores
from swarmopt._core.space import Space
from swarmopt._core.state import keys
from swarmopt._run.search import Search, SearchSpace, of_run
from swarmopt.protocols import Array
from swarmopt.strategies._base import BuiltinSearch
from swarmopt.strategies._gaussian import Gaussian
from swarmopt.strategies._population import Ranking, Trend, grown_size
from swarmopt.strategies._traits import Builtin

_MOST_CORRELATED = 200
# A deviation beyond this share of a width only sends more points to the walls (as in pycma).
_WIDEST = 1 / 3
# The least factor on the population, and the evaluations per variable that each unit of it takes.
# The first start must finish; a later one is of use only if it is large enough to beat the first.
_FIRST_START, _LATER_START, _AMPLE_FACTOR = (1.0, 300), (3.0, 130), 6.0
# Under noise; tuned on BBOB instances 1 and 2. The noise may make up this share of the variance.
_MOST_NOISE = 0.45
_SMOOTHING = 0.3
_GROWTH, _GROWTH_PERIOD, _MOST_GROWTH = 1.5, 15, 5


@dataclass(frozen=True)
class CMAES(Builtin):
    """CMA-ES, which learns the problem's covariance, so that rotation costs nothing.

    Particles have no velocity: each iteration draws them anew from a Gaussian. Its mean, step
    size and covariance follow the rules of CMA-ES, with negative weights and diagonal
    acceleration (Akimoto and Hansen 2020).

    Parameters
    ----------
    step : float
        The first standard deviation, as a share of each variable's width.
    crowd : float
        The earlier name of ``population_factor``.
    diagonal : bool, optional
        Learn a scale per variable only, at a cost linear in their number. By default this is so
        above 200 variables.
    population_factor : float or "budget", optional
        The size, as a multiple of CMA-ES's ``4 + 3*ln(D)``; ``n_particles`` overrides it. With
        "budget" it is up to 6, but no more than can converge in the evaluations that are left.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> def valley(x):
    ...     return (x[0] + x[1] - 3) ** 2 + 1e6 * (x[0] - x[1] - 1) ** 2
    >>> PSO(CMAES(), rng=0).optimize(valley, bounds=[(-5, 5)] * 2).x.round(4)
    array([2., 1.])
    """

    step: float = 0.25
    crowd: float = 1.0
    diagonal: bool | None = None
    _: KW_ONLY
    population_factor: float | Literal["budget"] | None = None

    stored_name = "CovarianceSwarm"
    __repr__ = short_repr

    def __post_init__(self) -> None:
        checks.real_number("step", self.step, above=0)
        checks.real_number("crowd", self.crowd, above=0)
        checks.one_of("diagonal", self.diagonal, (None, False, True))
        if self.population_factor not in (None, "budget"):
            checks.real_number("population_factor", self.population_factor, above=0)

    def start(self, space: Space, rng: np.random.Generator) -> Search:
        """Centre a Gaussian on the starting point."""
        return _Search(self, of_run(space), rng)


class _Search(BuiltinSearch):
    """Draws particles from a Gaussian, and moves the Gaussian towards the better ones."""

    saved = keys(
        gaussian="_gaussian", ranking="_ranking", trend="_trend", normals="_normals", reach="reach",
        size="_size", drawn="_drawn",
        noise_share="_noise_share", noisy_generations="_noisy_generations",
    )  # fmt: skip

    def __init__(self, part: CMAES, space: SearchSpace, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        dim, least = self.free.dim, max(space.start.min_batch, 4)
        start, growth = space.start, space.start.growth
        if isinstance(part.population_factor, str):
            smallest, length = _LATER_START if start.number else _FIRST_START
            most = max(smallest, start.left / dim / length)
            factor = min(_AMPLE_FACTOR, most)
            growth = min(growth, most / factor)
        else:
            factor = part.population_factor or part.crowd
        size = grown_size(space, round(factor * (4 + int(3 * math.log(dim)))), least, growth)
        self._size = self._first_size = size
        self._noise_share, self._noisy_generations = 0.0, 0
        diagonal = dim > _MOST_CORRELATED if part.diagonal is None else part.diagonal
        self._is_diagonal = diagonal
        self._gaussian = Gaussian(self.start, part.step * (self.high - self.low), size, diagonal)
        self._ranking = Ranking()
        self._trend = Trend(window=8 + 3 * dim // size, patience=40 + 60 * dim // size)
        self._normals = np.empty((0, dim))
        self._drawn: Array | None = None
        """The normal numbers as they were drawn, if some points had to be mirrored."""
        self._widest = max(_WIDEST, part.step) * (self.free.upper - self.free.lower)
        # A very wide box stands for "anywhere", and says nothing about the precision wanted.
        self._finest = 1e-14 * np.minimum(self.high - self.low, 1.0)
        self._integers = np.flatnonzero(self.free.is_integer)

    def ask(self) -> Array:
        """Draw a generation. Points beyond a wall are mirrored back."""
        gaussian = self._gaussian
        self._normals = self.rng.standard_normal((self._size, self.free.dim))
        if self.space.context.is_noisy:
            self._normals[-self._twins :] = self._normals[: self._twins]
        points = gaussian.points(self._normals)
        inside = self.free.clip(points)
        if not (is_outside := inside != points).any():
            self._drawn = None
            return self.free.embed(points)
        strays, self._drawn = is_outside.any(axis=1).nonzero()[0], self._normals.copy()
        inside = self.free.clip(2 * inside - points)
        normals = gaussian.normals(inside[strays])
        # A repaired point may be most unlikely, and must not weigh more than a drawn one.
        longest = np.linalg.norm(self._normals[strays], axis=1, keepdims=True)
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        self._normals[strays] = normals * np.fmin(1, longest / lengths)
        return self.free.embed(inside)

    def tell(self, points: Array, scores: Scores) -> None:
        """Learn from the generation."""
        gaussian = self._gaussian
        ranked = self._ranking.order(scores)
        self._trend.judge(self, scores, ranked)
        if not np.isfinite(self._normals.sum()):
            self.done = True
            return
        normals = self._normals[ranked]
        if self._drawn is not None:
            # Mirroring throws a point out of a narrow valley. Learning to avoid that direction
            # would narrow the Gaussian without end, so the worse half counts as it was drawn.
            normals[self._size // 2 :] = self._drawn[ranked[self._size // 2 :]]
        gaussian.update(normals)
        gaussian.scales = np.minimum(gaussian.scales, self._widest / gaussian.step)
        if self.space.context.is_noisy:
            self._withstand_noise(scores.values)
        if len(self._integers):
            self._keep_integers_in_question()
        deviations = gaussian.deviations
        is_frozen = (deviations <= 1e-15 * np.abs(gaussian.mean) + self._finest).all()
        in_range = deviations.min() > 1e-250 and deviations.max() < 1e250
        self.done |= bool(is_frozen) or not in_range or gaussian.condition > 1e15

    def load_state(self, state: dict[str, Any]) -> None:
        """Continue, at the size that the population had reached."""
        self._resize(state.get("size", self._size))
        super().load_state(state)

    def _resize(self, size: int) -> None:
        state, self._size = self._gaussian.save_state(), size
        self._gaussian = Gaussian(self.start, self._gaussian.scales, size, self._is_diagonal)
        self._gaussian.load_state(state)

    def _withstand_noise(self, values: Array) -> None:
        """Keep the Gaussian wide enough for the values to differ by more than their noise.

        Left alone it shrinks until the ranks are random, and then stays where it is. The precision
        must come from averaging instead, so the population grows (Hellwig and Beyer 2016).
        """
        gaussian, twins = self._gaussian, self._twins
        share = np.mean((values[:twins] - values[-twins:]) ** 2) / (2 * values.var())
        if np.isfinite(share):
            self._noise_share += _SMOOTHING * (min(float(share), 2.0) - self._noise_share)
        excess = self._noise_share - _MOST_NOISE
        if excess > 0 and (gaussian.deviations < (self.high - self.low) / 4).all():
            gaussian.step *= math.exp(excess)
        self._noisy_generations += self._noise_share > _MOST_NOISE / 2
        if self._noisy_generations >= _GROWTH_PERIOD:
            self._noisy_generations = 0
            self.done |= self._size >= _MOST_GROWTH * self._first_size
            self._resize(round(_GROWTH * self._size))

    @property
    def _twins(self) -> int:
        """How many points of a generation are evaluated twice, to measure the noise."""
        return 1 + self._size // 16

    def _keep_integers_in_question(self) -> None:
        """Keep enough spread that a few particles of each generation try another integer."""
        gaussian = self._gaussian
        least = min(0.2, gaussian.mass / self.free.dim) / gaussian.step
        gaussian.scales[self._integers] = np.maximum(gaussian.scales[self._integers], least)
