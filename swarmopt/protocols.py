"""What a part must offer, and the one place that finds out what an object offers.

No part needs a base class. The classes here serve type checkers and readers. Every part of a
swarm may also define ``initialize(swarm)``, which runs once before the first update,
``after_iteration(swarm)``, and ``after_rescoring(swarm)``, which runs when adaptive precision has
recomputed the best values.
"""

from __future__ import annotations

import enum
import inspect
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Protocol, TypeIs

from swarmopt._core.aliases import Array as Array
from swarmopt._core.aliases import Layout as Layout
from swarmopt._core.scores import Scores
from swarmopt._core.space import Space
from swarmopt._core.swarm import Swarm

__all__ = [
    "Boundary",
    "ConstraintHandling",
    "Initializer",
    "OpenBoundary",
    "Policy",
    "Scores",
    "Search",
    "Space",
    "StaticTopology",
    "StepBoundary",
    "Strategy",
    "Topology",
    "VelocityAdjustment",
    "rowwise",
]

Method = TypeVar("Method", bound=Callable[..., Any])


class Policy(Protocol):
    """A velocity rule.

    Optional attributes: ``topology``, ``boundary`` and ``init`` (its own parts),
    ``default_size(dim)``, ``tie_chance`` (how often an equal value replaces a personal best),
    ``place(swarm)`` (the new positions, if they are not ``positions + velocities``),
    ``bounds`` and ``integrality`` (for a problem that states none), ``check_space(space)`` (to
    refuse a problem), ``moves_singly`` (a ``rowwise`` update gets one particle at a time, after
    the earlier ones have moved), and ``with_topology(topology)`` (the policy to run, once the
    topology is known).

    Examples
    --------
    >>> from swarmopt import PSO
    >>> class SocialOnly:
    ...     def update(self, swarm):
    ...         pulls = 2 * swarm.rng.random(swarm.positions.shape)
    ...         return 0.6 * swarm.velocities + pulls * (swarm.leaders - swarm.positions)
    >>> PSO(SocialOnly(), rng=0).optimize(lambda x: abs(x[0] - 2), bounds=[(-5, 5)]).x.round(2)
    array([2.])
    """

    def update(self, swarm: Swarm, /) -> Array:
        """Return the new velocities, shaped like ``swarm.velocities``."""


class Strategy(Protocol):
    """The settings of a search that is not a velocity rule. It goes wherever a policy goes.

    Optional attributes, as for ``Policy``: ``bounds``, ``integrality`` and ``check_space(space)``.

    The example of ``Search`` is a whole strategy.

    Examples
    --------
    >>> class Careful:
    ...     def start(self, space, rng):
    ...         return Cloud(space.starts[0], space.widths / 100, rng)  # A Search of your own.
    """

    @abstractmethod
    def start(self, space: Space, rng: np.random.Generator, /) -> Search:
        """Return the state of one start. It should draw from ``rng`` alone."""


class Search(Protocol):
    """One start of a strategy. Its attributes are checkpointed, as far as they are plain data.

    Optional: ``done``, an attribute that turns true when the start has nothing left to find;
    ``reach``, how much lower its best value may yet go, by which a portfolio ends a start that
    cannot catch up; and ``close()``.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> class Sampling:
    ...     def start(self, space, rng):
    ...         self.space, self.rng = space, rng
    ...         return self
    ...     def ask(self):
    ...         return self.rng.uniform(self.space.lower, self.space.upper, (20, self.space.dim))
    ...     def tell(self, points, scores):
    ...         self.done = scores.values.min() < 0.01
    >>> PSO(Sampling(), rng=0).optimize(lambda x: abs(x[0] - 2), bounds=[(-5, 5)]).fun < 0.01
    True
    """

    def ask(self) -> ArrayLike:
        """Return points, one per row. The run keeps them in bounds and rounds integers."""

    def tell(self, points: Array, scores: Scores, /) -> object:
        """Take the points as they were evaluated, with their scores. Lower values are better."""


