"""Finds the maxima of a few corrected spectra: what a person would point at in each."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks, peak_prominences, peak_widths

from emgm_pp.maths.filters import bridged
from emgm_pp.spectra.validation import spacing_of
from emgm_pp.uncertainty.sums import Corrected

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
    evidence: np.ndarray  # its own spectrum's height there, as a share of the tallest noise

    def take(self, chosen: np.ndarray) -> "Maxima":
        return Maxima(*(array[chosen] for array in self))


class _Smoothed(NamedTuple):
    """Spectra under one length of smoothing. Each array is (spectra, channels)."""

    y: np.ndarray
    noise: np.ndarray  # the standard deviation that is left
    tallest_noise: float  # in such deviations: the most that noise reaches anywhere


def find_maxima(x: np.ndarray, data: Corrected) -> Maxima:
    """Return the maxima that stand clear of the noise, of the background and of each other.

    Narrow ones show in the data as they are, and faint broad ones only once they are smoothed. So
    the search goes from no smoothing to much, and keeps each maximum where it first shows.
    """
    least_height = _BACKGROUND_CLEARANCE * data.reach.mean(axis=0)
    raw = _versions(bridged(data.y), data.variance, data.correlation)
    versions = _versions(*_denoised(data), data.correlation)
    for number, far_smoother in enumerate(raw[3:]):
        ripple = _ripple(raw[number], far_smoother, least_height)
        versions[number] = versions[number]._replace(noise=ripple * versions[number].noise)

    found = []
    for row in range(len(data.y)):
        channels = np.empty(0, dtype=int)
        first_shown = np.empty(0, dtype=int)
        for number, version in enumerate(versions):
            new = _clear_maxima(version, row, least_height[row], channels)
            channels = np.append(channels, new)
            first_shown = np.append(first_shown, np.full(len(new), number))
        order = np.argsort(channels)
        channels, first_shown = channels[order], first_shown[order]

        curves = [version.y[row] for version in versions]
        measured = _measured(x, curves, channels, first_shown)
        evidence = [
            raw[number].y[row, channel]
            / raw[number].noise[row, channel]
            / raw[number].tallest_noise
            for number, channel in zip(first_shown, channels, strict=True)
        ]
        rows = np.full(len(channels), row)
        found.append(Maxima(rows, *measured, np.array(evidence)))
    return Maxima(*(np.concatenate(parts) for parts in zip(*found, strict=True)))


def _versions(y: np.ndarray, variance: np.ndarray, correlation: float) -> list[_Smoothed]:
    """Return the spectra under lengths of smoothing that double."""
    lengths = [1]
    while 2 * lengths[-1] + 1 < _LONGEST_SMOOTHING * y.shape[1]:
        lengths.append(2 * lengths[-1] + 1)
    return [_smoothed(y, variance, correlation, length) for length in lengths]


def _denoised(data: Corrected) -> tuple[np.ndarray, np.ndarray]:
    """Return the spectra as their principal components give them, and the variance that is left.

    What the spectra have in common then shows as clearly as in their mean, while lines that move,
    or that few spectra have, stay where they are.
    """
    y = bridged(data.y)
    of_spectrum = np.sqrt(data.variance.mean(axis=1, keepdims=True))
    of_channel = np.sqrt(np.mean(data.variance / of_spectrum**2, axis=0))
    whitened = y / of_spectrum / of_channel
    squares, directions = np.linalg.eigh(whitened @ whitened.T)
    # The largest singular value that noise alone gives, after Marchenko and Pastur.
    noise_edge = np.sqrt(len(y) * data.correlation) + np.sqrt(y.shape[1])
    count = max(np.sum(squares > noise_edge**2), 1)
    projection = directions[:, -count:] @ directions[:, -count:].T
    mixing = of_spectrum * projection / of_spectrum.T
    return mixing @ y, mixing**2 @ data.variance


def _smoothed(y: np.ndarray, variance: np.ndarray, correlation: float, length: int) -> _Smoothed:
    """Take a running mean twice, which weights the channels by a triangle."""
    averaged = max(1.5 * length - 0.5, correlation)  # channels that the triangle counts as one
    smooth = uniform_filter1d(uniform_filter1d(y, length), length)
    left = np.abs(uniform_filter1d(variance, length)) * correlation / averaged
    independent_values = max(y.size / averaged, 100)
    tallest_noise = np.sqrt(2 * np.log(independent_values)) + 1
    return _Smoothed(smooth, np.sqrt(left), tallest_noise)


def _ripple(version: _Smoothed, smoother: _Smoothed, least_height: np.ndarray) -> np.ndarray:
    """Return the factor by which the spectra are rougher than their noise where they are bare.

    A detector's pattern, or noise that was smoothed before the data came here, is larger at some
    lengths than the fit's noise says.
    """
    is_bare = smoother.y < least_height
    detail = np.abs(version.y - smoother.y)[is_bare] / version.noise[is_bare]
    factor = np.median(detail) / _WHITE_DETAIL if detail.size else 1.0
    # Small lines may pass for ripple, so none is taken to be taller than the background's error.
    most = least_height / (version.tallest_noise * version.noise)
    return np.maximum(np.minimum(factor, most), 1)


def _clear_maxima(
    version: _Smoothed, row: int, least_height: np.ndarray, known: np.ndarray
) -> np.ndarray:
    """Return the channels of a spectrum's clear maxima, but for those that are `known`."""
    y, noise = version.y[row], version.noise[row]
    least_rise = version.tallest_noise * noise
    channels, _ = find_peaks(y, height=least_rise)
    prominence, left_base, right_base = peak_prominences(y, channels)

    height = y[channels]
    valley = np.maximum(height - prominence + _NOISE_DIP * noise[channels], 0)
    is_clear = (height - valley > least_rise[channels]) & (prominence > VALLEY_DEPTH * height)
    bases = (prominence[is_clear], left_base[is_clear], right_base[is_clear])
    channels = channels[is_clear]

    # A maximum is a known one, or a blur of several, if one lies between its valleys.
    _, _, left, right = peak_widths(y, channels, 0.9, bases)
    known = np.sort(known)
    is_new = np.searchsorted(known, left) == np.searchsorted(known, right, side="right")
    # The background's error is smooth, so it can pass for a broad maximum but not for a sharp one.
    breadth = np.minimum((right - left) / (_BACKGROUND_DETAIL * len(y)), 1)
    return channels[is_new & (y[channels] > breadth * least_height[channels])]


