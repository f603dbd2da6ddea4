"""The peaks of a residual: where they are, how wide, and how far each one's core reaches."""

import math
from typing import NamedTuple

import numpy as np

from emgm_pp.maths.bins import Bins, bins_of
from emgm_pp.maths.filters import bridged, gate, smoothed
from emgm_pp.maths.jit import OutRows, Rows, helper, inlined, kernel

SPECTRUM, POSITION, HEIGHT, LEFT, RIGHT, HALF_WIDTH, AREA, IS_CUT = range(8)
_COLUMNS = 8

BINS_PER_PEAK = 3.5  # across its half height; finer bins cost time and show nothing more
SMOOTHED_NOISE = math.sqrt(70) / 16  # what `smoothed(..., 1)` leaves of independent noise
_BLUR = 1.0  # the variance that it adds to a peak, in bins squared
_PROMINENCE = 3.2 * SMOOTHED_NOISE
_FAINTEST, _CERTAIN = 0.8, 1.4  # heights, in units of that, between which belief in a peak rises
_RIPPLE = 0.15  # of a valley's height: a lesser bump beside it is part of the same peak
_CORE_DOUBT = 1.75  # a core is uncertain by this many times its height ...
_CORE_DECAY = 0.6  # ... over a Gaussian exp(-this × (distance / half width)²)
_FEWEST_BINS = 128


