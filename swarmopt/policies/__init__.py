"""The variants of particle swarm optimization.

In the velocity rules, x is a particle's position, v its velocity, ``best`` its personal best, and
``leader`` the best in its neighbourhood. After each update ``x = x + v``. The tests work one step
of each rule out by hand; they do not compare whole runs with the authors' programs.

``CovarianceSwarm`` and ``CooperativeSwarm`` are other names for ``CMAES`` and ``CoordinateSearch``.
"""

from swarmopt.policies.adaptive import AdaptiveSwarm
from swarmopt.policies.auto import Auto
from swarmopt.policies.binary import BinaryPSO
from swarmopt.policies.clpso import CLPSO
from swarmopt.policies.constriction import ConstrictionFactor
from swarmopt.policies.dimension_independent import DimensionIndependent
from swarmopt.policies.fips import FIPS
from swarmopt.policies.forced import ForcedCoordinate, ForcedStep
from swarmopt.policies.inertia import InertiaWeight
from swarmopt.policies.lbest import LBest
from swarmopt.policies.orientation import OrientationChange
from swarmopt.policies.spso2011 import SPSO2011
from swarmopt.policies.velocity_adaptation import VelocityAdaptation
from swarmopt.strategies import (
    CMAES,
    CompetitiveSwarm,
    CoordinateSearch,
    DifferentialEvolution,
    LocalRefinement,
    Portfolio,
    Restarts,
    SurrogateSearch,
)

# The names under which these two were first released.
CovarianceSwarm = CMAES
CooperativeSwarm = CoordinateSearch

__all__ = [
    "CLPSO",
    "CMAES",
    "FIPS",
    "SPSO2011",
    "AdaptiveSwarm",
    "Auto",
    "BinaryPSO",
    "CompetitiveSwarm",
    "ConstrictionFactor",
    "CooperativeSwarm",
    "CoordinateSearch",
    "CovarianceSwarm",
    "DifferentialEvolution",
    "DimensionIndependent",
    "ForcedCoordinate",
    "ForcedStep",
    "InertiaWeight",
    "LBest",
    "LocalRefinement",
    "OrientationChange",
    "Portfolio",
    "Restarts",
    "SurrogateSearch",
    "VelocityAdaptation",
]
