"""How many bits rounding takes from a run, read off the exponents of its numbers.

At P bits, a result that comes from terms of size 2^a is off by about 2^(a - P). If it has the size
2^b, then P - (a - b) of its bits are good: a - b are lost, by absorption or by cancellation.
For a move, both sizes are in plain sight. For an objective, a comes from an audit, which evaluates
the personal bests with far more bits and so measures the error.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from operator import sub
from typing import Any, TypeAlias

from gmpy2 import get_exp, is_finite, is_regular  # type: ignore[import-untyped]

from swarmopt._core.digits import WorkingPrecision
from swarmopt._core.state import Stateful, keys
from swarmopt.precision.settings import whole_limbs
from swarmopt.protocols import Array

Numbers: TypeAlias = Sequence[Any] | Array

AUDIT_BITS = 1024
_AUDIT_PERIOD = 256
# A loss is seen after the fact. By chance one exceeds all earlier ones by k bits about
# once in 2^k times, so with this many bits in hand the margin is still whole.
_GUARD = 32
# A difference with fewer good bits than this is a tie that rounding has blurred. No precision
# would resolve it, and a true difference cannot shrink this far unnoticed.
_BLUR = 16
_EXACT = -(2**40)


class RoundingLoss(Stateful):
    """Keeps the greatest loss of bits so far."""

    saved = keys(lost="lost", scales="_scales", earlier_bests="_earlier_bests")

    def __init__(self, precision: WorkingPrecision, lost: int) -> None:
        self._precision = precision
        self._reserve = (precision.margin or 0) + _GUARD
        self.lost = lost
        self._scales: list[int] = []
        """For each particle, the exponent of the terms inside the objective."""
        self._earlier_bests: list[Any] = []

    @property
    def is_short(self) -> bool:
        """Whether the precision must rise."""
        return self.lost + self._reserve > self._precision.bits

    def next_bits(self) -> int:
        """Return the precision to rise to. Growth by a fixed share keeps the rises few."""
        wanted = max(self.lost + self._reserve, self._precision.bits * 9 // 8)
        return min(whole_limbs(wanted), self._precision.cap)

    def note_bests(self, bests: Numbers) -> None:
        """Keep the personal bests' values, with which the next values will be compared."""
        self._earlier_bests = list(bests)

    def read_iteration(
        self, positions: Numbers, velocities: Numbers, values: Numbers, bests: Numbers
    ) -> None:
        """Judge the steps and the comparisons of the iteration that has just ended."""
        lost, blurred = self.lost, self._precision.bits - _BLUR
        if max(map(abs, map(sub, map(get_exp, positions), map(get_exp, velocities)))) > lost:
            lost = max(lost, lost_in_sums(positions, velocities))  # Zeros raise false alarms.
        for value, best, scale in zip(values, self._earlier_bests, self._scales, strict=False):
            gap = value - best
            if is_regular(gap):
                size = get_exp(value or best)
                loss = (scale if scale > size else size) - get_exp(gap)
                if lost < loss < blurred:
                    lost = loss
        self.lost, self._earlier_bests = lost, list(bests)

    def read_audit(self, bests: Numbers, accurate: Numbers) -> None:
        """Learn the objective's errors, and judge the best values and their order."""
        bits, known = self._precision.bits, []
        self._scales, self._earlier_bests = [_EXACT] * len(bests), list(bests)
        for row, (rounded, value) in enumerate(zip(bests, accurate, strict=True)):
            if not is_finite(value):
                continue
            error = rounded - value if is_finite(rounded) else value
            self._scales[row] = get_exp(error) + bits if error else _EXACT
            known.append((value, max(self._scales[row], get_exp(value) if value else _EXACT)))
        known.sort()
        gaps = [(b[0] - a[0], max(a[1], b[1])) for a, b in itertools.pairwise(known)]
        for small, scale in known + gaps:
            if small and scale - get_exp(small) < bits + AUDIT_BITS - _BLUR:
                self.lost = max(self.lost, scale - get_exp(small))


def lost_in_sums(first: Numbers, second: Numbers) -> int:
    """Return the widest gap between the exponents of a pair. A zero is exact and costs nothing."""
    pairs = zip(first, second, strict=True)
    gaps = (get_exp(a) - get_exp(b) for a, b in pairs if is_regular(a) and is_regular(b))
    return int(max(map(abs, gaps), default=0))


def iterations_to_audit(iteration: int) -> int:
    """Return how far off the next audit is. They fall at 0, 1, 2, 4, ..., and then at a fixed pace.

    The first points have so few digits that an objective may be exact there, and nowhere later.
    """
    period = min(1 << iteration.bit_length(), _AUDIT_PERIOD)
    return period - iteration % period


def is_audited(iteration: int) -> bool:
    """Return whether an audit follows this iteration."""
    return iteration == 0 or iterations_to_audit(iteration - 1) == 1
