"""Finds the maxima of a few corrected spectra: what a person would point at in each."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks, peak_prominences, peak_widths

from emgm_pp.maths.filters import bridged
from emgm_pp.spectra.validation import spacing_of
from emgm_pp.uncertainty.errors import Corrected

VALLEY_DEPTH = 0.05
"""A valley parts two maxima if it dips this far under the lower one, as a share of its height."""

_NOISE_DIP = 2.5  # standard deviations: how far noise alone takes the bottom of a valley down
_BACKGROUND_CLEARANCE = 2.0  # of the background's error: a lower hump may be that error
_BACKGROUND_DETAIL = 1 / 40  # of the axis: the shortest length on which a background varies
_WHITE_DETAIL = 0.65  # of white noise: the median of what eight times the smoothing takes away
_LONGEST_SMOOTHING = 1 / 16  # of the axis; what is broader still counts as background


class Maxima(NamedTuple):
    """Each array has an entry for each maximum, in the order of the spectra and then of x."""

    spectrum: np.ndarray
    position: np.ndarray
    height: np.ndarray
    width: np.ndarray  # roughly that at half height
    valley: np.ndarray  # the level of the higher of its two valleys, as a share of its height
    evidence: np.ndarray  # its rise in its own spectrum, as a share of the tallest noise

    def take(self, chosen: np.ndarray) -> "Maxima":
        return Maxima(*(array[chosen] for array in self))


class _Curve(NamedTuple):
    """A spectrum under one length of smoothing."""

    y: np.ndarray
    noise: np.ndarray  # the standard deviation that is left
    tallest_noise: float  # in such deviations: the most that noise reaches in any of the spectra


def find_maxima(x: np.ndarray, data: Corrected) -> Maxima:
    """Return the maxima that stand clear of the noise, of the background and of each other.

    Narrow ones show in the data as they are, and faint broad ones only once they are smoothed. So
    the search goes from no smoothing to much, and keeps each maximum where it first shows.
    """
    y = bridged(data.y)
    pooled_y, pooled_variance = _pooled(y, data.variance, data.correlation)
    least_heights = _BACKGROUND_CLEARANCE * data.reach.mean(axis=0)
    found = []
    for row, least_height in enumerate(least_heights):
        own = _curves(y[row], data.variance[row], data.correlation, y.size)
        pooled = _curves(pooled_y[row], pooled_variance[row], data.correlation, y.size)
        for level, far_smoother in enumerate(own[3:]):
            ripple = _ripple(own[level], far_smoother, least_height)
            own[level].noise[:] *= ripple
            pooled[level].noise[:] *= ripple

        # A faint line that is in no other spectrum's place shows only in the spectrum itself.
        channels, first_shown = _search(pooled + own, least_height)
        found.append(_measured(x, row, pooled + own, own + own, channels, first_shown))
    return Maxima(*(np.concatenate(parts) for parts in zip(*found, strict=True)))


def _pooled(y: np.ndarray, variance: np.ndarray, correlation: float) -> tuple[np.ndarray, ...]:
    """Return the spectra as their principal components give them, and the variance that is left.

    What the spectra have in common then shows as clearly as in their mean, while strong lines that
    move, or that few spectra have, stay where they are.
    """
    of_spectrum = np.sqrt(variance.mean(axis=1, keepdims=True))
    of_channel = np.sqrt(np.mean(variance / of_spectrum**2, axis=0))
    whitened = y / of_spectrum / of_channel
    # Components that are made of broad lines stand out of the noise better in bins.
    directions = max((_components(whitened, correlation, size) for size in (1, 8)), key=len)
    mixing = of_spectrum * (directions.T @ directions) / of_spectrum.T
    return mixing @ y, mixing**2 @ variance


def _components(whitened: np.ndarray, correlation: float, bin_size: int) -> np.ndarray:
    """Return the directions (components, spectra) that noise cannot explain; at least one."""
    bins = np.add.reduceat(whitened, np.arange(0, whitened.shape[1], bin_size), axis=1)
    squares, directions = np.linalg.eigh(bins @ bins.T / bin_size)
    # The largest singular value that noise alone gives, after Marchenko and Pastur.
    noise_edge = np.sqrt(len(bins) * correlation)
    noise_edge += np.sqrt(bins.shape[1] * min(correlation, bin_size))
    return directions.T[-max(np.sum(squares > noise_edge**2), 1) :]


def _curves(y: np.ndarray, variance: np.ndarray, correlation: float, points: int) -> list[_Curve]:
    """Return a spectrum under lengths of smoothing that double. The sample has so many `points`."""
    curves: list[_Curve] = []
    length = 1
    while not curves or length < _LONGEST_SMOOTHING * len(y):
        # A running mean that is taken twice weights the channels by a triangle.
        smooth = uniform_filter1d(uniform_filter1d(y, length), length)
        averaged = max(1.5 * length - 0.5, correlation)  # channels that it counts as one
        left = np.abs(uniform_filter1d(variance, length)) * correlation / averaged
        independent_values = max(points / averaged, 100)
        tallest_noise = np.sqrt(2 * np.log(independent_values)) + 1
        curves.append(_Curve(smooth, np.sqrt(left) + 1e-100, tallest_noise))
        length = 2 * length + 1
    return curves


def _ripple(curve: _Curve, smoother: _Curve, least_height: np.ndarray) -> np.ndarray:
    """Return the factor by which a spectrum is rougher than its noise where it is bare.

    A detector's pattern, or noise that was smoothed before the data came here, is larger at some
    lengths than the fit's noise says.
    """
    is_bare = smoother.y < least_height
    detail = np.abs(curve.y - smoother.y)[is_bare] / curve.noise[is_bare]
    factor = np.median(detail) / _WHITE_DETAIL if detail.size else 1.0
    # Small lines may pass for ripple, so none is taken to be taller than the background's error.
    most = least_height / (curve.tallest_noise * curve.noise)
    return np.maximum(np.minimum(factor, most), 1)


def _search(curves: list[_Curve], least_height: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the channels of a spectrum's maxima, and the first of the curves to show each."""
    channels = np.empty(0, dtype=int)
    first_shown = np.empty(0, dtype=int)
    for number, curve in enumerate(curves):
        new = _clear_maxima(curve, least_height, channels)
        places = np.searchsorted(channels, new)
        channels = np.insert(channels, places, new)
        first_shown = np.insert(first_shown, places, number)
    return channels, first_shown


