"""The random numbers of the move. Keys are fixed, so no check depends on luck."""

import numpy as np
import pytest
from scipy import stats

from swarmopt._core.streams import WORD_UNIT, Streams, splitmix

# Several iterations on one page, and several pages in one iteration.
shapes = pytest.mark.parametrize(("size", "dim", "iterations"), [(8, 3, 4000), (600, 50, 24)])


def draws(key, size, dim, iterations, channel=0):
    """Return uniform numbers, indexed by iteration, r1 or r2, particle and variable."""
    streams = Streams(key, size, dim)
    spans = streams.spans(slice(0, size))
    return np.array(
        [
            np.hstack([streams.words(iteration, *span, channel) * WORD_UNIT for span in spans])
            for iteration in range(iterations)
        ]
    )


def assert_independent(first, second):
    cells = (first.ravel() * 8).astype(int) * 8 + (second.ravel() * 8).astype(int)
    assert 1e-4 < stats.chisquare(np.bincount(cells, minlength=64)).pvalue < 1 - 1e-4


def test_splitmix_gives_the_published_outputs():
    expected = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [splitmix(1234567, counter) for counter in range(3)] == expected
    assert splitmix(1234567, np.arange(3, dtype=np.uint64)).tolist() == expected
    assert splitmix(0, 0) == 0xE220A8397B1DCDAF


@shapes
def test_draws_are_uniform(size, dim, iterations):
    numbers = draws(1, size, dim, iterations).ravel()
    assert 0 <= numbers.min() < numbers.max() < 1
    assert stats.chisquare(np.bincount((numbers * 256).astype(int))).pvalue > 1e-4


@shapes
@pytest.mark.parametrize("axis", range(4), ids=["iterations", "r1 and r2", "particles", "lanes"])
def test_neighbouring_draws_are_independent(size, dim, iterations, axis):
    numbers = np.moveaxis(draws(2, size, dim, iterations), axis, 0)
    assert_independent(numbers[:-1:2], numbers[1::2])


@shapes
def test_keys_and_channels_are_independent(size, dim, iterations):
    numbers = draws(3, size, dim, iterations)
    assert_independent(numbers, draws(4, size, dim, iterations))
    assert_independent(numbers, draws(3, size, dim, iterations, channel=1))


def test_one_coordinate_is_uniform_and_unrelated_to_itself_from_page_to_page():
    """Every page reuses one table, so this is where a pattern would show."""
    streams = Streams(5, 2, 2)
    iterations = range(0, 8000 * streams.iterations_per_page, streams.iterations_per_page)
    series = np.array([streams.words(i, 0, 2).ravel() * WORD_UNIT for i in iterations])
    for lane in series.T:
        assert stats.kstest(lane, "uniform").pvalue > 1e-4
        assert_independent(lane[::2], lane[1::2])
    assert np.abs(np.corrcoef(series.T) - np.eye(8)).max() < 4.5 / len(series) ** 0.5


def test_a_row_can_be_drawn_alone_and_out_of_order():
    everything, streams = draws(6, 600, 50, 3), Streams(6, 600, 50)
    for iteration, row in [(2, 599), (0, 0), (1, 500), (1, 499)]:
        alone = streams.words(iteration, row, row + 1)[:, 0] * WORD_UNIT
        assert (alone == everything[iteration, :, row]).all()


def test_coins_are_uniform_and_independent():
    streams = Streams(7, 100, 2)
    coins = np.array([streams.coins(iteration, np.arange(100)) for iteration in range(200)])
    assert stats.kstest(coins.ravel(), "uniform").pvalue > 1e-4
    assert_independent(coins[::2], coins[1::2])
    assert_independent(coins[:, ::2], coins[:, 1::2])
