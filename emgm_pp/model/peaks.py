"""The peaks of a residual: where they are, how wide, and how far each one reaches."""

import math
from typing import NamedTuple

import numpy as np

from emgm_pp.maths.elementary import exp
from emgm_pp.maths.filters import bridge_gaps, smooth
from emgm_pp.maths.jit import compiled

POSITION, HEIGHT, LEFT, RIGHT, HALF_WIDTH, AREA = range(6)

_PROMINENCE = 3.5  # standard deviations of the smoothed noise
_CORE_MARGIN = 2.0  # a core is uncertain by this many times its height ...
_CORE_DECAY = 0.4  # ... over a Gaussian 1.3 times as wide as the peak
_TAIL_REACH = 100.0  # half widths
_LORENTZIAN_CORE = 2 * math.atan(math.sqrt(3))  # area above a quarter height, per height × width


@compiled()
def _crossing(smoothed: np.ndarray, top: int, valley: int) -> tuple[float, float, float]:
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


@compiled()
def find_peaks(
    smoothed: np.ndarray, noise: np.ndarray, reduction: float, blur: float, peaks: np.ndarray
) -> int:
    """Fill a row of `peaks` for each maximum that stands clear of its valleys; return how many.

    Smoothing has multiplied the noise by `reduction` and added the variance `blur` to each peak.
    """
    size, count = len(smoothed), 0
    before, top, after = 0, 0, 0
    falling = False
    for i in range(size + 1):
        rises = i == size
        if i < size:
            margin = _PROMINENCE * reduction * noise[i]
            if falling:
                after = i if smoothed[i] < smoothed[after] else after
                rises = smoothed[i] > smoothed[after] + margin
            elif smoothed[i] > smoothed[top]:
                top = after = i
            elif smoothed[i] < smoothed[top] - margin:
                falling, after = True, i
        if not rises:
            continue
        after = after if falling else size - 1
        if smoothed[top] > _PROMINENCE * reduction * noise[top]:
            left, left_width, left_area = _crossing(smoothed, top, before)
            right, right_width, right_area = _crossing(smoothed, top, after)
            # The steeper side, since a shoulder widens the other.
            blurred = min(left_width, right_width, float(size))
            width = math.sqrt(max(blurred**2 - 1.386 * blur, 0.16 * blurred**2))
            row = peaks[count]
            row[POSITION], row[HEIGHT], row[HALF_WIDTH] = top, smoothed[top], width
            row[LEFT], row[RIGHT] = max(left, blurred), max(right, blurred)
            row[AREA] = smoothed[top] + left_area + right_area
            count += 1
        before, top, after, falling = after, i, i, False
    return count


@compiled(fastmath={"contract"})
def _add_gaussian(out: np.ndarray, first: float, rate: float, height: float) -> None:
    for i in range(len(out)):
        out[i] += height * exp(max(-rate * (first + i) ** 2, -100.0))


@compiled(fastmath={"contract"})
def _add_lorentzian(out: np.ndarray, first: float, width: float, strength: float) -> None:
    at_reach = strength / (width * width * (_TAIL_REACH**2 + 1))
    for i in range(len(out)):
        out[i] += strength / ((first + i) ** 2 + width * width) - at_reach


@compiled()
def spread_peaks(peaks: np.ndarray, core: np.ndarray, tail: np.ndarray) -> None:
    """Fill `core` with the reach of the peaks, and `tail` with their tails were they Lorentzian."""
    core[:], tail[:] = 0.0, 0.0
    for peak in peaks:
        top, height, width = int(peak[POSITION]), _CORE_MARGIN * peak[HEIGHT], peak[HALF_WIDTH]
        start, stop = max(0, top - int(6 * peak[LEFT])), top + int(6 * peak[RIGHT]) + 1
        _add_gaussian(core[start:top], float(start - top), _CORE_DECAY / peak[LEFT] ** 2, height)
        _add_gaussian(core[top:stop], 0.0, _CORE_DECAY / peak[RIGHT] ** 2, height)
        start, stop = max(0, top - int(_TAIL_REACH * width)), top + int(_TAIL_REACH * width) + 1
        strength = peak[AREA] * width / _LORENTZIAN_CORE
        _add_lorentzian(tail[start:stop], float(start - top), width, strength)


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