def _clear_maxima(curve: _Curve, least_height: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the channels of a curve's clear maxima, but for those that are `known`."""
    y = curve.y
    least_rise = curve.tallest_noise * curve.noise
    channels, _ = find_peaks(y, height=least_rise)
    prominence, left_base, right_base = peak_prominences(y, channels)

    height = y[channels]
    valley = np.maximum(height - prominence + _NOISE_DIP * curve.noise[channels], 0)
    is_clear = (height - valley > least_rise[channels]) & (prominence > VALLEY_DEPTH * height)
    bases = (prominence[is_clear], left_base[is_clear], right_base[is_clear])
    channels = channels[is_clear]

    # A maximum is a known one, or a blur of several, if one lies between its feet.
    _, _, left, right = peak_widths(y, channels, 0.9, bases)
    is_new = np.searchsorted(known, left) == np.searchsorted(known, right, side="right")
    # The background's error is smooth, so it can pass for a broad maximum but not for a sharp one.
    breadth = np.minimum((right - left) / (_BACKGROUND_DETAIL * len(y)), 1)
    return channels[is_new & (y[channels] > breadth * least_height[channels])]


def _measured(
    x: np.ndarray,
    row: int,
    curves: list[_Curve],
    own_curves: list[_Curve],
    channels: np.ndarray,
    first_shown: np.ndarray,
) -> Maxima:
    """Measure each maximum where it first showed, and check it on the spectrum's own curve."""
    position, height, width, valley, evidence = np.empty((5, len(channels)))
    ends = np.concatenate([[0], channels, [len(x) - 1]])

    def x_at(fractional_channels: np.ndarray) -> np.ndarray:
        return np.interp(fractional_channels, np.arange(len(x)), x)

    for number in np.unique(first_shown):
        y = curves[number].y
        own = np.flatnonzero(first_shown == number)
        tops = channels[own]
        left_valley = np.array([_lowest(y, ends[i], ends[i + 1]) for i in own])
        right_valley = np.array([_lowest(y, ends[i + 1], ends[i + 2]) for i in own])
        rise = np.maximum(_rise(y, tops, left_valley, right_valley), VALLEY_DEPTH * y[tops])
        witness = own_curves[number]
        evidence[own] = _rise(witness.y, tops, left_valley, right_valley)
        evidence[own] /= witness.noise[tops] * witness.tallest_noise
        height[own] = y[tops]
        valley[own] = 1 - rise / y[tops]

        # Above its higher valley a maximum looks too narrow, and above zero too broad.
        _, _, left, right = peak_widths(y, tops, 0.5, (y[tops], left_valley, right_valley))
        above_zero = x_at(right) - x_at(left)
        _, _, left, right = peak_widths(y, tops, 0.5, (rise, left_valley, right_valley))
        above_valley = x_at(right) - x_at(left)
        width[own] = np.minimum(np.sqrt(above_zero * above_valley), 2 * above_valley)
        position[own] = x_at((left + right) / 2)  # steadier in noise than the highest channel
    width = np.maximum(width, spacing_of(x))
    return Maxima(np.full(len(channels), row), position, height, width, valley, evidence)


def _rise(y: np.ndarray, tops: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return how far each top stands above the higher of its valleys, or above the background."""
    return y[tops] - np.maximum(y[left], y[right]).clip(min=0)


def _lowest(y: np.ndarray, first: int, last: int) -> int:
    return first + int(np.argmin(y[first : last + 1]))
