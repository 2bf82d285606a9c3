"""The searches that are not velocity rules. ``swarmopt.policies`` offers them too."""

from swarmopt.strategies.cmaes import CMAES
from swarmopt.strategies.competitive import CompetitiveSwarm
from swarmopt.strategies.coordinate import CoordinateSearch
from swarmopt.strategies.differential import DifferentialEvolution
from swarmopt.strategies.local import LocalRefinement
from swarmopt.strategies.portfolio import Portfolio
from swarmopt.strategies.restarts import Restarts
from swarmopt.strategies.surrogate import SurrogateSearch

__all__ = [
    "CMAES",
    "CompetitiveSwarm",
    "CoordinateSearch",
    "DifferentialEvolution",
    "LocalRefinement",
    "Portfolio",
    "Restarts",
    "SurrogateSearch",
]
