"""How the noise grows on a peak, checked against how rough the peak really is."""

import numpy as np

from emgm_pp.maths.filters import bridged

_ORDER = 8  # of the differences; they leave almost nothing of a line that is ten channels wide
_SMOOTHER = 10.0  # times less variance than expected, which chance does not give


def checked_gain(gain: np.ndarray, y: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the gain, but lowered for each spectrum whose peaks are far too smooth for it.

    `gain` is the variance that a unit of height adds, `y` the corrected spectra, and `variance`
    that at the background's level. All are (spectra, channels).
    """
    added = gain * np.fmax(y, 0) / variance
    suspects = np.flatnonzero(added.max(axis=1) > _SMOOTHER)
    if not suspects.size or y.shape[1] <= 2 * _ORDER:
        return gain
    inner = slice(_ORDER // 2, -_ORDER // 2)
    added = added[suspects, inner]
    rough = np.diff(bridged(y[suspects]), _ORDER) ** 2 / variance[suspects, inner]
    is_tall = added > _SMOOTHER
    is_floor = (added < 1) & ~np.isnan(y[suspects, inner])

    with np.errstate(invalid="ignore", divide="ignore"):
        # Against the floor's own roughness, so that smoothing of the data cancels.
        shown = _mean_where(is_tall, rough) / _mean_where(is_floor, rough)
        expected = _mean_where(is_tall, added)
    factor = np.ones((len(y), 1))
    is_too_smooth = _SMOOTHER * shown < 1 + expected
    factor[suspects] = np.where(is_too_smooth, np.maximum(shown - 1, 0) / expected, 1)
    return factor * gain


def _mean_where(chosen: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (chosen * values).sum(axis=1, keepdims=True) / chosen.sum(axis=1, keepdims=True)
