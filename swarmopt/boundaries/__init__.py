"""What happens when a step would take a particle out of the box.

A point on a wall is inside. Sources: the rules are those of HiPPSO (Raß 2020).

A point on a wall is inside. The rules are those of HiPPSO (Raß 2020).
"""

from swarmopt.boundaries.adjustments import ActualStep, RandomBack
from swarmopt.boundaries.coordinates import Clip, Reflect
from swarmopt.boundaries.outside import EvaluateOutside, InfiniteOutside, PeriodicOutside
from swarmopt.boundaries.steps import Absorb, Hyperbolic, RandomForth, Resample, Torus

__all__ = [
    "Absorb",
    "ActualStep",
    "Clip",
    "EvaluateOutside",
    "Hyperbolic",
    "InfiniteOutside",
    "PeriodicOutside",
    "RandomBack",
    "RandomForth",
    "Reflect",
    "Resample",
    "Torus",
]
