import numpy as np
import pytest
from scipy import ndimage

from emgm_pp.maths.bins import bins_of
from emgm_pp.maths.filters import blurred, bridged, opened

ROWS = np.random.default_rng(0).normal(size=(3, 41)).cumsum(axis=1)


@pytest.mark.parametrize("half", [0, 1, 2, 7, 20, 100])
def test_openings_match_scipy(half):
    size = (1, 2 * half + 1)
    eroded = ndimage.minimum_filter(ROWS, size, mode="nearest")
    expected = ndimage.maximum_filter(eroded, size, mode="nearest")
    np.testing.assert_array_equal(opened(ROWS, half, False), expected)
    walled = np.pad(ROWS, ((0, 0), (200, 200)), constant_values=np.inf)
    expected = ndimage.grey_opening(walled, size)[:, 200:-200]
    np.testing.assert_array_equal(opened(ROWS, half, True), expected)


@pytest.mark.parametrize("lags", [[1], [1, 3], [2, 4, 8]])
def test_blurs_match_scipy(lags):
    expected = ROWS
    for lag in lags:
        weights = np.zeros(2 * lag + 1)
        weights[::lag] = 0.2, 0.6, 0.2
        expected = ndimage.convolve1d(expected, weights)
    np.testing.assert_allclose(blurred(ROWS, lags, 0.2), expected, atol=1e-12)


def test_gaps_are_bridged_in_a_copy():
    rows = np.array([[np.nan, 1, np.nan, np.nan, 4, np.nan], [np.nan] * 6])
    assert bridged(rows).tolist() == [[1, 1, 2, 3, 4, 4], [0] * 6]
    assert np.isnan(rows).sum() == 10


def test_bins_average_what_is_known():
    means, counts = bins_of(6, 2).mean_and_count(np.array([[1, 3, np.nan, 5, np.nan, np.nan]]))
    np.testing.assert_array_equal(means, [[2, 5, np.nan]])
    assert counts.tolist() == [[2, 1, 1]]