def _measured(
    x: np.ndarray, curves: list[np.ndarray], channels: np.ndarray, first_shown: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Return the position, height, width and valley of each, on the curve where it first showed."""
    position, height, width, valley = np.empty((4, len(channels)))
    ends = np.concatenate([[0], channels, [len(x) - 1]])

    def x_at(fractional_channels: np.ndarray) -> np.ndarray:
        return np.interp(fractional_channels, np.arange(len(x)), x)

    for number in np.unique(first_shown):
        y = curves[number]
        own = np.flatnonzero(first_shown == number)
        tops = channels[own]
        left_valley = np.array([_lowest(y, ends[i], ends[i + 1]) for i in own])
        right_valley = np.array([_lowest(y, ends[i + 1], ends[i + 2]) for i in own])
        height[own] = y[tops]

        # Above its higher valley a maximum looks too narrow, and above zero too broad.
        rise = y[tops] - np.maximum(y[left_valley], y[right_valley]).clip(min=0)
        rise = np.maximum(rise, VALLEY_DEPTH * y[tops])
        valley[own] = 1 - rise / y[tops]
        _, _, left, right = peak_widths(y, tops, 0.5, (y[tops], left_valley, right_valley))
        above_zero = x_at(right) - x_at(left)
        _, _, left, right = peak_widths(y, tops, 0.5, (rise, left_valley, right_valley))
        above_valley = x_at(right) - x_at(left)
        width[own] = np.minimum(np.sqrt(above_zero * above_valley), 2 * above_valley)
        position[own] = x_at((left + right) / 2)  # steadier in noise than the highest channel
    return position, height, np.maximum(width, spacing_of(x)), valley


def _lowest(y: np.ndarray, first: int, last: int) -> int:
    return first + int(np.argmin(y[first : last + 1]))
