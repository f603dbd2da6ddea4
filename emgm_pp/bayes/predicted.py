"""The peaks that predictive draws of a learned fit repeat. It has no model of their shapes."""

import numpy as np
from scipy.ndimage import convolve1d, uniform_filter1d

from emgm_pp.maths.filters import bridged
from emgm_pp.uncertainty.errors import Corrected

_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)  # leaves white noise its size
_NEARBY = 9  # points, over which what it leaves is compared with the noise
_BY_CHANCE = 1.5  # times the noise: the most that noise alone leaves there, as a rule


def expected_peaks(corrected: Corrected) -> np.ndarray:
    """Return the corrected spectra less their noise, as far as differences tell the two apart."""
    y = bridged(corrected.y)
    lag = round(corrected.correlation)
    taps = np.zeros(4 * lag + 1)
    taps[::lag] = _FOURTH_DIFFERENCE
    smooth = y - convolve1d(y, taps, mode="mirror")
    # Differences between points `lag` apart are blind to noise that repeats at that distance.
    rough = y - uniform_filter1d(smooth, lag | 1, mode="mirror")
    # On a sharp peak the differences hold its shape too, which must not be taken off.
    size = np.sqrt(uniform_filter1d(rough**2 / corrected.variance, _NEARBY * lag).clip(0))
    return y - rough / np.where(size > _BY_CHANCE, size, 1)