def find_peaks(smooth: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return a row for each maximum that stands clear of its valleys.

    `noise` is that before smoothing. A maximum with a valley on one side only is cut by an end.
    """
    peaks = np.empty((smooth.size // 16, _COLUMNS))
    while (count := _fill_peaks(smooth, noise, peaks)) > len(peaks):
        peaks = np.empty((count, _COLUMNS))
    return peaks[:count]


@helper()
def _side(smoothed: np.ndarray, top: int, valley: int) -> tuple[float, float, float]:
    """Return the distance to half the prominence, the half width it implies, and the core area."""
    height = smoothed[top]
    if valley == top:
        return 0.0, np.inf, 0.0
    step = 1 if valley > top else -1
    floor = max(smoothed[valley], 0.0)
    level = (height + floor) / 2
    i = top
    while i + step != valley and smoothed[i + step] > level:
        i += step
    distance = abs(i - top) + (smoothed[i] - level) / max(smoothed[i] - smoothed[i + step], 1e-300)
    area, i = 0.0, top + step
    while i != valley and smoothed[i] > height / 4:
        area, i = area + smoothed[i], i + step
    return distance, distance * math.sqrt(height / max(height - floor, 0.05 * height)), area


@inlined
def _is_clear(high: float, low: float, noise: float) -> bool:
    return high - low > _PROMINENCE * noise + _RIPPLE * max(low, 0.0)


@helper()
def _next_peak(smoothed: np.ndarray, noise: np.ndarray, start: int, lowest: int) -> tuple[int, ...]:
    """Return the valley before the next top, that top, the valley after it, and where that ends.

    Most maxima are noise, so these loops keep to choices that need no branch.
    """
    size, before, top, i = len(smoothed), lowest, start, start + 1
    low, high = smoothed[lowest], smoothed[top]
    while i < size:
        value = smoothed[np.uint64(i)]
        lowest, low = i if value < low else lowest, min(value, low)
        before, top = lowest if value > high else before, i if value > high else top
        high = max(value, high)
        if _is_clear(high, value, noise[np.uint64(i)]):
            break
        i += 1
    if i == size:
        return before, top, top, size
    after, low, own = i, smoothed[i], noise[i]
    while i < size:
        value, here = smoothed[np.uint64(i)], noise[np.uint64(i)]
        after, own = i if value < low else after, here if value < low else own
        low = min(value, low)
        if _is_clear(value, low, own):
            break
        i += 1
    return before, top, after, i


@kernel()
def _fill_peaks(smootheds: Rows, noises: Rows, peaks: OutRows) -> int:
    """Return how many peaks there are, which may be more than there was room for."""
    count = 0
    for row in range(len(smootheds)):
        smoothed, noise, start, after = smootheds[row], noises[row], 0, 0
        while start < len(smoothed):
            before, top, after, start = _next_peak(smoothed, noise, start, after)
            height = smoothed[top]
            if height <= _FAINTEST * _PROMINENCE * noise[top]:
                continue
            before = before if _is_clear(height, smoothed[before], noise[before]) else top
            count += before != after
            if before == after or count > len(peaks):
                continue
            belief = gate(height / (_PROMINENCE * noise[top]), _FAINTEST, _CERTAIN)
            left, left_width, left_area = _side(smoothed, top, before)
            right, right_width, right_area = _side(smoothed, top, after)
            blurred = min(left_width, right_width)  # the steeper side: a shoulder widens the other
            peak, square = peaks[count - 1], blurred * blurred
            peak[SPECTRUM], peak[POSITION], peak[HEIGHT] = row, top, belief * height
            peak[HALF_WIDTH] = math.sqrt(max(square - 1.386 * _BLUR, 0.16 * square))
            peak[LEFT], peak[RIGHT] = max(left, blurred), max(right, blurred)
            peak[AREA] = belief * (height + left_area + right_area)
            peak[IS_CUT] = before == top or after == top
    return count


@helper()
def add_core(top: int, height: float, left: float, right: float, core: np.ndarray) -> None:
    """Add the doubt that a peak casts on the bins around its top."""
    core[top] += _CORE_DOUBT * height
    for way in range(-1, 2, 2):
        width, room = (left, top) if way < 0 else (right, len(core) - 1 - top)
        # The ratio of a Gaussian's successive values falls by a constant factor.
        value, ratio = _CORE_DOUBT * height, math.exp(-_CORE_DECAY / (width * width))
        fall = ratio * ratio
        for distance in range(1, min(int(6 * width), room) + 1):
            value, ratio = value * ratio, ratio * fall
            core[np.uint64(top + way * distance)] += value


class Widths(NamedTuple):
    """Full widths at half height, in channels."""

    typical: float
    broad: float  # of the peaks that hold most of the area

    def bins(self, channels: int) -> Bins:
        return bins_of(channels, min(int(self.typical / BINS_PER_PEAK), channels // _FEWEST_BINS))


def _weighted_quantile(values: np.ndarray, weights: np.ndarray, quantile: float) -> float:
    order = np.lexsort((weights, values))
    cumulative = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(quantile * weights.sum(), cumulative, values[order]))


def _whole_peaks(residual: np.ndarray, noise: float) -> np.ndarray:
    peaks = find_peaks(smoothed(bridged(residual), 1), np.full(residual.shape, noise))
    return peaks[peaks[:, IS_CUT] == 0]


def peak_widths(residual: np.ndarray, correlation: float) -> Widths:
    """Measure the peaks of residuals in units of the noise, in ever wider bins until they fit."""
    channels, size = residual.shape[1], 1
    while size == 1 or size <= channels / 64:
        # Half as much again as the noise, so that none of these peaks is chance.
        noise = 1.5 * min(np.sqrt(correlation / size), 1 / SMOOTHED_NOISE)
        peaks = _whole_peaks(bins_of(channels, size).mean_and_count(residual)[0], noise)
        if len(peaks) >= max(1, len(residual) // 8):
            widths = 2 * size * peaks[:, HALF_WIDTH]
            typical = _weighted_quantile(widths, np.sqrt(peaks[:, HEIGHT]), 0.4)
            if typical < 2.5 * BINS_PER_PEAK * size:
                broad = _weighted_quantile(widths, peaks[:, AREA], 0.8)
                return Widths(max(typical, 2.0), max(broad, typical, 2.0))
        size *= 2
    unknown = max(2.0, channels / 200)  # no peak stands out, so any narrow width will do
    return Widths(unknown, unknown)
