"""How to search: the options of ``PSO()``, and those that ``MOPSO()`` shares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from swarmopt import protocols
from swarmopt._core import checks
from swarmopt._core.options import Options, among, as_given, option, whole
from swarmopt._evaluators.team import check_comm
from swarmopt._evaluators.workers import check_workers, is_serial
from swarmopt.precision.settings import Precision, working_precision
from swarmopt.protocols import (
    Boundary,
    Communicator,
    ConstraintHandling,
    Initializer,
    OpenBoundary,
    Policy,
    StaticTopology,
    StepBoundary,
    Strategy,
    Topology,
    Workers,
)

_part = as_given(protocols.require_part)


def _read_init(name: str, init: Any) -> Any:
    """Return an initialiser as it is, and starting points as a private array of rows."""
    if not isinstance(init, list | tuple) and not hasattr(init, "__array__"):
        return _part(name, init)
    if isinstance(init, list | tuple) and init and isinstance(init[0], Mapping):
        return tuple(map(dict, init))
    rows = np.atleast_2d(checks.real_array(name, init, keep_digits=True))
    if not rows.size:
        raise ValueError(f"init: got an array of shape {rows.shape}; must hold at least one point")
    return rows


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CommonSettings(Options):
    """The settings that do not depend on the number of objectives."""

    n_particles: int | None = option(
        "The swarm's size; by default the policy's choice.", check=whole(1)
    )
    init: Initializer | ArrayLike | Sequence[Mapping[str, Any]] | None = option(
        "Where the particles start: an initialiser, or points, one per row.", check=_read_init
    )
    maxiter: int | None = option(
        "Stop after this many iterations. Any limit replaces the default budget.",
        check=whole(0),
        identifies=False,
    )
    maxfev: int | None = option(
        "Stop after evaluating this many points.", check=whole(1), identifies=False
    )
    maxtime: float | None = option(
        "Begin no call after this many seconds.",
        check=as_given(checks.real_number, above=0),
        identifies=False,
    )
    rng: int | np.random.Generator | np.random.SeedSequence | None = option(
        "A seed or a ``numpy.random.Generator``.",
        check=as_given(lambda _, rng: (type(rng) is int and rng >= 0) or checks.generator(rng)),
        identifies=False,
    )
    workers: Workers | None = option(
        "Who evaluates the points: a number of processes (-1 for all cores), a function like "
        "``map``, a ``concurrent.futures`` executor, or a Dask client.",
        check=as_given(check_workers),
        identifies=False,
    )
    comm: Communicator | None = option(
        "An mpi4py communicator, all of whose ranks make the same call.",
        check=as_given(check_comm),
        identifies=False,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.comm is not None and not is_serial(self.workers):
            raise ValueError(
                f"workers: got {self.workers!r}; must be None with comm, whose ranks do the work"
            )
        if isinstance(self.init, np.ndarray | tuple) and len(self.init) > (
            self.n_particles or np.inf
        ):
            raise ValueError(
                f"init: got {len(self.init)} rows; must be at most n_particles={self.n_particles}"
            )


@dataclass(frozen=True, eq=False, repr=False)
class Settings(CommonSettings):
    """The settings of a search for one objective."""

    policy: Policy | Strategy | None = option(
        "The variant: one of ``swarmopt.policies``, or your own. By default ``Auto()``.",
        check=_part,
    )
    _: KW_ONLY
    topology: Topology | StaticTopology | None = option(
        "Who listens to whom, in place of the policy's own choice.", check=_part
    )
    boundary: Boundary | StepBoundary | OpenBoundary | None = option(
        "What happens at the walls, in place of the policy's own rule.", check=_part
    )
    constraint_handling: ConstraintHandling | None = option(
        "How a swarm ranks the points that break constraints.", check=_part
    )
    update: Literal["synchronous", "asynchronous", "as_completed"] = option(
        'When bests are published: after each iteration, or after each particle ("asynchronous"). '
        'With "as_completed" a worker that finishes gets its next point at once, and a seed no '
        "longer repeats the run.",
        "synchronous",
        check=among("synchronous", "asynchronous", "as_completed"),
    )
    target: float | None = option(
        "Stop at a value this good.", check=as_given(checks.real_number), identifies=False
    )
    tol: float | None = option(
        "Stop when the best value gains no more than this, relative to the objective's own "
        "scale. 0 switches the rule off.",
        check=as_given(checks.real_number, minimum=0),
        identifies=False,
    )
    patience: int | None = option(
        "The number of iterations over which ``tol`` judges the gain.",
        check=whole(1),
        identifies=False,
    )
    backend: Literal["auto", "numpy", "numba"] = option(
        "Who does the swarm's arithmetic. It does not change the result.",
        "auto",
        check=among("auto", "numpy", "numba"),
        identifies=False,
    )
    threads: int | None = option(
        "How many threads the compiled backend may use.", check=whole(1), identifies=False
    )
    precision: Precision = option(
        'None for floats; else a number of bits, "adaptive", or a ``swarmopt.precision.Adaptive``.'
        " Points and values are then gmpy2's ``mpfr``."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        working_precision(self.precision, self.policy, self.backend)
        if self.precision is not None and self.update == "as_completed":
            raise ValueError(
                f"precision: got {self.precision!r}; must be None with update='as_completed'"
            )
