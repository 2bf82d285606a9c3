"""Kinds of variable, for ``bounds``.

With a dict of them, the objective and the result use dicts too. ``Real`` and ``Integer`` may also
stand in a list.

Examples
--------
>>> from swarmopt import PSO
>>> space = {"rate": Real(1e-6, 1, log=True), "depth": Integer(1, 20), "kind": Choice(["a", "b"])}
>>> def loss(x):
...     return (x["rate"] / 1e-3 - 1) ** 2 + abs(x["depth"] - 7) + (x["kind"] != "b")
>>> best = PSO(rng=0, maxfev=2000).optimize(loss, bounds=space).x
>>> round(best["rate"], 5), best["depth"], best["kind"]
(0.001, 7, 'b')
"""

from swarmopt._core.variables import Choice, Integer, Real

__all__ = ["Choice", "Integer", "Real"]
