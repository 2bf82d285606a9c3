"""What surrounds one optimisation: the seed, the engines, the record and the checkpoint."""

from __future__ import annotations

import contextlib
import secrets
import time
from collections.abc import Iterator
from typing import Any

from swarmopt._core import checks
from swarmopt._run.result import Result
from swarmopt.records import Recorder
from swarmopt.records.checkpoint import Checkpoint, read_summary
from swarmopt.runfiles import engines, notation, vocabulary
from swarmopt.runfiles.hours import Hours
from swarmopt.runfiles.parts import Builder
from swarmopt.runfiles.settings import Settings
from swarmopt.statistics import Statistic


class Invocation:
    """One call of ``optimize``. A run with a checkpoint may take several."""

    def __init__(self, settings: Settings, watchers: list[Any], *, draws_seed: bool = True) -> None:
        self._settings = settings
        self._comm = engines.communicator(settings.get("comm"))
        self._hours = Hours(settings.items("hours")) if "hours" in settings else None
        self._recorder = _recorder(settings)
        self._seed = self._choose_seed(draws_seed)
        self._started = time.perf_counter()
        self.options: dict[str, Any] = {
            "callback": [*watchers, *filter(None, (self._recorder, self._hours))],
            **_checkpoint(settings),
        }
        """Arguments for ``optimize``."""

    @contextlib.contextmanager
    def optimizer(self, kind: Any, *, without: tuple[str, ...] = ()) -> Iterator[Any]:
        """Yield the optimiser, while its workers are open."""
        names = [name for name in vocabulary.parameters(kind) if name not in without]
        values = self._settings.given(names) | {"rng": self._seed}
        if "target" in values and values.get("precision"):
            values["target"] = _exact(self._settings.written()["target"], values["target"])
        with engines.open_workers(values.get("workers")) as workers:
            live = {"workers": workers, "comm": self._comm}
            self._started = time.perf_counter()
            yield kind(
                **{name: value for name, value in (values | live).items() if value is not None}
            )

    def conclude(self, result: Result) -> None:
        """Add the seed, the time and the record's number to the result, and explain a pause."""
        result.update(seed=self._seed, seconds=time.perf_counter() - self._started)
        if self._recorder is not None:
            result["run"] = self._recorder.run
        if self._hours is not None and self._hours.has_paused and result.stop == "callback":
            result["message"] = f"Paused outside {self._hours.text}; run it again to continue."

    def _choose_seed(self, draws_seed: bool) -> Any:
        """Return the given seed, else the checkpoint's, else a new one that can be printed."""
        seed, checkpoint = self._settings.get("rng"), self._settings.get("checkpoint")
        if seed is None and checkpoint and checkpoint.is_file():
            seed = read_summary(checkpoint)["seed"]
        elif seed is None and draws_seed:
            seed = secrets.randbelow(10**9)
        return seed if self._comm is None else self._comm.bcast(seed)


def _checkpoint(settings: Settings) -> dict[str, Checkpoint]:
    details = settings.given(name for name in settings if name.startswith("checkpoint_"))
    _require_companion(settings, "checkpoint", "hours", *details)
    if "checkpoint" not in settings:
        return {}
    options = {name.removeprefix("checkpoint_"): value for name, value in details.items()}
    return {"checkpoint": Checkpoint(settings.get("checkpoint"), **options)}


def _recorder(settings: Settings) -> Recorder | None:
    _require_companion(
        settings, "record", "statistics", "record_particles", "record_evaluations", "label"
    )
    if "record" not in settings:
        return None
    with settings.blame("statistics"):
        statistics = [_statistic(item, settings) for item in settings.items("statistics")]
    every = settings.get("record_particles")
    return Recorder(
        settings.get("record"),
        statistics=statistics,
        particles=None if every is None else checks.whole_number("record_particles", every, 1),
        evaluations=settings.get("record_evaluations") or False,
        label=settings.get("label"),
        notes=settings.written(),
    )


def _statistic(item: Any, settings: Settings) -> Any:
    if isinstance(item, str) and not item.lower().startswith("statistic("):
        item = {"source": item}
    if isinstance(item, dict):
        item = {notation.TYPE: Statistic.__name__, **item}
    return Builder(settings.folder("statistics")).build(item, "statistics")


def _require_companion(settings: Settings, needed: str, *dependants: str) -> None:
    for name in dependants:
        if name in settings and needed not in settings:
            raise ValueError(f"{name}: has no use without a file for {needed!r}")


def _exact(written: Any, number: Any) -> Any:
    """Read a decimal again with all its digits, which a double may have lost."""
    gmpy2 = checks.import_extra("gmpy2", "precision", "precision")
    try:
        return (
            gmpy2.mpfr(written, max(4096, 8 * len(written))) if isinstance(written, str) else number
        )
    except ValueError:  # It has a decimal comma, or the like.
        return number