class Topology(Protocol):
    """Who listens to whom, decided anew whenever bests are published.

    Optional: ``links(swarm)``, for the policies that need whole neighbourhoods. It returns
    ``(starts, sizes, members)``: particle i hears ``sizes[i]`` members from ``starts[i]`` on,
    itself among them.

    Examples
    --------
    >>> class TopFive:
    ...     def leaders(self, swarm):
    ...         return swarm.rng.choice(swarm.ranks.argsort()[:5], len(swarm))
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), topology=TopFive(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def leaders(self, swarm: Swarm, /) -> Array | int:
        """Return the index of each particle's leader, or one index for all."""


class StaticTopology(Protocol):
    """Neighbourhoods that never change.

    Examples
    --------
    >>> class OneWay:
    ...     def neighbors(self, n):
    ...         return np.array([(i, (i + 1) % n) for i in range(n)])
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), topology=OneWay(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def neighbors(self, n_particles: int, /) -> Array:
        """Return one row of indices per particle. On a tie the earlier column leads."""


class Boundary(Protocol):
    """What happens to coordinates that left the box.

    Optional attribute: ``velocity``, a factor for their velocities (default 0) or a
    ``VelocityAdjustment``.

    Examples
    --------
    >>> class Anywhere:
    ...     def repair(self, outside, lower, upper, rng):
    ...         return rng.uniform(lower, upper)
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), boundary=Anywhere(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def repair(
        self, outside: Array, lower: Array, upper: Array, rng: np.random.Generator, /
    ) -> Array:
        """Return new values for the coordinates in ``outside``."""


class StepBoundary(Protocol):
    """A boundary rule that sees whole steps. ``velocity`` is optional, as for ``Boundary``.

    Examples
    --------
    >>> class Stay:
    ...     def confine(self, positions, velocities, space, rng):
    ...         ends = positions + velocities
    ...         left = ends != space.clip(ends)
    ...         return np.where(left, positions, ends), left
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), boundary=Stay(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def confine(
        self, positions: Array, velocities: Array, space: Space, rng: np.random.Generator, /
    ) -> tuple[Array, Array | None]:
        """Return where the steps end, and a mask of the velocities to adjust, or None.

        The velocities may be changed in place.
        """


class OpenBoundary(Protocol):
    """A boundary rule that lets particles leave the box.

    Examples
    --------
    >>> class ScoreAtWall:
    ...     def view(self, positions, space):
    ...         return space.clip(positions), None
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), boundary=ScoreAtWall(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def view(self, positions: Array, space: Space, /) -> tuple[Array, Array | None]:
        """Return the point to evaluate for each position, and a mask of the rows that count.

        The other rows are infinitely bad. None stands for all rows.
        """


class VelocityAdjustment(Protocol):
    """What becomes of the velocities that a boundary rule marks.

    Examples
    --------
    >>> from swarmopt.boundaries import Clip
    >>> class Bounce:
    ...     def adjust(self, velocities, steps, rng):
    ...         return -steps
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), boundary=Clip(Bounce()), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def adjust(self, velocities: Array, steps: Array, rng: np.random.Generator, /) -> Array:
        """Return new velocities, given the old ones and the steps that were really taken."""


class Initializer(Protocol):
    """Where the particles start.

    Optional: ``low`` and ``high`` (a start region), ``velocities(swarm)``,
    ``check_size(n_particles, dim)`` (to refuse a swarm), and ``detour(swarm, scores)``.

    Examples
    --------
    >>> class Gaussian:
    ...     def positions(self, swarm):
    ...         return swarm.rng.normal(3, 1, swarm.positions.shape)
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), init=Gaussian(), maxiter=100, rng=0)
    >>> pso.optimize(lambda x: ((x - 2) ** 2).sum(), bounds=[(-5, 5)] * 2).x.round(2)
    array([2., 2.])
    """

    def positions(self, swarm: Swarm, /) -> Array:
        """Return one row per particle."""


class ConstraintHandling(Protocol):
    """How a swarm ranks points that break constraints.

    Examples
    --------
    >>> class ViolationFirst:
    ...     def keys(self, scores, swarm):
    ...         return scores.keys()
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import LBest
    >>> pso = PSO(LBest(), constraint_handling=ViolationFirst(), rng=0, maxiter=100)
    >>> pso.optimize(lambda x: x[0], bounds=[(-5, 5)], constraints=lambda x: 2 - x[0]).x.round(3)
    array([2.])
    """

    def keys(self, scores: Scores, swarm: Swarm, /) -> tuple[Array, Array]:
        """Return two sort keys free of NaN: the first decides, and the second breaks its ties."""


class _Evaluates(Protocol):
    def evaluate(self, x: Any, /, *args: Any, **kwargs: Any) -> Any: ...


class _EvaluatesBatch(Protocol):
    def evaluate_batch(self, points: Any, /, *args: Any, **kwargs: Any) -> Any: ...


class _HasLimits(Protocol):
    @property
    def lb(self) -> Any: ...
    @property
    def ub(self) -> Any: ...


class _HasViolation(Protocol):
    def violation(self, x: Any, /) -> Any: ...


class _HasIndexedConstraints(Protocol):
    def evaluate_constraint(self, index: int, x: Any, /) -> Any: ...


class _StartHook(Protocol):
    def on_start(self, result: Any, /) -> object: ...


class _IterationHook(Protocol):
    def on_iteration(self, result: Any, /) -> object: ...


class _EndHook(Protocol):
    def on_end(self, result: Any, /) -> object: ...


class _Maps(Protocol):
    def map(self, *args: Any, **kwargs: Any) -> Any: ...


class HasEvaluations(Protocol):
    """Something that can stand for ``known=(points, values)``, as a ``Record`` can."""

    @property
    def known(self) -> tuple[Any, Any]: ...


class Communicator(Protocol):
    """An mpi4py communicator, as far as a type checker needs to know it."""

    def Get_rank(self) -> int: ...


Objective: TypeAlias = Callable[..., Any] | _Evaluates | _EvaluatesBatch
Bounds: TypeAlias = _HasLimits | Iterable[Any]
Constraint: TypeAlias = (
    Callable[..., Any] | Mapping[str, Any] | _HasLimits | _HasViolation | _HasIndexedConstraints
)
Callback: TypeAlias = Callable[..., object] | _StartHook | _IterationHook | _EndHook
Callbacks: TypeAlias = Callback | Sequence[Callback]
Workers: TypeAlias = int | Callable[..., Any] | _Maps

_REQUIRED_METHODS = {
    "policy": ("update(swarm)", "start(space, rng)"),
    "topology": ("leaders(swarm)", "neighbors(n_particles)"),
    "boundary": (
        "repair(outside, lower, upper, rng)",
        "confine(positions, velocities, space, rng)",
        "view(positions, space)",
    ),
    "init": ("positions(swarm)",),
    "constraint_handling": ("keys(scores, swarm)",),
}
CALLBACK_HOOKS = ("on_start", "on_iteration", "on_end")


def method(part: object, name: str) -> Callable[..., Any] | None:
    """Return the part's method of that name, if it has one."""
    found = getattr(part, name, None)
    return found if callable(found) else None


