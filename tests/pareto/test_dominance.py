"""Dominance, crowding and SMPSO's formulas, against hand-worked cases and slow definitions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from swarmopt._core.scores import Scores
from swarmopt._core.space import build_space
from swarmopt._pareto.archive import Archive
from swarmopt._pareto.dominance import crowding, dominates, nondominated, thinned
from swarmopt._pareto.smpso import constriction, mutated, tournament

FRONT = np.array([[0.0, 100], [1, 60], [2, 50], [6, 10], [10, 0]])


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(arrays(int, st.tuples(st.integers(1, 12), st.integers(2, 4)), elements=st.integers(0, 3)))
def test_the_front_is_what_nothing_dominates(values):
    rows = set(map(tuple, values))
    expected = [a for a in rows if not any(b != a and all(np.less_equal(b, a)) for b in rows)]
    assert list(map(tuple, values[nondominated(values)])) == sorted(expected)


def test_violation_comes_before_dominance_and_nan_comes_last():
    first = [[1, 1], [1, 3], [2, 2], [9, 9], [1, 1], [9, 9], [np.nan, 0]]
    mine = Scores(np.array(first), np.array([0, 0, 0, 0, 2, 1, 0.0]))
    theirs = Scores(np.full((7, 2), 2.0), np.array([0, 0, 0, 1, 2, 2, 5.0]))
    assert dominates(mine, theirs).tolist() == [True, False, False, True, False, True, False]


def test_crowding_adds_the_scaled_gaps_and_skips_a_constant_objective():
    expected = [np.inf, 0.2 + 0.5, 0.5 + 0.5, 0.8 + 0.5, np.inf]
    assert crowding(FRONT) == pytest.approx(expected)
    assert crowding(np.c_[FRONT, np.ones(5)]) == pytest.approx(expected)


def test_thinning_renews_the_distances_after_each_removal():
    # Without row 1, row 2 has 0.6 + 0.9, so row 3 goes next.
    assert thinned(FRONT, 3).tolist() == [0, 2, 4]


@pytest.mark.parametrize("objectives", [2, 3])
def test_thinning_equals_starting_afresh_each_time(objectives):
    values = np.random.default_rng(0).dirichlet(np.ones(objectives), 60)
    rows = np.arange(60)
    while len(rows) > 10:
        rows = np.delete(rows, crowding(values[rows]).argmin())
    assert thinned(values, 10).tolist() == rows.tolist()


def test_the_archive_does_not_depend_on_how_a_batch_is_cut():
    values = np.random.default_rng(0).dirichlet([1, 1], 40)
    whole, cut = Archive(values[0], 6), Archive(values[0], 6)
    whole.offer(values, Scores(values))
    for piece in np.array_split(values, 3):
        cut.offer(piece, Scores(piece))
        cut.as_batch()
    assert cut.settle()[0].tolist() == whole.settle()[0].tolist()


def test_the_most_crowded_point_never_leads():
    leaders = tournament(FRONT, 10_000, np.random.default_rng(0))
    assert np.bincount(leaders) / 10_000 == pytest.approx([0.35, 0, 0.1, 0.2, 0.35], abs=0.02)


def test_the_constriction_factor_is_negative_above_four():
    assert constriction(np.array([3, 4, 4.1, 4.5])) == pytest.approx([1, 1, -0.729844, -0.5])


def test_polynomial_mutation_spans_the_box():
    draws = np.array([0, 0.25, 0.5, 0.75, 1])
    down = (0.5 + 0.5 * 0.8**21) ** (1 / 21) - 1
    up = 1 - (0.5 + 0.5 * 0.2**21) ** (1 / 21)
    moved = mutated(np.full(5, 2.0), draws, build_space(None, [(0, 10)] * 5))
    assert moved == pytest.approx([0, 2 + 10 * down, 2, 2 + 10 * up, 10])
