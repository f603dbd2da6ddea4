import numpy as np
import pytest

from emgm_pp.maths.filters import blurred, bridged, opened

ROWS = np.random.default_rng(0).normal(size=(3, 41)).cumsum(axis=1)


@pytest.mark.parametrize("half", [0, 1, 2, 7, 20, 100])
def test_an_opening_is_the_highest_floor_of_any_window(half):
    floors = {i: ROWS[:, max(i - half, 0) : i + half + 1].min(1) for i in range(-half, 41 + half)}
    expected = [np.max([floors[j] for j in range(i - half, i + half + 1)], 0) for i in range(41)]
    np.testing.assert_array_equal(opened(ROWS, half), np.transpose(expected))


def test_a_blur_spreads_a_point_by_each_lag():
    assert (16 * blurred(np.eye(9)[4], [1, 2])).tolist() == [0, 1, 2, 3, 4, 3, 2, 1, 0]


def test_gaps_are_bridged_in_a_copy():
    rows = np.array([[np.nan, 1, np.nan, np.nan, 4, np.nan], [np.nan] * 6])
    assert bridged(rows).tolist() == [[1, 1, 2, 3, 4, 4], [0] * 6]
    assert np.isnan(rows).sum() == 10