def require_instance(argument: str, part: object) -> None:
    """Refuse a class where an object is meant."""
    if isinstance(part, type):
        name = part.__name__
        raise TypeError(f"{argument}: got the class {name}; pass an instance, such as {name}()")


def require_part(role: str, part: object) -> None:
    """Raise a ``TypeError`` that names the missing method, unless ``part`` fits ``role``."""
    require_instance(role, part)
    signatures = _REQUIRED_METHODS[role]
    for signature in signatures:
        if method(part, signature.partition("(")[0]):
            return
    raise TypeError(f"{role}: {part!r} needs a method {' or '.join(signatures)}")


def is_strategy(policy: object) -> TypeIs[Strategy]:
    """Return whether this is a whole search, rather than a velocity rule."""
    return method(policy, "start") is not None and method(policy, "update") is None


def trait(policy: object, name: str) -> Any:
    """Return a policy's attribute, or else that of the first of the policies that it wraps."""
    found = getattr(policy, name, None)
    for each in getattr(policy, "_wrapped_policies", ()):
        found = trait(each, name) if found is None else found
    return found


def rowwise(implementation: Method) -> Method:
    """Mark a policy's ``update`` or a method of an initialiser as fit for a few rows at a time.

    The mark sits on the method, so a subclass that overrides the method loses it.

    Parameters
    ----------
    implementation : callable
        A method in which each row depends only on its own data and its leader. It should draw
        with ``swarm.uniform_pair()``, whose numbers do not depend on the blocks.

    Returns
    -------
    callable
        The same method, marked.

    Examples
    --------
    >>> class Drift:
    ...     @rowwise
    ...     def update(self, swarm):
    ...         return swarm.uniform_pair()[0] * swarm.to_leaders()
    """
    implementation.rowwise = True  # type: ignore[attr-defined]
    return implementation


