"""Ranges that the user knows to hold background alone."""

import numpy as np

from emgm_pp.maths.filters import opened

_PLAIN_PEAK = 4.0  # in units of the noise, above the rest of the range


def anchored_points(anchored: np.ndarray, smoothed: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return which points of (spectra, bins) count in full: those in a range, but for plain peaks.

    Such a peak is a mistake, which gets a warning. Taken at its word, it would wreck the fit.
    """
    trusted = np.zeros(smoothed.shape, dtype=bool)
    ends = np.flatnonzero(np.diff(anchored, prepend=False, append=False))
    for start, stop in ends.reshape(-1, 2):
        values, half = smoothed[:, start:stop], (stop - start) // 2
        # A rise to an end of the axis may be a wing. One to any other end is a peak's flank.
        is_outer = np.where(np.arange(stop - start) < half, start == 0, stop == len(anchored))
        floor = np.where(is_outer, opened(values, half, True), opened(values, half, False))
        trusted[:, start:stop] = values - floor < _PLAIN_PEAK * noise[:, start:stop]
    return trusted
