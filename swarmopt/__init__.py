"""Particle swarm optimization with exchangeable policies."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"
__all__ = [
    "MOPSO",
    "PSO",
    "Auto",
    "Evaluation",
    "Result",
    "Run",
    "Swarm",
    "curve_fit",
    "least_squares",
    "minimize",
]

_HOMES = {
    "Auto": "policies",
    "Evaluation": "_core.evaluation",
    "MOPSO": "mopso",
    "PSO": "optimizer",
    "Result": "_run.result",
    "Run": "_run.ask_tell",
    "Swarm": "_core.swarm",
    "curve_fit": "_fitting.curve_fit",
    "least_squares": "_fitting.least_squares",
    "minimize": "scipy_api",
}
_MODULES = (
    "boundaries", "callbacks", "comparison", "constraints", "expressions", "external", "fronts",
    "initializers", "math", "plots", "policies", "precision", "problems", "protocols", "records",
    "runfiles", "schedules", "statistics", "strategies", "tables", "topologies", "variables",
)  # fmt: skip

if TYPE_CHECKING:
    from swarmopt._core.evaluation import Evaluation
    from swarmopt._core.swarm import Swarm
    from swarmopt._fitting.curve_fit import curve_fit
    from swarmopt._fitting.least_squares import least_squares
    from swarmopt._run.ask_tell import Run
    from swarmopt._run.result import Result
    from swarmopt.mopso import MOPSO
    from swarmopt.optimizer import PSO
    from swarmopt.policies import Auto
    from swarmopt.scipy_api import minimize
else:
    # Names load on first use, so that `swarmopt --help` need not wait for SciPy.
    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return importlib.import_module(f"swarmopt.{name}")
        if name in _HOMES:
            return getattr(importlib.import_module(f"swarmopt.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'swarmopt' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES, *_MODULES})