def fused(implementation: Method) -> Method:
    """Mark a method that the compiled kernels have a twin of, or make room for."""
    implementation.fused = True  # type: ignore[attr-defined]
    return implementation


def is_marked(part: object, name: str, mark: Callable[..., Any]) -> bool:
    """Return whether the part's method ``name`` was decorated with ``mark``."""
    return bool(getattr(getattr(part, name, None), mark.__name__, False))


class ObjectiveTraits(NamedTuple):
    """What an objective brings along."""

    source: object
    function: Callable[..., Any] | None
    layout: Layout
    bounds: Any = None
    initial_point: Any = None
    integrality: Any = None


def detect_objective(objective: object, vectorized: Layout) -> ObjectiveTraits:
    """Find the function to call, preferring one that scores a whole batch."""
    require_instance("fun", objective)
    function = method(objective, "evaluate_batch")
    layout = True if function else vectorized
    function = function or method(objective, "evaluate")
    if function is None:
        if not callable(objective):
            raise TypeError(
                f"fun: {objective!r} must be callable, or have a method evaluate(x) or "
                "evaluate_batch(X)"
            )
        function = objective
    carried = [attribute(objective, name) for name in ("bounds", "initial_point", "integrality")]
    return ObjectiveTraits(objective, function, layout, *carried)


def attribute(owner: object, name: str) -> Any:
    """Read an optional attribute that may also be written as a method without arguments."""
    value = getattr(owner, name, None)
    return value() if inspect.ismethod(value) else value


class ConstraintForm(enum.Enum):
    """The ways of writing a constraint, each with the attributes that give it away."""

    INDEXED = ("evaluate_constraint",)
    VIOLATION = ("violation",)
    LINEAR = ("A", "lb", "ub")
    NONLINEAR = ("fun", "lb", "ub")
    BOUNDS = ("lb", "ub")
    DICT = ("keys", "get")
    CALLABLE = ("__call__",)


def constraint_form(constraint: object) -> ConstraintForm | None:
    """Return the first form that the object fits."""
    for form in ConstraintForm:
        if all(hasattr(constraint, name) for name in form.value):
            return form
    return None


def is_compiled(function: object) -> bool:
    """Return whether Numba's ``njit`` made this function, without importing Numba."""
    return type(function).__name__ == "CPUDispatcher" and hasattr(function, "py_func")


def takes_intermediate_result(callback: Callable[..., Any]) -> bool:
    """Apply SciPy's rule: the sole parameter's name selects the convention."""
    try:
        signature = inspect.signature(callback)
    except (TypeError, ValueError):  # Some built-ins have no signature.
        return False
    if set(signature.parameters) == {"intermediate_result"}:
        return True
    try:
        signature.bind(None)
    except TypeError:
        raise TypeError(
            f"callback: {callback!r} has the signature {signature}; "
            "it must be callback(xk) or callback(intermediate_result)"
        ) from None
    return False
