"""The peaks of a residual: where they are, how wide, and how far each one's core reaches."""

import math
from typing import NamedTuple

import numpy as np

from emgm_pp.maths.bins import Bins, bins_of
from emgm_pp.maths.density import inlined
from emgm_pp.maths.elementary import exp
from emgm_pp.maths.filters import blur, bridge_gaps, gate
from emgm_pp.maths.jit import compiled

POSITION, HEIGHT, LEFT, RIGHT, HALF_WIDTH, AREA, IS_CUT = range(7)
COLUMNS = 7

BINS_PER_PEAK = 3.5  # across its half height; finer bins cost time and show nothing more
SMOOTHED_NOISE = math.sqrt(70) / 16  # what `smooth` leaves of independent noise
_BLUR = 1.0  # the variance that it adds to a peak, in bins squared
_PROMINENCE = 3.2 * SMOOTHED_NOISE
_RIPPLE = 0.15  # of a valley's height: a lesser bump beside it is part of the same peak
_CORE_DOUBT = 1.75  # a core is uncertain by this many times its height ...
_CORE_DECAY = 0.6  # ... over a Gaussian exp(-this × (distance / half width)²)
_FEWEST_BINS = 128


@compiled()
def smooth(values: np.ndarray, spare: np.ndarray, out: np.ndarray) -> None:
    blur(values, 1, 0.25, spare)
    blur(spare, 1, 0.25, out)


@compiled()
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


@compiled()
def find_peaks(smoothed: np.ndarray, noise: np.ndarray, peaks: np.ndarray) -> int:
    """Fill a row of `peaks` for each maximum that stands clear of its valleys; return how many.

    `noise` is that before smoothing. A maximum with a valley on one side only is cut by an end.
    """
    size, count = len(smoothed), 0
    before = top = after = lowest = 0
    falling = False
    for i in range(size + 1):
        rises = i == size
        if i < size:
            if falling:
                after = i if smoothed[i] < smoothed[after] else after
                rises = _is_clear(smoothed[i], smoothed[after], noise[after])
            else:
                lowest = i if smoothed[i] < smoothed[lowest] else lowest
                if smoothed[i] > smoothed[top]:
                    before, top = lowest, i
                elif _is_clear(smoothed[top], smoothed[i], noise[i]):
                    falling, after = True, i
        if not rises:
            continue
        height = smoothed[top]
        before = before if _is_clear(height, smoothed[before], noise[before]) else top
        after = after if falling else top
        belief = gate(height / (_PROMINENCE * noise[top]), 0.8, 1.4)
        if belief > 0 and before != after:
            left, left_width, left_area = _side(smoothed, top, before)
            right, right_width, right_area = _side(smoothed, top, after)
            blurred = min(left_width, right_width)  # the steeper side: a shoulder widens the other
            row = peaks[count]
            row[POSITION], row[HEIGHT] = top, belief * height
            row[HALF_WIDTH] = math.sqrt(max(blurred**2 - 1.386 * _BLUR, 0.16 * blurred**2))
            row[LEFT], row[RIGHT] = max(left, blurred), max(right, blurred)
            row[AREA] = belief * (height + left_area + right_area)
            row[IS_CUT] = before == top or after == top
            count += 1
        before, lowest, top, falling = after, after, i, False
    return count


@compiled(fastmath={"contract"})
def _add_gaussian(out: np.ndarray, first: float, rate: float, height: float) -> None:
    for i in range(len(out)):
        out[i] += height * exp(max(-rate * (first + i) ** 2, -100.0))


@compiled()
def add_core(peak: np.ndarray, core: np.ndarray) -> None:
    """Add the doubt that a peak casts on the bins around its top."""
    top, height = int(peak[POSITION]), _CORE_DOUBT * peak[HEIGHT]
    start, stop = max(0, top - int(6 * peak[LEFT])), top + int(6 * peak[RIGHT]) + 1
    _add_gaussian(core[start:top], float(start - top), _CORE_DECAY / peak[LEFT] ** 2, height)
    _add_gaussian(core[top:stop], 0.0, _CORE_DECAY / peak[RIGHT] ** 2, height)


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
    size = residual.shape[1]
    row, spare, smoothed = np.empty((3, size))
    noises, peaks, found = np.full(size, noise), np.empty((size, COLUMNS)), []
    for values in residual:
        bridge_gaps(values, row)
        smooth(row, spare, smoothed)
        own = peaks[: find_peaks(smoothed, noises, peaks)]
        found.append(own[own[:, IS_CUT] == 0])
    return np.concatenate(found)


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
