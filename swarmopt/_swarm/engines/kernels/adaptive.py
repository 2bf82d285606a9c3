"""The twins of ``AdaptiveSwarm``'s steps. Products of matrices stay with NumPy, for their bits."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from swarmopt._swarm.engines.kernels.native import helper, kernel


@kernel
def set_out(p: Any, leaders: Any, ids: Any, state: Any, draws: Any, rates: Any) -> Any:
    """The twin of ``AdaptiveSwarm._steps``."""
    (count, dim), (memory, moves, inertias, archive), (uniform, normal) = p.shape, state, draws
    steps, is_kept, mean = np.empty_like(p), np.empty(p.shape, np.bool_), p[leaders[0]].copy()
    for row in range(1, count):
        for j in range(dim):
            mean[j] += p[leaders[row], j]
    mean /= count
    pool = count + len(archive)
    for row in range(count):
        own, move = uniform[row], moves[ids[row]]
        _choose_move(move, memory[int(own[0] * len(memory))], normal[row], own[1], rates)
        w, f, r, is_turned = move[0], move[1], move[2], move[3] > 0
        first = int(own[2] * count)
        second = (first + 1 + int(own[3] * (pool - 1))) % pool
        a, b = p[first], p[second] if second < count else archive[second - count]
        g = mean if is_turned and rates.averaging else p[leaders[row]]
        stretch = rates.turned_stretch if is_turned else rates.stretch
        for j in range(dim):
            pull = (g[j] - p[row, j]) + stretch * (a[j] - b[j])
            steps[row, j] = w * inertias[ids[row], j] + f * pull
            is_kept[row, j] = own[5 + j] < r
        is_kept[row, int(own[4] * dim)] = True
    return steps, is_kept


@helper
def _choose_move(move: Any, remembered: Any, normal: Any, coin: float, rates: Any) -> None:
    f = remembered[1] + rates.spread * (normal[1] / normal[3])
    move[0] = min(max(remembered[0] + rates.spread * normal[0], 0.0), rates.most_inertia)
    move[1] = min(rates.least_pull + abs(f - rates.least_pull), 1.0)
    move[2] = min(max(remembered[2] + rates.spread * normal[2], 0.0), 1.0)
    move[3], move[4] = coin < rates.chance_to_turn, 0.0


@kernel
def step_halfway(x: Any, v: Any, p: Any, lower: Any, upper: Any) -> None:
    """The twin of a step from the personal bests under ``Halfway``."""
    for row in range(len(p)):
        for j in range(p.shape[1]):
            end = p[row, j] + v[row, j]
            if not lower[j] <= end <= upper[j]:
                end = p[row, j] / 2 + (upper[j] if end > upper[j] else lower[j]) / 2
                end = min(max(end, lower[j]), upper[j])
                v[row, j] = end - p[row, j] if math.isfinite(end - p[row, j]) else 0.0
            x[row, j] = end


@kernel
def remember(
    x: Any, p: Any, values: Any, best_values: Any, ids: Any, state: Any, fading: float
) -> Any:
    """The twin of ``after_move`` and of keeping the bests.

    Return the moves with their gains, the archive with the replaced bests, and the successes.
    """
    (count, dim), (_, moves, inertias, archive) = p.shape, state
    results, ranked = np.empty((count, moves.shape[1])), np.sort(best_values)
    grown, size, successes = np.empty((len(archive) + count, dim)), len(archive), 0
    grown.ravel()[: archive.size] = archive.ravel()
    for row in range(count):
        value, best = values[row], best_values[row]
        improved = value <= best and value < math.inf
        for k in range(moves.shape[1]):
            results[row, k] = moves[ids[row], k]
        if value < best:
            results[row, 4] = 1 + np.searchsorted(ranked, best) - np.searchsorted(ranked, value)
            for j in range(dim):
                grown[size, j] = p[row, j]
            size += 1
        for j in range(dim):
            inertia = inertias[ids[row], j]
            inertias[ids[row], j] = x[row, j] - p[row, j] if improved else fading * inertia
            p[row, j] = x[row, j] if improved else p[row, j]
        if improved:
            best_values[row], successes = value, successes + 1
    return results, grown[:size], successes
