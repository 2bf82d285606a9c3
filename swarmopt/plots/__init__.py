"""Plots of recorded runs and of comparisons, with matplotlib.

Each function returns the figure, and draws on ``ax`` if it is given. None touches pyplot.
"""

from swarmopt.plots.curves import convergence, diversity, potential, statistic
from swarmopt.plots.evaluations import failures, importance, values
from swarmopt.plots.fits import model_fit
from swarmopt.plots.fronts import front, parallel_coordinates
from swarmopt.plots.landscape import animation, contour
from swarmopt.plots.outcomes import comparison

__all__ = [
    "animation",
    "comparison",
    "contour",
    "convergence",
    "diversity",
    "failures",
    "front",
    "importance",
    "model_fit",
    "parallel_coordinates",
    "potential",
    "statistic",
    "values",
]
