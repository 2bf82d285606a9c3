"""The twins of ``AdaptiveSwarm``'s steps."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import binding  # type: ignore[import-untyped]
from numba import extending, types

from swarmopt._swarm import adaptation
from swarmopt._swarm.adaptation import ARCHIVE, FADING, MOST_INERTIA, REMEMBERED, SPREAD
from swarmopt._swarm.engines.kernels.native import helper, kernel

_elite_size, _draw_pull = helper(adaptation.elite_size), helper(adaptation.draw_pull)
_chance_of_axes, _learn = helper(adaptation.chance_of_axes), helper(adaptation.learn)

# Numba's own product turns to other routines for some shapes, and so rounds differently.
_BLAS = extending.get_cython_function_address("scipy.linalg.cython_blas", "dgemm")
binding.add_symbol("swarmopt_dgemm", _BLAS)
_dgemm = types.ExternalFunction("swarmopt_dgemm", types.void(*[types.voidptr] * 13))
_PLAIN, _ONE, _ZERO = np.array([ord("N")], np.uint8), np.ones(1), np.zeros(1)


@kernel
def leaders(ranks: Any, progress: float, uniforms: Any) -> Any:
    """The twin of ``RandomElite.leaders``."""
    elite = np.argsort(ranks, kind="mergesort")
    count, chosen = _elite_size(len(elite), progress), np.empty_like(elite)
    for row in range(len(elite)):
        chosen[row] = elite[int(uniforms[row] * count)]
    return chosen


@kernel
def move(x: Any, v: Any, p: Any, links: Any, state: Any, draws: Any, box: Any, rule: Any) -> None:
    """The twin of ``AdaptiveSwarm.update``, and of a step under ``Halfway``."""
    (ids, leaders), (lower, upper, widths) = links, box
    moves, inertias, archive, memory, rates, axes, deviations = state
    stretches, has_inertia, averages = rule
    chance = _chance_of_axes(rates) if len(axes) else 0.0
    _draw_moves(moves, ids, memory, draws, MOST_INERTIA * has_inertia, chance)
    is_kept = _steps(v, p, ids, leaders, (moves, inertias, archive), draws[0], stretches, averages)
    _keep(v, is_kept, moves, ids, (axes, deviations, widths), stretches[2], draws[1])
    for row in range(len(p)):
        for j in range(len(widths)):
            end = p[row, j] + v[row, j]
            if not lower[j] <= end <= upper[j]:
                end = p[row, j] / 2 + (upper[j] if end > upper[j] else lower[j]) / 2
                end = min(max(end, lower[j]), upper[j])
                v[row, j] = end - p[row, j] if math.isfinite(end - p[row, j]) else 0.0
            x[row, j] = end


@helper
def _draw_moves(moves: Any, ids: Any, memory: Any, draws: Any, most: float, chance: float) -> None:
    uniforms, normals = draws
    for row, particle in enumerate(ids):
        w, f, r = memory[int(uniforms[row, 0] * REMEMBERED)]
        moves[particle, 0] = min(max(w + SPREAD * normals[row, 0], 0), most)
        moves[particle, 1] = min(_draw_pull(f, uniforms[row, 1]), 1)
        moves[particle, 2] = min(max(r + SPREAD * normals[row, 1], 0), 1)
        moves[particle, 3] = uniforms[row, 2] < chance


@helper
def _steps(
    v: Any, p: Any, ids: Any, leaders: Any, state: Any, uniforms: Any, stretches: Any, averages: Any
) -> Any:
    """Set the velocities to the whole steps, and return which axes are to keep them."""
    (count, dim), (moves, inertias, archive) = p.shape, state
    is_kept, mean, pool = np.empty((count, dim)), np.zeros(dim), count + len(archive)
    for leader in leaders:
        for j in range(dim):
            mean[j] += p[leader, j]
    for j in range(dim):
        mean[j] /= count
    for row, particle in enumerate(ids):
        w, f, r, is_turned, _ = moves[particle]
        first = int(uniforms[row, 4] * count)
        second = (first + 1 + int(uniforms[row, 5] * (pool - 1))) % pool
        a, b = p[first], p[second] if second < count else archive[second - count]
        g, stretch = mean if is_turned and averages else p[leaders[row]], stretches[int(is_turned)]
        for j in range(dim):
            pull = (g[j] - p[row, j]) + stretch * (a[j] - b[j])
            v[row, j] = w * inertias[particle, j] + f * pull
            is_kept[row, j] = uniforms[row, 6 + j] < r
        is_kept[row, int(uniforms[row, 3] * dim)] = 1
    return is_kept


@helper
def _keep(
    v: Any, is_kept: Any, moves: Any, ids: Any, frame: Any, stretch: float, normals: Any
) -> None:
    """Leave of each step what its axes keep. Along the principal axes it gains the Gaussian."""
    (count, dim), (axes, deviations, widths) = v.shape, frame
    rows, steps, turns = np.empty(count, np.intp), np.empty((count, dim)), 0
    for row, particle in enumerate(ids):
        if moves[particle, 3]:
            for j in range(dim):
                steps[turns, j] = v[row, j] / widths[j]
            rows[turns], turns = row, turns + 1
        else:
            for j in range(dim):
                v[row, j] *= is_kept[row, j]
    if not turns:
        return
    along = _product(steps[:turns], axes)
    for turn, row in enumerate(rows[:turns]):
        for j in range(dim):
            gaussian = moves[ids[row], 1] * stretch * deviations[j] * normals[row, 2 + j]
            along[turn, j] = (along[turn, j] + gaussian) * is_kept[row, j]
    steps = _product(along, _transposed(axes))
    for turn, row in enumerate(rows[:turns]):
        for j in range(dim):
            v[row, j] = steps[turn, j] * widths[j]


@kernel
def remember(x: Any, p: Any, values: Any, best_values: Any, ids: Any, state: Any, rule: Any) -> Any:
    """The twin of ``after_move`` and of keeping the bests. It learns from the moves at once.

    Return the archive with the replaced bests, and the number of successes.
    """
    (count, dim), (moves, inertias, archive, memory, rates) = p.shape, state
    iteration, learns_coefficients, has_archive = rule
    results, earlier = np.zeros((count, 5)), best_values.copy()
    grown, size, successes = np.empty((len(archive) + count, dim)), len(archive), 0
    for row in range(size):
        for j in range(dim):
            grown[row, j] = archive[row, j]
    for row, particle in enumerate(ids):
        value, best = values[row], best_values[row]
        for k in range(4):
            results[row, k] = moves[particle, k]
        if value < best:
            results[row, 4] = 1
            for other in earlier:
                results[row, 4] += (value <= other) & (other < best)
            for j in range(dim):
                grown[size, j] = p[row, j]
            size += has_archive
        if value <= best and value < math.inf:
            best_values[row], successes = value, successes + 1
            for j in range(dim):
                inertias[particle, j], p[row, j] = x[row, j] - p[row, j], x[row, j]
        else:
            for j in range(dim):
                inertias[particle, j] *= FADING
    _learn(results, memory[iteration % REMEMBERED], rates, learns_coefficients)
    return grown[max(0, size - round(ARCHIVE * count)) : size], successes


@kernel
def learn_axes(p: Any, widths: Any, state: Any, rate: float) -> float:
    """The twin of ``AdaptiveSwarm._learn_axes``. Return the scale."""
    (count, dim), (axes, deviations, average) = p.shape, state
    offsets, sums, squares = np.empty((count, dim)), np.zeros(dim), np.zeros(dim)
    for row in range(count):
        for j in range(dim):
            offsets[row, j] = p[row, j] / widths[j]
            sums[j] += offsets[row, j]
    for j in range(dim):
        sums[j] /= count
    for row in range(count):
        for j in range(dim):
            offsets[row, j] -= sums[j]
    whitened, covariance = _product(offsets, axes), _product(_transposed(offsets), offsets)
    for row in range(count):
        for j in range(dim):
            squares[j] += whitened[row, j] * whitened[row, j]
    total = trace = 0.0
    for j in range(dim):
        total += squares[j] / (deviations[j] * deviations[j])
        trace += covariance[j, j]
    for i in range(dim if 1e-280 < trace < 1e280 else 0):
        for j in range(dim):
            average[i, j] += rate * (covariance[i, j] * (dim / trace) - average[i, j])
    return total / offsets.size


@helper
def _transposed(matrix: Any) -> Any:
    return np.ascontiguousarray(matrix.T)


@kernel
def _product(left: Any, right: Any) -> Any:
    """Return ``left @ right``. BLAS reads columns where NumPy has rows, so they swap places."""
    product = np.empty((len(left), right.shape[1]))
    sizes = np.array([right.shape[1], len(left), len(right)], np.int32)
    m, n, k = sizes[0:].ctypes, sizes[1:].ctypes, sizes[2:].ctypes
    _dgemm(
        _PLAIN.ctypes, _PLAIN.ctypes, m, n, k, _ONE.ctypes, right.ctypes, m, left.ctypes, k,
        _ZERO.ctypes, product.ctypes, m,
    )  # fmt: skip
    return product
