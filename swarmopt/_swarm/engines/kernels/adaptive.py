"""The twins of ``AdaptiveSwarm``'s steps. Products of matrices stay with NumPy, for their bits."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from swarmopt._swarm.engines.kernels.native import kernel


@kernel
def steps(
    p: Any,
    leaders: Any,
    ids: Any,
    state: Any,
    moves: Any,
    draws: Any,
    stretches: Any,
    averages: bool,
) -> Any:
    """The twin of ``AdaptiveSwarm._steps``."""
    (count, dim), (inertias, archive), (chances, picks) = p.shape, state, draws
    whole, is_kept, mean = np.empty_like(p), np.empty(p.shape, np.bool_), p[leaders[0]].copy()
    for row in range(1, count):
        for j in range(dim):
            mean[j] += p[leaders[row], j]
    mean /= count
    pool = count + len(archive)
    for row in range(count):
        w, f, r, is_turned = moves[row, 0], moves[row, 1], moves[row, 2], moves[row, 3] > 0
        first = int(picks[1, row] * count)
        second = (first + 1 + int(picks[2, row] * (pool - 1))) % pool
        a, b = p[first], p[second] if second < count else archive[second - count]
        g = mean if is_turned and averages else p[leaders[row]]
        for j in range(dim):
            pull = (g[j] - p[row, j]) + stretches[int(is_turned)] * (a[j] - b[j])
            whole[row, j] = w * inertias[ids[row], j] + f * pull
            is_kept[row, j] = chances[row, j] < r
        is_kept[row, int(picks[0, row] * dim)] = True
    return whole, is_kept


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
    x: Any, p: Any, values: Any, best_values: Any, ids: Any, state: Any, moves: Any, fading: float
) -> Any:
    """The twin of ``after_move`` and of keeping the bests.

    Return the moves with their gains, the archive with the replaced bests, and the successes.
    """
    (count, dim), (inertias, archive) = p.shape, state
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
