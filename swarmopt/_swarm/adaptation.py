"""How ``AdaptiveSwarm`` draws and learns its coefficients.

These are functions of plain numbers. The policy calls them as they are, and its kernels compile
them, so both backends get the same bits.
"""

from __future__ import annotations

import math
from typing import Any

# The share of the swarm that may lead, at the start and at the end. It falls as in jSO.
_LEADING_SHARE = (0.3, 0.2)
# The archive holds this many replaced bests per particle, as L-SHADE's does.
ARCHIVE = 2.6
# The first (w, F, R); then how many such triples are remembered, and the spread of a draw around
# one, both as in L-SHADE.
FIRST_COEFFICIENTS, REMEMBERED, SPREAD = (0.4, 0.5, 0.8), 6, 0.1
MOST_INERTIA, _LEAST_PULL = 0.9, 0.25
_COEFFICIENT_RATE = 0.7
# A velocity keeps this share after a move that failed.
FADING = 0.6
# The success rates begin at a fifth and learn at that rate. Each kind of axes keeps some chance.
SUCCESS_RATE, _LEAST_CHANCE = 0.2, 0.1


def elite_size(size: int, progress: float) -> int:
    """Return how many of the best particles may lead."""
    first, last = _LEADING_SHARE
    return min(size, max(2, int((first + (last - first) * progress) * size)))


def draw_pull(center: float, uniform: float) -> float:
    """Return F, from the upper part of a Cauchy law."""
    lowest = math.atan((_LEAST_PULL - center) / SPREAD)
    return center + SPREAD * math.tan(lowest + (math.pi / 2 - lowest) * uniform)


def chance_of_axes(rates: Any) -> float:
    """Return the chance that a move takes the principal axes."""
    plain, turned = rates[0] * rates[0] + 1e-12, rates[1] * rates[1] + 1e-12
    return float(min(max(turned / (plain + turned), _LEAST_CHANCE), 1 - _LEAST_CHANCE))


def learn(results: Any, oldest: Any, rates: Any, learns_coefficients: bool) -> None:
    """Update the oldest remembered triple and the success rates, from a row for each move."""
    total = w_sum = f_sum = f_squares = r_sum = r_squares = turns = wins = turned_wins = 0.0
    for row in range(len(results)):
        w, f, r, is_turned, gain = results[row]
        turns += is_turned
        if gain:
            total, wins, turned_wins = total + gain, wins + 1, turned_wins + is_turned
            w_sum, f_sum, r_sum = w_sum + gain * w, f_sum + gain * f, r_sum + gain * r
            f_squares, r_squares = f_squares + gain * f * f, r_squares + gain * r * r
    if learns_coefficients and total:
        # Small F and R succeed often but gain little, so theirs is Lehmer's mean, E(x²)/E(x).
        means = w_sum / total, f_squares / max(f_sum, 1e-300), r_squares / max(r_sum, 1e-300)
        for place, mean in enumerate(means):
            oldest[place] += _COEFFICIENT_RATE * (mean - oldest[place])
    count = float(len(results))
    kinds = (count - turns, wins - turned_wins), (turns, turned_wins), (count, wins)
    for kind, (tries, won) in enumerate(kinds):
        if tries:
            rates[kind] += SUCCESS_RATE * (won / tries - rates[kind])
