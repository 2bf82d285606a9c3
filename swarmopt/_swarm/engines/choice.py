"""Choosing an engine. Those that need an extra are imported only when they are used."""

from __future__ import annotations

import functools

from swarmopt import protocols
from swarmopt._core import checks
from swarmopt._core.swarm import Swarm
from swarmopt._swarm.engines.device_engine import DeviceEngine
from swarmopt._swarm.engines.eligibility import Case, can_run, unmet_need
from swarmopt._swarm.engines.numpy_engine import NumpyEngine
from swarmopt._swarm.engines.rank_engine import RankEngine

# "auto" compiles once NumPy's arithmetic has cost about as much as getting the kernels would.
# Rough costs in seconds; they decide only when to switch, never what is computed.
_SECONDS_TO_COMPILE = 3.0
_SECONDS_PER_MOVE = 3e-5
_SECONDS_PER_TURN = 1e-5
_SECONDS_PER_NUMBER = 1e-8
_SECONDS_PER_COMPILED_CALL = 2e-6


def is_on_host(case: Case) -> bool:
    """Return whether this process's memory holds all the particles."""
    return case.context.spec.device is None and not _is_split(case)


def make_engine(swarm: Swarm, case: Case, *, compiled: bool = False) -> NumpyEngine:
    """Return the fastest engine that the table and ``backend`` allow."""
    context = case.context
    if context.spec.device is not None:
        _require_device_can_run(case)
        return DeviceEngine(swarm, case)
    if context.precision is not None and can_run("mpfr", case):
        from swarmopt._swarm.engines.mpfr_engine import MpfrEngine

        return MpfrEngine(swarm, case)
    kind: type[NumpyEngine] = NumpyEngine
    if (compiled or context.settings.backend == "numba") and _has_jit():
        if can_run("numba", case):
            kind = _numba_engine(has_loop=can_run("compiled loop", case))
        elif can_run("adaptive numba", case):
            from swarmopt._swarm.engines.adaptive_engine import AdaptiveEngine

            kind = AdaptiveEngine
    return RankEngine(swarm, case, kind) if _is_split(case) else kind(swarm, case)


def iteration_to_compile_at(case: Case) -> int | None:
    """Return when ``backend="auto"`` should switch to Numba, if it can."""
    context, size = case.context, case.parts.size
    if context.settings.backend != "auto" or context.spec.device or not can_run("numba", case):
        return None
    objective, own = context.functions.objective, size / context.team.size
    seconds = _SECONDS_PER_MOVE + _SECONDS_PER_TURN * size * (
        context.settings.update != "synchronous"
    )
    if not objective.layout and protocols.is_compiled(objective.function):
        seconds += _SECONDS_PER_COMPILED_CALL * own
    return int(_SECONDS_TO_COMPILE / (seconds + _SECONDS_PER_NUMBER * own * case.space.dim))


@functools.cache
def _numba_engine(*, has_loop: bool) -> type[NumpyEngine]:
    from swarmopt._swarm.engines.numba_engine import NumbaEngine
    from swarmopt._swarm.engines.numba_loop import NumbaLoopEngine

    return NumbaLoopEngine if has_loop else NumbaEngine


def _has_jit() -> bool:
    """Under NUMBA_DISABLE_JIT the kernels cannot run, and NumPy gives the same bits."""
    return not checks.import_extra("numba", "fast", "backend='numba'").config.DISABLE_JIT


def _is_split(case: Case) -> bool:
    return case.context.team.size > 1 and can_run("ranks", case)


def _require_device_can_run(case: Case) -> None:
    if need := unmet_need("device", case):
        spec, name = case.context.spec, need.argument
        given = getattr(spec.settings, name, spec.value(name))
        got = getattr(case.parts, name, None) if given is None else given
        raise ValueError(
            f"{name}: got {got!r}; with an x0 of type {type(spec.arguments.x0).__name__} it must "
            f"be {need.allowed}. With a NumPy x0 the run is on the host, where everything is "
            "available"
        )
