"""How wide the peaks are."""

from typing import NamedTuple

import numpy as np

from emgm_pp.local.filters import bridge_gaps, smooth
from emgm_pp.local.peaks import AREA, HALF_WIDTH, HEIGHT, find_peaks

_CLEAR = 5.0  # standard deviations of the smoothed noise


class Widths(NamedTuple):
    """Full widths at half height, in channels."""

    typical: float
    broad: float  # of the peaks that hold most of the area; zero if there are no peaks


def _weighted_quantile(values: np.ndarray, weights: np.ndarray, quantile: float) -> float:
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(quantile * weights.sum(), cumulative, values[order]))


def _clear_peaks(residual: np.ndarray, width: float, correlation: float) -> np.ndarray:
    size = residual.shape[1]
    row, smoothed, ones = np.empty(size), np.empty(size), np.ones(size)
    running, peaks, found = np.empty(3 * size + 1), np.empty((size, 6)), []
    for values in residual:
        bridge_gaps(values, row)
        reduction, blur = smooth(row, width, correlation, running, smoothed)
        own = peaks[: find_peaks(smoothed, ones, 1.5 * reduction, blur, peaks)]
        found.append(own[own[:, HEIGHT] > _CLEAR * reduction].copy())
    return np.concatenate(found)


def peak_widths(residual: np.ndarray, correlation: float) -> Widths:
    """Measure the peaks of residuals in units of the noise, smoothing until that suits them."""
    size = residual.shape[1]
    trial = 2.0
    while trial <= size / 8:
        peaks = _clear_peaks(residual, trial, correlation)
        if len(peaks) >= max(1, len(residual) // 8):
            widths = 2 * peaks[:, HALF_WIDTH]
            typical = _weighted_quantile(widths, np.sqrt(peaks[:, HEIGHT]), 0.4)
            if typical < 2 * trial:
                broad = _weighted_quantile(widths, peaks[:, AREA], 0.8)
                return Widths(max(typical, 2.0), max(broad, typical))
        trial *= 2
    return Widths(max(2.0, size / 100), 0.0)
