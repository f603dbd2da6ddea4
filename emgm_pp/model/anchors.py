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
        values = smoothed[:, start:stop]
        floor = opened(values, (stop - start) // 2, True)
        trusted[:, start:stop] = values - floor < _PLAIN_PEAK * noise[:, start:stop]
    return trusted
