"""The strategy protocol as the built-in searches use it, with all its optional members."""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

from swarmopt._core.scores import Scores
from swarmopt._core.space import Space
from swarmopt._core.state import Stateful
from swarmopt._run.context import Context
from swarmopt._run.observers import Snapshot
from swarmopt.protocols import Array

_FIELDS = [each.name for each in dataclasses.fields(Space)]


class Request(NamedTuple):
    """A batch of points. Its scores go back with the ``tag``, plain data; with None, to nobody."""

    points: Array
    with_gradients: bool = False
    tag: Any = None


class Probes(NamedTuple):
    """A batch in which rows that lie ``needed`` apart can stand in for each other."""

    points: Array
    needed: int


class Start(NamedTuple):
    """What tells one start of a strategy from another, besides the space and the generator."""

    scores: Scores | None = None
    """The scores of ``space.starts[0]``, if they are known."""
    growth: float = 1.0
    """How much larger than the strategy's first population this one is."""
    number: int = 0
    """How many starts of the strategy came before."""
    spread: float = 0.0
    """The objective's scale, from the run's first values."""
    min_batch: int = 1
    left: float = math.inf
    """The evaluations that the run had left for it when it began."""
    is_alone: bool = False
    """Whether it is the run's only start."""


@dataclass(frozen=True, eq=False)
class SearchSpace(Space):
    """The ``space`` that ``start`` gets. Through it a built-in search also sees the run."""

    context: Context
    start: Start

    @classmethod
    def of(cls, context: Context, start: Start, **changes: Any) -> SearchSpace:
        """Return the run's space, for one start."""
        fields = {name: getattr(context.space, name) for name in _FIELDS}
        return cls(**fields | changes, context=context, start=start)


def of_run(space: Space) -> SearchSpace:
    """Return the space that a run passed to ``start``, and refuse any other."""
    if not isinstance(space, SearchSpace):
        raise TypeError(f"space: got {space!r}; must be the space that a run passed to start")
    return space


class WholeRun:
    """A strategy whose ``start`` returns a ``MainSearch``, and so cannot be a part of another."""


class Search(Stateful, ABC):
    """Proposes batches of points inside the walls, and learns from their scores.

    It calls no user function. Its state can be saved at any time, also between ``ask`` and
    ``tell``; its generator is saved by whoever made it.
    """

    done = False
    reach = math.inf
    """A generous guess at how much lower its best value may yet go."""
    wants_gradients = False
    """Whether the batch just asked for should come with gradients."""
    is_population = True
    repeats = False
    """Whether it may gain from beginning again at its own best point."""

    @abstractmethod
    def ask(self) -> Array:
        """Return at least one point. The array must stay as it is until ``tell``."""

    @abstractmethod
    def tell(self, points: Array, scores: Scores) -> object:
        """Take the whole batch, and leave it unedited."""

    def learn(self, points: Array, scores: Scores) -> None:
        """Hear of results that it did not ask for."""

    def probes(self) -> Probes | None:
        """Return the batch just asked for if it has stand-ins, or else the likely next one."""
        return None

    def close(self) -> None:
        """Let go of whatever is held besides memory. The state can still be saved."""


class MainSearch(Search):
    """A search that the loop drives itself. It may override the methods for ``"as_completed"``."""

    is_resumable = False
    """Whether an exception in ``run_iterations`` left a state that can be saved."""

    @abstractmethod
    def tell(self, points: Array, scores: Scores) -> bool:
        """Take the whole batch, and return whether an iteration ended."""

    @abstractmethod
    def snapshot(self) -> Snapshot:
        """Return the swarm as it stands, with minimised values. It may share memory."""

    def stalled(self) -> bool:
        """Return, after an iteration, whether going on is pointless."""
        return False

    def note_calls(self, tag: Any, first: int, scores: Scores) -> None:
        """Hear that some rows of a batch, from ``first`` on, have been paid for."""

    def findings(self) -> dict[str, Any]:
        """Return the fields that it adds to the result."""
        return {}

    def run_iterations(self, before: int) -> bool:
        """Let an engine run iterations short of number ``before``, and return whether it could.

        The engine updates the budget and the best point itself. It returns within a fraction of
        a second if it can, since checkpoints and signals wait for it.
        """
        return False

    def ask_next(self, *, must: bool) -> Request | None:
        """Return a batch, whatever is outstanding. Unless it must, only one that is due anyway."""
        raise NotImplementedError

    def tell_next(self, tag: Any, points: Array, scores: Scores) -> bool:
        """Take any one of the outstanding batches, and return whether an iteration ended."""
        raise NotImplementedError

    def priority(self, tag: Any) -> Any:
        """Return a key that is lowest for the batch whose points should go first."""
        return 0
